"""The rows of a layout table, as text by key, with their numbers in one spelling."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from ...errors import InputError
from ...model.reading import MOST_ELEMENTS
from ...tables.numbers import with_points
from ...tables.sheet import Sheet, folded, line_list
from ...tables.writing import unguarded
from . import cells
from .columns import (
    DIMENSIONS,
    FROM,
    KIND,
    NAME,
    NAMED_NUMBERS,
    TO,
    VALUE,
    Column,
    Path,
    row_of_units,
)

TOTALS = ("total", "totals", "sum", "subtotal", "grandtotal", "summe", "gesamt")
_STARTS_WITH_A_NUMBER = re.compile(r"'?[-+\u2212]?[.,]?\d")


class Row(NamedTuple):
    """`pairs` holds the cells that list numbers by name. `fault` names a failed workbook cell."""

    line: int
    cells: dict[Path, str]
    pairs: dict[Path, dict[str, str]]
    fault: str | None


class Rows:
    """A table's rows, and what is said about them: `problems` stop the import, `notes` do not."""

    def __init__(self, sheet: Sheet, columns: Mapping[Path, Column], decimal: str | None) -> None:
        sheet.require_errors_shown()
        self.columns, self.notes = dict(columns), list(sheet.notes)
        self.problems: list[str] = []
        self._skipped: list[int] = []
        self._remarks: list[int] = []
        rows = self._read(sheet)
        _respell_numbers(rows, sheet.separator, decimal)
        self.rows = [row for row in self._after_units(rows) if not self._is_remark(row)]

    @contextmanager
    def at(self, row: Row, where: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.problems.append(f"line {row.line}: {where}: {error}")

    def is_sound(self, row: Row) -> bool:
        """Whether all the row's cells have their values. If not, that is a problem."""
        if row.fault is not None:
            self.problems.append(f"line {row.line}: {row.fault}.")
        return row.fault is None

    def skip(self, row: Row) -> None:
        self._skipped.append(row.line)

    def finish(self, what: str) -> list[str]:
        """The notes, or an InputError with the problems."""
        if self.problems:
            raise InputError(self.problems)
        reasons = {
            f"with no {what}": self._skipped,
            "because # starts a remark (put a name like that in double quotes)": self._remarks,
        }
        return self.notes + [
            f"Skipped {len(lines):,} row{'s' * (len(lines) > 1)} {reason}: "
            f"{line_list(sorted(lines), len(lines))}."
            for reason, lines in reasons.items()
            if lines
        ]

    def _read(self, sheet: Sheet) -> list[Row]:
        rows: list[Row] = []
        places = {path: column.at for path, column in self.columns.items()}
        numeric = {at for path, at in places.items() if path in DIMENSIONS or path == VALUE}
        for chunk in sheet.chunks(sorted(set(places.values())), numeric):
            if len(rows) + chunk.height > 2 * MOST_ELEMENTS:
                raise InputError(f"the table has too many rows for {MOST_ELEMENTS:,} elements.")
            for found in chunk.iter_rows(named=True):
                if found["broken"]:
                    self.problems.append(
                        f"line {found['line']}: the cells do not fit the columns. Put quotes round "
                        "a cell that holds the separator, such as a decimal comma."
                    )
                    continue
                texts = {path: (found[str(at)] or "").strip() for path, at in places.items()}
                filled = {path: text for path, text in texts.items() if text not in cells.BLANKS}
                rows.append(Row(found["line"], filled, {}, found.get("fault")))
        return rows

    def _after_units(self, rows: list[Row]) -> list[Row]:
        """A row of units under the header is taken in."""
        if rows and not rows[0].cells.keys() & {TO, VALUE}:
            measured = DIMENSIONS.keys() | NAMED_NUMBERS.keys()
            if given := row_of_units({p: t for p, t in rows[0].cells.items() if p in measured}):
                for path, unit in given.items():
                    self.columns[path] = self.columns[path]._replace(unit=unit)
                return rows[1:]
        return rows

    def _is_remark(self, row: Row) -> bool:
        """Whether a row starts with #, or repeats the header."""
        first = row.cells.get(KIND) or row.cells.get(NAME) or row.cells.get(FROM, "")
        if first.startswith("#") and not cells.is_error(first):
            self._remarks.append(row.line)
        elif not row.fault and all(
            folded(text) == folded(self.columns[path].heading) for path, text in row.cells.items()
        ):
            self.skip(row)
        else:
            return False
        return True


def _respell_numbers(rows: list[Row], separator: str, decimal: str | None) -> None:
    """All the table's numbers are read together, since one may show the mark of another."""
    places: list[tuple[int, dict[Any, str], object, str]] = []
    for row in rows:
        for path, text in row.cells.items():
            is_text = path == VALUE and folded(row.cells.get(NAME, "")) == "name"
            if path in NAMED_NUMBERS or (path == VALUE and not is_text):
                read = cells.read_bounds if path == VALUE else cells.read_pairs
                if pairs := read(unguarded(text)):
                    row.pairs[path] = pairs
                    places += [(row.line, pairs, name, each) for name, each in pairs.items()]
                    continue
            is_number = path == VALUE and not is_text and _STARTS_WITH_A_NUMBER.match(text)
            if is_number or path in DIMENSIONS:
                places.append((row.line, row.cells, path, unguarded(text)))
    texts = pl.Series([text for *_, text in places], dtype=pl.String)
    lines = pl.Series([line for line, *_ in places], dtype=pl.UInt32)
    respelt = with_points(texts, lines, separator, decimal)
    for (_, table, key, _), text in zip(places, respelt, strict=True):
        table[key] = text
