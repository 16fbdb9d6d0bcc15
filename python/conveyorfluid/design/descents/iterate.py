"""What the driver asks of a method of descent, and what it gets back."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import nnls

from ...statistics import Floats
from ..problem import Problem
from ..space import Mask, Space


class Iterate(NamedTuple):
    """Where a descent stands. `slopes` are those of each side's excess.

    `value` is what the design would cost right on its limits, and `shortfall` by how much it misses
    them if they are out of reach. `multipliers` are what each side would save if it allowed 1 more.
    """

    x: Floats
    value: float
    shortfall: float
    slopes: Floats
    multipliers: Floats

    @property
    def rank(self) -> tuple[float, float]:
        return round(self.shortfall, 3) + (self.shortfall > 0), self.value


class Descent(Protocol):
    """`current` is the best guess so far, for a search that is cut short."""

    current: Iterate | None

    def descend(self, space: Space, x: Floats) -> Iterate:
        """The local optimum, as closely as the present effort allows."""

    def refine(self, iterate: Iterate) -> bool:
        """Raise the effort, unless it is enough."""


def multipliers_at(
    problem: Problem, space: Space, x: Floats, slopes: Floats, active: Mask
) -> Floats:
    """Those that best balance the prices of the variables which are free to move."""
    at_low, at_high, tight = space.binding(x)
    free, found = ~(at_low | at_high), np.zeros(len(slopes))
    if (free & space.continuous).any():
        free &= space.continuous
    if free.any() and active.any():
        forces = np.vstack([slopes[active], space.rows[tight], -space.rows[tight]])
        sizes = space.sizes(x) * free
        found[active] = nnls((forces * sizes).T, -problem.prices(x) * sizes)[0][: active.sum()]
    return found
