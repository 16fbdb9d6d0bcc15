"""A trust region for a few variables, on a response surface through all designs tried nearby."""

import itertools

import numpy as np

from ...statistics import Floats, ratio
from ..effort import Effort
from ..sample import Estimate, Sample
from ..space import Space
from .iterate import Iterate, multipliers_at
from .quadratic import QuadraticModel, Step

_MOST_ITERATIONS = 60
# A radius is the share of the cost in play by which each variable moves. These are the first
# radius, the widest, the narrowest on the first sample, and that with which later descents begin.
_FIRST, _WIDEST, _ROUGH, _CLOSE = 0.1, 0.2, 0.06, 0.03
_WIDER, _NARROWER = 1.5, 1 / 3
# A cheap variable moves by this many times the radius of its size, up to a share of it.
_SIZE_PER_RADIUS, _MOST_OF_SIZE = 7.0, 0.4
# A step goes this many reaches at first. It is halved while it fails, down to the second number.
_LONGEST, _SHORTEST = 2.0, 0.5
# In reaches: a design this near stands in for a new one, and one this far is left out of the fit.
_NEAR, _FAR = 0.5, 3.0
# The latest designs are fitted, up to this many times those that one fit asks for.
_MOST_FITTED = 6
# A variable's reach shrinks while it changes an excess by more than 1, by at most the first factor
# at a time, and to at least the second in all.
_CLIFF_STEP, _CLIFF_LEAST = 0.4, 0.1
# The shares of the tolerance that a step must promise: on the first sample, the second, and one
# without noise.
_ROUGH_GAIN, _CLOSE_GAIN, _EXACT_GAIN = 0.7, 0.15, 0.01
# The second sample gives the level this standard error, within these sizes. Its slopes are closer.
_LEVEL_ERROR, _FEWEST, _MOST = 0.22, 24, 96
# Its anchor has this many times as many replications.
_ANCHOR = 5
# A violation is charged this many times what it would cost to mend, and spare room is credited
# only this far, since the model is local.
_PENALTY, _MOST_CREDIT = 1.3, 0.3
# A violation below this is weighed against the cost. A larger one is mended first.
_SMALL = 0.05


