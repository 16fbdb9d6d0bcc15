"""The default method on one sample: a trust region with a bundle of cuts, solved by SLSQP."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...statistics import Floats
from ..space import Space
from .evaluators import Sample
from .local import LocalModel
from .search import Point, Search

_MOST_ITERATIONS = 80
_MOST_CUTS = 12
_FEWEST_SCREENED = 32
_WIDEST, _NARROWEST = 4.0, 1e-4
# The penalty's slope is the multiplier at the limit, and rises to _STEEPEST times that.
_STEEPEST, _SHARPNESS = 8.0, 8.0
# Multipliers, relative to the cost in play, at which the limit counts as slack or out of reach.
_SLACK, _OUT_OF_REACH = 1e-6, 1e5


def _penalty(excess: float) -> tuple[float, float]:
    """A softplus with slope 1 at 0, and its slope. Being smooth, it accepts curved steps."""
    shifted = _SHARPNESS * excess - math.log(_STEEPEST - 1)
    value = _STEEPEST / _SHARPNESS * float(np.logaddexp(0, shifted))
    return value, _STEEPEST * float(special.expit(shifted))


class _Cut(NamedTuple):
    """A tangent of the loss, which is nearly convex. Cuts show the model its kinks."""

    x: Floats
    loss: float
    gradient: Floats

    @classmethod
    def of(cls, x: Floats, sample: Sample) -> "_Cut":
        return cls(x, sample.loss, sample.gradient)

    def times(self, ratio: float) -> "_Cut":
        return _Cut(self.x, ratio * self.loss, ratio * self.gradient)


class _Step(NamedTuple):
    x: Floats
    excess: float
    gain: float
    cramped: bool


class TrustRegion:
    """Minimises cost + multiplier * penalty(excess), and moves the multiplier to excess 0.

    The radius, multiplier and cuts carry over from one sample to the next.
    """

    def __init__(self, search: Search, multiplier: float = 0.0) -> None:
        self._search, self._radius, self.multiplier = search, 0.5, multiplier
        self._cuts = deque[_Cut](maxlen=_MOST_CUTS)
        self._loss = 0.0

    def descend(
        self,
        space: Space,
        x: Floats,
        precision: float,
        noise: float = 0.0,
        most: int = _MOST_ITERATIONS,
    ) -> Point:
        """Go on until a step promises under `precision` of the cost, or this share of the noise."""
        search = self._search
        point = search.stand_on(search.evaluate(space.project(x), slopes=True))
        model, eager = LocalModel(search, point), True
        self._radius = max(self._radius, 0.25)
        if not self.multiplier:
            effect = float(np.abs(model.slope) @ space.sizes(point.x))
            self.multiplier = search.problem.cost_in_play(point.x) / max(effect, 1.0)
        ratio = point.loss / self._loss if self._loss else 0.0
        self._cuts = deque((cut.times(ratio) for cut in self._cuts if ratio), _MOST_CUTS)
        for _ in range(most):
            step, enough = self._propose(space, point, model, precision, noise * model.noise)
            if step.gain <= enough and eager and self._radius < _WIDEST:
                self._radius, eager = min(4 * self._radius, _WIDEST), False
                continue
            if step.gain <= enough or self._radius < _NARROWEST:
                break
            trial, cut, gained = self._try(point, step)
            eager = gained > 0.7 * step.gain
            if gained < 0.25 * step.gain:
                reach = float(np.max(np.abs(step.x - point.x) / space.sizes(point.x)))
                self._radius = min(self._radius, 4 * reach) / 2
            elif eager:
                self._radius = min(2 * self._radius, _WIDEST)
            if trial is not None and gained > 0:
                cut = _Cut(point.x, point.loss, model.gradient)
                point, model = search.stand_on(trial), LocalModel(search, trial)
                if point.loss > 0:
                    self._adjust(point, step.excess, 2 if step.cramped else _STEEPEST)
            self._cuts.append(cut)
        self._loss = point.loss
        return point

    def _try(self, point: Point, step: _Step) -> tuple[Point | None, _Cut, float]:
        """The trial, its cut and its gain. A step that is plainly bad is seen on a quarter."""
        search, count = self._search, self._search.size // 4
        before = self._merit(point.cost, search.excess(point.loss))
        if count >= _FEWEST_SCREENED and (known := point.sample.head(count).loss):
            head = search.run(step.x, range(count), slopes=True)
            cut = _Cut.of(step.x, head).times(point.loss / known)
            gained = before - self._merit(search.problem.cost(step.x), search.excess(cut.loss))
            if gained < -step.gain - 0.05 * self.multiplier:
                return None, cut, gained
            search.remember(step.x, head, slopes=True)
        trial = search.evaluate(step.x, slopes=True)
        gained = before - self._merit(trial.cost, search.excess(trial.loss))
        return trial, _Cut.of(trial.x, trial.sample), gained

    def _merit(self, cost: float, excess: float) -> float:
        return cost + self.multiplier * _penalty(excess)[0]

    def _adjust(self, point: Point, excess: float, most: float) -> bool:
        """Update the multiplier as the method of multipliers does. False if it is at an end."""
        in_play, before = self._search.problem.cost_in_play(point.x), self.multiplier
        factor = min(max(_penalty(excess)[1], 1 / most), most)
        self.multiplier = min(max(before * factor, _SLACK * in_play), _OUT_OF_REACH * in_play)
        return self.multiplier != before

    def _propose(
        self,
        space: Space,
        point: Point,
        model: LocalModel,
        precision: float,
        noise: float,
    ) -> tuple[_Step, float]:
        """A step, and the gain below which it is not worth a run."""
        in_play = self._search.problem.cost_in_play(point.x)
        for _ in range(20):
            step = self._solve(space, point, model)
            enough = max(precision * in_play, self.multiplier * max(noise, 1e-4))
            if step.gain > enough or abs(step.excess) < 0.02:
                break
            if not self._adjust(point, step.excess, _STEEPEST):
                break
        return step, enough

    def _solve(self, space: Space, point: Point, model: LocalModel) -> _Step:
        """Minimise the merit over a move and its modelled excess."""
        search, problem, x, multiplier = (
            self._search,
            self._search.problem,
            point.x,
            self.multiplier,
        )
        sizes, count, cuts = space.sizes(x), len(x), self._cuts
        # Damping in proportion to what a variable costs or saves makes each move by a share of
        # itself that matches its imbalance. A box alone would send all of them to its corners.
        pull = np.maximum(np.abs(problem.prices(x)) / multiplier, np.abs(model.slope))
        damping = np.maximum(pull * sizes, 1e-6 * (pull @ sizes) + 1e-12) / (
            self._radius * sizes**2
        )
        unit = 1 / np.sqrt(damping + model.curvature.diagonal())
        slope, curvature = model.slope * unit, model.curvature * np.outer(unit, unit)
        weights, reach = damping * unit**2, min(self._radius, 0.6) * sizes
        low, high = np.maximum(space.low, x - reach), np.minimum(space.high, x + reach)
        level = point.loss + search.floor
        heights = np.array([cut.loss + cut.gradient @ (x - cut.x) for cut in cuts]) - point.loss
        # Where the loss is not convex a cut passes above it. Mirror such a cut below.
        heights = 1 - np.abs(heights) / level
        tilts = np.reshape([cut.gradient for cut in cuts], (len(cuts), count)) * unit / level

        def merit(v: Floats) -> tuple[float, Floats]:
            design = (x + v[:-1] * unit).clip(low, high)
            value, rise = _penalty(model.excess + v[-1])
            value += (problem.cost(design) - point.cost) / multiplier
            value += float(weights @ v[:-1] ** 2) / 2
            return value, np.append(
                problem.prices(design) * unit / multiplier + weights * v[:-1], rise
            )

        def rise_of(move: Floats) -> float:
            return float(slope @ move + move @ curvature @ move / 2)

        def room(v: Floats) -> Floats:
            return np.append(math.exp(v[-1]) - heights - tilts @ v[:-1], v[-1] - rise_of(v[:-1]))

        def room_slopes(v: Floats) -> Floats:
            by_rise = np.append(np.full(len(cuts), math.exp(v[-1])), 1.0)
            return np.column_stack([-np.vstack([tilts, slope + curvature @ v[:-1]]), by_rise])

        lowest = search.excess(0) - model.excess
        answer = optimize.minimize(
            merit,
            np.zeros(count + 1),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(
                np.append((low - x) / unit, lowest), np.append((high - x) / unit, 20)
            ),
            constraints=[
                {"type": "ineq", "fun": room, "jac": room_slopes},
                *space.constraints(x, unit, extra=1),
            ],
            options={"ftol": 1e-9, "maxiter": 100},
        )
        design = space.project((x + np.nan_to_num(answer.x[:-1]) * unit).clip(low, high))
        for bound in (space.low, space.high):
            design = np.where(np.abs(design - bound) < 1e-10 * sizes, bound, design)
        move = (design - x) / unit
        by_cuts = math.log(np.max(heights + tilts @ move, initial=math.exp(lowest)))
        excess = model.excess + max(rise_of(move), by_cuts)
        gain = self._merit(point.cost, model.excess) - self._merit(problem.cost(design), excess)
        return _Step(design, excess, gain, bool(np.any(np.abs(design - x) > 0.99 * reach)))
