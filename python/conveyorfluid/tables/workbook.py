"""Excel and OpenDocument workbooks. Date and time cells come out as ISO text."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import fastexcel
import polars as pl

from ..errors import InputError, listing, suggestion
from ..storage import StrPath
from .sheet import HEADER_WITHIN, TOO_LARGE, Recognise, Sheet, header_rank, matches, tidy

MOST_UNPACKED_BYTES = 1_000_000_000
_MOST_CELLS = 100_000_000


def read_workbook(path: StrPath, recognise: Recognise, name: str | None) -> Sheet:
    with _reading():
        errors = _inspect(path)
        book = fastexcel.read_excel(Path(path).read_bytes())
        names = book.sheet_names
        if name is not None:
            if not (found := matches(name, names)):
                raise InputError(f"--sheet: there is no sheet '{name}'. {suggestion(name, names)}")
            names = [names[found[0]]]
        headers = {each: _find_header(book, each, recognise) for each in names}
        best = max(names, key=lambda each: headers[each][0])
        (known, _), above, header = headers[best]
        if not header:
            raise InputError("the workbook is empty. Export the table again.")
        if known and len(rivals := [n for n in names if headers[n][0][0] == known]) > 1:
            raise InputError(
                f"the sheets {listing(rivals)} have the same columns. Choose one with --sheet."
            )

    def chunks(columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        with _reading():
            texts = book.load_sheet(best, header_row=None, skip_rows=0, dtypes="string")
            floats = book.load_sheet(best, header_row=None, skip_rows=0, dtypes="float")
            cells, numbers = texts.to_polars(), floats.to_polars()
            places = [column.absolute_index for column in texts.selected_columns]
        failed = errors.get(book.sheet_names.index(best), {})
        frame = pl.DataFrame(
            _column(cells[:, at], numbers[:, at], failed.get(places[at], [])).alias(str(at))
            for at in columns
        )
        filled = cells.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series()
        frame = frame.with_row_index("line", 1).with_columns(broken=False)
        yield frame.filter(filled & (frame["line"] > above))

    return Sheet(header, chunks)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A damaged file can make the Rust reader panic.
        reason = tidy(str(error).partition("\n")[0])
        raise InputError(
            f"cannot read the workbook ({reason}). Save it again as .xlsx, without a password."
        ) from None


def _find_header(
    book: fastexcel.ExcelReader, name: str, recognise: Recognise
) -> tuple[tuple[int, int], int, list[str]]:
    """The rank, line and cells of a sheet's likeliest header."""
    top = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=HEADER_WITHIN, dtypes="string")
    rows = top.to_polars().rows() if top.width else []
    if not rows:
        return (-1, 0), 0, []
    at = max(range(len(rows)), key=lambda at: header_rank(rows[at], recognise))
    return header_rank(rows[at], recognise), at + 1, [tidy(cell or "") for cell in rows[at]]


def _column(texts: pl.Series, numbers: pl.Series, failed: list[int]) -> pl.Series:
    """The reader's text of a number stops at nine decimals, so those are written again."""
    rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    exact = numbers.cast(pl.String).zip_with(rounded, texts)
    return exact.scatter([row for row in failed if row < len(exact)], "#ERROR") if failed else exact


def _inspect(path: StrPath) -> dict[int, dict[int, list[int]]]:
    """Refuse a workbook too large to open, and find the rows of failed formulas.

    They come by sheet and column. The reader gives them as empty cells, and an empty rate
    would mean no limit.
    """
    if not zipfile.is_zipfile(path):
        return {}
    errors: dict[int, dict[int, list[int]]] = {}
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to more than {MOST_UNPACKED_BYTES // 10**6:,} MB, the "
                f"limit. Save it as CSV. Or: {TOO_LARGE}"
            )
        for index, part in enumerate(_sheet_parts(archive)):
            xml = archive.read(part)
            corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', xml[:4000])
            if corner and (_index(corner[1]) + 1) * int(corner[2]) > _MOST_CELLS:
                raise InputError(
                    f"sheet {index + 1} reaches to cell {(corner[1] + corner[2]).decode()}, which "
                    "is too far. Delete the rows and columns beyond the table."
                )
            if b' t="e"' in xml:
                for letters, row in re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"', xml):
                    rows = errors.setdefault(index, {}).setdefault(_index(letters), [])
                    rows.append(int(row) - 1)
    return errors


def _sheet_parts(archive: zipfile.ZipFile) -> list[str]:
    """The archive's member for each sheet of an .xlsx file, in the order of the tabs."""
    if "xl/workbook.xml" not in archive.namelist():
        return []
    targets = {}
    for tag in re.findall(rb"Relationship [^>]*", archive.read("xl/_rels/workbook.xml.rels")):
        keys = dict(re.findall(rb"""(\w+)=["']([^"']*)""", tag))
        targets[keys[b"Id"]] = "xl/" + keys[b"Target"].decode().removeprefix("/xl/")
    ids = re.findall(rb"""[<:]sheet [^>]*:id=["']([^"']*)""", archive.read("xl/workbook.xml"))
    return [targets[each] for each in ids]


def _index(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1
