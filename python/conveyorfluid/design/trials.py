"""Runs designs in the scenarios of a problem, counts the runs, and keeps to the clock."""

import copy
import functools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.base import situation_of
from ..model.limits import Requirement
from ..model.network import Network
from ..signoff.delivery import implied_limits
from ..signoff.observations import Observations, Observer
from ..signoff.sides import Sides
from ..statistics import Floats
from .journal import Journal
from .problem import Problem

LOSS = Requirement("loss_fraction", None, None, None)
_EVENTS = Requirement("events", None, None, None)
# The excess of a limit of 0 that is kept. Taken as it is, it would always seem to bind.
_KEPT_AT_ZERO = -1.0
# Under a deadline, the clock is read about this often.
_BATCH_SECONDS = 0.5
# A search compares designs on replications below this number, and fresh ones come after.
COMMON = 8192


class Job(NamedTuple):
    """A design, the number of a case, and the replications to run."""

    x: Floats
    case: int
    runs: range


class Trials:
    """A case's observations hold its limits, the implied ones, and then the loss.

    `sides` are the limits of all cases, and `spans` says which of them belong to each. A descent
    runs only the `watched` cases. `fixed` is the size of the sample if the user fixed it, and 1 if
    nothing is random. A `stand_in`, if there is one, answers in place of the engine.
    """

    def __init__(
        self, problem: Problem, observer: Observer, journal: Journal, fixed: int | None
    ) -> None:
        self.problem, self.observer, self.journal = problem, observer, journal
        self.cases = range(len(problem.cases))
        self.watched = list(self.cases)
        limits = [
            [(case.name, each) for each in case.limits + implied_limits(case.limits)]
            if case.limits
            else []
            for case in problem.cases
        ]
        self.columns = [[*(each for _, each in own), LOSS] for own in limits]
        self.sides_of = [Sides(own) for own in limits]
        self.sides = Sides([pair for own in limits for pair in own])
        ends = np.cumsum([len(each) for each in self.sides_of]).tolist()
        self.spans = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        self._design = functools.lru_cache(maxsize=256)(self._build)
        start = problem.start
        self.random = any(
            case._replace(network=self.network(start, at)).is_random(observer.engine)
            for at, case in enumerate(problem.cases)
        )
        self.fixed = fixed if self.random else 1
        self.stand_in: Callable[[Job], Observations] | None = None
        self._next_fresh = [0]  # In a list, so that the copies made by `on` share it.
        self._timed_runs, self._timed_seconds = 0, 0.0

    def on(self, engine: str) -> "Trials":
        """The same trials on another engine."""
        other = copy.copy(self)
        other.observer, other.stand_in = replace(self.observer, engine=engine), None
        return other

    def case_of(self, side: int) -> int:
        return next(case for case, span in enumerate(self.spans) if side < span.stop)

    def fresh(self, count: int) -> range:
        """Replications that no design has met."""
        first = max(self._next_fresh[0], self.fixed or COMMON) if self.random else 0
        self._next_fresh[0] = first + count
        return range(first, first + count)

    def _build(self, key: bytes) -> Network:
        return self.problem.build_near(np.frombuffer(key))

    def network(self, x: Floats, case: int) -> Network:
        return self.problem.cases[case].with_design(self._design(x.tobytes())).network

    def absent(self, x: Floats) -> frozenset[str]:
        """The elements that the design's counts leave out. Their limits do not apply."""
        return situation_of(self._design(x.tobytes())).absent

    def excess(self, case: int, means: Floats) -> Floats:
        """That of each of a case's sides. Above 0 it fails."""
        sides = self.sides_of[case]
        excess = sides.excess(means) - 1e-12
        return np.where(
            (sides.bounds == 0) & (excess <= 0), np.minimum(excess, _KEPT_AT_ZERO), excess
        )

    def events(self, x: Floats) -> float:
        """The work of a run, by a measure that no clock disturbs."""
        return float(self.observe([Job(x, 0, range(1))], [_EVENTS])[0].means[-1])

    def affordable(self) -> float:
        """The runs that there is still time for."""
        left = self.journal.end - time.perf_counter()
        return left * self._timed_runs / self._timed_seconds if self._timed_seconds else math.inf

    def observe(self, jobs: Sequence[Job], extra: Sequence[Requirement] = ()) -> list[Observations]:
        """The observations of each job, with `extra` columns after its own."""
        parts: list[list[Observations]] = [[] for _ in jobs]
        for case in dict.fromkeys(job.case for job in jobs):
            waiting = [(at, job) for at, job in enumerate(jobs) if job.case == case][::-1]
            while waiting:
                self.journal.read_clock()
                batch, room = [], self._batch_size()
                while waiting and room > 0:
                    at, job = waiting.pop()
                    batch.append((at, job._replace(runs=job.runs[:room])))
                    waiting += [(at, job._replace(runs=job.runs[room:]))] * (len(job.runs) > room)
                    room -= len(job.runs)
                found = self._run([job for _, job in batch], [*self.columns[case], *extra])
                for (at, _), each in zip(batch, found, strict=True):
                    parts[at].append(each)
        return [each[0] if len(each) == 1 else Observations.join(each) for each in parts]

    def _batch_size(self) -> int:
        if self.journal.deadline == math.inf:
            return 2**62
        pace = self._timed_runs / self._timed_seconds if self._timed_seconds else 0.0
        return max(self.observer.threads, int(pace * _BATCH_SECONDS))

    def _run(self, jobs: list[Job], columns: list[Requirement]) -> list[Observations]:
        started, count = time.perf_counter(), sum(len(job.runs) for job in jobs)
        if self.stand_in is not None:
            found = [self.stand_in(job) for job in jobs]
        else:
            trials = [(self.network(job.x, job.case), job.runs) for job in jobs]
            found = self.observer.observe(trials, columns)
            for at, job in enumerate(jobs):
                if absent := self.absent(job.x):
                    present = [each.element not in absent for each in columns]
                    found[at] = replace(found[at], weights=found[at].weights * present)
        self.journal.runs += count
        self._timed_runs += count
        self._timed_seconds += time.perf_counter() - started
        return found

    def record(self, x: Floats, replications: int, loss: float | None, excess: Floats) -> None:
        """Put a design that was evaluated into the history."""
        named, cost = self.problem.named(x), self.problem.cost(x)
        self.journal.record(named, replications, cost, loss, bool(excess.max() <= 0))
