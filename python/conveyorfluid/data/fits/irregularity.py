"""How irregular a source's arrivals are, apart from the changes of its rate: its `cv`."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...model.parts import MOST_CV
from ..logs.period import Period
from ..logs.scans import Arrivals
from .binning import dispersion, independent_events, totals

_FEW_EVENTS = 20
_MOST_EVENTS = 500_000
_LARGE_CLUMP = 3
_KEPT = 0.99
# A span of gaps must last this many ticks for the rounding of its ends to be known.
_TICKS_IN_A_SPAN = 2
# Over a span of more gaps than this, changes of the rate would pass for noise.
_MOST_GAPS_IN_A_SPAN = 16


def estimate_cv(arrivals: Arrivals, period: Period) -> tuple[float, bool]:
    """The coefficient of variation, and whether the log's clock is fine enough to show it."""
    if len(arrivals.times) < _FEW_EVENTS:
        return 1.0, True
    events, clump = independent_events(arrivals, period)
    size = float(arrivals.items.sum() / events.items.sum())
    if size < _LARGE_CLUMP:  # Gamma gaps make small clumps by themselves.
        events = arrivals
    stamps = _stamps(events)
    span = _span(stamps, period.tick)
    if span is None:
        # Counts by the tick can show that arrivals are more even than Poisson's, and no more.
        squared = min(1.0, dispersion(totals(events, period, period.tick)))
    else:
        squared = _squared_cv(stamps, span, period.tick)
    if events is not arrivals:  # Each event brings several items.
        squared = clump + (squared - 1) * size
    return round(min(math.sqrt(max(squared, 0)), MOST_CV), 2), span is not None


def _stamps(events: Arrivals) -> NDArray[np.int64]:
    """The stamp of each of the first events."""
    running = np.floor(events.items.cumsum() + 0.5).clip(max=_MOST_EVENTS)
    return events.times.repeat(np.diff(running, prepend=0).astype(np.int64))


def _span(stamps: NDArray[np.int64], tick: int) -> int | None:
    """The fewest gaps that nearly always last some ticks together, or else usually do."""
    for share in (0.05, 0.25):
        for span in (1, 2, 3, 4, 6, 8, 12, _MOST_GAPS_IN_A_SPAN):
            lengths = stamps[span:] - stamps[:-span]
            if len(lengths) > 3 * span and np.quantile(lengths, share) >= _TICKS_IN_A_SPAN * tick:
                return span
    return None


def _squared_cv(stamps: NDArray[np.int64], span: int, tick: int) -> float:
    """From neighbouring spans a and b, which share a rate, so that it cancels in (a-b)/(a+b).

    For sums of `span` gamma gaps, the square of that ratio is Beta(1/2, span / cv²). Its far tail
    is left out, because a pause or a change of state puts pairs there.
    """
    lengths = (stamps[span:] - stamps[:-span]) / tick
    first, second = lengths[:-span], lengths[span:]
    apart = first + second > 0
    step, whole = np.abs(first - second)[apart], (first + second)[apart]
    # Rounding three stamps to the tick adds 1/2 to the square of the step, on average.
    squares, least = (step**2 - 0.5) / whole**2, ((step - 1).clip(0) / whole) ** 2
    mean = float(squares.mean())
    for _ in range(8):
        if mean <= 0:
            return 0.0
        shape = (1 / min(mean, 0.999) - 1) / 2
        cut = special.betaincinv(0.5, shape, _KEPT)
        if not (kept := least <= cut).any():
            break
        mean = float(squares[kept].mean() * _KEPT / special.betainc(1.5, shape, cut))
    return 2 * span * mean / (1 - min(mean, 0.999))
