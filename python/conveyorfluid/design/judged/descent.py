"""Many small steps on noisy slopes, each within a radius that every variable adapts for itself."""

import math
from typing import NamedTuple

import numpy as np

from ...statistics import Floats
from ..space import Space
from .slopes import Survey, Surveyor
from .steps import best_step
from .trials import Trials

# The approach ends when this many steps gain less than this share of the cost on those before.
_WINDOW, _GAIN, _MOST_STEPS = 4, 0.002, 40
_FEW_VARIABLES = 8
# The share of the refining steps that are averaged. They get twice the runs.
_AVERAGED = 0.35
# A limit is out of reach when its multiplier is this many times the cost in play.
_OUT_OF_REACH = 300.0


class Stand(NamedTuple):
    """Where the search stood, or the mean of several steps. `damping` weighs each move."""

    x: Floats
    excess: Floats
    slopes: Floats
    multipliers: Floats
    damping: Floats


class Descent:
    """Stochastic approximation of the point where every price equals what the variable saves.

    `current` is the best guess so far, for a search that is cut short. `out_of_reach` says that
    no price would meet some limit.
    """

    def __init__(self, trials: Trials, surveyor: Surveyor, space: Space, x: Floats) -> None:
        self._trials, self._surveyor, self._space = trials, surveyor, space
        self._x = space.project(x)
        self._radius = 1.5 * surveyor.reach(self._x)
        self._last_move, self._unrest = np.zeros((2, len(x)))
        self._slopes: Floats | None = None
        self._multipliers, self._dearest = np.zeros(len(trials.sides)), 0.0
        self.current: Stand | None = None
        self._straining = self.out_of_reach = False

    def branch(self, space: Space, stand: Stand) -> "Descent":
        """A descent from a stand within a part of the space."""
        other = Descent(self._trials, self._surveyor, space, stand.x)
        other._slopes, other._multipliers = stand.slopes, stand.multipliers
        other._dearest = self._dearest
        return other

    def approach(self) -> Stand:
        """Take long steps until they stop gaining."""
        problem, steps = self._trials.problem, list[Stand]()
        while len(steps) < _MOST_STEPS:
            steps.append(self._step(least=0.7, share=0.5, narrowing=1.0, effort=1))
            self.current = latest = _mean(steps[-2:])
            if len(steps) < 3 * _WINDOW:
                continue
            before, now = _mean(steps[-2 * _WINDOW : -_WINDOW]), _mean(steps[-_WINDOW:])
            change = problem.cost(before.x) - problem.cost(now.x)
            change += float(now.multipliers @ (before.excess - now.excess))
            undecided = self._straining and not self.out_of_reach
            if change < _GAIN * problem.cost_in_play(now.x) and not undecided:
                break
        return latest

    def refine(self, count: int | None = None) -> Stand:
        """Take shorter and shorter steps, and average the later ones."""
        free = int(np.count_nonzero(self._space.high > self._space.low))
        count, steps = count or self._surveyor.steps(free), []
        for done in range(count):
            # Wide moves see through noise, but they round off the kinks on which optima lie.
            left = 1 - done / count
            narrowing = max(0.2 + 0.7 * left, self._surveyor.narrowest(free))
            least = (0.2 + 0.4 * left) * (narrowing if free <= _FEW_VARIABLES else 1.0)
            effort = 2 if left <= _AVERAGED else 1
            steps.append(self._step(least, share=0.3, narrowing=narrowing, effort=effort))
            self.current = latest = _mean(steps[-math.ceil(_AVERAGED * len(steps)) :])
        return latest

    def _step(self, least: float, share: float, narrowing: float, effort: int) -> Stand:
        """One step, which aims to remove a `share` of the excess. It returns where it stood."""
        problem, space, x = self._trials.problem, self._space, self._x
        survey = self._surveyor.survey(space, x, narrowing, effort)
        steady, excess = self._steady(survey), survey.excess
        prices, in_play, sizes = problem.prices(x), problem.cost_in_play(x), space.sizes(x)
        usual = _break_even(prices, steady[excess.argmax()], sizes, in_play)
        if not self._dearest:
            self._dearest, self._multipliers[excess.argmax()] = 2 * usual, usual
        imbalance = prices + self._multipliers @ survey.slopes
        self._unrest = np.sqrt((self._unrest**2 + imbalance**2) / 2)
        pull = np.maximum(np.abs(prices), self._unrest)
        pull = np.maximum(pull, np.abs(self._multipliers @ steady))
        damping = np.maximum(pull, 1e-4 * in_play / sizes / len(x)) / self._radius
        # Fresh slopes steer, and steadier ones predict the limits. One noisy estimate for both
        # would take its own noise for a gain at every step, and so settle above the limits.
        step = best_step(
            space,
            x,
            prices=prices + self._multipliers @ (survey.slopes - steady),
            damping=damping,
            reach=np.minimum(2 * self._radius, 0.5 * sizes),
            slopes=steady,
            room=-(share * excess).clip(None, 0.6),
            dearest=self._dearest,
        )
        strained = (step.multipliers > 0.99 * self._dearest) | ((excess > 0) & ~steady.any(axis=1))
        self._straining = bool(np.any(strained & (excess > 0)))
        self.out_of_reach = self._straining and self._dearest > 0.5 * _OUT_OF_REACH * in_play
        # While the cheap remedies gain at full speed, there is no need to buy the dear ones.
        if np.any(strained & (steady @ (step.x - x) > -np.minimum(share * excess / 2, 0.15))):
            self._dearest = min(2 * self._dearest, _OUT_OF_REACH * in_play)
        elif not strained.any():
            self._dearest = max(self._dearest / 1.5, 3 * step.multipliers.max(), usual / 10)
        self._multipliers = (self._multipliers + step.multipliers) / 2
        reach = self._surveyor.reach(x)
        self._adapt(step.x - x, least * reach, np.maximum(0.3 * sizes, reach))
        self._x = step.x
        return Stand(x, excess, survey.slopes, step.multipliers, damping)

    def _steady(self, survey: Survey) -> Floats:
        """The earlier slopes, moved towards the fresh ones where the change exceeds the noise."""
        earlier = survey.slopes if self._slopes is None else self._slopes
        change = survey.slopes - earlier
        signal = 1 - np.divide(
            4 * survey.noise**2, change**2, out=np.ones_like(change), where=change != 0
        )
        steady: Floats = earlier + signal.clip(0, 1) * change
        self._slopes = steady + 0.25 * (survey.slopes - steady)
        return steady

    def _adapt(self, move: Floats, least: Floats, most: Floats) -> None:
        """Widen the radius of a variable that keeps its direction, and narrow one that turns."""
        onward = (move * self._last_move > 0) & (np.abs(move) > 0.25 * self._radius)
        turned = move * self._last_move < 0
        self._radius *= np.where(onward, 1.35, np.where(turned, 0.55, 1.0))
        self._radius, self._last_move = np.clip(self._radius, least, most), move


def _break_even(prices: Floats, slopes: Floats, sizes: Floats, in_play: float) -> float:
    """The multiplier at which the variables that do half of the good just pay for themselves."""
    helps = np.flatnonzero(prices * slopes < 0)
    if not len(helps):
        return in_play / max(float(np.abs(slopes) @ sizes), 1.0)
    ratios = -prices[helps] / slopes[helps]
    good = np.cumsum(np.abs(slopes * sizes)[helps][ratios.argsort()])
    return min(float(np.sort(ratios)[np.searchsorted(good, good[-1] / 2)]), in_play)


def _mean(steps: list[Stand]) -> Stand:
    return Stand(*(np.mean(column, axis=0) for column in zip(*steps, strict=True)))
