"""How well a fitted MMFP matches its log, and the patterns that no MMFP can match."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ...display import number
from ...model.randomness import MMFP
from ...tables.clock import DAY, HOUR, MINUTE, SECOND
from ..logs.period import Period
from ..logs.scans import Arrivals
from .binning import totals

_WINDOWS = (10 * SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 4 * HOUR, DAY)
_FEWEST_WINDOWS, _MOST_WINDOWS = 8, 5_000_000
# A pattern is reported if chance is this unlikely to make it, and it is this share of the mean.
_CHANCE, _MATTERS = 1e-3, 0.15


class Window(NamedTuple):
    """The standard deviation of the rate in windows of one length, and its lag-1 correlation.

    The fitted figures include counting noise, as the log's do. `fluid_sd` leaves it out, as a
    simulation does.
    """

    length: float
    sd: float
    fitted_sd: float
    fluid_sd: float
    autocorrelation: float | None
    fitted_autocorrelation: float | None


def windows(
    arrivals: Arrivals, period: Period, mmfp: MMFP, clump: float, unit: float
) -> list[Window]:
    """`unit` is the microseconds in a unit of time."""
    found = []
    for width in _WINDOWS:
        count = (period.end - period.start) // width
        if not _FEWEST_WINDOWS <= count <= _MOST_WINDOWS:
            continue
        if width % period.tick and width < 20 * period.tick:
            continue
        length, sums = width / unit, totals(arrivals, period, width)
        apart = sums - sums.mean()
        square, fluid = float(apart @ apart), _variance(mmfp, length)
        fitted = fluid + clump * mmfp.mean_rate * length
        found.append(
            Window(
                length,
                (square / (count - 1)) ** 0.5 / length,
                fitted**0.5 / length,
                fluid**0.5 / length,
                float(apart[1:] @ apart[:-1]) / square if square else None,
                (_variance(mmfp, 2 * length) / 2 - fluid) / fitted if fitted else None,
            )
        )
    return found


def _variance(mmfp: MMFP, length: float) -> float:
    """The variance of the fluid that arrives in a window."""
    states, shares = len(mmfp.rates), mmfp.stationary
    apart = np.array(mmfp.rates) - mmfp.mean_rate
    # The corner of this exponential is the double integral of exp(Qt), applied to `apart`.
    block = np.zeros((states + 2, states + 2))
    block[:states, :states] = np.array(mmfp.generator) * length
    block[:states, states], block[states, states + 1] = apart, 1
    return max(0.0, float(2 * length**2 * (shares * apart) @ linalg.expm(block)[:states, -1]))


def patterns(arrivals: Arrivals, period: Period, unit: float, label: str) -> list[str]:
    """Warnings of a trend and of a daily pattern. `label` is the unit of a rate."""
    found = (_trend(arrivals, period, unit, label), _daily(arrivals, period, unit, label))
    return [warning for warning in found if warning]


def _trend(arrivals: Arrivals, period: Period, unit: float, label: str) -> str | None:
    """A line through a few long blocks, whose scatter includes the MMFP's own swings."""
    span = period.end - period.start
    width = span // 12 // period.tick * period.tick
    if span >= 5 * DAY:  # Whole days, so that a daily pattern does not hide the trend.
        width = max(1, width // DAY) * DAY
    if not width:
        return None
    rates = totals(arrivals, period, width) * unit / width
    at = np.arange(len(rates)) - (len(rates) - 1) / 2
    mean, slope, freedom = rates.mean(), at @ rates / (at @ at), len(rates) - 2
    change = slope * len(rates)
    if abs(change) <= _MATTERS * mean:
        return None
    scatter = np.sum((rates - mean - slope * at) ** 2) / freedom
    if scatter and 2 * special.stdtr(freedom, -abs(slope) * (at @ at / scatter) ** 0.5) > _CHANCE:
        return None
    first, last = (number(max(0, mean + side * change / 2), 3) for side in (-1, 1))
    return (
        f"the rate has a trend, from about {first} to {last} {label}. An MMFP has none: fit a "
        "shorter stretch with --start and --end, or replay the log."
    )


def _daily(arrivals: Arrivals, period: Period, unit: float, label: str) -> str | None:
    """An analysis of variance of blocks of hours, by day and by time of day."""
    # A log of two working days ends before its second day does.
    days = (period.end - period.start + 18 * HOUR) // DAY
    if not 30 * HOUR <= period.end - period.start <= 10_000 * DAY or period.tick > 2 * HOUR:
        return None
    start = period.start - period.start % HOUR
    whole = period._replace(start=start, end=start + days * DAY)
    table = totals(arrivals, whole, 2 * HOUR).reshape(days, 12) * unit / (2 * HOUR)
    if days > 2 and whole.end > period.end + HOUR:
        table, days = table[:-1], days - 1
    profile = table.mean(axis=0)
    if np.ptp(profile) <= 2 * _MATTERS * profile.mean():
        return None
    freedom = 11 * (days - 1)
    rest = np.sum((table - profile - table.mean(axis=1)[:, None] + profile.mean()) ** 2) / freedom
    if rest and special.fdtrc(11, freedom, days * profile.var(ddof=1) / rest) > _CHANCE:
        return None
    peak = (start // HOUR + 2 * int(profile.argmax()) + 1) % 24
    return (
        f"the rate has a daily pattern, from {number(profile.min(), 3)} up to "
        f"{number(profile.max(), 3)} {label} around {peak:02}:00. An MMFP keeps no clock: fit the "
        "peak with --start and --end, or replay the log."
    )
