"""What the methods share: the sample, the designs tried on it, the clock and the history."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from ...engines.blocks import Plan
from ...statistics import Floats
from ..journal import Journal
from ..problem import Problem
from .evaluators import Evaluator, Sample, Simulator

_BATCH_SECONDS = 0.5
_PART, _LEAST_PART, _NEAR = 12, 100, 0.15


@dataclass(frozen=True)
class Point:
    """A design with its cost and losses. A `rough` one was run next to its ties, for slopes."""

    x: Floats
    cost: float
    sample: Sample
    rough: bool = False

    @property
    def loss(self) -> float:
        return self.sample.loss


@dataclass(frozen=True)
class Tilt:
    """Makes the first part of a sample agree with all of it at `x`, in loss and in slopes."""

    x: Floats
    factor: float
    slopes: Floats

    @classmethod
    def between(cls, x: Floats, part: Sample, whole: Sample) -> "Tilt":
        slopes = whole.gradient / whole.loss - part.gradient / part.loss
        return cls(x, whole.loss / part.loss, slopes)

    def applied(self, x: Floats, sample: Sample) -> Sample:
        factor = self.factor * math.exp(float(np.clip(self.slopes @ (x - self.x), -5, 5)))
        if sample.slopes is None:
            return sample.times(factor)
        slopes = factor * (sample.slopes + np.outer(sample.lost, self.slopes))
        return Sample(factor * sample.lost, sample.offered, slopes)


class Search:
    """Designs are compared on the first `size` replications, and must lose at most `target`."""

    def __init__(
        self,
        problem: Problem,
        evaluator: Evaluator,
        plan: Plan,
        journal: Journal,
    ) -> None:
        self.problem, self.evaluator, self.journal = problem, evaluator, journal
        self.plan = plan
        self.size, self.target = len(plan.replications), problem.max_loss
        # Replications from here on are fresh.
        self.used = 0
        # The last point with slopes that a method stood on, and the last of those with a loss.
        self.current: Point | None = None
        self.guide: Point | None = None
        # A design that has had the whole sample. Those near it are compared with it on a part.
        self.anchor: Point | None = None
        self._tilt: Tilt | None = None
        self._batch_sizes: dict[object, int] = {}
        self._known: dict[tuple[bytes, bool], Sample] = {}
        self._tried: dict[int, dict[bytes, Point]] = {}

    def batches(
        self,
        measure: Callable[[Floats, Plan], Sample],
        x: Floats,
        replications: range,
        stoppable: bool,
    ) -> Iterator[Sample]:
        """Run replications. If they must be `stoppable`, do so a moment's worth at a time."""
        first = self.plan.threads * (16 if isinstance(self.evaluator, Simulator) else 1)
        while replications:
            self.journal.read_clock()
            started, size = time.perf_counter(), self._batch_sizes.get(measure, first)
            batch = replications[:size] if stoppable else replications
            yield measure(x, replace(self.plan, replications=batch))
            pace = len(batch) / max(time.perf_counter() - started, 1e-6)
            self._batch_sizes[measure] = max(self.plan.threads, int(pace * _BATCH_SECONDS))
            replications = replications[len(batch) :]

    def run(self, x: Floats, replications: range, slopes: bool = False) -> Sample:
        self.used = max(self.used, replications.stop)
        measure = self.evaluator.slopes if slopes else self.evaluator.losses
        timed = self.journal.deadline < math.inf
        sample = reduce(add, self.batches(measure, x, replications, timed))
        return self._tilt.applied(x, sample) if self._tilt else sample

    @contextmanager
    def on_part(self, whole: Point, size: int) -> Iterator[None]:
        """Let the first `size` replications stand in for the whole sample, near one design."""
        assert whole.sample.slopes is not None
        part = replace(whole.sample.head(size), slopes=whole.sample.slopes[:size])
        before, self.size = self.size, size
        self._tilt = Tilt.between(whole.x, part, whole.sample)
        self._known = {(whole.x.tobytes(), True): self._tilt.applied(whole.x, part)}
        try:
            yield
        finally:
            self.size, self._tilt, self._known = before, None, {}

    def evaluate(self, x: Floats, slopes: bool = False) -> Point:
        """A design on the whole sample. No replication of it is run twice."""
        sample = self._known.get((x.tobytes(), slopes))
        if sample is None and self.anchor and not slopes and self.size >= _PART * _LEAST_PART:
            sample = self._beside_anchor(x, self.anchor.sample)
        elif sample is None or len(sample) > self.size:
            sample = self.run(x, range(self.size), slopes)
        elif len(sample) < self.size:
            sample += self.run(x, range(len(sample), self.size), slopes)
        else:
            return Point(x, self.problem.cost(x), sample, slopes)
        return self.record(x, sample, slopes)

    def _beside_anchor(self, x: Floats, whole: Sample) -> Sample:
        """The anchor's sample, scaled by how the two designs compare on its first replications."""
        head = self.run(x, range(self.size // _PART))
        known = whole.head(len(head))
        if np.count_nonzero(known.lost) >= _LEAST_PART and abs(head.loss / known.loss - 1) < _NEAR:
            return whole.times(head.loss / known.loss)
        return head + self.run(x, range(len(head), self.size))

    def remember(self, x: Floats, sample: Sample, slopes: bool = False) -> None:
        if slopes:  # Slopes are large, and only those of the current design are asked for again.
            keep = (self.current.x.tobytes(), True) if self.current else None
            self._known = {k: each for k, each in self._known.items() if not k[1] or k == keep}
        self._known[x.tobytes(), slopes] = sample

    def record(self, x: Floats, sample: Sample, slopes: bool = False) -> Point:
        point = Point(x, self.problem.cost(x), sample, slopes)
        self.remember(x, sample, slopes)
        tried = self._tried.setdefault(len(sample), {})
        if not slopes or x.tobytes() not in tried:
            tried[x.tobytes()] = replace(point, sample=replace(sample, slopes=None))
        holds = point.loss <= self.problem.max_loss
        self.journal.record(self.problem.named(x), len(sample), point.cost, point.loss, holds)
        return point

    def stand_on(self, point: Point) -> Point:
        self.current = point
        if point.loss > 0 or self.guide is None:
            self.guide = point
        return point

    def meets(self, point: Point) -> bool:
        return point.loss <= self.target

    def excess(self, loss: float) -> float:
        """The logarithm of loss over target, in which the loss is nearly linear in the design."""
        return math.log((loss + self.floor) / (self.target + self.floor))

    @property
    def floor(self) -> float:
        """Keeps the logarithm finite where nothing is lost."""
        return max(0.02 * self.problem.max_loss, 1e-5 * (self.problem.max_loss < 1e-7))

    def tried(self) -> list[Point]:
        """The designs of the largest sample that has any."""
        return list(self._tried[max(self._tried)].values()) if self._tried else []

    def rank(self, point: Point) -> tuple[float, float]:
        """Orders designs: those within the target by cost, and then the others by loss."""
        return (0.0 if self.meets(point) else float(f"{point.loss:.6g}")), point.cost

    def best(self, rough: bool = False) -> Point | None:
        """The best design that can be built, on the largest sample that has one."""
        for size in sorted(self._tried, reverse=True):
            points = [p for p in self._tried[size].values() if self.problem.space.on_grid(p.x)]
            if points:
                return min([p for p in points if rough or not p.rough] or points, key=self.rank)
        return None
