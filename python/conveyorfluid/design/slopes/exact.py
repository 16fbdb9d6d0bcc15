"""Exact slopes of one limit on loss: from the fluid's event loop, or from the duals of the LP."""

import math
from typing import NamedTuple

import numpy as np

from ...engines import registry
from ...engines.blocks import Block, Plan, map_blocks
from ...engines.delay_stock import scope
from ...engines.delay_stock.solver import Solver, check_differentiable
from ...engines.fluid.lowered import Lowered
from ...engines.interface import Request
from ...model.base import Quantity
from ...sensitivity.exact import differentiate, has_jumps
from ...signoff.observations import Observations
from ...statistics import Floats, ratio
from ..problem import Problem
from ..space import Space
from ..trials import Job, Trials
from .estimate import GradientEstimate

# Differences this wide, relative to a variable's size, average over the jumps of control logic.
_WIDE, _MOST_DIFFERENCED = 0.06, 16
# The replications of an estimate. Under a deadline, the clock is read after so many on each thread.
_RUNS, _BATCH = 64, 16
# A small fixed sample has many kinks, and is cheap. So it gets more steps for each variable, up to
# so many runs in all.
_STEPS, _STEPS_FOR_EACH, _MOST_RUNS = 24, 8, 1000
# Below this share of what was offered, a loss is a rounding error and breaks no limit of 0.
_ROUNDING = 1e-10


class Losses(NamedTuple):
    """Items by replication. `slopes` holds d (lost - limit * offered) / d variable."""

    lost: Floats
    offered: Floats
    slopes: Floats

    def observed(self, trials: Trials) -> Observations:
        """In the columns of the one case. Slopes know nothing of a gridlock, so that is 0."""
        is_loss = np.array([each.label == "loss_fraction" for each in trials.columns[0]])
        shares = ratio(self.lost, self.offered, 0.0)
        values = np.outer(shares * (shares > _ROUNDING), is_loss)
        return Observations(values, np.outer(self.offered, np.ones(len(is_loss))))


class Simulator:
    """Slopes are exact, except where the core has none or control logic makes them mislead.

    `runs` is how many runs the slopes of one replication take.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._jumps, free = problem, has_jumps(problem.network), problem.space.free
        wide = self._jumps and free.sum() <= _MOST_DIFFERENCED
        # The core gives no derivative of what is offered.
        self._differenced = free & (problem.sets_offer | wide)
        self._exact = free & ~self._differenced
        self.runs = 1 + int(2 * self._differenced.sum() + (self._jumps and self._exact.any()))
        self.notes = [
            "The gradients do not see the jumps of this model's control logic, so a cheaper "
            "design may exist. The default method does see them."
        ] * (self._jumps and not wide)

    def _plain(self, x: Floats, plan: Plan) -> tuple[Floats, Floats]:
        found = registry.prepare("fluid", Request(self._problem.build(x))).run(plan).totals
        return found["lost"], found["offered"]

    def slopes(self, x: Floats, plan: Plan) -> Losses:
        problem, slopes, totals = self._problem, np.zeros((len(plan.replications), len(x))), None
        if self._exact.any():
            names = [problem.names[index] for index in np.flatnonzero(self._exact)]
            found = differentiate(problem.build(x), names, plan)
            slopes[:, self._exact] = np.nan_to_num(found.slopes, posinf=0, neginf=0)
            totals = None if self._jumps else (found.values, found.offered)
        for index in np.flatnonzero(self._differenced).tolist():
            step = _WIDE * problem.space.sizes(x) * (np.arange(len(x)) == index)
            ends = [
                (x + sign * step).clip(problem.space.low, problem.space.high) for sign in (-1, 1)
            ]
            down, up = (np.array([1, -problem.max_loss]) @ self._plain(end, plan) for end in ends)
            slopes[:, index] = (up - down) / (ends[1][index] - ends[0][index])
        return Losses(*(totals or self._plain(x, plan)), slopes)


class DelayStock:
    """The linear programme, with one time step for every design."""

    def __init__(self, problem: Problem, step: Quantity | None) -> None:
        self._problem = problem
        self._members = [each for members in problem.members for each in members]
        for each in self._members:
            check_differentiable(each.short_name, each)
        network = problem.build(problem.initial)
        self._step = scope.time_step(network, Lowered(network).inputs, step, varying=True)
        self.notes, self.runs = scope.ignored(network), 1
        if network.warmup:
            self.notes.append("The delay-stock model ignores the warm-up while it optimises.")

    def slopes(self, x: Floats, plan: Plan) -> Losses:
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
        return Losses(rows[:, 0], rows[:, 1], np.add.reduceat(slopes, firsts, axis=1))


class ExactSlopes:
    """With `whole`, every estimate runs all of a fixed sample, however large."""

    def __init__(self, trials: Trials, evaluator: Simulator | DelayStock, whole: bool) -> None:
        self._trials, self._evaluator, self._whole = trials, evaluator, whole
        self._next, self.reach = 0, trials.problem.usual_moves
        trials.journal.notes += evaluator.notes
        more = min(
            _STEPS_FOR_EACH * trials.problem.space.free.sum(),
            _MOST_RUNS / (trials.fixed or math.inf),
        )
        self.steps = max(_STEPS, int(more))

    def _losses(self, x: Floats, runs: range) -> Losses:
        trials, observer, parts = self._trials, self._trials.observer, []
        size = observer.threads * _BATCH if trials.journal.deadline < math.inf else len(runs)
        for first in range(0, len(runs), size):
            trials.journal.read_clock()
            plan = Plan(runs[first : first + size], observer.seed, observer.threads)
            parts.append(self._evaluator.slopes(x, plan))
        return Losses(*map(np.concatenate, zip(*parts, strict=True)))

    def observed(self, job: Job) -> Observations:
        return self._losses(job.x, job.runs).observed(self._trials)

    def estimate(self, space: Space, x: Floats, refined: float, effort: int) -> GradientEstimate:
        trials, sides, size = self._trials, self._trials.sides, _RUNS * effort
        runs = range(trials.fixed) if trials.fixed else trials.fresh(size)
        if len(runs) >= 2 * size and not self._whole:  # Its parts take turns.
            first = self._next if self._next + size <= len(runs) else 0
            runs, self._next = runs[first : first + size], first + size
        losses = self._losses(x, runs)
        trials.journal.runs += len(runs) * self._evaluator.runs
        found, levels = losses.observed(trials), np.zeros((2, len(sides), len(x)))
        scale = ratio(1.0, losses.offered.mean() * sides.levels(found.means)[0], 0.0)
        levels[0, 0] = scale * losses.slopes.mean(axis=0)
        if len(runs) != trials.fixed:
            levels[1, 0] = scale * losses.slopes.std(axis=0) / math.sqrt(len(runs))
        excess = trials.excess(0, found.means)
        trials.record(x, len(runs), float(found.means[-1]), excess)
        errors = found.errors[sides.columns] / sides.levels(found.means)
        return GradientEstimate(excess, errors, *levels)
