"""The rows of a table that have a time, with an account of every row that is left out."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from ...errors import InputError, listing
from ...model.log import ReadingOptions
from ...model.values import LARGEST
from ...storage import StrPath
from ...tables import stamps, times
from ...tables.clock import DAY, Clock, Spelling
from ...tables.frames import is_frame, read_frame
from ...tables.headings import MINUTES_AND_SECONDS, Measured, is_unit, unit_of
from ...tables.numbers import decimal_mark, with_points
from ...tables.reading import naming, open_table
from ...tables.sheet import Sheet, folded, line_list, matches, tidy
from ...units import SECONDS
from .labels import MISSING, alike

_MOST_LINES_KEPT = 1000
# More unreadable rows than both of these mean that the file is misread, not merely untidy.
_FEW_ROWS, _FEW_SHARE = 5, 0.05
_PIECES = r"(?i) (items?|pcs\.?|pieces?|units?|cartons?|cases?|parcels?|bags?|totes?|stk\.?)$"
_NUMERIC = ("time", "count", "length", "due", "delivered")
# These hold few different texts, so each text is kept once.
_LABELS = ("by", "destination", "via", "days")
_DAY_NUMBER = r"^(?i:day ?|d)?([0-9]{1,3})(?:\.0*)?$"
_DAY_HEADINGS = {"day", "date", "tag", "datum", "dag", "jour", "fecha", "dia", "día", "giorno"}
NO_TIME = [*MISSING, "-", "NaT", "NA", "None"]


class Skipped(NamedTuple):
    """Rows left out for one reason. `lines` holds the first thousand."""

    reason: str
    rows: int
    lines: list[int]

    def __str__(self) -> str:
        rows = f"{self.rows:,} row{'s' * (self.rows > 1)}"
        return f"Skipped {rows} with {self.reason}: {line_list(self.lines, self.rows)}."


@contextmanager
def opened(table: StrPath | Any, options: ReadingOptions, wanted: Sequence[str]) -> Iterator[Sheet]:
    """A file or a frame, under the header with most of the `wanted` columns.

    Mistakes found within the block carry the file's name.
    """
    wanted = [*wanted, *filter(None, [options.date]), *dict(options.where or ())]

    def recognise(row: Sequence[str]) -> int:
        return sum(bool(matches(name, row)) for name in wanted)

    if options.time_format is not None:
        stamps.read_format(options.time_format)
    if is_frame(table):
        yield read_frame(table, not options.no_header)
        return
    with naming(table):
        header = None if options.no_header else recognise
        several = any(name != "1" for name in wanted)
        yield open_table(table, header, options.sheet, options.encoding, several)


class Rows:
    """Reads the columns that `named` gives by key. A key may end in a number, as `by0` does.

    `time` and `count` are read here, and the others are passed on as text.
    """

    def __init__(self, sheet: Sheet, options: ReadingOptions, named: Mapping[str, str]) -> None:
        self.sheet, self.options = sheet, options
        self._named = dict(named) | ({} if options.date is None else {"date": options.date})
        self._where = {f"where{at}": pair for at, pair in enumerate(options.where or ())}
        self._named |= {key: column for key, (column, _) in self._where.items()}
        self.columns = {
            key: sheet.column(name, f"--{_option(key)}") for key, name in self._named.items()
        }
        # A lookup that finds no destination leaves #N/A, and the item is still there.
        sheet.may_fail = {at for key, at in self.columns.items() if _option(key) == "destination"}
        if options.date is None:
            days = [at for at, cell in enumerate(sheet.header) if folded(cell) in _DAY_HEADINGS]
            if days and days[0] not in self.columns.values():
                self.columns["days"], sheet.unchecked = days[0], days[:1]
        self._under_header: dict[str, str] = {}
        self.total = 0
        self.skipped: list[Skipped] = []
        self.notes: list[str] = []

    def heading(self, key: str) -> str:
        return "column " * self.options.no_header + self.sheet.header[self.columns[key]]

    def unit(self, key: str, dimension: Measured) -> str:
        heading = self.sheet.header[self.columns[key]] + self._under_header.get(key, "")
        return unit_of(heading, self._named[key], dimension)

    @property
    def spelling(self) -> Spelling:
        options, unit = self.options, self.unit("time", "time")
        return Spelling(
            options.date_order,
            options.time_unit or (unit if unit in SECONDS else None),
            options.timezone,
            decimal_mark(options.decimal),
            self.sheet.separator,
            self.sheet.is_1904,
        )

    def read(self, *, strict: bool = False) -> tuple[pl.DataFrame, Clock]:
        """The rows with their `line`, their `time` on the clock, and a number of `items`.

        With `strict`, a row that cannot be read is an error and is not skipped.
        """
        parts, seen = [], {key: dict[str, None]() for key in self._where}
        for chunk in self._chunks():
            if chunk.height and not self.total:
                chunk = self._without_units(chunk)
            self.total += chunk.height
            if (chunk := self._kept(chunk, seen)).height:
                parts.append(self._compact(chunk))
        if not self.total:
            raise InputError("there are no rows under the header. Export the table again.")
        if not parts:
            raise InputError(self._nothing_kept(seen))
        frame = pl.concat(parts, rechunk=False)
        del parts
        self.total = frame.height
        return self._readable(frame, strict)

    def skip(self, frame: pl.DataFrame, where: pl.Expr, reason: str) -> pl.DataFrame:
        lines = frame.select(pl.col("line").filter(where)).to_series()
        if lines.is_empty():
            return frame
        self.skipped.append(Skipped(reason, len(lines), lines[:_MOST_LINES_KEPT].to_list()))
        return frame.filter(~where)

    def _chunks(self) -> Iterator[pl.DataFrame]:
        keys: Collection[str] = _NUMERIC if self.options.time_format is None else _NUMERIC[1:]
        numeric = {self.columns[key] for key in keys if key in self.columns}
        return self.sheet.chunks(sorted(set(self.columns.values())), numeric)

    def _without_units(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """A first row that holds nothing but units is part of the header."""
        cells = {key: chunk[str(self.columns[key])][0] for key in _NUMERIC if key in self.columns}
        units = {key: tidy(cell).strip("()[]").lower() for key, cell in cells.items() if cell}
        if not units or not all(map(is_unit, units.values())):
            return chunk
        self._under_header = {key: f" ({unit})" for key, unit in units.items()}
        return chunk.slice(1)

    def _kept(self, chunk: pl.DataFrame, seen: Mapping[str, dict[str, None]]) -> pl.DataFrame:
        """The rows that `where` keeps. A broken row stays, to be reported."""
        if not self._where:
            return chunk
        suits = []
        for key, (_, values) in self._where.items():
            cells, wanted = chunk[str(self.columns[key])].fill_null(""), set(map(alike, values))
            texts = cells.unique(maintain_order=True).to_list()
            seen[key] |= dict.fromkeys(map(tidy, texts[:_MOST_LINES_KEPT]))
            suits.append(cells.is_in([text for text in texts if alike(text) in wanted]))
        return chunk.filter(pl.all_horizontal(suits) | pl.col("broken"))

    def _nothing_kept(self, seen: Mapping[str, dict[str, None]]) -> str:
        for key, (_, values) in self._where.items():
            if set(map(alike, values)).isdisjoint(map(alike, seen[key])):
                return (
                    f"--where keeps no row: none has {listing(values)} under {self.heading(key)}. "
                    f"That column holds {listing(seen[key])}."
                )
        headings = listing(map(self.heading, self._where))
        return f"--where keeps no row: none suits all of {headings} at once. Allow more values."

    def _compact(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """A chunk without its long texts, which would take most of the memory."""
        keys = [key for key in self.columns if key not in self._where]
        cells = chunk.select(
            pl.col(str(self.columns[key])).str.strip_chars().alias(key) for key in keys
        ).select(pl.when(pl.col(key) != "").then(key) for key in keys)
        for key in {"time", "due", "delivered"}.intersection(keys):
            if self.unit(key, "time") == MINUTES_AND_SECONDS:
                cells = cells.with_columns(stamps.as_minutes_and_seconds(cells[key]))
        kept: dict[str, Any] = {
            key: chunk[key] for key in ("line", "broken", "fault") if key in chunk
        }
        kept["untimed"] = cells["time"].is_in(NO_TIME).fill_null(True)
        for key in set(keys) - {"time", "date"}:
            kept[key] = cells[key].cast(pl.Categorical) if _option(key) in _LABELS else cells[key]
        for key in {"unique", "order"}.intersection(keys):
            kept[key] = self._ids(cells[key], chunk["line"], key)
        if "unique" in kept:
            kept["unique"] = kept["unique"].hash().set(kept["unique"].is_null(), None)
        dates = cells["date"] if "date" in keys else None
        if dates is not None:
            kept["day"] = dates.str.extract(_DAY_NUMBER).cast(pl.Int64)
            dates = dates.set(kept["day"].is_not_null(), "")
        parts = stamps.split(cells["time"], dates, self.options.time_format)
        return parts.with_columns(**dict(sorted(kept.items())))

    def _ids(self, ids: pl.Series, lines: pl.Series, key: str) -> pl.Series:
        rounded = ids.str.contains(r"^[1-9](?:[.,][0-9]{1,5})?E\+[1-3][0-9]$").arg_true()
        if len(rounded):
            raise InputError(
                f"line {lines[rounded[0]]}: the id '{ids[rounded[0]]}' was rounded by a "
                "spreadsheet, so different ones would count as one. Export the log again with "
                f"{self.heading(key)} as text, or leave out --{key}."
            )
        if ids.str.ends_with(".0").any():
            ids = ids.str.replace(r"^([0-9]+)\.0$", "${1}")
        return ids.set(ids.is_in(MISSING).fill_null(False), None)

    def _readable(self, frame: pl.DataFrame, strict: bool) -> tuple[pl.DataFrame, Clock]:
        heading = " or ".join(self.heading(key) for key in ("time", "date") if key in self.columns)
        frame = self.skip(frame, pl.col("broken"), "cells that do not fit the columns")
        if "fault" in frame.columns:
            for fault in frame["fault"].drop_nulls()[:1]:
                reason = f"a cell that has no usable value ({fault.partition('. ')[0]})"
                frame = self.skip(frame, pl.col("fault").is_not_null(), reason)
        # An item that has not got this far has no time yet, so such rows are no sign of a misread.
        frame, harmless = self._without_empty(frame, pl.col("untimed"), "time")
        found, clock = times.resolve(frame, self.spelling)
        if "day" in frame.columns and frame["day"].count() and not clock.dated:
            found, clock = found + frame["day"] * DAY, clock._replace(counts_days=True)
            self._check_days(frame["day"])
        frame = frame.drop("date", "day", "clock", "suffix", "number", "untimed", strict=False)
        frame = frame.drop("broken").with_columns(time=found, items=1.0)
        frame = self.skip(frame, pl.col("time").is_null(), f"an unreadable {heading}")
        if "count" in self.columns and frame.height:
            empty = pl.col("count").is_in(NO_TIME).fill_null(True)
            frame, uncounted = self._without_empty(frame, empty, "count")
            frame, harmless = self._counted(frame), harmless + uncounted
        faults = [each for each in self.skipped if each not in harmless]
        bad = sum(each.rows for each in faults)
        rows = bad + frame.height
        if bad > (0 if strict else max(_FEW_ROWS, _FEW_SHARE * rows)) or 2 * bad > rows:
            raise InputError(self._too_many(faults, rows, strict))
        return frame, clock

    def _without_empty(
        self, frame: pl.DataFrame, empty: pl.Expr, key: str
    ) -> tuple[pl.DataFrame, list[Skipped]]:
        before = len(self.skipped)
        frame = self.skip(frame, empty, f"an empty {self.heading(key)}")
        if frame.is_empty() and not before:
            raise InputError(f"--{key}: '{self.heading(key)}' is empty. Name another column.")
        return frame, self.skipped[before:]

    def _check_days(self, days: pl.Series) -> None:
        numbers = days.drop_nulls().unique().sort().to_list()
        if numbers[0] == 1 and 28 <= numbers[-1] <= 31 and len(numbers) < 15:
            raise InputError(
                f"--date: {self.heading('date')} holds both day 1 and day {numbers[-1]}, so a "
                "month may end within the log. Write whole dates, or number the days through."
            )

    def _counted(self, frame: pl.DataFrame) -> pl.DataFrame:
        marks = self.sheet.separator, self.spelling.decimal
        counts = with_points(frame["count"], frame["line"], *marks).str.replace(_PIECES, "")
        frame = frame.drop("count").with_columns(items=counts.cast(pl.Float64, strict=False))
        usable = pl.col("items").is_between(0, LARGEST).fill_null(False)
        return self.skip(frame, ~usable, f"a {self.heading('count')} that is not a number of items")

    def _too_many(self, faults: list[Skipped], rows: int, strict: bool) -> str:
        worst = max(faults, key=lambda skipped: skipped.rows)
        found = (chunk.filter(pl.col("line") == worst.lines[0]) for chunk in self._chunks())
        row = next((each.row(0, named=True) for each in found if each.height), {})
        cells = ", ".join(
            f"{self.heading(key)} '{tidy(row.get(str(at)) or '')[:60]}'"
            for key, at in self.columns.items()
            if key in ("time", "date", "count")
        )
        if worst.reason.endswith("items"):
            advice = "check that --count names a column of numbers."
        elif worst.reason.startswith("cells"):
            advice = f"put quotes around each cell that holds {self.sheet.separator!r}."
        else:
            advice = (
                "check that --time names a column of times, such as 2025-03-04 08:15:00 or 08:15. "
                "--time-format describes any other form."
            )
        return (
            f"{sum(each.rows for each in faults):,} of {rows:,} rows cannot be read"
            f"{'' if strict else ', which is too many to skip'}. {worst.rows:,} "
            f"{'has' if worst.rows == 1 else 'have'} {worst.reason}: "
            f"{line_list(worst.lines, worst.rows, 5)}. The first holds {cells}. "
            f"Correct {'it' if worst.rows == 1 else 'them'}, or {advice}"
        )


def _option(key: str) -> str:
    return re.sub(r"\d+$", "", key)
