"""The whole search: approach, refine, round, land within the limits, and check afresh."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...signoff.checks import RISK, half_widths, holds
from ...signoff.observations import Observations
from ...signoff.sequential import sample_sizes
from ...statistics import Floats, optional
from ..journal import OutOfTimeError
from ..outcome import Outcome, Price, Validation
from ..space import Space
from .descent import Descent, Stand
from .guide import Guide, events
from .landing import Landing
from .slopes import Surveyor
from .trials import Estimate, Trials

# For each engine, the standard error that validation aims at as a share of a measure, and the
# most replications that it takes.
_VALIDATION = {"fluid": (0.0125, 6000), "items": (0.025, 1200)}
_FEWEST_VALIDATED, _MOST_VALIDATIONS = 100, 3
# Short runs get more, up to this many events in all, since a larger sample needs less margin.
_SPARE_EVENTS = 2_000_000
# Setting a replication up takes about as long as this many events.
_SETUP_EVENTS = 1000.0
# In standard errors: what makes a fresh value keep its limit, and what makes its interval keep it.
_HOLDING_MARGIN, _DECIDING_MARGIN = 1.65, 3.3
# Further starts are made while a step takes fewer events than this, and the variables are few.
_MOST_STARTS, _START_EVENTS, _MOST_RESTARTED = 3, 100_000, 4
_MOST_DIVES, _DIVE_STEPS = 4, 8


class JudgedSolver:
    """`point` is the best design so far on the search's own sample, and `fresh` its validation."""

    def __init__(self, trials: Trials, validation: int | None, grid: list[Floats] | None) -> None:
        self.trials, self._validation, self._grid = trials, validation, grid
        self._space = _in_whole_items(trials)
        self._guide: Guide | None = None
        self._events = math.inf
        self._surveyor = Surveyor(trials, None)
        self._descent: Descent | None = None
        self._landing: Landing | None = None
        self.stand: Stand | None = None
        self.point: Estimate | None = None
        self.fresh: Observations | None = None

    def solve(self, start: Floats) -> None:
        trials, space = self.trials, self._space
        if self._grid or not (space.high > space.low).any():
            return self._enumerate(self._grid or [space.placed(start)])
        trials.journal.read_clock()
        self._events = max(events(trials, trials.observer.engine, start), _SETUP_EVENTS)
        self._guide = Guide.of(trials, start, self._events)
        self._surveyor = Surveyor(trials, self._guide)
        descent = self._best_approach(start)
        self.stand = self._dive(descent, descent.refine())
        self._hold(self.stand)

    def _approach(self, x: Floats) -> tuple[Stand, Descent]:
        self._descent = Descent(self.trials, self._surveyor, self._space, x)
        return self._descent.approach(), self._descent

    def _best_approach(self, start: Floats) -> Descent:
        """The approach that ends best, of one from the model's design and some from elsewhere."""
        trials, space = self.trials, self._space
        ends = [self._approach(start)]
        if 1 < np.count_nonzero(space.high > space.low) <= _MOST_RESTARTED:
            work = 2 * self._surveyor.pairs(4, 1) * self._events
            starts = space.spread(min(_MOST_STARTS, int(_START_EVENTS // work)))
            ends += [self._approach(x) for x in starts]
        if all(descent.out_of_reach for _, descent in ends):
            ends.append(self._approach(trials.problem.generous(space)))
        self._descent = min(ends, key=lambda end: self._merit(*end))[1]
        return self._descent

    def _merit(self, stand: Stand, descent: Descent) -> tuple[float, float]:
        """Orders the ends of descents: by what they would cost on their limits, if they can."""
        cost = self.trials.problem.cost(stand.x)
        if descent.out_of_reach:
            return round(max(float(stand.excess.max()), 0.0), 2) + 1, cost
        return 0.0, cost + float(stand.multipliers @ stand.excess.clip(-0.3))

    def _dive(self, descent: Descent, stand: Stand) -> Stand:
        """Fix a variable of coarse steps at each neighbour, optimise the rest, keep the better."""
        space, problem = self._space, self.trials.problem
        self.trials.journal.stage = "round"
        for _ in range(_MOST_DIVES):
            pairs = {index: space.neighbours(index, stand.x[index]) for index in space.choices}
            reach, prices = self._surveyor.reach(stand.x), np.abs(problem.prices(stand.x))
            gaps = {
                index: prices[index] * (pair[1] - pair[0])
                for index, pair in pairs.items()
                if pair[1] - pair[0] > 2 * reach[index]
            }
            if not gaps or np.count_nonzero(space.high > space.low) == 1:
                break
            index = max(gaps, key=gaps.__getitem__)
            parts = [space.fixing({index: value}) for value in pairs[index]]
            ends = []
            for part in (part for part in parts if part.snap(stand.x) is not None):
                branch = descent.branch(part, stand)
                branch.approach()
                ends.append((branch.refine(_DIVE_STEPS), branch, part))
            if ends:
                stand, _, space = min(ends, key=lambda end: self._merit(*end[:2]))
        return stand

    def _spread(self) -> float:
        """The largest coefficient of variation among the limits that are near."""
        if self.stand is None:
            return 1.0
        return float(self._surveyor.spreads[self.stand.excess > -1].max(initial=0.0))

    def _sample_size(self) -> int:
        share, most = _VALIDATION[self.trials.observer.engine]
        wanted = max((self._spread() / share) ** 2, _FEWEST_VALIDATED, _SPARE_EVENTS / self._events)
        return 50 * math.ceil(min(wanted, most) / 50)

    def validation_size(self) -> int:
        return self._validation or self._sample_size() if self.trials.random else 1

    def _hold(self, stand: Stand) -> None:
        """Land so far within the limits that fresh replications should decide that they hold."""
        trials, count, x = self.trials, self.validation_size(), stand.x
        spreads = self._surveyor.spreads * (trials.sample is None)
        worst, size = self._spread() * (trials.sample is None), max(count, self._sample_size())
        errors = spreads / math.sqrt(size)
        # One limit on the fluid's loss gets the same margin as with exact slopes.
        plain = trials.problem.limits_only_loss and trials.observer.engine == "fluid"
        margins = np.minimum((_HOLDING_MARGIN if plain else _DECIDING_MARGIN) * errors, 0.5)
        tolerance = max(0.5 * worst / math.sqrt(size), 1e-3)
        for _ in range(_MOST_VALIDATIONS):
            self._landing = Landing(trials, self._guide, self._space, size, margins)
            self.point, self.fresh = self._landing.land(stand, x, tolerance), None
            self._validate(count)
            assert self.fresh is not None
            checks = trials.checks(self.fresh, RISK)
            decisive = count >= size and not plain
            passed = all(c.verdict == "pass" if decisive else holds(c) for c in checks)
            if passed or trials.sample or self._landing.over(self.point) > 0:
                break
            x, margins = self.point.x, margins + errors

    def _validate(self, count: int, stoppable: bool = False) -> None:
        """Run fresh replications of `point`. A stop keeps those that are done."""
        assert self.point is not None
        self.trials.journal.listener.text(f"validating on {count:,} fresh replications")
        runs, self.fresh = self.trials.fresh(count), None
        while runs:
            done = len(self.fresh) if self.fresh else 0
            batch = runs[: max(self.trials.observer.threads, done // 4)] if stoppable else runs
            (found,) = self.trials.observe([(self.point.x, batch)])
            self.fresh, runs = self.fresh + found if self.fresh else found, runs[len(batch) :]

    def _enumerate(self, designs: list[Floats]) -> None:
        """In order of cost, so the first design that holds is the optimum of them all."""
        trials = self.trials
        most = trials.sample or _VALIDATION[trials.observer.engine][1]
        sizes = sample_sizes(most, first=8)
        runs = range(most) if trials.sample else trials.fresh(most)
        # The dearest design goes first, to have an answer if the search is cut short.
        for at, x in enumerate([*designs[-1:] * (len(designs) > 1), *designs]):
            trials.journal.listener.text(f"design {max(at, 1):,} of {len(designs):,}")
            found = None
            for size in sizes:
                (more,) = trials.observe([(x, runs[len(found) if found else 0 : size])])
                found = found + more if found else more
                verdicts = {check.verdict for check in trials.checks(found, RISK / len(sizes) / 10)}
                if "fail" in verdicts or (verdicts == {"pass"} and size >= _FEWEST_VALIDATED):
                    break
            assert found is not None
            point = trials.record(x, found.means, found.errors, len(found))
            if self.point is None or _rank(point) < _rank(self.point):
                self.point, self.fresh = point, None
            if point.excess.max() <= 0 and (at or len(designs) == 1):
                self.point = point
                self._validate(self.validation_size())
                assert self.fresh is not None
                if trials.sample or all(map(holds, trials.checks(self.fresh, RISK))):
                    return
                self.point = None if at < len(designs) - (len(designs) == 1) else point
        if self.point is not None and self.fresh is None:
            self._validate(self.validation_size())

    def validate(self) -> None:
        """After a stop, check the design on as many fresh replications as time allows."""
        if self.point is not None and self.fresh is None:
            self._validate(self.validation_size(), stoppable=True)

    def salvage(self) -> None:
        """After a stop, bring the best design so far within its limits if time allows."""
        self.stand = self.stand or (self._descent.current if self._descent else None)
        if self._landing is not None and self._landing.best() is not None:
            self.point, self.fresh = self._landing.best(), None
        elif self.stand is not None:
            size = self.trials.sample or 2 * self._surveyor.pairs(1, 1)
            margins = self._surveyor.spreads / math.sqrt(size) * (self.trials.sample is None)
            landing = Landing(self.trials, None, self._space, size, margins)
            with suppress(OutOfTimeError, KeyboardInterrupt):
                landing.land(self.stand, self.stand.x, 0.05)
            self.point = landing.best()

    def outcome(self, start: Floats) -> Outcome:
        trials, point, sides = self.trials, self.point, self.trials.sides
        validation, loss = Validation.missing(trials.observer.engine), trials.loss_column
        if self.fresh is not None:
            validation = Validation.of(
                trials.observer.engine,
                trials.checks(self.fresh, RISK),
                float(self.fresh.means[loss]),
                optional(half_widths(self.fresh)[loss]),
            )
        if point is None:
            x = self._space.placed(self.stand.x if self.stand else start)
            return Outcome(x, False, None, None, 0, validation, [])
        prices = []
        if self.stand is not None:
            each = self.stand.multipliers / (sides.bounds + sides.floors)
            prices = [
                Price(*sides.name(side), float(sides.bounds[side]), float(each[side]))
                for side in range(len(sides))
            ]
        width = 1.96 * float(point.errors[loss]) if point.replications > 1 else None
        meets = bool(point.excess.max() <= 0)
        found = float(point.means[loss]), width, point.replications
        return Outcome(point.x, meets, *found, validation, prices)


def _rank(point: Estimate) -> tuple[float, float]:
    return max(float(point.excess.max()), 0.0), point.cost


def _in_whole_items(trials: Trials) -> Space:
    """The problem's space, in which a buffer that items judge has only whole places."""
    problem, space = trials.problem, trials.problem.space
    choices = dict(space.choices)
    for index in np.flatnonzero(problem.whole(trials.observer.engine)).tolist():
        first, last = math.ceil(space.low[index]), math.floor(space.high[index])
        if index not in choices and 0 < last - first < 100_000 and not space.rows[:, index].any():
            choices[index] = np.arange(first, last + 1.0)
    return replace(space, choices=choices)
