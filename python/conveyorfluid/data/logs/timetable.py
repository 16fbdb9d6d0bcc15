"""Departures, listed or from a table, and the clock that they give to a model's logs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import InputError
from ...model.log import ReadingOptions
from ...model.values import MOST_NAME_CHARACTERS
from ...tables.clock import DAY, SECOND, Clock
from ...tables.numbers import plain_name
from ...units import Units
from .items import LogRows, renamed
from .labels import MISSING
from .period import find_period
from .rows import Rows, opened
from .scans import Scans

MOST_DEPARTURES = 1_000_000
# Of the time between two departures of one name, this share still belongs to the earlier.
_LATE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Timetable:
    """Departures in order of time, in the model's unit from time 0.

    `names` are unique: a name that recurs gets a number, as in `LX100 #2`, and `written` holds
    each without it. `items` are before any scale. A table's own `clock` shows `midnight` at time 0.
    """

    names: list[str]
    written: list[str]
    times: NDArray[np.float64]
    items: NDArray[np.float64] | None
    clock: Clock | None = None
    midnight: int = 0

    @cached_property
    def _recurring(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for at, name in enumerate(self.written):
            places.setdefault(name, []).append(at)
        return {name: found for name, found in places.items() if len(found) > 1}

    def origins(self, logs: Sequence[Scans]) -> list[int]:
        """Time 0 on each log's clock.

        Where only the logs have dates or day numbers, it is the midnight before their first row.
        """
        starts = [(each.clock, each.period.start) for each in logs]
        if self.clock is not None:
            starts.insert(0, (self.clock, self.midnight))
        found = []
        for log in logs:
            clock = log.clock
            if not clock.dated and not clock.counts_days:
                found.append(0)
                continue
            alike = [
                (c, t)
                for c, t in starts
                if (c.dated, c.counts_days) == (clock.dated, clock.counts_days)
            ]
            if alike[0][0] is not self.clock:
                alike.sort(key=lambda each: each[0].to_wall(each[1]))
            own, start = alike[0]
            midnight = _midnight(own, start)
            if own.offset is not None and clock.offset is not None:
                found.append(midnight + (clock.offset - own.offset) * SECOND)
            else:
                found.append(clock.from_wall(own.to_wall(midnight)))
        return found

    def resolved(self, rows: LogRows) -> LogRows:
        """The rows, where a name that recurs means the departure that the item arrives for."""
        if rows.choices is None or not self._recurring:
            return rows
        lists, choices = list(rows.destinations), rows.choices.copy()
        by_choice = np.argsort(choices, kind="stable")
        edges = np.searchsorted(choices[by_choice], np.arange(len(lists) + 1))
        for at, alternatives in enumerate(rows.destinations):
            if len(alternatives) == 1 and (places := self._recurring.get(alternatives[0])):
                times, own = self.times[places], by_choice[edges[at] : edges[at + 1]]
                ends = times[:-1] + _LATE_SHARE * np.diff(times)
                choices[own] = len(lists) + np.searchsorted(ends, rows.times[own])
                lists += [(self.names[place],) for place in places]
        destinations, codes = renamed(lists, choices)
        return replace(rows, destinations=destinations, choices=codes)


def _midnight(clock: Clock, time: int) -> int:
    return clock.from_wall(clock.to_wall(time) // DAY * DAY)


def listed(times: Mapping[str, float]) -> Timetable:
    names = sorted(times, key=lambda name: (times[name], name))
    return Timetable(names, names, np.array([times[name] for name in names], float), None)


def read_timetable(
    file: str,
    options: ReadingOptions,
    name: str,
    time: str,
    items: str | None,
    units: Units,
) -> tuple[Timetable, list[str]]:
    """The departures of a table, and notes for the user."""
    columns = {"time": time, "name": name} | ({"count": items} if items else {})
    with opened(file, options, list(columns.values())) as sheet:
        rows = Rows(sheet, options, columns)
        frame, clock = rows.read(strict=True)
        unnamed = pl.col("name").is_in(MISSING).fill_null(True)
        frame = rows.skip(frame, unnamed, f"an empty {rows.heading('name')}")
        if frame.is_empty():
            raise InputError(f"name: '{rows.heading('name')}' is empty. Name another column.")
        frame, _ = find_period(frame.with_columns(source=pl.lit(0, pl.UInt32)), clock, rows)
        if frame.height > MOST_DEPARTURES:
            raise InputError(
                f"there are {frame.height:,} departures; the limit is {MOST_DEPARTURES:,}. "
                "Keep some with where, start and end."
            )
    plain = {text: plain_name(text)[:MOST_NAME_CHARACTERS] for text in frame["name"].unique()}
    frame = frame.with_columns(pl.col("name").replace_strict(plain))
    frame = frame.group_by("time", "name").agg(pl.col("items").sum()).sort("time", "name")
    midnight = 0 if clock.elapsed else _midnight(clock, frame["time"][0])
    times = (frame["time"].to_numpy() - midnight) / (units.seconds * SECOND)
    counts = frame["items"].to_numpy() if items else None
    written = frame["name"].to_list()
    timetable = Timetable(_numbered(written), written, times, counts, clock, midnight)
    return timetable, [*map(str, rows.skipped), *sheet.notes, *rows.notes]


def _numbered(written: list[str]) -> list[str]:
    names, seen, taken = [], Counter[str](), set(written)
    for name in written:
        seen[name] += 1
        while seen[name] > 1 and f"{name} #{seen[name]}" in taken:
            seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names
