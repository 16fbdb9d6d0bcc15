"""Moves a nearly optimal design to just inside its limits, trusting only simulated values."""

import numpy as np

from ..statistics import Floats
from .descents.iterate import Iterate
from .sample import Estimate, Sample
from .space import Space
from .steps import best_step

_MOST_TRIALS = 14
# The slopes lead nowhere once a step misses the limits by more than so many earlier ones did.
_MOST_SETBACKS = 2
# Steps are lengthened by the first factor while they fall short, and by the second while they
# leave the design as it is.
_BOLDER, _MUCH_BOLDER = 1.5, 3.0
# A limit is worth any price here: this many times the cost in play.
_ANY_PRICE = 1e4
# The slopes have misled if the limits cost this many times what they promised.
_MISLED = 3
# A secant keeps this share of the bracket away from its ends.
_OFF_THE_ENDS = 0.05

_End = tuple[Floats, Estimate]


class Settling:
    """A design is settled if the limits that bind hold by less than `closeness` in their excess.

    Where a measure moves in steps, it is enough that a design which fails saves less than `worth`.
    """

    def __init__(self, sample: Sample, iterate: Iterate, closeness: float, worth: float) -> None:
        self._worth = worth
        self._sample, self._iterate, self._closeness = sample, iterate, closeness
        self._problem, self._tried = sample.trials.problem, list[Estimate]()

    def _evaluate(self, space: Space, x: Floats) -> Estimate:
        self._tried.append(self._sample.at(space.placed(x)))
        return self._tried[-1]

    def settle(self, space: Space, x: Floats) -> Estimate:
        """Continuous variables within their bounds move first, then those at them, then all."""
        first = self._evaluate(space, x)
        at_low, at_high, _ = space.binding(first.x)
        for held in (at_low | at_high | ~space.continuous, ~space.continuous, ~space.free):
            part = space.fixing({index: first.x[index] for index in np.flatnonzero(held).tolist()})
            if part.free.any() and self._follow(part, first.x).worst <= 0:
                break
        # On a kink, or at a cliff, the slopes may lead nowhere or much too far.
        expected = first.cost + _MISLED * (
            self._iterate.multipliers @ first.over.clip(0) + self._worth
        )
        if first.worst > 0 and self._best().rank > (0.0, expected):
            generous = self._evaluate(space, self._problem.generous(space))
            if generous.worst <= 0:
                self._bisect(space, (first.x, first), (generous.x, generous))
        return self._best()

    def _best(self) -> Estimate:
        return min(self._tried, key=lambda each: each.rank)

    def _follow(self, space: Space, x: Floats) -> Estimate:
        """Newton steps on the iterate's slopes, until the limits are met closely or bracketed."""
        problem, weights, slopes = self._problem, self._iterate.multipliers, self._iterate.slopes
        # Prices that the slopes balance exactly, so that their noise moves nothing.
        prices, boldness = -weights @ slopes, 1.0
        pull = np.maximum(np.abs(prices), np.abs(problem.prices(x)))
        damping = (pull + 1e-6 * problem.cost_in_play(x) / space.sizes(x)) / problem.usual_moves(x)
        inside: _End | None = None
        outside: _End | None = None
        misses = set[float]()
        for _ in range(_MOST_TRIALS):
            point = self._evaluate(space, x)
            if point.worst > 0:
                misses.add(point.worst)
                if not inside and sum(each < point.worst for each in misses) >= _MOST_SETBACKS:
                    break
                outside = x, point
            else:
                dearer = inside is not None and point.cost > inside[1].cost
                if dearer or -(weights @ point.over) <= self._closeness * weights.sum():
                    return point
                inside = x, point
            if inside and outside:
                return self._bisect(space, outside, inside)
            step = best_step(
                space,
                x,
                prices=boldness * prices,
                damping=damping,
                reach=space.sizes(x) / 2,
                slopes=slopes,
                room=-boldness * (point.over + self._closeness / 2).clip(-1, 1),
                max_multiplier=_ANY_PRICE * problem.cost_in_play(x),
            )
            if np.allclose(step.x, x, rtol=1e-12, atol=0):
                break
            boldness *= _MUCH_BOLDER if np.array_equal(space.placed(step.x), point.x) else _BOLDER
            x = step.x
        return point

    def _bisect(self, space: Space, outside: _End, inside: _End) -> Estimate:
        for trial in range(_MOST_TRIALS):
            above, below = outside[1].worst, inside[1].worst
            if below >= -self._closeness or inside[1].cost - outside[1].cost <= self._worth:
                break
            # The secant alone creeps where a measure is flat or moves in steps.
            halve = trial % 2 and trial > 1
            share = 0.5 if halve else (above + self._closeness / 2) / (above - below)
            x = outside[0] + np.clip(share, _OFF_THE_ENDS, 1 - _OFF_THE_ENDS) * (
                inside[0] - outside[0]
            )
            point = self._evaluate(space, x)
            outside, inside = ((x, point), inside) if point.worst > 0 else (outside, (x, point))
        return inside[1]
