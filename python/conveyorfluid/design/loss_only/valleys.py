"""Looks beyond the first valley, by descending from designs spread over the whole space."""

import numpy as np

from ...statistics import Floats
from .evaluators import Simulator
from .search import Point, Search
from .trust_region import TrustRegion

# Starts times replications times variables. Valleys are deepest in small samples, which get most.
_WORK, _MOST_STARTS = 64, 16
# With this few variables a descent is short, and there are two further starts on any sample.
_FEW_VARIABLES, _FEWEST_STARTS = 8, 2
_ROUGH, _POLISHED = 1e-3, 3
# An excess above this at the end of a descent means that it found the limit out of reach.
OUT_OF_REACH = 0.1


def descend(
    search: Search, method: TrustRegion, x: Floats, precision: float, noise: float
) -> tuple[Point, TrustRegion]:
    """One descent, and another from a generous design if the first finds the limit out of reach."""
    space = search.problem.space
    point = method.descend(space, x, precision, noise)
    if search.excess(point.loss) > OUT_OF_REACH:
        other = search.evaluate(search.problem.generous(space), slopes=True)
        if other.loss < 0.99 * point.loss:
            method = TrustRegion(search)
            point = method.descend(space, other.x, precision, noise)
    return point, method


def explore(search: Search, x: Floats, precision: float, noise: float) -> tuple[Point, TrustRegion]:
    """The best of a descent from `x` and of others, with the method that is to go on from it."""
    space = search.problem.space
    first = descend(search, TrustRegion(search), x, precision, noise)
    free = int(np.count_nonzero(space.high > space.low))
    fewest = _FEWEST_STARTS if free <= _FEW_VARIABLES else 0
    count = min(_MOST_STARTS, max(_WORK // (search.size * max(free, 1)), fewest))
    # One variable has no second valley, and neither has the linear programme.
    count *= free > 1 and isinstance(search.evaluator, Simulator)

    def rank(end: tuple[Point, TrustRegion]) -> tuple[float, float]:
        point, method = end
        excess = search.excess(point.loss)
        if excess > OUT_OF_REACH:
            return round(excess, 3), point.cost
        return 0.0, point.cost + method.multiplier * max(excess, -OUT_OF_REACH)

    ends = []
    for start in space.spread(count):
        method = TrustRegion(search, first[1].multiplier)
        ends.append((method.descend(space, start, max(precision, _ROUGH), noise), method))
    polished = [
        (method.descend(space, point.x, precision, noise), method)
        for point, method in sorted(ends, key=rank)[:_POLISHED]
        if rank((point, method)) < (rank(first)[0], rank(first)[1] + _lead(search, point))
    ]
    point, method = min([first, *polished], key=rank)
    return search.stand_on(point), method


def _lead(search: Search, point: Point) -> float:
    """By how much a rough descent may trail, and still win once it is polished."""
    return 5 * _ROUGH * search.problem.cost_in_play(point.x)
