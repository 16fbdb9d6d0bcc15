"""The stretch of time that a log covers, which all of its sources share."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...errors import InputError
from ...model.log import ReadingOptions
from ...tables import times
from ...tables.clock import DAY, HOUR, MINUTE, SECOND, Clock, Spelling
from ...tables.sheet import line_list
from ...tables.stamps import split
from .rows import Rows

_STRAY_GAP = 30 * DAY
# Rows are in order of time if the clock runs on for this many between its steps back.
_ROWS_IN_A_RUN = 5


class Period(NamedTuple):
    """In microseconds. `tick` is the step of the log's clock, such as one second.

    `origin` is time 0 of a replay: `start` if it was given, and otherwise its whole minute.
    """

    start: int
    end: int
    tick: int
    origin: int


def find_period(frame: pl.DataFrame, clock: Clock, rows: Rows) -> tuple[pl.DataFrame, Period]:
    """The rows between the options `start` and `end`, and their period."""
    options, spelling, notes = rows.options, rows.spelling, rows.notes
    notes += clock.notes
    if not (clock.dated or clock.elapsed or clock.counts_days):
        frame = _within_a_day(frame, clock, rows)
    stamps = frame["time"].to_numpy()
    first, last = int(stamps.min()), int(stamps.max())
    start = _moment(options, "start", first, last, clock, spelling)
    end = _moment(options, "end", first if start is None else start, None, clock, spelling)
    inside = (stamps >= (first if start is None else start)) & (end is None or stamps < end)
    if not inside.any():
        raise InputError(
            f"no row lies between --start and --end. The log runs from {clock.text(first)} "
            f"to {clock.text(last)}."
        )
    if not inside.all():
        notes.append(f"Rows left out by --start and --end: {int((~inside).sum()):,}.")
        frame, stamps = frame.filter(inside), stamps[inside]
    _check_strays(frame, clock)
    # Time that the log does not cover is unknown, not idle, so it is no part of the period.
    low, high, tick = int(stamps.min()), int(stamps.max()), _tick(stamps)
    begins = start if start is not None and start > first > low - _STRAY_GAP else low
    ends = end if end is not None and end <= last < high + _STRAY_GAP else high + tick
    origin = low - low % MINUTE if start is None else start
    return frame, Period(begins, ends, tick, origin)


def _tick(stamps: NDArray[np.int64]) -> int:
    tick = int(np.gcd.reduce(stamps - stamps[0])) or SECOND
    if len(stamps) < 20:  # A few rows can be far apart on a fine clock.
        return math.gcd(tick, MINUTE)
    # A few rows that were typed in do not make the clock finer.
    usual = (step for step in (MINUTE, SECOND) if step > tick and np.mean(stamps % step > 0) < 0.02)
    return next(usual, tick)


def _moment(
    options: ReadingOptions,
    key: str,
    after: int,
    last: int | None,
    clock: Clock,
    spelling: Spelling,
) -> int | None:
    """An option's time on the log's clock. It is local time, unless it names a zone.

    A time of day means the first one that suits the log.
    """
    if (text := getattr(options, key)) is None:
        return None
    order = spelling.date_order or (clock.date_order if clock.dated else None)
    spelling = spelling._replace(date_order=order, timezone=None)
    forms = [(text, options.time_format)] if options.time_format else []
    for spelt, form in (*forms, (text, None), (f"{text} 00:00", None)):
        parts = split(pl.Series([spelt.strip()]), None, form).with_row_index("line", 1)
        try:
            found, own = times.resolve(parts, spelling)
        except InputError:
            continue
        if (time := found[0]) is None or (own.dated and not clock.dated):
            continue
        is_zoned = own.offset is not None and clock.offset is not None
        if own.offset is not None and clock.offset is not None:
            time += (clock.offset - own.offset) * SECOND
        if not own.dated and not own.elapsed and not clock.elapsed:
            begins, ends = (t if is_zoned else clock.to_wall(t) for t in (after, last or after))
            time += begins - begins % DAY
            # An end comes after the start, and a start in the small hours after the evening.
            if time <= begins if last is None else time < begins - 12 * HOUR and time + DAY <= ends:
                time += DAY
        return int(time if is_zoned else clock.from_wall(time))
    example = "2025-03-04 08:00 or 08:00" if clock.dated else "the log's own times"
    raise InputError(f"--{key}: cannot read '{text}'. Write it like {example}.")


def _within_a_day(frame: pl.DataFrame, clock: Clock, rows: Rows) -> pl.DataFrame:
    """Times without dates lie within one day, which need not begin at midnight."""
    stamps = frame["time"].to_numpy()
    if len(stamps) < 2 or stamps.max() >= DAY:
        return frame
    begins = _evening(np.sort(stamps))
    days = frame["days"].drop_nulls().n_unique() if "days" in frame.columns else 0
    if days > (1 if begins is None else 2):
        raise InputError(
            f"the times have no dates, but {rows.heading('days')} holds {days} days, on each of "
            f"which the clock starts again. Give that column to --date."
        )
    _check_one_day(frame)
    if begins is not None:
        rows.notes.append(
            f"The times have no dates, and were read as running from {clock.text(begins)} past "
            "midnight. If they do not, name a column of dates with --date."
        )
        frame = frame.with_columns(pl.col("time") + DAY * (pl.col("time") < begins).cast(pl.Int64))
    if not days and len(lines := _restarts(frame)):
        rows.notes.append(
            f"The times have no dates, and the clock starts again on "
            f"{line_list(lines[:5].to_list(), len(lines), 5)}. All rows were read as one day. "
            "If they are not, name a column of dates or day numbers with --date."
        )
    return frame


def _evening(ordered: NDArray[np.int64]) -> int | None:
    """When a night shift begins: after a gap in the day far longer than that around midnight."""
    gaps = np.diff(ordered)
    widest, overnight = int(gaps.argmax()), ordered[0] + DAY - ordered[-1]
    if overnight > 2 * HOUR or gaps[widest] < max(HOUR, 2 * overnight):
        return None
    return int(ordered[widest + 1])


def _restarts(frame: pl.DataFrame) -> pl.Series:
    """Where a source's clock steps back by hours, in a log that is otherwise in order of time."""
    step = frame.select(pl.col("time").diff().over("source")).to_series()
    in_order = frame.height > _ROWS_IN_A_RUN * (1 + (step < -MINUTE).sum())
    return frame["line"].filter((step < -2 * HOUR) & in_order)


