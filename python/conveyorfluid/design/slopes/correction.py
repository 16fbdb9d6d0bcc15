"""What the guide's slopes miss, learnt from few and noisy runs."""

from collections import defaultdict

import numpy as np

from ...statistics import Floats, ratio
from ..problem import Problem

# The weight of the newest estimate.
_LEARNING = 0.25


class Correction:
    """A running mean of each side's unexplained slopes, pooled over variables of one kind.

    The fluid misses much the same for every source's buffer, and next to nothing for most lanes.
    So each mean is drawn towards that of its kind, as far as their spread is only noise.
    """

    def __init__(self, problem: Problem, sides: int) -> None:
        kinds, elements = defaultdict(list), problem.network.elements
        for index, each in enumerate(problem.parameters):
            kinds[type(elements.get(each.element)), each.path[0]].append(index)
        self._kinds = list(kinds.values())
        self._sums, self._variances, self.slopes = np.zeros((3, sides, len(problem.names)))
        self._weight = 0.0

    def learn(self, change: Floats, noise: Floats) -> Floats:
        """Take in a fresh estimate of `slopes + change`. Returns the noise that is left."""
        kept = 1 - _LEARNING
        self._weight = kept * self._weight + 1
        self._sums = kept * self._sums + self.slopes + change
        self._variances = kept**2 * self._variances + noise**2
        means, variances = self._sums / self._weight, self._variances / self._weight**2
        left = np.zeros_like(means)
        for kind in self._kinds:
            own, errors = means[:, kind], variances[:, kind]
            shares = 1 / (errors + 1e-9 * errors.max() + 1e-300)
            shares /= shares.sum(axis=1, keepdims=True)
            pooled = (shares * own).sum(axis=1, keepdims=True)
            doubt = (shares**2 * errors).sum(axis=1, keepdims=True)
            pooled *= (1 - ratio(doubt, pooled**2, 1.0)).clip(0)
            spread = (shares * ((own - pooled) ** 2 - errors)).sum(axis=1, keepdims=True).clip(0)
            trust = ratio(spread, spread + errors, 1.0)
            self.slopes[:, kind] = pooled + trust * (own - pooled)
            left[:, kind] = trust * errors + doubt
        return np.sqrt(left)