class ResponseSurface:
    """It runs two designs for each variable, wherever the sample has none near enough."""

    def __init__(self, sample: Sample, effort: Effort) -> None:
        self._sample, self._trials, self._effort = sample, sample.trials, effort
        self._problem = sample.trials.problem
        self._radius, self._narrowest, self._gain = _FIRST, _ROUGH, _ROUGH_GAIN
        self._cliffs = np.ones(len(self._problem.names))
        self._slopes = np.zeros((len(self._trials.sides), len(self._cliffs)))
        self.current: Iterate | None = None
        if self._trials.fixed and self._trials.fixed <= sample.size:
            self._sharpen()

    def _sharpen(self) -> None:
        """Without noise, ever narrower moves find the kinks on which optima lie."""
        exact = self._trials.fixed == self._sample.size
        self._gain = _EXACT_GAIN if exact else _CLOSE_GAIN
        self._narrowest = 10 * _EXACT_GAIN * self._effort.tolerance if exact else _CLOSE

    def refine(self, iterate: Iterate) -> bool:
        if self._gain != _ROUGH_GAIN:
            return False
        sample, point = self._sample, self._sample.at(iterate.x)
        spread = point.spreads[point.over > -1].max(initial=0.0)
        least, most = map(self._effort.sample_size, (_FEWEST, _MOST))
        sample.grow(
            round(np.clip((spread / _LEVEL_ERROR) ** 2, least, most) * self._effort.scale**0.5)
        )
        sample.resolve(iterate.x, _ANCHOR * sample.size)
        self._radius = _CLOSE
        self._sharpen()
        return True

    def descend(self, space: Space, x: Floats) -> Iterate:
        problem, radius, length = self._problem, self._radius, _LONGEST
        point = self._sample.at(space.placed(x))
        self._cliffs = np.sqrt(self._cliffs)
        for _ in range(_MOST_ITERATIONS):
            part, reach = self._region(space, point, radius)
            model = self._fit(part, point, reach)
            box = length * reach * (1 + 1e-9)
            step = model.best_step(part.within(point.x - box, point.x + box))
            credits, charges = self._prices(part, model, step)
            value = _value(point, credits, charges)
            self.current = self._iterate(space, point, step, credits, charges)
            violation = float(point.over.clip(0).sum())
            mending = violation > _SMALL or step.violation > 0
            enough = self._gain * self._effort.tolerance * problem.cost_in_play(point.x)
            promising = value - step.cost > enough
            if mending:
                promising = step.violation < 0.99 * violation
            if promising and not np.array_equal(step.x, point.x):
                trial = self._sample.at(step.x)
                gained = value - _value(trial, credits, charges)
                # Beyond a cliff there are no slopes to lead back.
                better = gained > 0 and trial.worst < max(point.worst, 0.0) + 1
                if trial.over.clip(0).sum() < violation if mending else better:
                    far = np.any(np.abs(step.x - point.x) > 0.99 * _LONGEST * reach)
                    radius = min(_WIDER * radius, _WIDEST) if far else radius
                    point, length = trial, min(2 * length, _LONGEST)
                    continue
                # Where each variable has its own cliff, one alone may gain although all fail.
                built = (each for each in model.designs if space.allows(each.x))
                best = min(built, key=lambda each: each.rank, default=point)
                if best.worst <= 0 and best.cost < min(value, point.cost) - enough and not mending:
                    point = best
                    continue
                if length > _SHORTEST:
                    length /= 2
                    continue
            if radius <= self._narrowest:
                break
            radius, length = max(_NARROWER * radius, self._narrowest), _LONGEST
        assert self.current is not None
        return self.current

    def _region(self, space: Space, point: Estimate, radius: float) -> tuple[Space, Floats]:
        """The variables that may move, and the reach of each.

        While the limits hold, a variable whose steps are far beyond the radius stays as it is.
        """
        problem, x = self._problem, point.x
        money = radius * problem.cost_in_play(x) * self._cliffs
        reach = min(_SIZE_PER_RADIUS * radius, _MOST_OF_SIZE) * space.sizes(x) * self._cliffs
        reach = np.minimum(reach, ratio(money, np.abs(problem.prices(x)), np.inf))
        coarse = (problem.step_costs(space, x) > _LONGEST * money) & (point.worst < 1)
        held = {index: x[index] for index in np.flatnonzero(coarse).tolist()}
        return space.fixing(held), np.maximum(reach, space.gaps(x))

    def _fit(self, space: Space, point: Estimate, reach: Floats) -> QuadraticModel:
        def within(x: Floats, most: float) -> Floats:
            known = np.array(list(sample.designs.values()))
            apart = np.abs(known - x) / reach
            return np.asarray(known[np.all(apart <= most * space.free, axis=1)])

        sample = self._sample
        axes = np.eye(len(reach))[space.free]
        moves = [sign * axis for axis in axes for sign in (1, -1)]
        if self._trials.fixed == 1:  # These are cheap, and show a ridge.
            pairs = itertools.combinations(axes, 2)
            moves += [(a * s + b * t) / 1.5 for a, b in pairs for s in (1, -1) for t in (1, -1)]
        wanted = [space.rounded(point.x + move * reach) for move in moves]
        sample.evaluate([x for x in wanted if not sample.known(within(x, _NEAR)[-1:])])
        near = sample.known(within(point.x, _FAR)[-_MOST_FITTED * max(len(moves), 1) :])
        model = QuadraticModel(self._problem, point, near, reach)
        slopes = model.slopes(point.x)
        self._slopes = np.where(space.free, slopes, self._slopes)
        # What matters is how far a move could carry a side past its limit.
        rises = np.abs(slopes) * reach + np.minimum(point.over + 1, 0.0)[:, None]
        factors = ratio(1.0, rises.max(axis=0), _WIDER).clip(_CLIFF_STEP, _WIDER)
        least = 0.0 if self._trials.fixed else _CLIFF_LEAST
        self._cliffs = (self._cliffs * np.where(space.free, factors, 1.0)).clip(least, 1.0)
        return model

    def _prices(self, space: Space, model: QuadraticModel, step: Step) -> tuple[Floats, Floats]:
        """What spare room in each side is worth, and what a violation of it costs."""
        problem, x = self._problem, model.centre.x
        smooth = space.fixing({index: step.x[index] for index in space.choices})
        active = (step.over > -1e-4) & (step.violation == 0)
        credits = multipliers_at(problem, smooth, step.x, model.slopes(step.x), active)
        slopes = model.slopes(x)
        at_low, at_high, _ = smooth.binding(x)
        helps = smooth.free & np.where(slopes < 0, ~at_high, ~at_low)
        mending = ratio(np.abs(problem.prices(x)), np.abs(slopes) * helps, np.inf).min(axis=1)
        return credits, _PENALTY * np.maximum(credits, mending)

    def _iterate(
        self, space: Space, point: Estimate, step: Step, credits: Floats, charges: Floats
    ) -> Iterate:
        violation = float(point.over.clip(0).sum())
        stuck = step.violation > 0 or np.isinf(charges[point.over > 0]).any()
        value = point.cost + float(credits @ point.over.clip(-_MOST_CREDIT)) * (not stuck)
        if not credits.any():  # Whole numbers have prices too, as if they could be split.
            nearest = point.over > max(
                point.worst - _SMALL, -1 if space.is_discrete else -_MOST_CREDIT
            )
            credits = multipliers_at(self._problem, space, point.x, self._slopes, nearest)
        return Iterate(point.x, value, violation * stuck, self._slopes, credits)


def _value(point: Estimate, credits: Floats, charges: Floats) -> float:
    over = point.over
    return point.cost + float(
        credits @ over.clip(-_MOST_CREDIT, 0) + charges[over > 0] @ over[over > 0]
    )