def _check_one_day(frame: pl.DataFrame) -> None:
    """Refuse a log that passes midnight and goes on beyond the time at which it began."""
    stamps = frame["time"].to_numpy()
    same = np.diff(frame["source"].to_numpy()) == 0
    steps = np.diff(stamps)
    wraps = np.flatnonzero((steps < -12 * HOUR) & (same | (same.mean() < 0.9)))
    in_order = len(steps) > 20 * max(1, int((steps < -MINUTE).sum()))
    if in_order and len(wraps) and stamps[wraps[0] + 1 :].max() > stamps[0] + HOUR:
        own = frame["source"] == frame["source"][int(wraps[0])]
        mine, at = stamps[own.to_numpy()], int(own[: int(wraps[0]) + 1].sum())
        if at < len(mine) and mine[at:].max() > mine[0] + HOUR:
            line = frame["line"][int(wraps[0]) + 1]
            raise InputError(
                f"the times have no dates and start again on line {line}, so the log seems to "
                "cover several days. Name a column of dates with --date."
            )


def _check_strays(frame: pl.DataFrame, clock: Clock) -> None:
    """A scanner that has lost its clock writes 1970, which would make every rate nearly zero."""
    stamps = frame["time"].to_numpy()
    if np.ptp(stamps) < _STRAY_GAP or len(stamps) < 10:
        return
    few = max(1, len(stamps) // 100)
    low, high = np.partition(stamps, [few, -few - 1])[[few, -few - 1]].tolist()
    reach = max(_STRAY_GAP, 3 * (high - low))
    strays = np.flatnonzero((stamps < low - reach) | (stamps > high + reach))
    if len(strays):
        at = int(strays[0])
        raise InputError(
            f"line {frame['line'][at]}: {clock.text(int(stamps[at]))} is far from the other times, "
            f"which run from about {clock.text(low)} to {clock.text(high)}. Correct it, or leave "
            "it out with --start and --end."
        )
