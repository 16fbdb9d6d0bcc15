"""Stochastic approximation for many variables: many small steps on noisy slopes."""

import math
from typing import NamedTuple

import numpy as np

from ...statistics import Floats
from ..effort import Effort
from ..slopes.estimate import GradientEstimate, Slopes
from ..space import Space
from ..steps import best_step
from ..trials import Trials
from .iterate import Iterate

# The approach ends when this many steps gain less than this share of the tolerance on those before.
_WINDOW, _GAIN, _MOST_STEPS = 4, 0.2, 40
# A later descent, with a whole number changed, refines in so few steps.
_SHORT = 8
# The share of the refining steps that are averaged. They get twice the runs.
_AVERAGED = 0.35
# A step aims to remove this share of the excess while approaching, and while refining.
_BOLD, _CAUTIOUS = 0.5, 0.3
# The smallest radius, in reaches: while approaching, and at the end with noise and without.
_LEAST_RADIUS, _LAST_RADIUS, _LAST_IF_FIXED = 0.65, 0.2, 0.02
# A radius grows while its variable goes on by a share of it, and shrinks when it turns.
_FIRST_RADIUS, _GROWTH, _ONWARD, _SHRINKING = 1.5, 1.35, 0.25, 0.55
# As shares of a variable's size: the largest radius, and the longest step.
_WIDEST, _LONGEST = 0.3, 0.5
# The most excess that one step aims to remove, and the gain that counts as full speed.
_MOST_REMOVED, _FULL_SPEED = 0.6, 0.15
# A limit is out of reach when its multiplier is this many times the cost in play.
_OUT_OF_REACH = 300.0
# Slopes follow a change of this many standard errors at once, and others by this share.
_SIGNAL, _DRIFT = 2.0, 0.25
# Room beyond this excess is not credited, since slopes hold only nearby.
_MOST_CREDIT = -0.3


class _Position(NamedTuple):
    """Where a step stood, or the mean of several."""

    x: Floats
    excess: Floats
    slopes: Floats
    multipliers: Floats


