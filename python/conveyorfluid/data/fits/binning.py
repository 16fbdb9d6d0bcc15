"""From a source's arrivals to the counts that a fit sees."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..logs.period import Period
from ..logs.scans import Arrivals
from .likelihood import Floats

_MOST_BINS = 4_000_000
# The work of the likelihood grows with the square of the largest count.
_MOST_COUNT = 250
# A Poisson process has a dispersion of 1.
_CLUMPED = 1.3
_BURSTY = 1.5


class Counts(NamedTuple):
    """Events in bins of `width` microseconds. `clump` is the variance of noise over its mean."""

    counts: NDArray[np.int64]
    width: int
    clump: float


def totals(arrivals: Arrivals, period: Period, width: int) -> Floats:
    """The items in each whole window of the period."""
    edges = period.start + width * np.arange((period.end - period.start) // width + 1)
    running = np.concatenate([[0], arrivals.items.cumsum()])
    return np.diff(running[np.searchsorted(arrivals.times, edges)])


def count_events(arrivals: Arrivals, period: Period, cv: float) -> Counts:
    """Counts of independent arrivals, in bins fine enough to show the rate change."""
    events, clump = independent_events(arrivals, period)
    if (excess := cv**2 / clump) > _BURSTY:
        # The source's `cv` stands for this noise, so the chain must not explain it again.
        events, clump = Arrivals(events.times, events.items / excess), cv**2
    total = float(events.items.sum())
    # Short logs can afford finer bins. The likelihood is exact for any width.
    wanted = float(np.clip(total / 2000, 2, 14))
    width = _width(period, wanted / max(total, 1))
    sums = totals(events, period, width)
    # Busy spells decide the width, not the nights between them.
    if (busy := sums @ sums / max(sums.sum(), 1) - 1) > 1.5 * wanted:
        width = _width(period, wanted / total * 1.5 * wanted / busy)
        sums = totals(events, period, width)
    if sums.max() > _MOST_COUNT:
        # A lone spike is cut short, and counts that are large throughout are scaled down.
        sums /= max(1, np.quantile(sums[sums > 0], 0.995) / _MOST_COUNT)
        sums = sums.clip(0, _MOST_COUNT)
    # Rounding the running total keeps fractions of items from being lost.
    counts = np.diff(np.rint(sums.cumsum()), prepend=0).astype(np.int64)
    return Counts(counts, width, clump)


def _width(period: Period, share: float) -> int:
    """A share of the period in whole ticks, since other widths would beat against the clock."""
    span = period.end - period.start
    wanted = span * min(max(share, 1 / _MOST_BINS), 1 / 16)
    return min(span, max(1, round(wanted / period.tick)) * period.tick)


def independent_events(arrivals: Arrivals, period: Period) -> tuple[Arrivals, float]:
    """Whichever arrive independently: items, rows or distinct times.

    A row may be a total for one second, or a tote of twelve. Counted as items, totes would look
    like bursts of a very high rate.
    """
    times, items = arrivals
    width = _width(period, 0.5 / max(len(times), 1))
    sums = totals(arrivals, period, width)
    noise = dispersion(sums)
    if noise <= _CLUMPED or np.mean(sums > 0) > 0.6:
        return arrivals, 1.0
    if dispersion(totals(Arrivals(times, np.ones(len(times))), period, width)) > _CLUMPED:
        times, firsts = np.unique(times, return_index=True)
        items = np.add.reduceat(items, firsts)
    return Arrivals(times, np.ones(len(times))), float(items @ items / items.sum())


def dispersion(sums: Floats) -> float:
    """The variance of the noise over the mean, leaving out what slow changes add.

    Those grow with the lag, so the variogram is followed back from lags 1 and 2 to none.
    """
    if len(sums) < 8 or not sums.any():
        return 1.0
    near, far = (np.mean((sums[lag:] - sums[:-lag]) ** 2) / 2 for lag in (1, 2))
    return float((near - 2 / 3 * max(far - near, 0)) / sums.mean())
