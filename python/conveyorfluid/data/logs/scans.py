"""Reading a scan log into arrivals, and accounting for every row that is left out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import InputError
from ...model.log import LogOptions
from ...model.schema import DEFAULT_UNITS, LARGEST, MOST_NAME_CHARACTERS
from ...storage import StrPath
from ...tables import stamps, times
from ...tables.clock import Clock, Spelling
from ...tables.frames import is_frame, read_frame
from ...tables.numbers import decimal_mark, plain_name, with_points
from ...tables.reading import naming, open_table
from ...tables.sheet import Sheet, line_list, matches, split_unit, tidy
from ...units import SECONDS, Units
from .attributes import MISSING, Attributes, Destination, Quantities, read_destinations
from .period import Period, find_period

MOST_SOURCES = 1000
ONLY_SOURCE = "arrivals"
_MOST_LINES_KEPT = 1000
# More unreadable rows than both of these mean that the file is misread, not merely untidy.
_FEW_ROWS, _FEW_SHARE = 5, 0.05
_PIECES = r"(?i) (items?|pcs\.?|pieces?|units?|cartons?|cases?|parcels?|bags?|totes?|stk\.?)$"
_COLUMNS = ("time", "date", "unique", "count", "destination", "length", "due")


class Arrivals(NamedTuple):
    """Sorted times in microseconds, and the items of each."""

    times: NDArray[np.int64]
    items: NDArray[np.float64]


class Skipped(NamedTuple):
    """Rows left out for one reason. `lines` holds the first thousand."""

    reason: str
    rows: int
    lines: list[int]

    def __str__(self) -> str:
        rows = f"{self.rows:,} row{'s' * (self.rows > 1)}"
        return f"Skipped {rows} with {self.reason}: {line_list(self.lines, self.rows)}."


@dataclass(frozen=True)
class Scans:
    sources: dict[str, Arrivals]
    clock: Clock
    period: Period
    rows: int
    repeats: int
    skipped: list[Skipped]
    notes: list[str]
    attributes: dict[str, Attributes]
    destinations: list[Destination]


def source_name(values: Sequence[str]) -> str:
    """The name of the group that has these values."""
    return " / ".join(map(plain_name, values))[:MOST_NAME_CHARACTERS]


def read_scans(log: StrPath | Any, options: LogOptions, units: Units = DEFAULT_UNITS) -> Scans:
    """The rows of a file or a frame, by source. Lengths and due times come in `units`."""
    named = [*(getattr(options, key) for key in _COLUMNS), *(options.by or ())]
    wanted = [name for name in named if name is not None]

    def recognise(row: Sequence[str]) -> int:
        return sum(bool(matches(name, row)) for name in wanted)

    if options.time_format is not None:
        stamps.read_format(options.time_format)
    if is_frame(log):
        return _Reader(read_frame(log, not options.no_header), options).read(units)
    with naming(log):
        header = None if options.no_header else recognise
        sheet = open_table(log, header, options.sheet, options.encoding)
        return _Reader(sheet, options).read(units)


class _Reader:
    def __init__(self, sheet: Sheet, options: LogOptions) -> None:
        self.sheet, self.options = sheet, options
        self.columns = {
            key: sheet.column(name, f"--{key}")
            for key in _COLUMNS
            if (name := getattr(options, key)) is not None
        }
        self.by = [f"by{at}" for at in range(len(options.by or ()))]
        for key, name in zip(self.by, options.by or (), strict=True):
            self.columns[key] = sheet.column(name, "--by")
        unit = split_unit(self._heading("time"))[1].lower()
        self.spelling = Spelling(
            options.date_order,
            options.time_unit or (unit if unit in SECONDS else None),
            options.timezone,
            decimal_mark(options.decimal),
            sheet.separator,
            sheet.is_1904,
        )
        self.skipped: list[Skipped] = []

    def _heading(self, key: str) -> str:
        return "column " * self.options.no_header + self.sheet.header[self.columns[key]]

    def _chunks(self) -> Iterator[pl.DataFrame]:
        keys = ["count", "length", "due"] + ["time"] * (self.options.time_format is None)
        numeric = {self.columns[key] for key in keys if key in self.columns}
        return self.sheet.chunks(sorted(set(self.columns.values())), numeric)

    def read(self, units: Units) -> Scans:
        parts = [self._compact(chunk) for chunk in self._chunks() if chunk.height]
        if not parts:
            raise InputError("there are no rows under the header. Export the log again.")
        frame = pl.concat(parts, rechunk=False)
        del parts
        rows = frame.height
        frame, clock = self._readable(frame)
        frame, names = self._grouped(frame)
        frame, period, notes = find_period(frame, clock, self.options, self.spelling)
        counted = frame.height
        if "unique" in self.columns:
            frame = _first_of_each(frame)
        repeats = counted - frame.height
        if "count" in self.columns:
            frame = frame.filter(pl.col("items") > 0)
        frame, destinations = self._described(frame, Quantities(units, self.spelling, notes), clock)
        sources, attributes = _by_source(frame, names)
        notes = self.sheet.notes + notes
        return Scans(
            sources, clock, period, rows, repeats, self.skipped, notes, attributes, destinations
        )

    def _described(
        self, frame: pl.DataFrame, quantities: Quantities, clock: Clock
    ) -> tuple[pl.DataFrame, list[Destination]]:
        """The rows with their items' attributes as numbers, and the destinations that occur."""
        columns = frame.select("source", "time", "items", "line").to_dict()
        destinations: list[Destination] = []
        if "destination" in self.columns:
            columns["choices"], destinations = read_destinations(frame["destination"])
        if "length" in self.columns:
            columns["lengths"] = quantities.lengths(frame, self._heading("length"))
        if "due" in self.columns:
            columns["dues"] = quantities.dues(frame, self._heading("due"), clock)
        for key in ("destination", "length", "due"):
            if key in self.columns and frame.height and not frame[key].count():
                quantities.notes.append(f"The column {self._heading(key)} is empty.")
        return pl.DataFrame(columns), destinations

    def _compact(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """A chunk without its long texts, which would take most of the memory."""
        cells = chunk.select(
            pl.col(str(at)).str.strip_chars().alias(key) for key, at in self.columns.items()
        ).select(pl.when(pl.col(key) != "").then(key) for key in self.columns)
        kept: dict[str, Any] = {"line": chunk["line"], "broken": chunk["broken"]}
        if "fault" in chunk.columns:
            kept["fault"] = chunk["fault"]
        kept["untimed"] = cells["time"].is_in([*MISSING, "-", "NaT", "NA", "None"]).fill_null(True)
        if "unique" in self.columns:
            self._check_ids(cells["unique"], chunk["line"])
            ids = pl.col("unique")
            if cells["unique"].str.ends_with(".0").any():
                ids = ids.str.replace(r"^([0-9]+)\.0$", "${1}")
            kept["unique"] = cells.select(pl.when(~ids.is_in(MISSING)).then(ids.hash()))[:, 0]
        kept |= {key: cells[key] for key in ("count", "length", "due") if key in self.columns}
        labels = self.by + ["destination"] * ("destination" in self.columns)
        kept |= {key: cells[key].cast(pl.Categorical) for key in labels}
        dates = cells["date"] if "date" in self.columns else None
        return stamps.split(cells["time"], dates, self.options.time_format).with_columns(**kept)

    def _check_ids(self, ids: pl.Series, lines: pl.Series) -> None:
        rounded = ids.str.contains(r"^[1-9](?:[.,][0-9]{1,5})?E\+[1-3][0-9]$").arg_true()
        if len(rounded):
            raise InputError(
                f"line {lines[rounded[0]]}: the id '{ids[rounded[0]]}' was rounded by a "
                "spreadsheet, so different items would count as one. Export the log again with "
                f"{self._heading('unique')} as text, or leave out --unique."
            )

    def _skip(self, frame: pl.DataFrame, where: pl.Expr, reason: str) -> pl.DataFrame:
        lines = frame.select(pl.col("line").filter(where)).to_series()
        if lines.is_empty():
            return frame
        self.skipped.append(Skipped(reason, len(lines), lines[:_MOST_LINES_KEPT].to_list()))
        return frame.filter(~where)

    def _readable(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, Clock]:
        """The rows with a `time` and a number of `items`."""
        rows, heading = frame.height, self._heading("time")
        if "date" in self.columns:
            heading += f" or {self._heading('date')}"
        frame = self._skip(frame, pl.col("broken"), "cells that do not fit the columns")
        if "fault" in frame.columns:
            for fault in frame["fault"].drop_nulls()[:1]:
                reason = f"a cell that has no usable value ({fault.partition('. ')[0]})"
                frame = self._skip(frame, pl.col("fault").is_not_null(), reason)
        # An item that has not got this far has no time yet, so such rows are no sign of a misread.
        untimed = int(frame["untimed"].sum())
        frame = self._skip(frame, pl.col("untimed"), f"an empty {self._heading('time')}")
        if untimed == rows:
            raise InputError(f"--time: '{self._heading('time')}' is empty. Name another column.")
        rows -= untimed
        found, clock = times.resolve(frame, self.spelling)
        frame = frame.drop("date", "clock", "suffix", "number", "broken", "untimed")
        frame = frame.with_columns(time=found, items=1.0)
        frame = self._skip(frame, pl.col("time").is_null(), f"an unreadable {heading}")
        if "count" in self.columns:
            marks = self.sheet.separator, self.spelling.decimal
            counts = with_points(frame["count"], frame["line"], *marks)
            counts = counts.str.replace(_PIECES, "")
            frame = frame.drop("count").with_columns(items=counts.cast(pl.Float64, strict=False))
            usable = pl.col("items").is_between(0, LARGEST).fill_null(False)
            reason = f"a {self._heading('count')} that is not a number of items"
            frame = self._skip(frame, ~usable, reason)
        bad = rows - frame.height
        if bad > max(_FEW_ROWS, _FEW_SHARE * rows) or 2 * bad > rows:
            raise InputError(self._too_many(bad, rows))
        return frame, clock

    def _too_many(self, bad: int, rows: int) -> str:
        empty = f"an empty {self._heading('time')}"
        worst = max(self.skipped, key=lambda skipped: (skipped.reason != empty, skipped.rows))
        found = (chunk.filter(pl.col("line") == worst.lines[0]) for chunk in self._chunks())
        row = next((each.row(0, named=True) for each in found if each.height), {})
        cells = ", ".join(
            f"{self._heading(key)} '{tidy(row.get(str(at)) or '')[:60]}'"
            for key, at in self.columns.items()
            if key in ("time", "date", "count")
        )
        return (
            f"{bad:,} of {rows:,} rows cannot be read, which is too many to skip. {worst.rows:,} "
            f"have {worst.reason}: {line_list(worst.lines, worst.rows, 5)}. The first holds "
            f"{cells}. Correct them, or check that --time names a column of times, such as "
            "2025-03-04 08:15:00 or 08:15. --time-format describes any other form."
        )

    def _grouped(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
        """The rows that belong to a `source`, which is an index into the sorted names."""
        for key in ["unique"] * ("unique" in self.columns) + self.by:
            frame = self._skip(frame, pl.col(key).is_null(), f"an empty {self._heading(key)}")
            if frame.is_empty():
                option = "--by" if key in self.by else "--unique"
                raise InputError(f"{option}: '{self._heading(key)}' is empty. Name another column.")
        if not self.by:
            return frame.with_columns(source=pl.lit(0, pl.UInt32)), [ONLY_SOURCE]
        groups = frame.select(self.by).unique()
        if groups.height > MOST_SOURCES:
            raise InputError(
                f"--by makes {groups.height:,} sources; the limit is {MOST_SOURCES:,}. Group by a "
                "column such as the station, and give an id column to --unique."
            )
        labels = [source_name(row) or "?" for row in groups.iter_rows()]
        names = sorted(set(labels))
        index = {name: at for at, name in enumerate(names)}
        groups = groups.with_columns(source=pl.Series([index[n] for n in labels], dtype=pl.UInt32))
        return frame.join(groups, on=self.by, maintain_order="left").drop(self.by), names


def _by_source(
    frame: pl.DataFrame, names: list[str]
) -> tuple[dict[str, Arrivals], dict[str, Attributes]]:
    """Each source's rows in order of time, and in the file's order where they share one."""
    parts = frame.partition_by("source", as_dict=True) if len(names) > 1 else {(0,): frame}
    sources, attributes = {}, {}
    for index, name in enumerate(names):
        part = parts.pop((index,), frame.clear())
        if not (part["time"].is_sorted() and part["line"].is_sorted()):
            part = part.sort("time", "line")
        arrays: dict[str, Any] = {column.name: column.to_numpy() for column in part.drop("source")}
        sources[name] = Arrivals(arrays["time"], arrays["items"])
        attributes[name] = Attributes(arrays["line"], *map(arrays.get, Attributes._fields[1:]))
    return sources, attributes


def _first_of_each(frame: pl.DataFrame) -> pl.DataFrame:
    """Each id's earliest row. Ties go by source and count, so the order of rows never matters."""
    if frame["unique"].n_unique() == frame.height:
        return frame
    repeated = frame["unique"].is_duplicated()
    firsts = frame.filter(repeated).sort("time", "source", "items", descending=[False, False, True])
    return pl.concat([frame.filter(~repeated), firsts.unique("unique", keep="first")])
