"""Reading a scan log into the arrivals of each source, and what the rows say of their items."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import InputError, listing
from ...model.log import LogOptions
from ...model.names import matching
from ...model.values import DEFAULT_UNITS, MOST_NAME_CHARACTERS
from ...storage import StrPath
from ...tables.clock import SECOND, Clock
from ...tables.numbers import plain_name
from ...tables.sheet import Sheet, matches
from ...units import Units
from . import labels
from .deadlines import read_dues
from .moments import Form, Timing, read_delivered
from .period import Period, find_period
from .quantities import Cells, lines_of, read_lengths
from .rows import Rows, Skipped, opened

MOST_SOURCES = 1000
ONLY_SOURCE = "arrivals"
_COLUMNS = ("time", "unique", "count", "length", "due", "id", "delivered", "via", "order")


class Arrivals(NamedTuple):
    """Sorted times in microseconds, and the items of each."""

    times: NDArray[np.int64]
    items: NDArray[np.float64]


class Attributes(NamedTuple):
    """An entry for each of a source's rows. A column that the log does not name is None.

    `choices` index the log's `destinations`, `vias` its `stops`, and `places` its `texts`.
    `sojourns` are measured. An empty length or time is NaN.
    """

    lines: NDArray[np.uint32]
    choices: NDArray[np.uint32] | None
    lengths: NDArray[np.float64] | None
    dues: NDArray[np.float64] | None
    sojourns: NDArray[np.float64] | None
    vias: NDArray[np.uint32] | None
    places: NDArray[np.uint32] | None


@dataclass(frozen=True)
class Scans:
    """`texts` has the columns `id` and `order`, where the log names them.

    `doubts` are the notes on what the rows say of their items, which bear on a run's results.
    """

    sources: dict[str, Arrivals]
    clock: Clock
    period: Period
    rows: int
    repeats: int
    skipped: list[Skipped]
    notes: list[str]
    doubts: list[str]
    attributes: dict[str, Attributes]
    destinations: list[labels.Destination]
    stops: list[labels.Stops]
    texts: pl.DataFrame


def source_name(values: Sequence[str]) -> str:
    """The name of the group that has these values."""
    return " / ".join(map(plain_name, values))[:MOST_NAME_CHARACTERS]


def read_scans(
    log: StrPath | Any,
    options: LogOptions,
    units: Units = DEFAULT_UNITS,
    optional: Collection[str] = (),
) -> Scans:
    """The rows of a file or a frame, by source. Lengths and due times come in `units`.

    The columns of the `optional` keys are read only if the log has them.
    """
    named = {key: [name] for key in _COLUMNS if (name := getattr(options, key)) is not None}
    destination = options.destination or ()
    named["destination"] = [destination] if isinstance(destination, str) else list(destination)
    named["by"] = list(options.by or ())
    with opened(log, options, [name for names in named.values() for name in names]) as sheet:
        named["destination"] = _headings(named["destination"], sheet)
        for key in named.keys() & optional:
            if absent := [name for name in named[key] if not matches(name, sheet.header)]:
                sheet.notes.append(
                    f"This log lacks {listing(absent)}, the model's column for --{key}."
                )
                named[key] = []
        columns = {
            key if key in _COLUMNS else f"{key}{at}": name
            for key, names in named.items()
            for at, name in enumerate(names)
        }
        return _Reader(Rows(sheet, options, columns), options, units).read()


def _headings(names: list[str], sheet: Sheet) -> list[str]:
    """A name with a `*` stands for every heading that it fits."""
    return [found for name in names for found in matching(name, sheet.header) or [name]]


class _Reader:
    def __init__(self, rows: Rows, options: LogOptions, units: Units) -> None:
        self.rows, self.options, self.units = rows, options, units
        self.doubts: list[str] = []

    def _keys(self, option: str) -> list[str]:
        return [key for key in self.rows.columns if key.rstrip("0123456789") == option]

    def read(self) -> Scans:
        rows = self.rows
        frame, clock = rows.read()
        frame, names = self._grouped(frame)
        frame, period = find_period(frame, clock, rows)
        counted = frame.height
        if "unique" in rows.columns:
            frame = _first_of_each(frame)
        repeats = counted - frame.height
        if "count" in rows.columns:
            frame = frame.filter(pl.col("items") > 0)
        columns = frame.select("source", "time", "items", "line").to_dict()
        destinations: list[labels.Destination] = []
        stops: list[labels.Stops] = []
        if self._keys("destination"):
            columns["choices"], destinations = self._destinations(frame)
        if "via" in rows.columns:
            columns["vias"], stops = labels.read_stops(frame["via"])
        columns |= self._quantities(frame, clock)
        texts = frame.select(key for key in ("id", "order") if key in rows.columns)
        if texts.width:
            columns["places"] = pl.int_range(frame.height, dtype=pl.UInt32, eager=True)
        for key in ("length", "due", "delivered", "via", "order", "id"):
            if key in rows.columns and frame.height and not frame[key].count():
                self.doubts.append(f"The column {rows.heading(key)} is empty.")
        sources, attributes = _by_source(pl.DataFrame(columns), names)
        return Scans(
            sources=sources,
            clock=clock,
            period=period,
            rows=rows.total,
            repeats=repeats,
            skipped=rows.skipped,
            notes=rows.sheet.notes + rows.notes + self.doubts,
            doubts=self.doubts,
            attributes=attributes,
            destinations=destinations,
            stops=stops,
            texts=texts,
        )

    def _destinations(self, frame: pl.DataFrame) -> tuple[pl.Series, list[labels.Destination]]:
        columns = {self.rows.heading(key): frame[key] for key in self._keys("destination")}
        heading, cells = next(iter(columns.items()))
        if len(columns) > 1:
            heading, cells = listing(columns, 3), labels.ticked(columns, frame["line"])
        choices, destinations = labels.read_destinations(cells)
        if labels.is_yes_or_no([name for each in destinations for name in each]):
            self.doubts.append(
                f"{heading} holds yes or no, and those were taken as destinations. If each "
                "destination has such a column, give them all to --destination."
            )
        fallback = self.options.no_destination
        if count := int((choices == 0).sum()):
            fate = "Any sink may take them; --no-destination names one."
            self.doubts.append(
                f"{count:,} row{'s have' if count > 1 else ' has'} no destination under {heading}: "
                f"{lines_of(frame['line'], choices == 0)}. "
                + (fate if fallback is None else f"They go to '{fallback}'.")
            )
        if fallback is not None:
            destinations[0] = tuple(map(str.strip, fallback.split("|")))
        return choices, destinations

    def _quantities(self, frame: pl.DataFrame, clock: Clock) -> dict[str, pl.Series]:
        rows, units, found = self.rows, self.units, {}
        timing = Timing(frame["time"], clock, Form(rows.spelling, self.options.time_format))

        def cells(key: str) -> Cells:
            unit = rows.unit(key, "length" if key == "length" else "time")
            return Cells(frame[key], frame["line"], rows.heading(key), unit)

        if "length" in rows.columns:
            found["lengths"] = read_lengths(cells("length"), units, rows.spelling, self.doubts)
        if "due" in rows.columns:
            found["dues"] = read_dues(cells("due"), timing, self.options.due_as, units, self.doubts)
        if "delivered" in rows.columns:
            measured = read_delivered(cells("delivered"), timing, self.doubts)
            found["sojourns"] = measured / (units.seconds * SECOND)
        return found

    def _grouped(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
        """The rows that belong to a `source`, which is an index into the sorted names."""
        by = self._keys("by")
        for key in self._keys("unique") + by:
            heading = self.rows.heading(key)
            frame = self.rows.skip(frame, pl.col(key).is_null(), f"an empty {heading}")
            if frame.is_empty():
                option = "--by" if key in by else "--unique"
                raise InputError(f"{option}: '{heading}' is empty. Name another column.")
        if not by:
            return frame.with_columns(source=pl.lit(0, pl.UInt32)), [ONLY_SOURCE]
        groups = frame.select(by).unique()
        if groups.height > MOST_SOURCES:
            raise InputError(
                f"--by makes {groups.height:,} sources; the limit is {MOST_SOURCES:,}. Group by a "
                "column such as the station, and give an id column to --unique."
            )
        found = [source_name(row) or "?" for row in groups.iter_rows()]
        names = sorted(set(found))
        index = {name: at for at, name in enumerate(names)}
        groups = groups.with_columns(source=pl.Series([index[n] for n in found], dtype=pl.UInt32))
        return frame.join(groups, on=by, maintain_order="left").drop(by), names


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
