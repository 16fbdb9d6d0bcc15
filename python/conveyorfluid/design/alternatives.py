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
# A variable that is given money grows by at most so many times its size.
_MOST_SIZES = 20.0
_MENDING_STRIDES = 1, 3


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
    """The variables move by one share of their sizes."""
    direction = np.sign(problem.prices(x)) * space.sizes(x) * moving

    def overspent(share: float) -> float:
        return problem.cost(space.project(x + share * direction)) - budget

    share = -1.0 if overspent(-1) >= 0 else _MOST_SIZES
    if share > 0 and overspent(share) > 0:
        share = brentq(overspent, -1, share, xtol=1e-6)
    return space.project(x + share * direction)


class Trimming:
    """Takes whole units away from a design that holds, for as long as it still does.

    A design is decided on the worth of `count` replications. One that seems to fail is given them
    only if nothing continuous has taken up the room.
    """

    def __init__(self, sample: Sample, space: Space, count: int) -> None:
        self._sample, self._space, self._count = sample, space, count
        self._problem = sample.trials.problem
        self._doubt = CLEAR if space.is_discrete else 0.0

    def _cheapest_holding(self, designs: list[Floats], best: Estimate) -> Estimate | None:
        for each in sorted(self._sample.screen(designs, best, 0.0), key=lambda each: each.cost):
            if np.all(each.over <= self._doubt * each.errors):
                point = self._sample.resolve(each.x, self._count)
                if point.worst <= 0:
                    return point
        return None

    def trimmed(self, best: Estimate, variables: list[int], saving: float | None) -> Estimate:
        """Take units away. With a `saving`, also exchange them wherever that saves so much."""
        found: Estimate | None = best
        while found and found.worst <= 0:
            best = self._fewer(found, variables)
            found = None if saving is None else self._exchanged(best, saving)
        return best

    def mended(self, point: Estimate) -> Estimate:
        """A design that holds, with a few steps more of one variable or of all, if there is one."""
        space, x = self._space, point.x
        steps = np.sign(self._problem.prices(x)) * space.gaps(x)
        for stride in _MENDING_STRIDES if point.worst > 0 else ():
            designs = [space.rounded(x + stride * each) for each in (*np.diag(steps), steps)]
            designs = [y for y in designs if space.holds(y) and not np.array_equal(y, x)]
            if found := self._cheapest_holding(designs, point):
                return found
        return point

    def _fewer(self, best: Estimate, variables: list[int]) -> Estimate:
        """A design that does not hold with one step less of any of the variables."""
        space, problem, start = self._space, self._problem, None
        while best is not start:
            start = best
            for index in sorted(variables, key=lambda at: -problem.step_costs(space, start.x)[at]):
                values = space.choices[index][:: -1 if problem.prices(best.x)[index] < 0 else 1]
                failing, holding = -1, int(np.abs(values - best.x[index]).argmin())
                # Most often one step less fails. If it does not, bisect.
                trial = holding - 1
                while trial > failing:
                    x = np.where(np.arange(len(best.x)) == index, values[trial], best.x)
                    cheaper = problem.cost(x) < best.cost and space.holds(x)
                    if found := self._cheapest_holding([x], best) if cheaper else None:
                        best, holding = found, trial
                    else:
                        failing = trial
                    trial = (failing + holding) // 2
        return best

    def _exchanged(self, best: Estimate, saving: float) -> Estimate | None:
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
        # Nor is one that has less of some variables than another, and more of none.
        spent = np.reshape([*designs.values()], (-1, len(best.x))) * self._problem.prices(best.x)
        beaten = np.all(spent[:, None] <= spent, axis=2) & np.any(spent[:, None] < spent, axis=2)
        left = [y for y, by in zip(designs.values(), beaten, strict=True) if not by.any()]
        return self._cheapest_holding(left, best)
