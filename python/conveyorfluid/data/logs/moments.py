"""A second column of times, such as deadlines, set against the rows' own times."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ...errors import InputError
from ...tables import stamps, times
from ...tables.clock import DAY, HOUR, SECOND, Clock, Spelling
from ...tables.dates import ORDERS
from ...units import SECONDS
from .quantities import Cells

# An item that arrives this soon after a time of day has missed it, and is not early for the next.
GRACE = 2 * HOUR
# Bare numbers are a date only if that lies near the log's own dates.
_NEAR = 60 * DAY
_PACKED = ("%Y%m%d%H%M", "%Y%m%d%H%M%S", "%y%m%d%H%M", "%y%m%d%H%M%S", "%H%M")
_SAMPLE = 2000


class Form(NamedTuple):
    """One way to read a column. `guessed` forms are not those of the log's own times."""

    spelling: Spelling
    time_format: str | None = None
    guessed: bool = False


class Moments(NamedTuple):
    """In microseconds: the `values` on their own `clock`, and their `waits` after each arrival."""

    values: pl.Series
    waits: pl.Series
    clock: Clock
    form: Form


class Timing(NamedTuple):
    """The times of a log's rows, and how they were read."""

    arrivals: pl.Series
    clock: Clock
    form: Form

    def sampled(self, cells: Cells) -> tuple["Timing", Cells]:
        """Enough of the filled rows to tell how a column is written."""
        rows = cells.texts.is_not_null().arg_true()
        rows = rows.gather_every(1 + len(rows) // _SAMPLE)
        some = cells._replace(texts=cells.texts.gather(rows), lines=cells.lines.gather(rows))
        return self._replace(arrivals=self.arrivals.gather(rows)), some

    def likeliest(self, cells: Cells) -> Moments | None:
        """The reading that most cells fit, and of several the one closest to the arrivals."""
        found = []
        for form in self._forms(cells):
            try:
                moments = self.read(cells, form)
            except InputError:
                continue
            if 2 * moments.waits.count() < len(cells.texts):
                continue
            distance = float(np.median(moments.waits.drop_nulls().abs().to_numpy()))
            if not (form.guessed and distance > _NEAR):
                is_vague = form.guessed and not moments.clock.dated
                rank = moments.waits.null_count(), is_vague, not moments.clock.dated, distance
                found.append((rank, moments))
        return min(found, key=lambda each: each[0])[1] if found else None

    def _forms(self, cells: Cells) -> Iterator[Form]:
        spelling, time_format, _ = self.form
        if cells.unit in SECONDS:
            spelling, time_format = spelling._replace(time_unit=cells.unit), None
        if time_format is not None:
            yield Form(spelling, time_format)
        if not cells.texts.str.contains(r"^[0-9.,]+(e0)?$").all():
            orders = (
                [spelling.date_order] if spelling.date_order else [self.clock.date_order, *ORDERS]
            )
            yield from (
                Form(spelling._replace(date_order=order)) for order in dict.fromkeys(orders)
            )
            return
        yield Form(spelling)
        if cells.unit not in SECONDS and not self.clock.elapsed:
            if self.clock.dated:
                yield Form(spelling._replace(time_unit=None), guessed=True)
                if cells.texts.str.contains("^[0-9]{5}([.,]|$)").all():
                    yield Form(spelling._replace(time_unit="excel"), guessed=True)
            yield from (Form(spelling, packed, guessed=True) for packed in _PACKED)

    def read(self, cells: Cells, form: Form) -> Moments:
        parts = stamps.split(cells.texts, None, form.time_format).with_columns(line=cells.lines)
        values, own = times.resolve(parts, form.spelling)
        clock = self.clock
        if own.dated and not clock.dated:
            raise InputError(
                f"{cells.heading} has dates and the times have none. Name them with --date."
            )
        if own.offset is not None and clock.offset is not None:
            ends = values + (clock.offset - own.offset) * SECOND
        elif own.dated:
            ends = _shifted(values, clock, clock.from_wall)
        elif own.elapsed or clock.elapsed:
            ends = values
        else:
            walls = _shifted(self.arrivals, clock, clock.to_wall)
            ahead = (values - walls + GRACE - 1) % DAY - GRACE + 1
            ends = _shifted(walls + ahead, clock, clock.from_wall)
        return Moments(values, ends - self.arrivals, own, form)

    def zone_note(self, moments: Moments, heading: str) -> list[str]:
        """Times in UTC beside times with no zone may be hours apart."""
        offsets = {self.clock.offset, moments.clock.offset}
        if offsets != {0, None} or self.form.spelling.timezone:
            return []
        return [
            f"Only one of the times and {heading} has a zone, so both were read as UTC. "
            "If the other is local time, give --timezone."
        ]


def _shifted(moments: pl.Series, clock: Clock, shift: Callable[[int], int]) -> pl.Series:
    """To or from the clock on the wall, which is changed at a full or a half hour."""
    if not clock.changes and clock.zone is None:
        return moments
    halves = moments - moments % (HOUR // 2)
    shifts = {half: shift(half) - half for half in halves.drop_nulls().unique()}
    return moments + halves.replace_strict(shifts, default=None, return_dtype=pl.Int64)


def read_delivered(cells: Cells, timing: Timing, notes: list[str]) -> pl.Series:
    """Each item's measured time in the plant, in microseconds."""
    cells = cells.filled()
    if not cells.texts.count():
        return cells.texts.cast(pl.Int64)
    few, some = timing.sampled(cells)
    likeliest = few.likeliest(some)
    moments = timing.read(cells, timing.form if likeliest is None else likeliest.form)
    is_duration = (
        moments.clock.elapsed and not timing.clock.elapsed and not timing.clock.counts_days
    )
    unusable = (moments.waits < 0).fill_null(True) | is_duration
    unusable &= cells.texts.is_not_null()
    if 2 * unusable.sum() > cells.texts.count():
        advice = "--delivered needs the moment at which the item left, written like its arrival."
        cells.refuse(unusable, lambda _: advice)
    if unusable.any():
        notes.append(
            f"A {cells.heading} that is unreadable or before the item's arrival counts as empty: "
            f"{cells.lines_of(unusable)}."
        )
    notes += timing.zone_note(moments, cells.heading)
    return moments.waits.set(unusable, None)
