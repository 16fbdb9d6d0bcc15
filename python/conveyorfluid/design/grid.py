"""The designs that an enumeration tries."""

import math
from collections.abc import Mapping

import numpy as np

from ..errors import InputError, suggestion
from ..model.base import Quantity
from ..model.design import multiples
from ..model.values import read_amount
from ..statistics import Floats
from .problem import Problem

MOST_DESIGNS = 250_000
_POINTS = 41


def grid_designs(problem: Problem, grid: Mapping[str, Quantity]) -> list[Floats]:
    """Cheapest first. `grid` gives steps to continuous variables, unless equations decide them."""
    space, axes = problem.space, _given_axes(problem, grid)
    equal = space.least == space.most
    rows, solved = space.rows[equal], list[int]()
    for index in range(len(problem.names)):
        free = index not in axes and space.high[index] > space.low[index]
        if free and equal.any() and np.linalg.matrix_rank(rows[:, [*solved, index]]) > len(solved):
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
    return sorted(allowed, key=problem.cost)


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
