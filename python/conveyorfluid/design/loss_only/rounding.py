"""Chooses steps and catalogue values for the variables where the choice costs the most."""

import numpy as np

from ...statistics import Floats
from .local import limit_price
from .search import Point, Search
from .trust_region import TrustRegion

_MOST_DIVES = 5
# A catalogue this short is tried whole, since the loss need not be convex across rate classes.
_FEW = 4
# A gap between two choices below this share of the cost is left to plain rounding.
_FINE = 0.003


def dive(search: Search, point: Point, precision: float, noise: float) -> Floats:
    """Fix the coarsest variable at each neighbour, optimise the rest again, and keep the better.

    Rounding alone would pay for a faster sorter class and keep the lanes that it makes needless.
    """
    problem, space, search.journal.stage = search.problem, search.problem.space, "round"
    price = (limit_price(search, point.x) or 0.0) * (search.target + search.floor)

    def rank(each: Point) -> tuple[float, float]:
        excess = search.excess(each.loss)
        if not search.meets(each) and (excess > 0.1 or not can_adjust):
            return excess, each.cost
        return 0.0, each.cost + can_adjust * price * excess * (abs(excess) <= 0.1)

    for _ in range(_MOST_DIVES):
        pairs = {index: space.neighbours(index, point.x[index]) for index in space.choices}
        prices = np.abs(problem.prices(point.x))
        gaps = {index: prices[index] * np.ptp(pair) for index, pair in pairs.items()}
        index = max(gaps, key=gaps.__getitem__, default=None)
        if index is None or (gaps[index] < _FINE * problem.cost_in_play(point.x) and len(gaps) > 2):
            break
        few = len(space.choices[index]) <= _FEW
        values = space.choices[index].tolist() if few else sorted(set(pairs[index]))
        parts = [space.fixing({index: value}) for value in values]
        parts = [part for part in parts if part.snap(point.x) is not None]
        if not parts:
            break
        free = parts[0].high > parts[0].low
        can_adjust = free.sum() > np.linalg.matrix_rank(
            np.vstack([space.rows[space.least == space.most] * free, np.zeros(len(free))])
        )
        ends = [
            (TrustRegion(search).descend(part, point.x, precision, noise), part) for part in parts
        ]
        point, space = min(ends, key=lambda end: rank(end[0]))
        search.stand_on(point)
    return point.x
