"""Reading a scan log into arrivals, and accounting for every row that is left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import InputError
from ...model.log import LogOptions
from ...model.schema import LARGEST, MOST_NAME_CHARACTERS
from ...storage import StrPath
from ...tables import times
from ...tables.numbers import decimal_mark, with_points
from ...tables.reading import naming, open_table
from ...tables.records import read_frame
from ...tables.sheet import Sheet, line_list, matches, split_unit, tidy
from ...tables.times import Clock, Spelling
from ...units import SECONDS
from .period import Period, find_period

MOST_SOURCES = 1000
ONLY_SOURCE = "arrivals"
_MOST_LINES_KEPT = 1000
# More unreadable rows than both of these mean that the file is misread, not merely untidy.
_FEW_ROWS, _FEW_SHARE = 5, 0.05
_MISSING = ["", "NULL", "null", "NaN", "nan", "N/A", "n/a", "#N/A", "#ERROR", "\\N"]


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


def source_name(values: Sequence[str]) -> str:
    """The name of a group. A spreadsheet's 1, 1.0 and 1,00 are one value, and 01 is another."""
    names = [tidy(value) for value in values]
    for at, name in enumerate(names):
        if re.fullmatch(r"-?\d+[.,](0|00|0{4,})|-?\d([.,]\d+)?[eE][-+]\d\d?", name):
            number = float(name.replace(",", "."))
            names[at] = str(int(number)) if number.is_integer() else name
    return " / ".join(names)[:MOST_NAME_CHARACTERS]


def read_scans(log: StrPath | pl.DataFrame, options: LogOptions) -> Scans:
    named = [options.time, options.date, options.unique, options.count, *(options.by or ())]
    wanted = [name for name in named if name is not None]

    def recognise(row: Sequence[str]) -> int:
        return sum(bool(matches(name, row)) for name in wanted)

    if isinstance(log, pl.DataFrame):
        return _Reader(read_frame(log), options).read()
    with naming(log):
        return _Reader(open_table(log, recognise, options.sheet, options.encoding), options).read()


class _Reader:
    def __init__(self, sheet: Sheet, options: LogOptions) -> None:
        self.sheet, self.options = sheet, options
        self.columns = {
            key: sheet.column(name, f"--{key}")
            for key in ("time", "date", "unique", "count")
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
        )
        self.skipped: list[Skipped] = []

    def _heading(self, key: str) -> str:
        return self.sheet.header[self.columns[key]]

    def read(self) -> Scans:
        chunks = self.sheet.chunks(sorted(set(self.columns.values())))
        parts = [self._compact(chunk) for chunk in chunks if chunk.height]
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
        frame = frame.select("source", "time", "items").filter(pl.col("items") > 0)
        nothing = Arrivals(np.zeros(0, np.int64), np.zeros(0))
        sources = dict.fromkeys(names, nothing)
        for (index,), part in frame.partition_by("source", as_dict=True).items():
            part = part.sort("time")
            sources[names[index]] = Arrivals(part["time"].to_numpy(), part["items"].to_numpy())
        return Scans(sources, clock, period, rows, repeats, self.skipped, self.sheet.notes + notes)

    def _compact(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """A chunk without its long texts, which would take most of the memory."""
        cells = chunk.select(
            pl.col(str(at)).str.strip_chars().alias(key) for key, at in self.columns.items()
        ).select(pl.when(pl.col(key) != "").then(key) for key in self.columns)
        kept: dict[str, Any] = {"line": chunk["line"], "broken": chunk["broken"]}
        kept["untimed"] = cells["time"].is_null()
        if "unique" in self.columns:
            self._check_ids(cells["unique"], chunk["line"])
            ids = pl.col("unique")
            if cells["unique"].str.ends_with(".0").any():
                ids = ids.str.replace(r"^([0-9]+)\.0$", "${1}")
            kept["unique"] = cells.select(pl.when(~ids.is_in(_MISSING)).then(ids.hash()))[:, 0]
        if "count" in self.columns:
            kept["count"] = cells["count"]
        kept |= {key: cells[key].cast(pl.Categorical) for key in self.by}
        dates = cells["date"] if "date" in self.columns else None
        return times.split(cells["time"], dates).with_columns(**kept)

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
        frame = self._skip(frame, pl.col("untimed"), f"an empty {self._heading('time')}")
        stamps, clock = times.resolve(frame, self.spelling)
        frame = frame.drop("date", "clock", "suffix", "number", "broken", "untimed")
        frame = frame.with_columns(time=stamps, items=1.0)
        frame = self._skip(frame, pl.col("time").is_null(), f"an unreadable {heading}")
        if "count" in self.columns:
            marks = self.sheet.separator, self.spelling.decimal
            counts = with_points(frame["count"], frame["line"], *marks)
            frame = frame.drop("count").with_columns(items=counts.cast(pl.Float64, strict=False))
            usable = pl.col("items").is_between(0, LARGEST).fill_null(False)
            reason = f"a {self._heading('count')} that is not a number of items"
            frame = self._skip(frame, ~usable, reason)
        bad = rows - frame.height
        if bad > max(_FEW_ROWS, _FEW_SHARE * rows) or 2 * bad > rows:
            raise InputError(self._too_many(bad, rows))
        return frame, clock

    def _too_many(self, bad: int, rows: int) -> str:
        worst = max(self.skipped, key=lambda skipped: skipped.rows)
        columns = sorted(set(self.columns.values()))
        found = (c.filter(pl.col("line") == worst.lines[0]) for c in self.sheet.chunks(columns))
        row = next((each.row(0, named=True) for each in found if each.height), {})
        cells = ", ".join(
            f"{self._heading(key)} '{tidy(row.get(str(at)) or '')[:60]}'"
            for key, at in self.columns.items()
            if key in ("time", "date", "count")
        )
        return (
            f"{bad:,} of {rows:,} rows cannot be read, which is too many to skip. {worst.rows:,} "
            f"have {worst.reason}: {line_list(worst.lines, worst.rows, 5)}. The first holds "
            f"{cells}. Correct them, or check that --time names a column of times of day, such as "
            "2025-03-04 08:15:00 or 08:15."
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


def _first_of_each(frame: pl.DataFrame) -> pl.DataFrame:
    """Each id's earliest row. Ties go by source and count, so the order of rows never matters."""
    if frame["unique"].n_unique() == frame.height:
        return frame
    repeated = frame["unique"].is_duplicated()
    firsts = frame.filter(repeated).sort("time", "source", "items", descending=[False, False, True])
    return pl.concat([frame.filter(~repeated), firsts.unique("unique", keep="first")])
