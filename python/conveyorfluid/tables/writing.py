"""Writing tables as CSV, TSV, Excel or Parquet, with text that no spreadsheet will run."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import storage
from ..errors import InputError
from ..storage import StrPath

if TYPE_CHECKING:
    import polars as pl

SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
_MOST_EXCEL_ROWS = 1_048_576
_MOST_EXCEL_COLUMNS = 16_384
MOST_EXCEL_CHARACTERS = 32_767
# Text that already has the apostrophe gets one more, so that `unguarded` is an exact inverse.
_FORMULA = r"^('*(?:\s*[=+\-@]|[\t\r]))"


def guarded(text: str) -> str:
    """Text with an apostrophe in front if a spreadsheet would take it for a formula."""
    return "'" + text if re.match(_FORMULA, text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and re.match(_FORMULA, text) else text


def check_suffix(path: StrPath, suffixes: Sequence[str] = SUFFIXES) -> str:
    """The format that a file's name asks for. Call it before long work whose result it holds."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InputError(f"cannot tell which format to write. End the name in {choices}.", path)
    return suffix


def write_frame(frame: "pl.DataFrame", path: StrPath) -> None:
    """Write a frame in the format that the name ends in, whole or not at all."""
    import polars as pl

    suffix = check_suffix(path)
    if suffix == ".xlsx":
        write_workbook(frame.columns, frame.iter_rows(), path)
        return
    # Polars gets an open file, because it would read some names as addresses.
    with storage.replacing(path) as scratch, scratch.open("wb") as file:
        try:
            if suffix == ".parquet":
                frame.write_parquet(file)
            else:
                _guarded_frame(frame).write_csv(file, separator="\t" if suffix == ".tsv" else ",")
        except pl.exceptions.ComputeError as error:  # A full disk comes as this.
            raise OSError(str(error)) from error


def _guarded_frame(frame: "pl.DataFrame") -> "pl.DataFrame":
    import polars as pl

    texts = pl.selectors.by_dtype(pl.String) | pl.selectors.categorical() | pl.selectors.enum()
    return frame.with_columns(texts.cast(pl.String).str.replace(_FORMULA, "'${1}")).rename(guarded)


def write_workbook(header: Sequence[str], rows: Iterable[Sequence[Any]], path: StrPath) -> None:
    """Write one sheet, in which every text is a text cell."""
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        for column, name in enumerate(header):
            sheet.write_string(0, column, name, bold)
        for line, row in enumerate(rows, 1):
            if line >= _MOST_EXCEL_ROWS or len(row) > _MOST_EXCEL_COLUMNS:
                raise InputError("the table is too large for Excel. Write .csv instead.", path)
            for column, cell in enumerate(row):
                if isinstance(cell, bool):
                    sheet.write_boolean(line, column, cell)
                elif isinstance(cell, int | float):
                    if math.isfinite(cell):
                        sheet.write_number(line, column, cell)
                elif cell is not None and sheet.write_string(line, column, str(cell)):
                    raise InputError(
                        f"row {line + 1}, {header[column]}: an Excel cell holds at most "
                        f"{MOST_EXCEL_CHARACTERS:,} characters. Write .csv instead.",
                        path,
                    )
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    storage.write_bytes(path, data.getvalue())
