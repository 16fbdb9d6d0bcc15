"""Runs one of the methods for a single limit on loss, and validates what it found."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...engines.blocks import Plan
from ...model.base import Quantity
from ...signoff.checks import checks_of
from ...signoff.observations import Observations
from ...statistics import Floats, ratio
from ..journal import Journal
from ..outcome import Outcome, Price, Validation
from ..problem import Problem
from . import enumeration, growth, subgradient
from .evaluators import DelayStock, Sample, Simulator
from .local import limit_price
from .resampling import Method, resample
from .search import Point, Search
from .settling import settle

# The largest sample that resampling gives each engine.
_MOST_RESAMPLED = {"fluid": 1280, "delay-stock": 40}


class LossSolver:
    """The plan's replications are the sample if it is `fixed`, and otherwise it grows."""

    def __init__(
        self,
        problem: Problem,
        journal: Journal,
        plan: Plan,
        *,
        fixed: bool,
        validation: int | None,
        method: str,
        engine: str,
        grid: list[Floats] | None,
        step: Quantity | None,
    ) -> None:
        start = problem.build(problem.space.project(problem.initial))
        self._random = problem.cases[0]._replace(network=start).is_random("fluid")
        if not self._random:
            plan, fixed, validation = replace(plan, replications=range(1)), True, 1
        evaluator = Simulator(problem) if engine == "fluid" else DelayStock(problem, step)
        journal.notes += evaluator.notes
        self._search = Search(problem, evaluator, plan, journal)
        self._fixed, self._validation, self._engine = fixed, validation, engine
        self._method: Method = subgradient.solve_sample
        if method != "subgradient":
            self._method = partial(enumeration.solve_sample, grid) if grid else growth.solve_sample
        self._point: Point | None = None
        self._fresh: Sample | None = None

    def solve(self, start: Floats) -> None:
        search = self._search
        if self._fixed:
            self._point = self._method(search, start)
        elif self._method is growth.solve_sample and self._engine == "fluid":
            self._point, self._fresh = growth.solve_growing(search, start, self._validation)
        else:
            most = _MOST_RESAMPLED[self._engine]
            self._point, settled = resample(search, self._method, start, most)
            if not settled:
                note = f"The optimum had not settled at {search.size} replications."
                search.journal.notes.append(note)

    def salvage(self) -> None:
        search = self._search
        try:
            if search.current is not None:
                search.size, search.anchor = len(search.tried()[0].sample), None
                settle(search, search.current.x, 0.02)
        finally:
            self._point = search.best(rough=True)

    def validation_size(self) -> int:
        if self._validation or self._fresh:
            return self._validation or len(self._fresh or ())
        return growth.validation_size(self._point.sample) if self._point else 1000

    def validate(self) -> None:
        search, count = self._search, self.validation_size()
        if self._fresh is None and self._point is not None:
            search.journal.listener.text(f"validating on {count:,} fresh replications")
            measure, runs = (
                Simulator(search.problem).losses,
                range(search.used, search.used + count),
            )
            for sample in search.batches(measure, self._point.x, runs, stoppable=True):
                self._fresh = self._fresh + sample if self._fresh else sample

    def outcome(self, start: Floats) -> Outcome:
        search, point, fresh = self._search, self._point, self._fresh
        problem, validation = search.problem, Validation.missing("fluid")
        case = problem.cases[0]
        if fresh is not None:
            shares, weights = (
                ratio(fresh.lost, fresh.offered, 0.0),
                np.maximum(fresh.offered, 1e-300),
            )
            found = Observations(shares[:, None], weights[:, None])
            checks = checks_of(case.name, case.limits, found, self._random)
            validation = Validation.of("fluid", checks, fresh.loss, checks[0].ci95)
        if point is None:
            x = problem.space.nearest(search.current.x if search.current else start)
            return Outcome(x, False, None, None, 0, validation, [])
        # With room to spare, the same design meets a slightly tighter limit.
        price = 0.0 if point.loss < 0.8 * search.target else limit_price(search, point.x)
        prices = (
            [] if price is None else [Price(case.name, "loss_fraction", problem.max_loss, price)]
        )
        meets, sample = point.loss <= problem.max_loss, point.sample
        return Outcome(point.x, meets, point.loss, sample.ci95, len(sample), validation, prices)
