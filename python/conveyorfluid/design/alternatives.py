"""Designs that no descent would reach: in another valley, or with another whole number.

Each sets one variable, and spends on the others what is then left of a budget. One evaluation
so tells whether it could beat a design of that cost.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from ..statistics import Floats
from .problem import Problem
from .sample import CLEAR, Estimate, Sample
from .space import Mask, Space

# A catalogue this short is tried whole, since a limit need not be convex across its classes.
_SHORT_CATALOGUE = 4


def adjacent(space: Space, x: Floats, index: int) -> list[float]:
    """The other values of a discrete variable that are worth a try."""
    values = space.choices[index]
    at = int(np.abs(values - x[index]).argmin())
    near = values if len(values) <= _SHORT_CATALOGUE else values[max(at - 1, 0) : at + 2]
    return [value for value in near.tolist() if value != values[at]]


def with_value(
    problem: Problem, space: Space, x: Floats, index: int, value: float, budget: float, singly: bool
) -> Iterator[Floats]:
    """Designs within the budget. All other variables move, and if `singly` also each alone."""
    part, x = space.fixing({index: value}), np.where(np.arange(len(x)) == index, value, x)
    if part.snap(x) is None:
        return
    alone = np.eye(len(x), dtype=bool)[part.free] if singly and part.free.sum() > 1 else ()
    for moving in (part.free, *alone):
        y = _at_cost(problem, part, x, moving, budget)
        for discrete in part.choices:
            below, above = part.neighbours(discrete, y[discrete] * (1 + 1e-9))
            y[discrete] = below if problem.prices(y)[discrete] >= 0 else above
        y = part.placed(y)
        rest = part.fixing({discrete: y[discrete] for discrete in part.choices})
        y = _at_cost(problem, rest, y, moving & rest.free, budget)
        if problem.cost(y) <= budget + 1e-4 * abs(budget):
            yield y


def _at_cost(problem: Problem, space: Space, x: Floats, moving: Mask, budget: float) -> Floats:
    """The variables move by one share of their sizes, which is at most all of them."""
    direction = np.sign(problem.prices(x)) * space.sizes(x) * moving

    def overspent(share: float) -> float:
        return problem.cost(space.project(x + share * direction)) - budget

    share = -1.0 if overspent(-1) >= 0 else 1.0
    if share > 0 and overspent(1) > 0:
        share = brentq(overspent, -1, 1, xtol=1e-6)
    return space.project(x + share * direction)


class Trimming:
    """Takes whole units away from a design that holds, for as long as it still does.

    A design is decided on the worth of `count` replications. One that seems to fail is given them
    only if nothing continuous has taken up the room.
    """

    def __init__(self, sample: Sample, space: Space, count: int) -> None:
        self._sample, self._space, self._count = sample, space, count
        self._problem = sample.trials.problem
        self._doubt = 0.0 if (space.free & space.continuous).any() else CLEAR

    def _cheapest_holding(self, designs: list[Floats], best: Estimate) -> Estimate | None:
        for each in sorted(self._sample.screen(designs, best, 0.0), key=lambda each: each.cost):
            if np.all(each.over <= self._doubt * each.errors):
                point = self._sample.resolve(each.x, self._count)
                if point.worst <= 0:
                    return point
        return None

    def fewer(self, best: Estimate, variables: list[int]) -> Estimate:
        """A design that does not hold with one step less of any of the variables."""
        space, problem, start = self._space, self._problem, None
        while best is not start:
            start = best
            for index in sorted(variables, key=lambda at: -problem.step_costs(space, start.x)[at]):
                values, stride = space.choices[index], 1
                while stride:
                    at = np.searchsorted(values, best.x[index])
                    at -= stride * int(np.sign(problem.prices(best.x)[index]))
                    x = best.x.copy()
                    x[index] = values[np.clip(at, 0, len(values) - 1)]
                    cheaper = problem.cost(x) < best.cost and space.holds(x)
                    found = self._cheapest_holding([x], best) if cheaper else None
                    best, stride = (found, 2 * stride) if found else (best, stride // 2)
        return best

    def exchanged(self, best: Estimate, saving: float) -> Estimate | None:
        """A design that saves at least so much, with a step more or less of one variable."""
        space, budget = self._space, best.cost - saving
        designs = {
            y.tobytes(): y
            for index in space.choices
            for value in adjacent(space, best.x, index)
            for y in with_value(self._problem, space, best.x, index, value, budget, singly=True)
            # One that spends more on nothing is no better than a step less, which has failed.
            if np.any((y - best.x) * self._problem.prices(y) > 0)
        }
        return self._cheapest_holding(list(designs.values()), best)
