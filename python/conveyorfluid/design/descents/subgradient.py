"""The penalised projected subgradient method of dissertation 3.2.2 and 4.3.2."""

import numpy as np

from ...statistics import Floats
from ..problem import Problem
from ..slopes.estimate import Slopes
from ..space import Space
from .iterate import Iterate, multipliers_at

_ITERATIONS = 70
# The penalty's weight r_k, and its growth with each iteration.
_FIRST_WEIGHT, _WEIGHT_GROWTH = 0.02, 1.2
# The guess at how far the cost is above its optimum, and the longest step. Each falls as given.
_FIRST_GAP, _GAP_DECAY = 0.5, 0.9
_LONGEST_STEP, _STEP_DECAY = 0.5, 0.95
# A variable is measured by its range, or by this many times its size if that is less.
_MOST_SIZES = 8
# Below the first excess a point counts as on the limit. Within the second, the limit binds.
_NEAR, _BINDING = 0.02, 0.9


class Subgradient:
    """Polyak steps against the subgradient of U = cost + r_k P(loss), with P(v) = max(v, 0)² / 2.

    The dissertation picks its scaling and its lower bound on U for one example. Here a variable
    is measured by its range, cost by what is in play, and v is the logarithm of loss over limit.
    A penalty method ends just outside the limit, so its best point is then settled onto it.
    """

    def __init__(self, problem: Problem, slopes: Slopes) -> None:
        self._problem, self._slopes = problem, slopes
        self.current: Iterate | None = None

    def refine(self, iterate: Iterate) -> bool:
        return False

    def descend(self, space: Space, x: Floats) -> Iterate:
        problem, x = self._problem, space.project(x)
        unit = np.minimum(space.widths, _MOST_SIZES * space.sizes(x))
        in_play, path = float(np.abs(problem.prices(x)) @ unit) or 1.0, []
        for k in range(_ITERATIONS):
            excess, _, slopes, _ = self._slopes.estimate(space, x, 0.0, 1)
            weight, violation = _FIRST_WEIGHT * _WEIGHT_GROWTH**k, max(float(excess[0]), 0.0)
            multipliers = multipliers_at(problem, space, x, slopes, np.abs(excess) < _BINDING)
            shortfall = violation * (violation > _NEAR)
            path.append(Iterate(x, problem.cost(x), shortfall, slopes, multipliers))
            self.current = min(path, key=lambda each: each.rank)
            slope = unit * (problem.prices(x) / in_play + weight * violation * slopes[0])
            # The part of the slope that the projection would undo must not shorten the step.
            probe = 1e-3 / (np.linalg.norm(slope) or 1.0)
            slope = (x - space.project(x - probe * slope * unit, unit)) / (probe * unit)
            if (norm := float(np.linalg.norm(slope))) < 1e-9:
                if not violation:
                    break
                continue
            gap = weight * violation**2 / 2 + _FIRST_GAP * _GAP_DECAY**k
            length = min(gap / norm, _LONGEST_STEP * _STEP_DECAY**k)
            x = space.project(x - length * unit * slope / norm, unit)
        return min(path, key=lambda each: each.rank)
