"""The marks of an OpenDocument workbook, from its XML."""

import io
import itertools
import re
import zipfile
from xml.etree import ElementTree

from .marks import UNCALCULATED, Marks, Survey, as_unit, check_reach, failed

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


def survey_ods(content: bytes) -> Survey:
    sheets, is_1904 = {}, False
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as xml:
        name, marks, row, widest = "", Marks(), 0, 0
        for event, node in ElementTree.iterparse(xml, ("start", "end")):
            if event == "start" and node.tag == f"{_TABLE}table":
                name, marks, row, widest = node.get(f"{_TABLE}name", ""), Marks(), 0, 0
                sheets[name] = marks
            elif event == "end" and node.tag == f"{_TABLE}null-date":
                is_1904 = node.get(f"{_TABLE}date-value", "").startswith("1904")
            elif event == "end" and node.tag == f"{_TABLE}table-row":
                rows, column = range(row, row + _count(node, "rows-repeated")), 0
                for cell in node:
                    columns = range(column, column + _count(cell, "columns-repeated"))
                    if cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                        widest = max(widest, columns[-1])
                        check_reach(name, (rows[-1], widest))
                        _mark(cell, rows, columns, marks)
                    column = columns.stop
                row = rows.stop
                node.clear()
    return Survey(sheets, is_1904, content)


def _count(node: ElementTree.Element, what: str) -> int:
    return int(node.get(f"{_TABLE}number-{what}", 1))


def _mark(cell: ElementTree.Element, rows: range, columns: range, marks: Marks) -> None:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "".join(text for part in cell.iterfind("{*}p") for text in part.itertext())
    places = itertools.product(rows, columns)
    if cell.get(f"{_TABLE}formula") and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown):
        marks.faults |= dict.fromkeys(places, failed(shown))
    elif kind is None:
        marks.faults |= dict.fromkeys(places, UNCALCULATED)
    elif kind == "float" and (unit := as_unit(re.sub(r"^[-+\d\s.,]+([eE][-+]\d+)?", "", shown))):
        marks.units |= dict.fromkeys(places, unit)
    height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
    if height * width > 1:
        marks.merged.append(((rows[0], columns[0]), (rows[0] + height - 1, columns[0] + width - 1)))
