"""From the end of a search to a design that has passed its final check."""

from collections.abc import Iterator

import numpy as np

from ..statistics import Floats
from .alternatives import Trimming
from .descents.iterate import Iterate
from .effort import FEWEST, SETTLING, Effort, margin_for
from .sample import Estimate, Sample
from .search import FEW_VARIABLES
from .settling import Settling
from .space import Space
from .validation import FinalCheck, sizes_for

_MOST_ATTEMPTS, _MOST_SETTLINGS = 6, 3
# The replications on which a design's spread is first measured.
_PILOT = 100
# Designs near each other are compared on one in so many of the final check's replications.
_COMMON_SHARE, _MOST_COMMON = 20, 256
# The first check that does not pass widens the margin by this share. Each further one widens it
# faster, since the common replications have then most likely misled, and those grow too.
_WIDENING = 0.1
# A design is settled to this share of a standard error, or without noise to this excess.
_CLOSENESS, _CLOSEST = 0.5, 1e-3
# The share of the tolerance that is worth another step of settling, with noise and without.
_WORTH, _WORTH_IF_FIXED = 0.15, 0.02
# A continuous variable is trimmed by at most so many steps that are worth half of that.
_SMALL_STEPS = 1000
# After a stoppage the design goes this share of the way to a generous one, and twice as far after
# each further one.
_RETREAT = 0.02
# A step below this share of the cost is small. Its margin is then taken to cost this share for each
# coefficient of variation, as is usual for a continuous variable.
_SMALL_STEP, _USUAL_STAKE = 0.005, 0.07
# Without a margin, a check aims at this standard error, as a share of a value.
_PLAIN_ERROR = 0.025


