"""A quadratic model of each side's excess around a design, and the best step that it promises."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ...statistics import Floats
from ..problem import Problem
from ..sample import Estimate
from ..space import Space

# The error of a fit at a distance of 1, as a share of a typical second derivative.
_RIDGE = 0.3
# A design's weight falls with the cube of its distance, but noise bounds that of the nearest.
_NOISE = 0.3
# Beyond a cliff the excess says only that there is one.
_LARGEST_CHANGE = 3.0
# While a limit is out of a step's reach, this share of its gain may be given up for the cost.
_TRADED = 0.1


class Step(NamedTuple):
    """`violation` is the sum of what the model leaves over the limits."""

    x: Floats
    over: Floats
    violation: float
    cost: float


class QuadraticModel:
    """A weighted regression on the designs near `centre`. Moves are in units of `reach`."""

    def __init__(
        self, problem: Problem, centre: Estimate, others: Sequence[Estimate], reach: Floats
    ) -> None:
        self._problem, self.centre, self._reach = problem, centre, reach
        self.designs, count = [centre, *others], len(reach)
        moves = np.reshape([(each.x - centre.x) / reach for each in others], (-1, count))
        changes = np.reshape([each.over - centre.over for each in others], (-1, len(centre.over)))
        rows, columns = np.triu_indices(count)
        squares = moves[:, rows] * moves[:, columns] * np.where(rows == columns, 0.5, 1.0)
        weights = (_NOISE + (moves**2).sum(axis=1, keepdims=True)) ** -1.5
        prior = np.diag(np.append(np.full(count, 1e-6), np.full(len(rows), _RIDGE / 2)))
        changes = weights * changes.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
        fitted = np.linalg.lstsq(
            np.vstack([weights * np.hstack([moves, squares]), prior]),
            np.pad(changes, ((0, len(prior)), (0, 0))),
        )[0].T
        self._slopes = fitted[:, :count]
        self._curvatures = np.zeros((len(fitted), count, count))
        self._curvatures[:, rows, columns] = self._curvatures[:, columns, rows] = fitted[:, count:]

    def _over(self, move: Floats) -> Floats:
        return np.asarray(self.centre.over + (self._slopes + self._curvatures @ move / 2) @ move)

    def slopes(self, x: Floats) -> Floats:
        move = (x - self.centre.x) / self._reach
        return np.asarray((self._slopes + self._curvatures @ move) / self._reach)

    def best_step(self, space: Space) -> Step:
        """Within a box. Each discrete variable is tried at both neighbours, the dearest first."""
        step = self._relaxed(space)
        while off := [at for at, values in space.choices.items() if step.x[at] not in values]:
            index = max(off, key=self._problem.step_costs(space, step.x).__getitem__)
            parts = [space.fixing({index: each}) for each in space.neighbours(index, step.x[index])]
            ends = [(self._relaxed(part), part) for part in parts]
            if not (ends := [end for end in ends if space.holds(end[0].x)]):
                break
            step, space = min(ends, key=lambda end: (round(end[0].violation, 4), end[0].cost))
        return step if space.allows(step.x) else self._step(self.centre.x)

    def _step(self, x: Floats) -> Step:
        over = self._over((x - self.centre.x) / self._reach)
        return Step(x, over, float(over[over > 1e-6].sum()), self._problem.cost(x))

    def _relaxed(self, space: Space) -> Step:
        """The least violation first, and then the least cost."""
        problem, x, reach = self._problem, self.centre.x, self._reach
        low, high = (space.low - x) / reach, (space.high - x) / reach
        move, count = np.zeros(len(x)).clip(low, high), len(x)
        start = self._over(move).clip(0)
        broken = np.eye(len(start))[:, start > 0]
        allowed, extra = np.zeros(len(start)), broken.shape[1]

        def solve(objective: Any, first: Floats, extra: int) -> Floats:
            slack = broken[:, :extra]
            limits = {
                "type": "ineq",
                "fun": lambda v: allowed + slack @ v[count:] - self._over(v[:count]),
                "jac": lambda v: np.hstack([-self._slopes - self._curvatures @ v[:count], slack]),
            }
            bounds = np.pad(low, (0, extra)), np.pad(high, (0, extra), constant_values=np.inf)
            answer = optimize.minimize(
                objective,
                first,
                jac=True,
                method="SLSQP",
                bounds=optimize.Bounds(*bounds),
                constraints=[limits, *space.constraints(x, reach, extra)],
                options={"ftol": 1e-9},
            )
            return np.asarray(np.nan_to_num(answer.x[:count]).clip(low, high))

        def design(move: Floats) -> Floats:
            y = (x + move * reach).clip(space.low, space.high)
            y = np.where(move < low + 1e-9, space.low, y)
            return np.where(move > high - 1e-9, space.high, y)

        if not space.free.any():
            return self._step(space.low.copy())
        if extra:
            ones = np.append(np.zeros(count), np.ones(extra))
            move = solve(lambda v: (ones @ v, ones), np.append(move, start[start > 0]), extra)
            least = self._over(move)
            allowed = np.where(least > 1e-6, least + _TRADED * (start - least).clip(0), 0.0)
        unit = float(np.abs(problem.prices(x)) @ reach) or 1.0

        def cost(move: Floats) -> tuple[float, Floats]:
            y = design(move)
            return (problem.cost(y) - self.centre.cost) / unit, problem.prices(y) * reach / unit

        return self._step(design(solve(cost, move, 0)))
