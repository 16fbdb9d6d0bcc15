"""Choosing a workbook's sheet, and finding its header."""

import io
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import fastexcel
import polars as pl

from ...errors import InputError, listing, suggestion
from ...storage import StrPath
from ..sheet import (
    HEADER_WITHIN,
    TOO_LARGE,
    Recognise,
    Sheet,
    header_rank,
    matches,
    numbered_header,
    tidy,
)
from .cells import Cells
from .marks import Marks, Survey, cell_name

MOST_UNPACKED_BYTES = 1_000_000_000
_Header = tuple[tuple[int, int], int, list[str]]


def read_workbook(path: StrPath, recognise: Recognise | None, name: str | None) -> Sheet:
    content = Path(path).read_bytes()
    with _reading():
        survey = _survey(content)
        book = fastexcel.read_excel(content if survey is None else survey.content)
        best, ((_, _), above, header) = _choose(book, recognise, name)
    marks = Marks() if survey is None else survey.sheets.get(best, Marks())
    for place, fault in marks.faults.items():
        if place[0] == above - 1:
            raise InputError(f"the header's cell {cell_name(place)} {fault}.")
    is_1904 = survey is not None and survey.is_1904

    def chunks(columns: Sequence[int], numeric: Collection[int]) -> Iterator[pl.DataFrame]:
        with _reading():
            yield Cells(book, best, marks, above, is_1904).rows(columns, numeric, sheet)

    notes = [f"Read the sheet '{best}'."] * (name is None and len(book.sheet_names) > 1)
    notes += () if survey is None else survey.notes
    sheet = Sheet(header, chunks, notes=notes, is_1904=is_1904, hides_errors=survey is None)
    return sheet


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # A damaged file can make the Rust reader panic.
        reason = tidy(str(error).partition("\n")[0])
        raise InputError(
            f"cannot read the workbook ({reason}). Save it again as .xlsx, without a password."
        ) from None


def _survey(content: bytes) -> Survey | None:
    """None for the binary .xlsb format, of which only the values can be read."""
    if not content.startswith(b"PK"):
        from .xls import survey_xls

        return survey_xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members, size = archive.namelist(), sum(each.file_size for each in archive.infolist())
    if size > MOST_UNPACKED_BYTES:
        raise InputError(
            f"the workbook unpacks to more than {MOST_UNPACKED_BYTES // 10**6:,} MB, the "
            f"limit. Save it as CSV. Or: {TOO_LARGE}"
        )
    if "xl/workbook.bin" in members:
        return None
    if "xl/workbook.xml" in members:
        from .xlsx import survey_xlsx

        return survey_xlsx(content)
    if "content.xml" in members:
        from .ods import survey_ods

        return survey_ods(content)
    raise InputError("the file is a ZIP archive, and no workbook. Unpack it first.")


def _choose(
    book: fastexcel.ExcelReader, recognise: Recognise | None, name: str | None
) -> tuple[str, _Header]:
    """The visible sheet with the most known columns. A hidden one is read only by name."""
    names = book.sheet_names
    if name is not None:
        if not (found := matches(name, names)):
            raise InputError(f"--sheet: there is no sheet '{name}'. {suggestion(name, names)}")
        names = [names[found[0]]]
    headers: dict[str, _Header] = {}
    hidden: dict[str, int] = {}
    for each in names:
        top = book.load_sheet(
            each, header_row=None, skip_rows=0, n_rows=HEADER_WITHIN, dtypes="string"
        )
        header = _find_header(top.to_polars().rows() if top.width else [], recognise)
        if top.visible == "visible" or name is not None:
            headers[each] = header
        else:
            hidden[each] = header[0][0]
    best = max(headers, key=lambda each: headers[each][0], default=None)
    known = -1 if best is None else headers[best][0][0]
    if known <= 0 and (likely := [each for each, count in hidden.items() if count > 0]):
        raise InputError(f"only hidden sheets have the columns: {listing(likely)}. Give --sheet.")
    if best is None or known < 0:
        raise InputError("the workbook is empty. Export the table again.")
    if known and len(rivals := [each for each in headers if headers[each][0][0] == known]) > 1:
        raise InputError(
            f"the sheets {listing(rivals)} have the same columns. Choose one with --sheet."
        )
    return best, headers[best]


def _find_header(rows: list[tuple[str | None, ...]], recognise: Recognise | None) -> _Header:
    """The rank, line and cells of a sheet's likeliest header."""
    if not rows:
        return (-1, 0), 0, []
    if recognise is None:
        return (1, 0), 0, numbered_header(len(rows[0]))
    at = max(range(len(rows)), key=lambda at: header_rank(rows[at], recognise))
    return header_rank(rows[at], recognise), at + 1, [tidy(cell or "") for cell in rows[at]]
