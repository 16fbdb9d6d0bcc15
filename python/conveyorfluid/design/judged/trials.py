"""Runs designs in every scenario, and keeps the clock and the history of the search."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.limits import Requirement
from ...model.network import Network
from ...signoff.checks import Check, checks_of
from ...signoff.observations import Observations, Observer
from ...signoff.sides import Sides
from ...statistics import Floats
from ..journal import Journal
from ..problem import Problem
from .areas import Area, areas_of

# Read in every scenario after its limits: the first for the result, and the last for the guide.
LOSS = Requirement("loss_fraction", None, None, None)
FEATURES = [Requirement(measure, None, None, None) for measure in ("lost", "mean_content")]
_BATCH_SECONDS = 0.5


class Estimate(NamedTuple):
    """A design with the estimated mean and standard error of every column."""

    x: Floats
    cost: float
    means: Floats
    errors: Floats
    excess: Floats
    replications: int


class Trials:
    """Observations hold each scenario's columns in turn, which `spans` locates.

    `sample` is the number of replications that the user fixed, or 1 if nothing is random. Without
    it, every call of `fresh` gives replications that no design has met.
    """

    def __init__(
        self, problem: Problem, observer: Observer, journal: Journal, sample: int | None
    ) -> None:
        self.problem, self.observer, self.journal = problem, observer, journal
        self.areas = areas_of(problem)
        losses = [Requirement("lost", name, None, None) for a in self.areas for name in a.sources]
        self._columns = [[*case.limits, LOSS, *losses, *FEATURES] for case in problem.cases]
        ends = np.cumsum([len(each) for each in self._columns]).tolist()
        self.spans = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        self.loss_column = len(problem.cases[0].limits)
        pairs = zip(problem.cases, self._columns, strict=True)
        self.sides = Sides([(case.name, each) for case, columns in pairs for each in columns])
        start = self.networks(problem.space.project(problem.initial))
        self.random = any(
            case._replace(network=network).is_random(observer.engine)
            for case, network in zip(problem.cases, start, strict=True)
        )
        self.sample = sample if self.random else 1
        self._used, self._batch = self.sample or 0, observer.threads

    def fresh(self, count: int) -> range:
        first = self._used if self.random else 0
        self._used = first + count
        return range(first, self._used)

    def networks(self, x: Floats) -> list[Network]:
        """The design in each scenario."""
        network = self.problem.build_near(x)
        return [network.in_scenario(case.name) for case in self.problem.cases]

    def observe(self, trials: Sequence[tuple[Floats, range]]) -> list[Observations]:
        """The judging engine's observations of each design."""
        return self._observe(self.observer, self._columns, trials)

    def observe_fluid(self, trials: Sequence[tuple[Floats, range]]) -> list[Observations]:
        """The fluid's `FEATURES` in each scenario."""
        fluid = replace(self.observer, engine="fluid")
        return self._observe(fluid, [FEATURES] * len(self._columns), trials)

    def _observe(
        self,
        observer: Observer,
        columns: list[list[Requirement]],
        trials: Sequence[tuple[Floats, range]],
    ) -> list[Observations]:
        networks = [self.networks(x) for x, _ in trials]
        by_case = []
        for at, limits in enumerate(columns):
            jobs = [(each[at], runs) for each, (_, runs) in zip(networks, trials, strict=True)]
            timed = self.journal.deadline < math.inf
            by_case.append(
                self._in_batches(observer, jobs, limits)
                if timed
                else observer.observe(jobs, limits)
            )
        return [Observations.beside(parts) for parts in zip(*by_case, strict=True)]

    def _in_batches(
        self, observer: Observer, jobs: list[tuple[Network, range]], limits: list[Requirement]
    ) -> list[Observations]:
        """Run a moment's worth at a time, and read the clock in between."""
        parts: list[list[Observations]] = [[] for _ in jobs]
        waiting = [(at, *job) for at, job in enumerate(jobs)][::-1]
        while waiting:
            self.journal.read_clock()
            started, room, batch = time.perf_counter(), self._batch, []
            while waiting and room > 0:
                at, network, runs = waiting.pop()
                batch.append((at, network, runs[:room]))
                waiting += [(at, network, runs[room:])] if runs[room:] else []
                room -= len(runs[:room])
            found = observer.observe([(network, runs) for _, network, runs in batch], limits)
            for (at, _, _), each in zip(batch, found, strict=True):
                parts[at].append(each)
            if observer is self.observer:
                pace = (self._batch - room) / max(time.perf_counter() - started, 1e-6)
                self._batch = max(observer.threads, int(pace * _BATCH_SECONDS))
        return [Observations.join(each) for each in parts]

    def within(self, area: Area, found: Observations) -> Floats:
        """The residuals, in which the network's loss is replaced by the area's part of it."""
        residuals, sources = found.residuals.copy(), set(area.sources)
        for span, columns in zip(self.spans, self._columns, strict=True):
            labelled = list(enumerate(columns, span.start))
            own = [at for at, each in labelled[columns.index(LOSS) :] if each.element in sources]
            lost = found.residuals[:, own].sum(axis=1)
            for at, each in labelled:
                if each.label in ("lost", "loss_fraction"):
                    residuals[:, at] = lost / found.weights[:, at].mean()
        return residuals

    def record(self, x: Floats, means: Floats, errors: Floats, replications: int) -> Estimate:
        """A design that was evaluated, which goes into the history."""
        excess = self.sides.excess(means)
        point = Estimate(x, self.problem.cost(x), means, errors, excess, replications)
        loss, holds = float(means[self.loss_column]), bool(excess.max() <= 0)
        self.journal.record(self.problem.named(x), replications, point.cost, loss, holds)
        return point

    def checks(self, found: Observations, risk: float) -> list[Check]:
        parts = found.split([len(each) for each in self._columns])
        return [
            check
            for case, part in zip(self.problem.cases, parts, strict=True)
            for check in checks_of(case.name, case.limits, part, self.random, risk)
        ]
