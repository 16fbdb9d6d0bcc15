"""Items that arrive together: a row with a count, or rows that share a stamp beyond chance."""

from typing import Any, NamedTuple

import numpy as np

from ..logs.period import Period
from ..logs.scans import Arrivals
from .cartons import class_means
from .irregularity import estimate_cv
from .likelihood import Floats

_FEW_BATCHES = 20
_LEAST_MEAN_SIZE = 1.3
# Where more stamps than this follow on the next tick, they are a coarse clock's totals.
_MOST_NEIGHBOURS = 0.3
# Single items share a stamp half as often as they are one tick apart. At a cv of 3 it is six times
# as often, and then their stamps are irregular too.
_TIES_OF_ANY_CV, _IRREGULAR = 12, 1.2


class Batches(NamedTuple):
    """The `starts` count one for each batch."""

    starts: Arrivals
    sizes: Floats

    def key(self) -> int | dict[str, Any]:
        """A source's `batch`: one size, or equally likely ones with nearly the same mean."""
        if np.mean(self.sizes == np.median(self.sizes)) > 0.95:
            return int(np.median(self.sizes))  # The others are two batches on one stamp.
        means = class_means(np.sort(self.sizes), np.ones(len(self.sizes)))
        values = np.diff(np.rint(means.cumsum()), prepend=0).astype(int).clip(1)
        return {"distribution": "empirical", "values": sorted(values.tolist())}

    def noise(self, of_starts: float) -> float:
        """The variance of a count of items over its mean, given that of a count of batches."""
        return float(of_starts * self.sizes.mean() + self.sizes.var() / self.sizes.mean())


def find_batches(arrivals: Arrivals, period: Period) -> Batches | None:
    times, items = arrivals
    gaps = np.diff(times)
    ties, neighbours = int((gaps == 0).sum()), int((gaps == period.tick).sum())
    if neighbours > _MOST_NEIGHBOURS * (len(times) - ties) and not 0 < ties <= neighbours:
        return None
    if ties > neighbours:
        stamps, firsts = np.unique(times, return_index=True)
        cv, _ = estimate_cv(Arrivals(stamps, np.ones(len(stamps))), period)
        if ties >= _TIES_OF_ANY_CV * neighbours or cv <= _IRREGULAR:
            times, items = stamps, np.add.reduceat(items, firsts)
    if len(times) < _FEW_BATCHES or items.mean() < _LEAST_MEAN_SIZE or (items % 1).any():
        return None
    return Batches(Arrivals(times, np.ones(len(times))), items)
