"""A log's `due` column, which holds either deadlines or times allowed."""

import re

import numpy as np
import polars as pl

from ...errors import InputError
from ...tables import stamps, times
from ...tables.clock import DAY, HOUR, SECOND
from ...tables.headings import MINUTES_AND_SECONDS
from ...tables.sheet import folded
from ...units import SECONDS, Units
from .moments import GRACE, Moments, Timing
from .quantities import Cells, amounts

_SAYS_DEADLINE = re.compile(r"deadline|cutoff|depart|due(at|by|date)|^(std|etd)|closes|termin")
_SAYS_ALLOWED = re.compile(r"allow|within|duration|^sla|sla$|lead|budget|limit|max|dauer")
# Few plants allow an item more than the first, and few cut-offs lie further ahead than the second.
_LONG_ALLOWANCE, _LONG_WAIT = 4 * HOUR, 12 * HOUR
_ABSURD_ALLOWANCE = 365 * DAY
_MANY = 5
_ONE_WAY = "write every cell one way, as in 2025-03-04 08:15 or 30 min."


def read_dues(
    cells: Cells, timing: Timing, due_as: str | None, units: Units, notes: list[str]
) -> pl.Series:
    """The time allowed to each item, in the model's unit."""
    cells, unit = cells.filled(), units.seconds * SECOND
    if not cells.texts.count():
        return cells.texts.cast(pl.Float64)
    few, some = timing.sampled(cells)
    likeliest = few.likeliest(some)
    meaning = due_as or ("allowed" if likeliest is None else _meaning(some, likeliest, few))
    if meaning is None:
        raise InputError(
            f"line {some.lines[0]}: the {cells.heading} '{some.texts[0].removesuffix('e0')}' may "
            "be the moment at which the item is due, or the time allowed from its arrival. "
            "Give --due-as deadline or --due-as allowed."
        )
    if (
        due_as is None
        and likeliest
        and not likeliest.clock.dated
        and _is_open(some, likeliest, few)
    ):
        words = "moment" if meaning == "deadline" else "time after its arrival"
        notes.append(
            f"{cells.heading} was read as the {words} at which each item is due. "
            "--due-as overrules that."
        )
    if meaning == "allowed":
        return _allowed(cells, timing, units)
    moments = timing.read(cells, timing.form if likeliest is None else likeliest.form)
    is_duration = moments.clock.elapsed and timing.clock.dated
    cells.refuse(
        (moments.waits.is_null() | is_duration) & cells.texts.is_not_null(), lambda _: _ONE_WAY
    )
    notes += timing.zone_note(moments, cells.heading)
    if (past := moments.waits < 0).any():
        notes.append(f"Items already past their {cells.heading} are late: {cells.lines_of(past)}.")
    return moments.waits.clip(0) / unit


def _allowed(cells: Cells, timing: Timing, units: Units) -> pl.Series:
    spelling, unit = timing.form.spelling, units.seconds * SECOND
    if cells.texts.str.contains(r":|^P|[0-9] ?[dhm] ?[0-9]").any():
        parts = stamps.split(cells.texts, None).with_columns(line=cells.lines)
        spans, own = times.resolve(parts, spelling._replace(time_unit=units.time))
        if own.dated and not timing.clock.dated:
            raise InputError(
                f"{cells.heading} has dates and the times have none. Name them with --date."
            )
        cells.refuse((spans.is_null() | own.dated) & cells.texts.is_not_null(), lambda _: _ONE_WAY)
        return spans / unit
    cells.refuse(
        cells.texts.str.contains(r"^[0-9]+([-/.][0-9]+){2}$"),
        lambda _: "a date alone does not say when that day the item is due. Add the time of day.",
    )
    if cells.unit == MINUTES_AND_SECONDS:
        cells = cells._replace(unit="min")
    values = amounts(cells, "time", units, spelling)
    cells.refuse(values < 0, lambda _: "a time allowed is 0 or more.")
    cells.refuse(
        values * unit > _ABSURD_ALLOWANCE,
        lambda _: "as a time allowed it is over a year. Write deadlines like the log's own times.",
    )
    return values


def _is_open(cells: Cells, moments: Moments, timing: Timing) -> bool:
    """Whether a reader of the file could take the column either way."""
    if moments.clock.elapsed:
        return timing.clock.elapsed
    return not moments.form.guessed or _follows(moments, _MANY)


def _meaning(cells: Cells, moments: Moments, timing: Timing) -> str | None:
    """Deadline or allowed, if the cells or their heading leave no doubt."""
    if moments.clock.dated or cells.texts.str.contains(r"(?i)[0-9] ?[ap]\.?m").any():
        return "deadline"
    if moments.clock.elapsed and not timing.clock.elapsed:
        return "allowed"
    heading = folded(cells.heading)
    says_deadline = _SAYS_DEADLINE.search(heading) is not None
    says_allowed = _SAYS_ALLOWED.search(heading) is not None and not says_deadline
    values, waits = _known(moments)
    # In a few rows, amounts can rise with the arrivals by chance.
    is_likely = not says_allowed and not moments.form.guessed and _is_alike(cells, timing)
    if _follows(moments, 2 if is_likely and np.median(waits) < _LONG_ALLOWANCE else _MANY):
        return "deadline"
    if says_allowed:
        return "allowed"
    if moments.form.guessed:
        return None if says_deadline and np.median(values) >= HOUR else "allowed"
    if not timing.clock.elapsed:
        return _of_times_of_day(values, waits, says_deadline)
    if (ahead := np.mean(waits >= 0)) < 0.9:
        return None if says_deadline and ahead >= 0.5 else "allowed"
    if says_deadline and (is_likely or _follows(moments, 2)):
        return "deadline"
    may_be_of_day = cells.texts.str.contains(":").any() and np.median(values) >= _LONG_ALLOWANCE
    is_exact = waits.std() < 0.01 * values.std()
    return None if is_likely or says_deadline or may_be_of_day or is_exact else "allowed"


def _known(moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    known = moments.waits.is_not_null()
    return moments.values.filter(known).to_numpy(), moments.waits.filter(known).to_numpy()


def _follows(moments: Moments, fewest: int) -> bool:
    """Whether the cells rise with the arrivals, as a time allowed has no reason to."""
    values, waits = _known(moments)
    return len(np.unique(values)) >= fewest and bool(waits.std() < 0.5 * values.std())


def _is_alike(cells: Cells, timing: Timing) -> bool:
    """Whether the cells are written like elapsed times beside them, as deadlines would be."""
    if not timing.clock.elapsed or (unit := timing.form.spelling.time_unit) is None:
        return True
    is_bare = not cells.texts.str.contains("[a-zA-Z]$|:").any()
    return is_bare and SECONDS.get(cells.unit or unit) == SECONDS.get(unit)


def _of_times_of_day(values: np.ndarray, waits: np.ndarray, says_deadline: bool) -> str | None:
    usual, is_far = np.median(values), (waits > _LONG_WAIT) | (waits < 0)
    if values.max() > DAY:
        return "allowed"
    if usual >= _LONG_ALLOWANCE:
        is_near = np.median(waits) <= _LONG_WAIT or _LONG_WAIT <= usual < DAY
        return "deadline" if is_near or says_deadline else None
    if np.mean(is_far | (waits > _LONG_WAIT / 2) & (values.max() < GRACE / 2)) > 0.1:
        return "allowed"
    return "deadline" if says_deadline else None
