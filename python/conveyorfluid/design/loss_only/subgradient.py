"""The penalised projected subgradient method of dissertation 3.2.2 and 4.3.2."""

import numpy as np

from ...statistics import Floats
from .local import LocalModel
from .search import Point, Search
from .settling import settle

_ITERATIONS = 70
_PENALTY_GROWTH, _STEP_DECAY = 1.2, 0.9
_LONGEST_STEP = 0.5
_NEAR = 0.02


def solve_sample(search: Search, x: Floats) -> Point:
    """Polyak steps against the subgradient of U = cost + r_k P(loss), with P(v) = max(v, 0)² / 2.

    The dissertation picks its scaling and its lower bound on U for one example. Here a variable
    is measured by its range, cost by what is in play, and v is the logarithm of loss over limit.
    A penalty method ends just outside the limit, so its best point is then settled onto it.
    """
    problem, space, search.journal.stage = search.problem, search.problem.space, "search"
    x = space.project(x)
    unit = np.minimum(space.widths, 8 * space.sizes(x))
    in_play, path = float(np.abs(problem.prices(x)) @ unit) or 1.0, []
    for k in range(_ITERATIONS):
        point = search.stand_on(search.evaluate(x, slopes=True))
        model = LocalModel(search, point)
        weight, violation = 0.02 * _PENALTY_GROWTH**k, max(model.excess, 0.0)
        path.append(point)
        slope = unit * (problem.prices(x) / in_play + weight * violation * model.slope)
        # The part of the slope that the projection would undo must not shorten the step.
        probe = 1e-3 / (np.linalg.norm(slope) or 1.0)
        slope = (x - space.project(x - probe * slope * unit, unit)) / (probe * unit)
        if (norm := float(np.linalg.norm(slope))) < 1e-9:
            if not violation:
                break
            continue
        gap = weight * violation**2 / 2 + 0.5 * _STEP_DECAY**k
        x = space.project(x - min(gap / norm, _LONGEST_STEP * 0.95**k) * unit * slope / norm, unit)
    near = [each for each in path if search.excess(each.loss) < _NEAR]
    best = min(near, key=lambda each: each.cost) if near else min(path, key=search.rank)
    return settle(search, search.stand_on(best).x, 1e-3)
