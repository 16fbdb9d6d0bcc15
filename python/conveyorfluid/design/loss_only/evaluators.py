"""The loss of a design in some replications, and its slopes: by simulation, or by the LP."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ... import statistics
from ...engines import registry
from ...engines.blocks import Block, Plan, map_blocks
from ...engines.delay_stock import scope
from ...engines.delay_stock.solver import Solver, check_differentiable
from ...engines.fluid.lowered import Lowered
from ...engines.interface import Request
from ...model.base import Quantity
from ...sensitivity.exact import differentiate, has_jumps
from ...statistics import Floats
from ..problem import Problem

# Differences this wide, relative to a variable's size, average over the jumps of control logic.
_WIDE = 0.06
_MOST_DIFFERENCED = 16


@dataclass(frozen=True)
class Sample:
    """Items by replication. `slopes` holds d (lost - limit * offered) / d variable."""

    lost: Floats
    offered: Floats
    slopes: Floats | None = None

    def __len__(self) -> int:
        return len(self.lost)

    def __add__(self, other: "Sample") -> "Sample":
        slopes = None
        if self.slopes is not None and other.slopes is not None:
            slopes = np.vstack([self.slopes, other.slopes])
        return Sample(
            np.append(self.lost, other.lost), np.append(self.offered, other.offered), slopes
        )

    def head(self, count: int) -> "Sample":
        return Sample(self.lost[:count], self.offered[:count])

    def times(self, factor: float) -> "Sample":
        return Sample(factor * self.lost, self.offered)

    @cached_property
    def loss(self) -> float:
        """Mean lost over mean offered."""
        return float(statistics.ratio(self.lost.sum(), self.offered.sum(), 0.0))

    @property
    def gradient(self) -> Floats:
        """d loss / d variable."""
        assert self.slopes is not None
        return statistics.ratio(self.slopes.sum(axis=0), self.offered.sum(), 0.0)

    @property
    def residuals(self) -> Floats:
        """Each replication's error in `loss`, to first order."""
        return statistics.ratio(self.lost - self.loss * self.offered, self.offered.mean(), 0.0)

    @property
    def ci95(self) -> float | None:
        return statistics.optional(statistics.ci95(self.residuals))

    @property
    def spread(self) -> float:
        """The coefficient of variation of one replication."""
        return float(self.residuals.std() / self.loss) if self.loss else 0.0


class Evaluator(Protocol):
    """`effort` is about what slopes cost, in units of exact ones."""

    notes: list[str]
    effort: float

    def losses(self, x: Floats, plan: Plan) -> Sample: ...

    def slopes(self, x: Floats, plan: Plan) -> Sample: ...


class Simulator:
    """Slopes are exact, except where the core has none or control logic makes them mislead."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._jumps = problem, has_jumps(problem.network)
        free = problem.space.high > problem.space.low
        wide = self._jumps and free.sum() <= _MOST_DIFFERENCED
        # The core gives no derivative of what is offered.
        self._differenced = free & (problem.sets_offer | wide)
        self._exact = free & ~self._differenced
        self.effort = max(1.0, 2 / 3 * float(self._differenced.sum()))
        self.notes: list[str] = []
        if self._jumps and not wide:
            self.notes.append(
                "The gradients do not see the jumps of this model's control logic, so a cheaper "
                "design may exist. The default method does see them."
            )

    def losses(self, x: Floats, plan: Plan) -> Sample:
        found = registry.prepare("fluid", Request(self._problem.build(x))).run(plan).totals
        return Sample(_clean(found["lost"], found["offered"]), found["offered"])

    def slopes(self, x: Floats, plan: Plan) -> Sample:
        problem, runs = self._problem, plan.replications
        plain, slopes = None, np.zeros((len(runs), len(x)))
        if self._differenced.any() or self._jumps:
            plain = self.losses(x, plan)
        if self._exact.any():
            names = [problem.names[index] for index in np.flatnonzero(self._exact)]
            found = differentiate(problem.build(x), names, plan)
            slopes[:, self._exact] = np.nan_to_num(found.slopes, posinf=0, neginf=0)
            plain = plain or Sample(_clean(found.values, found.offered), found.offered)
        for index in np.flatnonzero(self._differenced).tolist():
            slopes[:, index] = self._difference(x, index, plan)
        plain = plain or self.losses(x, plan)
        return Sample(plain.lost, plain.offered, slopes)

    def _difference(self, x: Floats, index: int, plan: Plan) -> Floats:
        space = self._problem.space
        step = _WIDE * space.sizes(x) * (np.arange(len(x)) == index)
        ends = [(x + sign * step).clip(space.low, space.high) for sign in (-1, 1)]
        samples = [self.losses(end, plan) for end in ends]
        down, up = (each.lost - self._problem.max_loss * each.offered for each in samples)
        return np.asarray((up - down) / (ends[1][index] - ends[0][index]))


class DelayStock:
    """The linear programme, with one time step for every design."""

    def __init__(self, problem: Problem, step: Quantity | None) -> None:
        self._problem = problem
        self._members = [each for members in problem.members for each in members]
        for each in self._members:
            check_differentiable(each.short_name, each)
        network = problem.build(problem.initial)
        self._step = scope.time_step(network, Lowered(network).inputs, step, varying=True)
        self.notes, self.effort = scope.ignored(network), 1.0
        if network.warmup:
            self.notes.append("The delay-stock model ignores the warm-up while it optimises.")

    def losses(self, x: Floats, plan: Plan) -> Sample:
        return self.slopes(x, plan)

    def slopes(self, x: Floats, plan: Plan) -> Sample:
        network = self._problem.build(x)
        inputs = Lowered(network).inputs
        solver = Solver(network, inputs, self._step, self._members)

        def solve(block: Block) -> list[list[float]]:
            return [
                [*solver.totals(solution), *solver.subgradient(programme, solution)]
                for programme, solution in solver.solutions(block, hasty=False)
            ]

        rows = np.vstack(map_blocks(inputs, plan, solve))
        slopes = rows[:, 2:] - self._problem.max_loss * solver.offer_slopes()
        firsts = np.cumsum([0, *map(len, self._problem.members)])[:-1]
        return Sample(rows[:, 0], rows[:, 1], np.add.reduceat(slopes, firsts, axis=1))


def _clean(lost: Floats, offered: Floats) -> Floats:
    """Rounding errors must not break a limit of 0."""
    return np.where(lost > 1e-10 * offered, lost, 0.0)
