"""Limits as one-sided bounds on a common scale, for searches over demand or designs."""

from collections.abc import Sequence

import numpy as np

from ..model.limits import Requirement, is_fraction
from ..statistics import Floats

# The excess of a measure without a value: far beyond the network's limit, far within an element's.
_MISSING = 3.0


class Sides:
    """Each `at_most` and each `at_least` of some (scenario, limit) pairs.

    `columns` holds the pair that each side belongs to, and `signs` is 1 for an upper bound and -1
    for a lower. `floors` keep the logarithm finite where a measure is 0.
    """

    def __init__(self, limits: Sequence[tuple[str, Requirement]]) -> None:
        self._limits = limits
        sides = [
            (column, sign, bound, limit)
            for column, (_, limit) in enumerate(limits)
            for sign, bound in ((1.0, limit.at_most), (-1.0, limit.at_least))
            if bound is not None
        ]
        self.columns = np.array([column for column, *_ in sides], dtype=np.intp)
        self.signs = np.array([sign for _, sign, _, _ in sides])
        self.bounds = np.array([bound for _, _, bound, _ in sides])
        self.upper = self.signs > 0
        least = [1e-4 if is_fraction(limit.measure) else 0.02 for *_, limit in sides]
        self.floors = np.where(self.bounds > 0, 0.02 * self.bounds, least)
        self._missing = np.array([_MISSING * (-1 if each.element else 1) for *_, each in sides])

    def __len__(self) -> int:
        return len(self.columns)

    def name(self, side: int) -> tuple[str, str]:
        """The scenario and the measure."""
        scenario, limit = self._limits[self.columns[side]]
        return scenario, limit.label

    def levels(self, means: Floats) -> Floats:
        """What a change in a side's measure is divided by to give the change in its excess."""
        return np.asarray(np.nan_to_num(means[self.columns]).clip(0) + self.floors)

    def excess(self, means: Floats) -> Floats:
        """The logarithm of value over limit, in which a loss is nearly linear. Above 0 it fails."""
        found = self.signs * np.log(self.levels(means) / (self.bounds + self.floors))
        return np.where(np.isnan(means[self.columns]), self._missing, found)
