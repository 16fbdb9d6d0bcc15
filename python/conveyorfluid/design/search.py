"""A search, whatever its method: descend, look elsewhere, refine, and choose whole numbers."""

from collections.abc import Iterable

import numpy as np

from ..statistics import Floats
from .alternatives import Trimming, adjacent, with_value
from .descents.iterate import Descent, Iterate
from .effort import TOLERANCE, Effort
from .sample import Estimate, Sample
from .space import Space

# With more variables than this, only the dearest whole numbers are tried one by one.
FEW_VARIABLES, _MOST_COARSE = 8, 4
# A case is watched if a limit is nearer there than in any other, and its excess is above this.
_NEAR = -1.5
# One that is not watched sends the search back if its excess is above this.
_OVERLOOKED = 0.15
# Each variable is tried at so many values from bound to bound, and so many descents start from
# the best of those designs. Small fixed samples have many valleys, and are cheap to search.
_VALUES, _STARTS = 3, 1
_VALUES_IF_FIXED, _STARTS_IF_FIXED, _SMALL_SAMPLE = 17, 4, 16
# A value within this share of the variable's size is in the same valley.
_SAME_VALLEY = 0.3
# With noise, a descent starts from another valley, and from another whole number, only if the
# same cost leaves the excess there below these.
_VALLEY_EXCESS, _NEIGHBOUR_EXCESS = 0.0, 0.7
# A step is coarse if it costs this many times the tolerance, with noise and without.
_COARSE, _COARSE_IF_FIXED = 3.0, 0.3
# Two variables with steps below this share of the cost trade off smoothly, which needs a descent.
_FINE = 0.002
_MOST_ROUNDS = 6
# Designs spread over the bounds: those tried if the limits seem out of reach, and those from which
# a search of many variables also starts if its first descent took few runs.
_SPREAD, _MORE_STARTS, _FEW_RUNS = 8, 3, 100


