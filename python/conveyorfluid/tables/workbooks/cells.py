"""A sheet's cells as text that means what the sheet shows."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Literal

import fastexcel
import polars as pl

from ..numbers import unmistakable
from ..sheet import MERGED, Sheet
from .marks import Marks, cell_name, failed

# A time without a date lies in the first days of the workbook's calendar.
_FIRST_DAYS = {"1899-12-30": 0, "1899-12-31": 0} | {f"1900-01-{d:02}": d for d in range(1, 32)}
_FIRST_DAYS_1904 = {f"1904-01-{d:02}": d - 1 for d in range(1, 32)}


class Cells:
    """The cells of one sheet. `above` rows end with its header."""

    def __init__(
        self, book: fastexcel.ExcelReader, name: str, marks: Marks, above: int, is_1904: bool
    ) -> None:
        self._book, self._name, self._marks, self._above = book, name, marks, above
        self._first_days = _FIRST_DAYS | (_FIRST_DAYS_1904 if is_1904 else {})
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        self._texts = sheet.to_polars()
        # The reader drops empty columns on the left, and counts the others from 0.
        self._places = [column.absolute_index for column in sheet.selected_columns]
        self._height = max([self._texts.height, *(row + 1 for row, _ in marks.faults)])
        self._faults: dict[int, str] = {}

    def _read_as(self, kind: Literal["float", "boolean"]) -> pl.DataFrame:
        sheet = self._book.load_sheet(self._name, header_row=None, skip_rows=0, dtypes=kind)
        return sheet.to_polars()

    @cached_property
    def _floats(self) -> pl.DataFrame:
        return self._read_as("float")

    @cached_property
    def _flags(self) -> pl.DataFrame:
        """The reader makes a float of text too, but a flag only of a number."""
        return self._read_as("boolean")

    def rows(self, columns: Sequence[int], numeric: Collection[int], sheet: Sheet) -> pl.DataFrame:
        """The one chunk of `Sheet.chunks`."""
        cells = []
        for at in columns:
            texts = self._column(at, at in numeric)
            if at not in sheet.unchecked:
                texts = self._marked(texts, at, failed("#N/A") if at in sheet.may_fail else None)
            cells.append(texts.alias(str(at)))
        faults = pl.Series("fault", dtype=pl.String).extend_constant(None, self._height)
        if self._faults:
            faults = faults.scatter(list(self._faults), list(self._faults.values()))
        frame = pl.DataFrame([*cells, faults]).with_row_index("line", 1).with_columns(broken=False)
        filled = self._texts.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series()
        filled = filled.extend_constant(False, self._height - len(filled)) | faults.is_not_null()
        return frame.filter(filled & (frame["line"] > self._above))

    def _column(self, at: int, is_numeric: bool) -> pl.Series:
        texts = self._clocks(self._texts[:, at])
        rounded = texts.cast(pl.Float64, strict=False)
        units = {row: unit for (row, c), unit in self._marks.units.items() if c == self._places[at]}
        if rounded.count():
            # The reader's text of a number stops at nine decimals, so those are written again.
            numbers = self._floats[:, at]
            texts = numbers.cast(pl.String).zip_with((rounded != numbers).fill_null(False), texts)
        if is_numeric and (rounded.is_not_null() & texts.str.contains(".", literal=True)).any():
            texts = unmistakable(texts).zip_with(self._flags[:, at].is_not_null(), texts)
        if is_numeric and (rows := [row for row in units if row < len(texts)]):
            shown = texts.gather(rows) + " " + pl.Series([units[row] for row in rows])
            texts = texts.scatter(rows, shown)
        return texts.extend_constant(None, self._height - len(texts))

    def _clocks(self, texts: pl.Series) -> pl.Series:
        """Time cells as hours, minutes and seconds. Dates stay in the ISO form."""
        days = texts.str.slice(0, 10).replace_strict(self._first_days, default=None)
        if not days.count():
            return texts
        hours = 24 * days + texts.str.slice(11, 2).cast(pl.Int64, strict=False)
        return (hours.cast(pl.String) + texts.str.slice(13)).fill_null(texts)

    def _marked(self, texts: pl.Series, at: int, harmless: str | None) -> pl.Series:
        """Failed cells are emptied and noted. A block merged downwards repeats its value."""
        column, changes = self._places[at], dict[int, str | None]()
        for place, fault in self._marks.faults.items():
            if place[1] == column:
                changes[place[0]] = None
                if fault != harmless:
                    self._faults.setdefault(place[0], f"cell {cell_name(place)} {fault}")
        for (top, left), (bottom, right) in self._marks.merged:
            if not (left <= column <= right and self._above <= top < self._texts.height):
                continue
            rows = range(top, min(bottom + 1, self._height))
            if failure := self._marks.faults.get((top, left)):
                self._faults |= dict.fromkeys(rows, f"cell {cell_name((top, left))} {failure}")
            elif column == left:
                changes |= dict.fromkeys(rows, texts[top])
            elif left in self._places and self._texts[top, self._places.index(left)]:
                for row in rows:
                    names = cell_name((row, column)), cell_name((top, left))
                    self._faults.setdefault(
                        row, f"cell {names[0]} {MERGED} {names[1]}. Give each column its own cell"
                    )
        if not changes:
            return texts
        return texts.scatter(list(changes), pl.Series(list(changes.values()), dtype=pl.String))
