"""What is known of each design, from common replications and from larger samples near it.

All designs meet the same few replications, which tell well how they differ and badly where they
lie. So a few designs get many more, and each of those *anchors* then corrects all the others, as
far as the differences from it are certain. No run is forgotten.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..signoff.observations import Observations
from ..statistics import Floats, optional, ratio
from .trials import Job, Trials

# The excess of a limit in a case that was not run.
SLACK = -3.0
# In standard errors, how far from its limit a value is taken to be on that side of it.
CLEAR = 2.5
# No design is taken to hold on fewer replications, since loss comes on few days.
_FEWEST = 32
# An anchor's common replications missed its trouble if they vary less than this share of it.
_BLIND = 0.3
# A design is screened on so many replications, and dropped if it is over by this many errors.
_SCREENS, _SCREENING_ERRORS = (2, 6, 18), 1.3
# The coefficients of variation that it allows for. A design far below a limit may show none, or
# only a rare loss, and neither says how a design varies at that limit.
_SPREADS = 1.0, 2.0
# A limit of 0 that is broken on a smaller share of days may be broken unseen nearby.
_RARE = 0.2
# A smaller saving, as a share of the cost, may come from settling and not from a limit.
_CLEAR_SAVING = 0.03


class Estimate(NamedTuple):
    """A design, with for each side its excess, the standard error of that, and its margin.

    `spreads` are the coefficients of variation of one replication, and `counts` the replications
    that each excess is worth.
    """

    x: Floats
    cost: float
    excess: Floats
    spreads: Floats
    counts: Floats
    margins: Floats
    replications: int

    @property
    def over(self) -> Floats:
        """Above 0 where the design does not keep a limit by its margin."""
        return self.excess + self.margins

    @property
    def errors(self) -> Floats:
        return np.asarray(self.spreads / np.sqrt(self.counts))

    @property
    def worst(self) -> float:
        return float(self.over.max())

    @property
    def rank(self) -> tuple[float, float]:
        """Orders designs: those that hold by cost, and then the others by how far they miss."""
        return (round(float(self.over.clip(0).sum()), 6) + 1 if self.worst > 0 else 0.0), self.cost


class _Level(NamedTuple):
    """One design in one case. `residuals` are those of the excess, by replication and side."""

    found: Observations
    excess: Floats
    residuals: Floats
    spreads: Floats


class Sample:
    """The common replications are the first `size`.

    A limit is to be kept by `margin` times its coefficient of variation.
    """

    def __init__(self, trials: Trials, size: int) -> None:
        self.trials, self.margin, self.size = trials, 0.0, min(size, trials.fixed or size)
        self._runs: dict[tuple[bytes, int], Observations] = {}
        self._levels: dict[tuple[bytes, int], _Level] = {}
        self._anchors: list[dict[bytes, _Level]] = [{} for _ in trials.cases]
        self.designs: dict[bytes, Floats] = {}
        self.saw_stoppage = False

    def grow(self, size: int) -> None:
        """Compare designs on more replications from now on."""
        if (size := min(size, self.trials.fixed or size)) > self.size:
            levels = {
                (key, case): self._level(case, self.runs([np.frombuffer(key)], case, size)[0])
                for case, anchors in enumerate(self._anchors)
                for key in anchors
            }
            self.size, self._levels, self.designs = size, levels, {}

    def runs(self, designs: Sequence[Floats], case: int, size: int) -> list[Observations]:
        """The first replications of some designs. None is run twice."""
        keys = {(x.tobytes(), case): x for x in designs}
        done = {key: len(self._runs.get(key, ())) for key in keys}
        jobs = {key: Job(x, case, range(done[key], size)) for key, x in keys.items()}
        jobs = {key: job for key, job in jobs.items() if job.runs}
        for key, more in zip(jobs, self.trials.observe(list(jobs.values())), strict=True):
            self._runs[key] = self._runs[key] + more if done[key] else more
        found = [self._runs[x.tobytes(), case] for x in designs]
        return [each if len(each) == size else each.head(size) for each in found]

    def _level(self, case: int, found: Observations) -> _Level:
        sides = self.trials.sides_of[case]
        residuals = found.residuals[:, sides.columns] / sides.levels(found.means)
        excess = self.trials.excess(case, found.means)
        days = np.count_nonzero(found.values[:, sides.columns[sides.bounds == 0]], axis=0)
        self.saw_stoppage |= bool(np.any((days > 0) & (days < _RARE * len(found))))
        return _Level(found, excess, residuals, residuals.std(axis=0))

    def evaluate(self, designs: Sequence[Floats], everywhere: bool = False) -> list[Estimate]:
        """The designs in the watched cases, or in all. New ones go into the history."""
        cases = self.trials.cases if everywhere else self.trials.watched
        for case in cases:
            new = [x for x in designs if (x.tobytes(), case) not in self._levels]
            for x, found in zip(new, self.runs(new, case, self.size), strict=True):
                self._levels[x.tobytes(), case] = self._level(case, found)
        estimates = [self._estimate(x, cases) for x in designs]
        for each in estimates:
            if each.x.tobytes() not in self.designs:
                self.designs[each.x.tobytes()] = each.x
                self.trials.record(each.x, each.replications, self.loss(each)[0], each.excess)
        return estimates

    def at(self, x: Floats, everywhere: bool = False) -> Estimate:
        return self.evaluate([x], everywhere)[0]

    def known(self, designs: Iterable[Floats] | None = None) -> list[Estimate]:
        """Of some designs, or of all, those that have been run in every watched case."""
        watched = self.trials.watched
        return [
            self._estimate(x, watched)
            for x in (self.designs.values() if designs is None else designs)
            if all((x.tobytes(), case) in self._levels for case in watched)
        ]

    def _estimate(self, x: Floats, cases: Sequence[int]) -> Estimate:
        trials, key = self.trials, x.tobytes()
        table = np.repeat([[SLACK], [0.0], [self.size]], len(trials.sides), axis=1)
        for case in cases:
            table[:, trials.spans[case]] = self._pooled(key, case)
        excess, spreads, counts = table
        anchored = [sum(len(each.found) for each in self._anchors[case].values()) for case in cases]
        margins, cost = np.log1p(self.margin * spreads), trials.problem.cost(x)
        return Estimate(x, cost, excess, spreads, counts, margins, max(self.size, *anchored))

    def loss(self, point: Estimate) -> tuple[float | None, float | None, int]:
        """That of the model as written, if it was run, with its interval and its replications."""
        key, sides = point.x.tobytes(), self.trials.sides_of[0]
        if (key, 0) not in self._levels:
            return None, None, 0
        found = self._anchors[0].get(key, self._levels[key, 0]).found
        value, error, count = found.means[-1], found.errors[-1], len(found)
        for side in range(len(sides)):
            if sides.name(side)[1] == "loss_fraction" and sides.upper[side] and value > 0:
                excess, spread, worth = self._pooled(key, 0)[:, side]
                level = (sides.bounds[side] + sides.floors[side]) * math.exp(excess)
                if worth > count:
                    value, count = max(level - sides.floors[side], 0.0), round(worth)
                    error = level * spread / math.sqrt(worth)
        return optional(value), 1.96 * float(error) if count > 1 else None, count

    def _pooled(self, key: bytes, case: int) -> Floats:
        """The excess, spread and count of each side: every anchor's view, weighted by its worth."""
        common, anchors = self._levels[key, case], self._anchors[case]
        own = anchors.get(key, common)
        views = [(own.excess, own.spreads, np.full(len(own.excess), float(len(own.found))))]
        for other, anchor in anchors.items():
            if other == key:
                continue
            base = self._levels[other, case]
            variance = np.maximum(anchor.spreads, own.spreads) ** 2
            doubt = ratio((common.residuals - base.residuals).var(axis=0), variance, 0.0)
            doubt += base.spreads < _BLIND * anchor.spreads
            # A design's own runs alone can say whether it ever stops.
            worth = (self.trials.sides_of[case].bounds > 0) / (
                1 / len(anchor.found) + doubt / self.size
            )
            views.append((anchor.excess + common.excess - base.excess, anchor.spreads, worth))
        table = np.array(views)
        counts = table[:, 2].sum(axis=0)
        return np.vstack([(table[:, :2] * table[:, 2:]).sum(axis=0) / counts, counts])

    def learn(self, x: Floats, case: int, found: Observations) -> None:
        """Take in fresh replications of a design that has been evaluated."""
        key = x.tobytes()
        before = self._anchors[case].get(key) or self._levels[key, case]
        self._anchors[case][key] = self._level(case, before.found + found)

    def resolve(self, x: Floats, count: int, least: int = 0) -> Estimate:
        """Add replications until the design clearly holds or fails, or is known as by `count`.

        Whatever they show, it gets the worth of `least` in the watched cases.
        """
        trials, added = self.trials, False
        self.designs.setdefault(x.tobytes(), x)
        while True:
            point, more = self.at(x, everywhere=True), {}
            fails = np.any(point.over > CLEAR * point.errors)
            near = (point.over > -CLEAR * point.errors) & ~fails
            for case, span in enumerate(trials.spans):
                floor = max(least * (case in trials.watched), min(_FEWEST, count) * (not fails))
                wanted, counts = np.where(near[span], max(count, floor), floor), point.counts[span]
                # A limit of 0 learns nothing from other designs, so it cannot ask for runs.
                short = (counts < 0.7 * wanted) & (trials.sides.bounds[span] > 0)
                if short.any() and not trials.fixed:
                    steps = np.minimum(wanted - counts, np.maximum(3 * counts, floor))
                    more[case] = math.ceil(steps[short].max())
            if not more:
                break
            runs, added = trials.fresh(max(more.values())), True
            jobs = [Job(x, case, runs[:size]) for case, size in more.items()]
            for job, found in zip(jobs, trials.observe(jobs), strict=True):
                self.learn(x, job.case, found)
        if added or trials.fixed:
            trials.record(x, point.replications, self.loss(point)[0], point.excess)
        return point

    def prices(self, point: Estimate, multipliers: Floats) -> Floats:
        """What a unit of each limit costs. A limit of 0 has no slope, but designs that broke it."""
        sides = self.trials.sides
        prices = multipliers / (sides.bounds + sides.floors)
        prices[sides.bounds == 0] = 0.0
        for each in self.known():
            broken, saving = each.excess > 0, point.cost - each.cost
            if (
                broken.sum() == 1
                and not sides.bounds[broken]
                and saving > _CLEAR_SAVING * point.cost
            ):
                value = sides.floors[broken] * np.expm1(each.excess[broken])
                prices[broken] = np.maximum(prices[broken], saving / value)
        return np.asarray(prices)

    def must_fail(self, x: Floats, like: Floats) -> bool:
        """Whether a part of a fixed sample has already lost more than all of it may.

        `like` is a design that is offered as much.
        """
        trials, size = self.trials, max(self.size // 8, 4)
        while trials.fixed and size < self.size and not trials.problem.sets_offer.any():
            for case, sides in enumerate(trials.sides_of):
                part, whole = self.runs([x], case, size)[0], self.runs([like], case, self.size)[0]
                lost = (part.values * part.weights).sum(axis=0)[sides.columns]
                allowed = whole.weights.sum(axis=0)[sides.columns] * sides.bounds
                is_loss = [
                    sides.name(at)[1] in ("lost", "loss_fraction") for at in range(len(sides))
                ]
                if np.any((lost > allowed) & sides.upper & is_loss):
                    return True
            size *= 3
        return False

    def screen(self, designs: Sequence[Floats], beside: Estimate, allowed: float) -> list[Estimate]:
        """The designs that a few replications do not show to be over by more than `allowed`."""
        trials, left = self.trials, list(designs)
        nearest = sorted(
            trials.watched, key=lambda at: -beside.over[trials.spans[at]].max(initial=SLACK)
        )
        for size in (*(each for each in _SCREENS if 2 * each <= self.size), self.size):
            for case in nearest:
                span = trials.spans[case]
                known, *others = self.runs([beside.x, *left], case, size)
                shift = np.minimum(beside.over[span] - trials.excess(case, known.means), 0.0)
                spreads = beside.spreads[span].clip(*_SPREADS)
                most = allowed + _SCREENING_ERRORS * spreads / math.sqrt(size) - shift
                left = [
                    x
                    for x, found in zip(left, others, strict=True)
                    if np.all(trials.excess(case, found.means) <= most)
                ]
        return self.evaluate(left)
