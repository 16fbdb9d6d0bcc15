"""The marks of an .xlsx workbook, from its XML."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree
from xml.parsers import expat

from .marks import (
    UNCALCULATED,
    Marks,
    Place,
    Survey,
    check_reach,
    failed,
    place_of,
    unit_in_format,
)

# Most sheets of a log have no errors, formulas, merged blocks or far cells, and need no parsing.
_NOTABLE = re.compile(rb"""t=["']e["']|[<:]f[ >/]|mergeCell|r=["'](?:[A-Z]{2}|[A-Z]?[0-9]{8})""")
_OLD_ERRORS = "#DIV/0! #N/A #NAME? #NULL! #NUM! #REF! #VALUE!".split()  # noqa: SIM905
_TRUE = ("1", "true")


def survey_xlsx(content: bytes) -> Survey:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        stale = _flag(book, "calcPr", "fullCalcOnLoad")
        units, sheets, mended = _units_by_style(archive), {}, {}
        styled = re.compile(f"""s=["'](?:{"|".join(units)})["']""".encode())
        for name, part in _sheet_parts(archive, book).items():
            xml, scanner = archive.read(part), _Scanner(units, stale)
            if _NOTABLE.search(xml) or (units and styled.search(xml)):
                scanner.parser.Parse(xml, True)
                check_reach(name, scanner.corner)
            # The reader of values gives up on a whole sheet at a newer error such as #SPILL!.
            for error in scanner.errors.difference(_OLD_ERRORS, [""]):
                xml = mended[part] = xml.replace(f"v>{error}</".encode(), b"v>#N/A</")
            sheets[name] = scanner.marks
        if mended:
            content = _with_parts(archive, mended)
    return Survey(sheets, _flag(book, "workbookPr", "date1904"), content)


def _flag(book: ElementTree.Element, tag: str, key: str) -> bool:
    return any(each.get(key) in _TRUE for each in book.iterfind(f"{{*}}{tag}"))


def _sheet_parts(archive: zipfile.ZipFile, book: ElementTree.Element) -> dict[str, str]:
    """The archive's member for each sheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {each.get("Id"): each.get("Target", "") for each in links}
    members = {member.lower(): member for member in archive.namelist()}
    parts = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        path = posixpath.normpath(posixpath.join("/xl", targets[link]))[1:]
        parts[sheet.get("name", "")] = members[path.lower()]
    return parts


def _units_by_style(archive: zipfile.ZipFile) -> dict[str, str]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    units = {
        each.get("numFmtId"): unit_in_format(each.get("formatCode", ""))
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(at): unit for at, style in used if (unit := units.get(style.get("numFmtId")))}


def _with_parts(archive: zipfile.ZipFile, parts: dict[str, bytes]) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as written:
        for name in archive.namelist():
            written.writestr(name, parts.get(name) or archive.read(name))
    return copy.getvalue()


class _Scanner:
    """Goes through a sheet's cells. In a `stale` workbook, a formula's 0 is only a placeholder."""

    def __init__(self, units: dict[str, str], stale: bool) -> None:
        self.marks, self.errors = Marks(), set[str]()
        self.corner: Place = (0, 0)
        self._units, self._stale = units, stale
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self._has_formula, self._value = False, list[str]()
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end

    def _start(self, tag: str, keys: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "c":
                self._cell, self._has_formula, self._value = keys, False, []
                self._column += 1  # A cell need not say where it is.
                if "r" in keys:
                    self._row, self._column = place_of(keys["r"])
            case "v" | "t":
                self.parser.CharacterDataHandler = self._value.append
            case "f":
                self._has_formula = True
            case "row":
                self._row, self._column = int(keys.get("r", self._row + 2)) - 1, -1
            case "mergeCell":
                first, _, last = keys["ref"].partition(":")
                self.marks.merged.append((place_of(first), place_of(last or first)))

    def _end(self, tag: str) -> None:
        self.parser.CharacterDataHandler = None
        if tag.rpartition(":")[2] != "c":
            return
        place, kind, value = (self._row, self._column), self._cell.get("t"), "".join(self._value)
        if value or self._has_formula or kind in ("e", "inlineStr"):
            self.corner = max(self.corner[0], self._row), max(self.corner[1], self._column)
        if kind == "e":
            self.errors.add(value)
            self.marks.faults[place] = failed(value)
        elif self._has_formula and (
            value in ("", "0") if self._stale else not value and kind != "str"
        ):
            self.marks.faults[place] = UNCALCULATED
        elif kind in (None, "n") and (unit := self._units.get(self._cell.get("s", "0"))):
            self.marks.units[place] = unit