class Landing:
    """`point` is the design so far, and `check` its final check once that has begun.

    `validation` is the size of that check, if the user has set it.
    """

    def __init__(
        self,
        sample: Sample,
        effort: Effort,
        space: Space,
        validation: int | None,
        point: Estimate | None,
    ) -> None:
        self.sample, self.effort, self._space, self._validation = sample, effort, space, validation
        self._trials, self._problem = sample.trials, sample.trials.problem
        self._size = FEWEST
        self.point = point
        self.check: FinalCheck | None = None

    def land(self, iterate: Iterate, once: bool = False) -> Estimate:
        """Settle within the limits. Unless the sample is fixed, repeat until the check passes."""
        trials, sample, space = self._trials, self.sample, self._space
        trials.journal.stage, x = "settle", iterate.x
        if trials.fixed:
            sample.grow(trials.fixed)
            trials.watched[:] = trials.cases
            self.point = self._trimmed(self._settled(space, _borrowing(sample, iterate), x))
            return self.point
        pilot = round(min(self.effort.sample_size(_PILOT), trials.affordable() / 10))
        self.point = sample.resolve(space.placed(x), pilot, least=pilot)
        for attempt in range(_MOST_ATTEMPTS):
            self._plan(iterate, self.point)
            sample.grow(min((1 + attempt) * self._size // _COMMON_SHARE, _MOST_COMMON))
            sample.margin *= 1 + _WIDENING * attempt**2
            if space.is_discrete and space.free.sum() <= FEW_VARIABLES:
                trimming = Trimming(sample, space, self._settling_size)
                self.point = trimming.mended(sample.resolve(space.placed(x), self._settling_size))
                x = self.point.x
            if self._stops(self.point):
                space = self._retreat(space, iterate, self.point, _RETREAT * 2**attempt)
            for _ in range(_MOST_SETTLINGS):
                self._watch(point := sample.resolve(space.placed(x), self._settling_size))
                counted = space.is_discrete and point.worst <= 0
                self.point = (
                    point if counted else self._settled(space, _borrowing(sample, iterate), x)
                )
                if np.array_equal(x := self.point.x, point.x):
                    break
            self.point = self._trimmed(sample.at(x, everywhere=True))
            x = self.point.x
            if once or self.effort.hurried or attempt == _MOST_ATTEMPTS - 1:
                break
            if self._stops(self.point):
                continue
            if self.point.excess.max() > 0 or self._passes(self.point):
                break
            self.point = sample.at(x, everywhere=True)
        return self.point

    def enumerate(self, designs: Iterator[Floats]) -> Estimate:
        """Take the first design that holds and passes. If none does, take the nearest."""
        sample, self.point = self.sample, None
        for x in designs:
            if not (self._trials.fixed or sample.margin):
                self._plan_for_whole_numbers(sample.at(x))
            point = sample.resolve(x, self._settling_size)
            if point.worst <= 0:
                self.point = point
                if self._trials.fixed or self._passes(point):
                    return point
                self.point = None
        self.point = min(sample.known(), key=lambda each: each.rank)
        return self.point

    def salvage(self, iterate: Iterate) -> None:
        """Land once. If that is cut short too, the best design known is the answer."""
        best = self._best_known()
        if best and best.worst <= 0 and (best.cost < iterate.value or iterate.shortfall):
            iterate = iterate._replace(x=best.x)
        self.point = None
        try:
            self.land(iterate, once=True)
        except BaseException:
            self.point = self._best_known() or best
            raise

    def _best_known(self) -> Estimate | None:
        built = [each for each in self.sample.known() if self._space.allows(each.x)]
        return min(built, key=lambda each: each.rank, default=None)

    def finish(self) -> None:
        """Complete the check of the design, or of the best one known if there is none yet."""
        self.point = self.point or self._best_known()
        if self.point is not None:
            (self.check or self._begin_check(self.point)).complete()

    def margin_cost(self, multipliers: Floats) -> float:
        """What a design right on its limits would save."""
        point, space = self.point, self._space
        assert point is not None
        if not space.is_discrete:
            return float(multipliers @ np.minimum(-point.excess, point.margins).clip(0))
        close = [
            each.cost
            for each in self.sample.known()
            if each.excess.max() <= 0 < each.worst and space.allows(each.x)
        ]
        return point.cost - min([point.cost, *close])

    def _plan_for_whole_numbers(self, point: Estimate) -> None:
        """Where nothing is continuous, a margin may cost a whole unit, so it is worth most runs.

        A variable with small steps can buy the margin instead.
        """
        space, problem = self._space, self._problem
        finest = problem.step_costs(space, point.x)[space.free].min(initial=np.inf)
        small = finest < _SMALL_STEP * problem.cost_in_play(point.x)
        self._set_size(self.effort.final_size(point, _USUAL_STAKE if small else np.inf))

    def _set_size(self, size: int) -> None:
        self._size = max(size, self._validation or 0)
        self.sample.margin = margin_for(self._size)

    @property
    def _settling_size(self) -> int:
        return max(round(SETTLING * self._size), 2)

    def _plan(self, iterate: Iterate, point: Estimate) -> None:
        space = self._space
        if space.is_discrete:
            return self._plan_for_whole_numbers(point)
        cost = max(abs(point.cost), self._problem.cost_in_play(point.x))
        stake = 0.0 if iterate.shortfall else iterate.multipliers @ point.spreads / cost
        self._set_size(self.effort.final_size(point, float(stake)))

    def _watch(self, point: Estimate) -> None:
        near = np.flatnonzero(point.over > -point.errors).tolist()
        self._trials.watched[:] = sorted({*self._trials.watched, *map(self._trials.case_of, near)})

    def _settled(self, space: Space, iterate: Iterate, x: Floats) -> Estimate:
        weights, fixed = iterate.multipliers, self._trials.fixed
        worth = _WORTH_IF_FIXED if fixed else _WORTH
        worth *= self.effort.tolerance * self._problem.cost_in_play(x)
        closeness = min(_CLOSEST, worth / (weights.sum() or worth))
        if not fixed and weights.any():
            noise = weights @ self.sample.at(space.placed(x)).errors / weights.sum()
            closeness = max(closeness, _CLOSENESS * float(noise))
        return Settling(self.sample, iterate, closeness, worth).settle(space, x)

    def _trimmed(self, point: Estimate) -> Estimate:
        space, problem = self._space, self._problem
        few = space.free.sum() <= FEW_VARIABLES
        whole = few and space.is_discrete
        if few and self._trials.fixed:  # On a kink, one variable alone may have room to spare.
            space = self._in_small_steps(point)
        variables = [index for index in space.choices if few or problem.counts[index]]
        saving = self.effort.worth_exchanging * problem.cost_in_play(point.x)
        trimming = Trimming(self.sample, space, self._settling_size)
        self.point = trimming.trimmed(point, variables, saving if whole else None)
        return self.sample.at(self.point.x, everywhere=True)

    def _in_small_steps(self, point: Estimate) -> Space:
        space, x, prices = self._space, point.x, self._problem.prices(point.x)
        worth = _WORTH_IF_FIXED * self.effort.tolerance * self._problem.cost_in_play(x)
        choices = dict(space.choices)
        for at in np.flatnonzero(space.free & space.continuous & (prices != 0)).tolist():
            values = x[at] - np.arange(_SMALL_STEPS) * worth / 2 / prices[at]
            choices[at] = np.unique(values.clip(space.low[at], space.high[at]))
        return space.choosing(choices)

    def _stops(self, point: Estimate) -> bool:
        return bool(np.any(point.excess[self._trials.sides.bounds == 0] > 0))

    def _retreat(self, space: Space, iterate: Iterate, point: Estimate, share: float) -> Space:
        """Shut out the designs near one that broke a limit of 0, which is too rare to settle on."""
        x, generous = point.x, self._problem.generous(space)
        broken = (self._trials.sides.bounds == 0) & (point.excess > 0)
        helps = np.any(iterate.slopes[broken] * (generous - x) < 0, axis=0)
        moves = share * (generous - x) * (helps if helps.any() else 1.0)
        edge = space.rounded(x + np.sign(moves) * np.maximum(np.abs(moves), space.gaps(x)))
        smaller = space.within(
            np.where(moves > 0, edge, -np.inf), np.where(moves < 0, edge, np.inf)
        )
        return space if smaller.snap(x) is None else smaller

    def _begin_check(self, point: Estimate) -> FinalCheck:
        trials, size = self._trials, self._size
        if not trials.random or self._validation:
            sizes = [(self._validation or 1) if trials.random else 1 for _ in trials.cases]
        else:
            least = self.effort.fewest(self.sample.saw_stoppage)
            least = max(round(min(least, trials.affordable() / 2 / len(trials.cases))), 2)
            if trials.fixed:
                plain = (point.spreads[point.excess > -1].max(initial=0.0) / _PLAIN_ERROR) ** 2
                size = min(round(plain), self.effort.final_size(point, np.inf))
            sizes = sizes_for(trials, point, least, max(size, least))
        self.check = FinalCheck(trials.on(trials.observer.engine), point.x, sizes)
        return self.check

    def _passes(self, point: Estimate) -> bool:
        """Check a design. If it does not pass, the sample learns from the replications."""
        check = self._begin_check(point)
        if check.attempt(decisive=(self._validation or self._size) >= self._size):
            return True
        for case, found in check.found.items():
            self.sample.learn(point.x, case, found)
        self.check = None
        return False


def _borrowing(sample: Sample, iterate: Iterate) -> Iterate:
    """A side that the descent did not watch takes the slopes of its like in another case."""
    sides, slopes = sample.trials.sides, iterate.slopes.copy()
    kinds = [(sides.name(side)[1], sides.signs[side]) for side in range(len(sides))]
    known = {kind: row for kind, row in zip(kinds, iterate.slopes, strict=True) if row.any()}
    for side, kind in enumerate(kinds):
        if not slopes[side].any() and kind in known:
            slopes[side] = known[kind]
    return iterate._replace(slopes=slopes)
