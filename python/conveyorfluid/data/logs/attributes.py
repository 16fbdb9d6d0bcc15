"""What a log's row says of its item: a destination, a length and a due time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import InputError
from ...tables import stamps, times
from ...tables.clock import DAY, HOUR, SECOND, Clock, Spelling
from ...tables.numbers import plain_name, with_points
from ...tables.sheet import line_list, split_unit
from ...units import Dimension, Units

# How databases and spreadsheets write a cell that holds nothing.
MISSING = ["", "NULL", "null", "NaN", "nan", "N/A", "n/a", "#N/A", "\\N"]
Destination = tuple[str, ...]


class Attributes(NamedTuple):
    """An entry for each of a source's rows. A column that the log does not name is None.

    `choices` index the log's destinations. An empty length or due time is NaN.
    """

    lines: NDArray[np.uint32]
    choices: NDArray[np.uint32] | None
    lengths: NDArray[np.float64] | None
    dues: NDArray[np.float64] | None


def read_destinations(cells: pl.Series) -> tuple[pl.Series, list[Destination]]:
    """Each cell's index into the distinct lists of alternatives. An empty list is none."""
    texts = cells.unique(maintain_order=True).drop_nulls()
    indices: dict[Destination, int] = {(): 0}
    found = [
        indices.setdefault(_alternatives(text), len(indices)) for text in texts.cast(pl.String)
    ]
    if not found:
        return pl.zeros(len(cells), pl.UInt32, eager=True), [()]
    codes = cells.to_physical().replace_strict(
        texts.to_physical(), found, default=0, return_dtype=pl.UInt32
    )
    return codes, list(indices)


def _alternatives(text: str) -> Destination:
    if text in MISSING:
        return ()
    return tuple(dict.fromkeys(filter(None, map(plain_name, text.split("|")))))


class Quantities(NamedTuple):
    """Reads columns of quantities in a model's units."""

    units: Units
    spelling: Spelling
    notes: list[str]

    def lengths(self, frame: pl.DataFrame, heading: str) -> pl.Series:
        values = self._amounts(frame["length"], frame["line"], heading, "length")
        # A dimensioner that misses an item writes 0 or -1.
        unmeasured = (values <= 0).fill_null(False)
        if count := int(unmeasured.sum()):
            lines = line_list(frame["line"].filter(unmeasured)[:10].to_list(), count)
            self.notes.append(f"A {heading} of 0 or less counts as empty: {lines}.")
        return values.set(unmeasured, None)

    def dues(self, frame: pl.DataFrame, heading: str, clock: Clock) -> pl.Series:
        """The time allowed, whether the cells give that or the moment at which it ends."""
        cells, lines = _filled(frame["due"]), frame["line"]
        if not cells.str.contains(":|^P").any():
            values = self._amounts(cells, lines, heading, "time")
            _refuse(values < 0, cells, lines, heading, lambda _: "a time allowed is 0 or more.")
            return values
        parts = stamps.split(cells, None).with_columns(line=lines)
        order = self.spelling.date_order or (clock.date_order if clock.dated else None)
        ends, own = times.resolve(parts, self.spelling._replace(date_order=order))
        advice = "write every cell one way, as in 2025-03-04 08:15 or 30 min."
        _refuse(ends.is_null() & cells.is_not_null(), cells, lines, heading, lambda _: advice)
        if not own.dated:
            allowed = ends if own.elapsed else self._without_dates(ends, frame["time"], heading)
        elif not clock.dated:
            raise InputError(f"{heading} has dates and the times have none. Name them with --date.")
        elif own.offset is None or clock.offset is None:
            allowed = _from_wall(ends, clock) - frame["time"]
        else:
            allowed = ends + (clock.offset - own.offset) * SECOND - frame["time"]
        return allowed.clip(0) / (self.units.seconds * SECOND)

    def _without_dates(self, ends: pl.Series, arrivals: pl.Series, heading: str) -> pl.Series:
        """A cell such as 0:30 may be a time allowed or a time of day. The nearer one is meant."""
        ahead = (ends - arrivals + 6 * HOUR) % DAY - 6 * HOUR
        waits, spans = ahead.drop_nulls().to_numpy(), ends.drop_nulls().to_numpy()
        of_day = np.mean(waits >= 0) > 0.5 and np.median(waits) < np.median(spans)
        meaning = "the time of day at which" if of_day else "the time after its arrival at which"
        self.notes.append(f"{heading} was read as {meaning} each item is due.")
        return ahead if of_day else ends

    def _amounts(
        self, cells: pl.Series, lines: pl.Series, heading: str, dimension: Dimension
    ) -> pl.Series:
        """Numbers in the unit of their cell, or else of the heading, or else of the model."""
        cells, unit = _filled(cells), split_unit(heading)[1]
        try:
            factor = self.units.factor(unit, dimension) if unit else 1
        except ValueError as error:
            raise InputError(f"the heading '{heading}': {error}") from None
        marks = self.spelling.separator, self.spelling.decimal
        values = cells.cast(pl.Float64, strict=False)
        if values.count() == cells.count() and marks[0] != ";" and marks[1] != ",":
            values = values * factor.numerator / factor.denominator
        else:
            firsts = cells.is_first_distinct() & cells.is_not_null()
            distinct = cells.filter(firsts)
            texts = with_points(distinct, lines.filter(firsts), *marks)
            numbers = texts.cast(pl.Float64, strict=False) * factor.numerator / factor.denominator
            worded = numbers.is_null().arg_true()
            parsed = [self._parsed(text, dimension) for text in texts.gather(worded)]
            numbers = numbers.scatter(worded, pl.Series(parsed, dtype=pl.Float64))
            values = cells.replace_strict(distinct, numbers, default=None, return_dtype=pl.Float64)
        unreadable = ~values.is_finite().fill_null(False) & cells.is_not_null()
        _refuse(unreadable, cells, lines, heading, lambda text: self._reason(text, dimension))
        return values

    def _parsed(self, text: str, dimension: Dimension) -> float | None:
        try:
            return self.units.parse(text, dimension)
        except ValueError:
            return None

    def _reason(self, text: str, dimension: Dimension) -> str:
        try:
            self.units.parse(text, dimension)
        except ValueError as error:
            return str(error)
        return "it must be a finite number."


def _from_wall(walls: pl.Series, clock: Clock) -> pl.Series:
    """Local times on the log's clock. Clocks are changed at a full or a half hour."""
    if not clock.changes and clock.zone is None:
        return walls
    halves = walls - walls % (HOUR // 2)
    shifts = {wall: clock.from_wall(wall) - wall for wall in halves.drop_nulls().unique()}
    return walls + halves.replace_strict(shifts, default=None, return_dtype=pl.Int64)


def _filled(cells: pl.Series) -> pl.Series:
    return cells.set(cells.is_in([*MISSING, "-"]).fill_null(False), None)


def _refuse(
    wrong: pl.Series, cells: pl.Series, lines: pl.Series, heading: str, why: Callable[[str], str]
) -> None:
    places = wrong.arg_true()
    if len(places):
        where, first = (
            line_list(lines.gather(places[:5]).to_list(), len(places), 5),
            cells[places[0]],
        )
        raise InputError(f"{where}: cannot use the {heading} '{first[:60]}': {why(first)}")