class Search:
    """`best` is the best end of a descent so far."""

    def __init__(self, sample: Sample, effort: Effort, method: Descent, start: Floats) -> None:
        self._sample, self._effort, self._method = sample, effort, method
        self._trials, self._problem = sample.trials, sample.trials.problem
        self._cheap = (self._trials.fixed or _SMALL_SAMPLE + 1) <= _SMALL_SAMPLE
        self.best: Iterate | None = None
        slopes = np.zeros((len(self._trials.sides), len(start)))
        self._start = Iterate(start, self._problem.cost(start), 0.0, slopes, slopes[:, 0])

    @property
    def latest(self) -> Iterate:
        """The best guess of a search that was cut short."""
        return self.best or self._method.current or self._start

    def run(self, space: Space, thorough: bool) -> Iterate:
        """Unless it is `thorough`, it descends from the start alone."""
        trials, x = self._trials, self._start.x
        self.best = self._counted(space) if thorough else None
        if self.best is None:
            self._watch_nearest(space.placed(x))
            self.best = self._descend(space, x)
            if thorough:
                self._look_elsewhere(space)
        elif np.count_nonzero(self._step_shares(space, x)[space.free] < _FINE) < 2:
            return self.best
        while self._method.refine(self.best):
            x, self.best = self.best.x, None
            self._watch_nearest(space.placed(x))
            self.best = self._descend(space, x)
        trials.journal.stage = "round"
        self._round(space)
        return self.best

    def _counted(self, space: Space) -> Iterate | None:
        """Where all variables are whole and some steps are dear, the limits are cliffs, each of
        which bisection finds sooner than a model. None for other problems."""
        trials, problem, sample, x = self._trials, self._problem, self._sample, self._start.x
        if trials.fixed or not space.is_discrete or space.free.sum() > FEW_VARIABLES:
            return None
        if self._step_shares(space, x).max() < _COARSE * TOLERANCE:
            return None
        for start in (space.placed(x), problem.generous(space)):
            if (point := sample.at(start)).worst <= 0:
                saving = self._effort.worth_exchanging * problem.cost_in_play(x)
                point = Trimming(sample, space, sample.size).trimmed(
                    point, [*space.choices], saving
                )
                return self._start._replace(x=point.x, value=point.cost)
        return None

    def _step_shares(self, space: Space, x: Floats) -> Floats:
        return self._problem.step_costs(space, x) / self._problem.cost_in_play(x)

    def _look_elsewhere(self, space: Space) -> None:
        assert self.best is not None
        if self.best.shortfall:
            self._try(space, [self._problem.generous(space)])
        if space.free.sum() > FEW_VARIABLES:
            cheap = self._cheap and self._trials.journal.runs < _FEW_RUNS
            self._try(space, space.spread(_MORE_STARTS * cheap))
            return
        if self.best.shortfall:
            spread = self._sample.evaluate([space.placed(each) for each in space.spread(_SPREAD)])
            self._try(space, [min(spread, key=lambda each: each.rank).x])
        for _ in range(_MOST_ROUNDS if self._cheap else 1):
            if space.free.sum() == 1 or not self._explore(space):
                break

    def _watch_nearest(self, x: Floats) -> None:
        trials = self._trials
        if len(trials.cases) == 1:
            return
        over, nearest = self._sample.at(x, everywhere=True).over, dict[object, int]()
        # Of equal ones the last wins, since scenarios tend to be harder than the model as written.
        for side in np.argsort(over, kind="stable").tolist():
            nearest[trials.sides.name(side)[1], trials.sides.signs[side]] = side
        sides = [side for side in nearest.values() if trials.sides.bounds[side] or over[side] > 0]
        sides = [side for side in sides if over[side] > _NEAR] or sides or [*nearest.values()]
        trials.watched[:] = sorted({trials.case_of(side) for side in sides})

    def _descend(self, space: Space, x: Floats) -> Iterate:
        """Descend in the watched cases, and again if the end fails in another."""
        trials = self._trials
        while True:
            end = self._method.descend(space, x)
            if len(trials.watched) == len(trials.cases):
                return end
            x = space.placed(end.x)
            over = self._sample.at(x, everywhere=True).over
            watched = np.isin([trials.case_of(side) for side in range(len(over))], trials.watched)
            side = int(np.where(watched, -np.inf, over).argmax())
            if over[side] <= _OVERLOOKED + over[watched].max(initial=0.0):
                return end
            trials.watched.append(trials.case_of(side))

    def _try(self, space: Space, starts: Iterable[Floats]) -> bool:
        """Descend from each start. Whether one ends better by enough to look further."""
        assert self.best is not None
        before = self.best
        for x in starts:
            self.best = min(self.best, self._descend(space, x), key=lambda end: end.rank)
        gain = 0.1 * self._effort.tolerance * abs(before.value)
        return self.best.rank < (before.rank[0], before.value - gain)

    def _promising(self, space: Space, designs: list[Floats], most: float) -> list[Estimate]:
        """Those of some designs whose excess is below `most`, the best first."""
        assert self.best is not None
        most = np.inf if self._cheap or self.best.shortfall else most
        found = self._sample.screen(designs, self._sample.at(space.placed(self.best.x)), most)
        return sorted((each for each in found if each.worst < most), key=lambda each: each.worst)

    def _explore(self, space: Space) -> bool:
        """Try designs of the same cost, with each variable in turn at and between its bounds."""
        assert self.best is not None
        x, budget = self.best.x, self.best.value
        count, starts = (_VALUES_IF_FIXED, _STARTS_IF_FIXED) if self._cheap else (_VALUES, _STARTS)
        apart = np.minimum(_SAME_VALLEY * space.sizes(x), space.widths / count)
        designs = [
            design
            for index in np.flatnonzero(space.free).tolist()
            for value in {
                space.rounded(y)[index] for y in np.linspace(space.low, space.high, count)
            }
            if abs(value - x[index]) > apart[index]
            for design in with_value(self._problem, space, x, index, value, budget, singly=False)
        ]
        chosen: list[Floats] = []
        for each in self._promising(space, designs, _VALLEY_EXCESS):
            if all(np.any(np.abs(each.x - other) > space.widths / count) for other in chosen):
                chosen.append(each.x)
        return self._try(space, chosen[:starts])

    def _round(self, space: Space) -> None:
        """Choose the coarse steps. Mere rounding would pay for a faster class of sorter, and keep
        the lanes that it makes needless."""
        assert self.best is not None
        problem, x = self._problem, space.placed(self.best.x)
        share = (_COARSE_IF_FIXED if self._trials.fixed else _COARSE) * self._effort.tolerance
        shares = self._step_shares(space, x)
        coarse = [at for at in np.argsort(-shares).tolist() if shares[at] > share]
        few = space.free.sum() <= FEW_VARIABLES
        coarse = coarse if few else coarse[:_MOST_COARSE]

        def holding(x: Floats) -> Space:
            return space.fixing({index: x[index] for index in coarse})

        if not coarse or holding(x).is_discrete:
            return
        if not np.array_equal(x[coarse], self.best.x[coarse]):
            self.best = self._descend(holding(x), x)
        seen = {tuple(x[coarse])}
        for _ in range(_MOST_ROUNDS):
            x, improved = space.placed(self.best.x), False
            budget = self.best.value + bool(self.best.shortfall) * problem.cost_in_play(x)
            for index in coarse:
                part = space.fixing({other: x[other] for other in coarse if other != index})
                for value in adjacent(space, x, index):
                    y = np.where(np.arange(len(x)) == index, value, x)
                    if tuple(y[coarse]) not in seen:
                        seen.add(tuple(y[coarse]))
                        designs = list(with_value(problem, part, x, index, value, budget, few))
                        starts = self._promising(space, designs, _NEIGHBOUR_EXCESS)[:1]
                        improved |= self._try(holding(y), [each.x for each in starts])
            if not improved:
                break
