"""Moves a nearly optimal design onto the loss limit, trusting only simulated losses."""

import numpy as np

from ...statistics import Floats
from ..space import Space
from .local import LocalModel
from .search import Point, Search

_MOST_TRIALS = 16


def settle(search: Search, x: Floats, tolerance: float) -> Point:
    """The best design near `x`, which is within `tolerance` under the target if that binds.

    The continuous variables move first, then all of them. If the gradients point to no design
    that meets the target, the way to a generous design is tried.
    """
    space, search.journal.stage = search.problem.space, "settle"
    start = space.placed(x)
    spaces = [space.fixing({index: start[index] for index in space.choices})]
    spaces += [space] if space.choices else []
    model = LocalModel(search, search.guide) if search.guide else None
    found = search.evaluate(start)
    for part, origin in zip(spaces, (start, x), strict=False):
        direction = model.direction(part) if model else None
        if direction is not None:
            found = _follow(search, part, origin, direction, tolerance)
            if search.meets(found):
                break
    if not search.meets(found):
        anchor = _anchor(search)
        if search.meets(anchor):
            _follow(search, space, x, anchor.x - x, tolerance, anchor)
    best = search.best()
    assert best is not None
    return best


def _anchor(search: Search) -> Point:
    """A design that meets the target, if one is known or easily guessed."""
    space, least = search.problem.space, min(search.tried(), key=search.rank)
    point = search.evaluate(space.placed(least.x))
    return point if search.meets(point) else search.evaluate(search.problem.generous(space))


def _follow(
    search: Search,
    space: Space,
    x: Floats,
    direction: Floats,
    tolerance: float,
    end: Point | None = None,
) -> Point:
    """Search along a direction in which the excess should fall by 1, or which leads to `end`."""
    aim, t, boldness, repeats = -tolerance / 2, 0.0, 1.0, 0
    over: tuple[float, float] | None = None
    under = (1.0, search.excess(end.loss)) if end else None
    seen = [end] if end else []
    for trial in range(_MOST_TRIALS):
        point = search.evaluate(space.placed(x + t * direction))
        excess = search.excess(point.loss)
        repeated = any(np.array_equal(point.x, each.x) for each in seen)
        repeats = repeats + 1 if repeated else 0
        dearer = t < 0 and not over and not repeated and point.cost >= seen[-1].cost
        seen.append(point)
        if (point.loss > 0 and -tolerance <= excess <= 0) or dearer or repeats > 5:
            break
        if search.meets(point):
            under = t, excess
        else:
            over = t, excess
        if over and under:
            if abs(under[0] - over[0]) < tolerance / 4 and not end:
                break
            share = (over[1] - aim) / max(over[1] - under[1], 1e-300)
            # The secant alone creeps where the loss is flat or moves in steps.
            halve = repeated or (trial > 2 and trial % 2) or not search.target
            t = over[0] + (0.5 if halve else min(max(share, 0.02), 0.98)) * (under[0] - over[0])
        else:
            t += boldness * max(min(excess - aim, 2.0), -1.0)
            boldness *= 3 if repeated else 1.5
    return min(seen, key=search.rank)
