"""Total enumeration (dissertation 5.3): the cheapest design of a grid that meets the limit."""

import math
from collections.abc import Mapping

import numpy as np

from ..engines.tally import Floats
from ..errors import InputError, suggestion
from ..model.base import Quantity
from ..model.design import multiples
from ..model.schema import read_amount
from .problem import Problem
from .search import Point, Search

MOST_DESIGNS = 250_000
_POINTS = 41


class Enumeration:
    """`grid` gives the steps of continuous variables. Equations decide as many as they can."""

    def __init__(self, problem: Problem, grid: Mapping[str, Quantity]) -> None:
        space, axes = problem.space, _given_axes(problem, grid)
        equal = space.least == space.most
        rows, solved = space.rows[equal], list[int]()
        for index in range(len(problem.names)):
            free = index not in axes and space.high[index] > space.low[index]
            if (
                free
                and equal.any()
                and np.linalg.matrix_rank(rows[:, [*solved, index]]) > len(solved)
            ):
                solved.append(index)
            elif index not in axes:
                axes[index] = np.unique(np.linspace(space.low[index], space.high[index], _POINTS))
        count = math.prod(map(len, axes.values()))
        if count > MOST_DESIGNS:
            shown = f"{count:,}" if count < 10**12 else f"about 10^{int(math.log10(count))}"
            raise problem.refusal(
                f"method: enumeration would try {shown} designs; the limit is {MOST_DESIGNS:,}. "
                "Give a coarser grid or fewer variables, or use the trust-region method."
            )
        designs, stride = np.zeros((count, len(problem.names))), 1
        for index, values in axes.items():
            designs[:, index] = values[np.arange(count) // stride % len(values)]
            stride *= len(values)
        if solved:
            missing = space.least[equal] - designs @ rows.T
            designs[:, solved] = missing @ np.linalg.pinv(rows[:, solved]).T
        allowed = [x for x in designs.clip(space.low, space.high) if space.holds(x)]
        if not allowed:
            raise problem.refusal("grid: none of its designs meets the constraints. Refine it.")
        self._designs = sorted(allowed, key=problem.cost)

    def solve_sample(self, search: Search, _: Floats) -> Point:
        """In order of cost, so the first to meet the limit is the optimum of the whole grid."""
        search.stage = "search"
        # The dearest design goes first, to have an answer if the search is cut short.
        dearest = search.evaluate(self._designs[-1])
        allowance = search.target * dearest.sample.offered.sum()
        if search.problem.sets_offer.any():
            allowance = math.inf
        first = min(search.size, max(4, search.size // 8))
        least, nearest = math.inf, dearest.x
        for count, x in enumerate(self._designs[:-1]):
            search.listener.text(f"design {count + 1:,} of {len(self._designs):,}")
            sample = search.run(x, range(first))
            if sample.loss < least:
                least, nearest = sample.loss, x
            # A design is out once it has lost more than the whole sample may.
            while len(sample) < search.size and sample.lost.sum() <= allowance:
                sample += search.run(x, range(len(sample), min(search.size, 3 * len(sample))))
            if len(sample) == search.size and search.meets(search.record(x, sample)):
                break
        else:
            search.evaluate(nearest)
        best = search.best()
        assert best is not None
        return best


def _given_axes(problem: Problem, grid: Mapping[str, Quantity]) -> dict[int, Floats]:
    space, axes = problem.space, dict(problem.space.choices)
    for name, step in grid.items():
        if name not in problem.names:
            raise InputError(f"grid: '{name}' is no variable. {suggestion(name, problem.names)}")
        index = problem.names.index(name)
        if index in axes:
            raise InputError(f"grid: '{name}' has a step or values of its own. Leave it out.")
        try:
            size = read_amount(
                step, problem.parameters[index].dimension, problem.network.units, True
            )
            axes[index] = np.array(multiples(size, space.low[index], space.high[index]))
        except ValueError as error:
            raise InputError(f"grid: {name}: {error}") from None
    return axes