class StochasticApproximation:
    """Finds the point where every price equals what its variable saves."""

    def __init__(self, trials: Trials, effort: Effort, slopes: Slopes) -> None:
        self._trials, self._problem, self._effort = trials, trials.problem, effort
        self._estimator = slopes
        self._space, self._x = self._problem.space, self._problem.start
        self._radius, self._last_move, self._imbalance = np.zeros((3, len(self._x)))
        self._slopes: Floats | None = None
        self._multipliers, self._max_multiplier = np.zeros(len(trials.sides)), 0.0
        self._straining = self._out_of_reach = False
        self._steps: int | None = None
        self.current: Iterate | None = None

    def refine(self, iterate: Iterate) -> bool:
        if self._steps is not None:
            return False
        self._steps = max(round(self._estimator.steps * self._effort.scale**0.5), _SHORT)
        return True

    def descend(self, space: Space, x: Floats) -> Iterate:
        resumed = self.current is not None and np.array_equal(x, self.current.x)
        if not (resumed and space is self._space):
            self._space, self._x = space, space.project(x)
            self._radius = _FIRST_RADIUS * self._estimator.reach(self._x)
            self._approach()
        if self._steps:
            self._refine(self._steps)
            self._steps = _SHORT
        assert self.current is not None
        return self.current

    def _approach(self) -> None:
        """Take long steps until they stop gaining."""
        problem, steps = self._problem, list[_Position]()
        while len(steps) < _MOST_STEPS:
            steps.append(self._step(_LEAST_RADIUS, _BOLD, refined=0.0, effort=1))
            self._stand(steps[-2:])
            if len(steps) < 3 * _WINDOW:
                continue
            before, now = _mean(steps[-2 * _WINDOW : -_WINDOW]), _mean(steps[-_WINDOW:])
            change = problem.cost(before.x) - problem.cost(now.x)
            change += float(now.multipliers @ (before.excess - now.excess))
            undecided = self._straining and not self._out_of_reach
            enough = _GAIN * self._effort.tolerance * problem.cost_in_play(now.x)
            if change < enough and not undecided:
                break

    def _refine(self, count: int) -> None:
        """Take shorter and shorter steps, and average the later ones."""
        steps, last = list[_Position](), _LAST_IF_FIXED if self._trials.fixed else _LAST_RADIUS
        for done in (np.arange(count) / count).tolist():
            least = _LEAST_RADIUS + done * (last - _LEAST_RADIUS)
            steps.append(self._step(least, _CAUTIOUS, done, 1 + (1 - done <= _AVERAGED)))
            self._stand(steps[-math.ceil(_AVERAGED * len(steps)) :])

    def _stand(self, steps: list[_Position]) -> None:
        x, excess, slopes, multipliers = _mean(steps)
        shortfall = float(excess.clip(0).sum()) * self._out_of_reach
        credit = 0.0 if shortfall else float(multipliers @ excess.clip(_MOST_CREDIT))
        self.current = Iterate(x, self._problem.cost(x) + credit, shortfall, slopes, multipliers)

    def _step(self, least: float, share: float, refined: float, effort: int) -> _Position:
        """One step, which aims to remove a `share` of the excess. It returns where it stood."""
        problem, space, x = self._problem, self._space, self._x
        found = self._estimator.estimate(space, x, refined, effort)
        steady, excess = self._steady(found), found.excess
        prices, in_play, sizes = problem.prices(x), problem.cost_in_play(x), space.sizes(x)
        usual = _break_even(prices, steady[excess.argmax()], sizes, in_play)
        if not self._max_multiplier:
            self._max_multiplier, self._multipliers[excess.argmax()] = 2 * usual, usual
        imbalance = prices + self._multipliers @ found.slopes
        self._imbalance = np.sqrt((self._imbalance**2 + imbalance**2) / 2)
        pull = np.max([np.abs(prices), self._imbalance, np.abs(self._multipliers @ steady)], axis=0)
        # Fresh slopes steer, and steadier ones predict the limits. One noisy estimate for both
        # would take its own noise for a gain at every step, and so settle above the limits.
        step = best_step(
            space,
            x,
            prices=prices + self._multipliers @ (found.slopes - steady),
            damping=np.maximum(pull, 1e-4 * in_play / sizes / len(x)) / self._radius,
            reach=np.minimum(2 * self._radius, _LONGEST * sizes),
            slopes=steady,
            room=-(share * excess).clip(None, _MOST_REMOVED),
            max_multiplier=self._max_multiplier,
        )
        most = self._max_multiplier
        strained = (step.multipliers > 0.99 * most) | ((excess > 0) & ~steady.any(axis=1))
        self._straining = bool(np.any(strained & (excess > 0)))
        self._out_of_reach = self._straining and 2 * most > _OUT_OF_REACH * in_play
        # While the cheap remedies gain at full speed, there is no need to buy the dear ones. And a
        # cap that nothing strains comes down slowly, to well above what is paid.
        slow = steady @ (step.x - x) > -np.minimum(share * excess / 2, _FULL_SPEED)
        if np.any(strained & slow):
            self._max_multiplier = min(2 * most, _OUT_OF_REACH * in_play)
        elif not strained.any():
            self._max_multiplier = max(most / 1.5, 3 * step.multipliers.max(), usual / 10)
        self._multipliers = (self._multipliers + step.multipliers) / 2
        reach = self._estimator.reach(x)
        self._adapt(step.x - x, least * reach, np.maximum(_WIDEST * sizes, reach))
        self._x = step.x
        return _Position(x, excess, found.slopes, step.multipliers)

    def _steady(self, found: GradientEstimate) -> Floats:
        """The earlier slopes, moved towards the fresh ones where the change exceeds the noise."""
        earlier = found.slopes if self._slopes is None else self._slopes
        change = found.slopes - earlier
        noise = np.divide(
            _SIGNAL * found.noise, change, out=np.ones_like(change), where=change != 0
        )
        steady: Floats = earlier + (1 - noise**2).clip(0, 1) * change
        self._slopes = steady + _DRIFT * (found.slopes - steady)
        return steady

    def _adapt(self, move: Floats, least: Floats, most: Floats) -> None:
        onward = (move * self._last_move > 0) & (np.abs(move) > _ONWARD * self._radius)
        turned = move * self._last_move < 0
        self._radius *= np.where(onward, _GROWTH, np.where(turned, _SHRINKING, 1.0))
        self._radius, self._last_move = np.clip(self._radius, least, most), move


def _break_even(prices: Floats, slopes: Floats, sizes: Floats, in_play: float) -> float:
    """The multiplier at which the variables that do half of the good just pay for themselves."""
    helps = np.flatnonzero(prices * slopes < 0)
    if not len(helps):
        return in_play / max(float(np.abs(slopes) @ sizes), 1.0)
    ratios = -prices[helps] / slopes[helps]
    good = np.cumsum(np.abs(slopes * sizes)[helps][ratios.argsort()])
    return min(float(np.sort(ratios)[np.searchsorted(good, good[-1] / 2)]), in_play)


def _mean(steps: list[_Position]) -> _Position:
    return _Position(*(np.mean(column, axis=0) for column in zip(*steps, strict=True)))
