"""Moves a nearly optimal design to just inside its limits, trusting only simulated values."""

from itertools import product

import numpy as np

from ...signoff.observations import Observations
from ...statistics import Floats, ratio
from ..space import Space
from .descent import Stand
from .guide import Guide
from .steps import best_step
from .trials import Estimate, Trials

_MOST_TRIALS = 12
# A design near one that has had the whole sample is compared with it on a part of that sample.
_PART, _LEAST_PART, _NEAR = 4, 96, 0.3
# With a guide, the judge runs a part of the sample, and the fluid this many times all of it.
_GUIDE_RUNS = 2
_MOST_SWAPPED, _MOST_SWAPS = 4, 40


class Landing:
    """Judges designs on one sample. Each side must stay `margins` within its limit."""

    def __init__(
        self, trials: Trials, guide: Guide | None, space: Space, size: int, margins: Floats
    ) -> None:
        self._trials, self._space, self.margins = trials, space, margins
        guided = trials.observer.engine != "fluid" and not trials.sample and size > _LEAST_PART
        self._guide = guide if guided else None
        self._wider = trials.fresh(_GUIDE_RUNS * size if self._guide else 0)
        size = max(size // _PART, _LEAST_PART) if self._guide else size
        self._runs = range(trials.sample) if trials.sample else trials.fresh(size)
        self._anchor: tuple[Estimate, Observations] | None = None
        self._known: dict[bytes, Estimate] = {}

    def over(self, point: Estimate) -> float:
        return float((point.excess + self.margins).max())

    def rank(self, point: Estimate) -> tuple[float, float]:
        """Orders designs: those within their limits by cost, and then the others by excess."""
        return round(max(self.over(point), 0.0) + 5e-7, 6) * (self.over(point) > 0), point.cost

    def best(self) -> Estimate | None:
        return min(self._known.values(), key=self.rank, default=None)

    def evaluate(self, x: Floats) -> Estimate:
        if x.tobytes() not in self._known:
            self._known[x.tobytes()] = self._beside_anchor(x) or self._in_full(x)
        return self._known[x.tobytes()]

    def _in_full(self, x: Floats) -> Estimate:
        trials, design = self._trials, [(x, self._runs)]
        (found,) = trials.observe(design)
        means, errors = found.means, found.errors
        if self._guide is not None:
            paired, others = trials.observe_fluid([*design, (x, self._wider)])
            means, errors = self._guide.sharpened(
                means, found.residuals, paired.values, others.values
            )
        self._anchor = trials.record(x, means, errors, len(found)), found
        return self._anchor[0]

    def _beside_anchor(self, x: Floats) -> Estimate | None:
        trials, count = self._trials, max(len(self._runs) // _PART, _LEAST_PART)
        if self._anchor is None or trials.sample or count >= len(self._runs):
            return None
        anchor, whole = self._anchor
        before, (found,) = whole.head(count).means, trials.observe([(x, self._runs[:count])])
        old, new = trials.sides.excess(before), trials.sides.excess(found.means)
        if np.any((np.abs(new - old) > _NEAR) & (np.maximum(anchor.excess, new) > -1)):
            return None
        means = np.where(before > 0, anchor.means * ratio(found.means, before), found.means)
        return trials.record(x, means, anchor.errors, anchor.replications)

    def land(self, stand: Stand, x: Floats, tolerance: float) -> Estimate:
        """The continuous variables move first, then all, and last towards a generous design."""
        space, self._trials.journal.stage = self._space, "settle"
        start = space.placed(x)
        at_low, at_high, _ = space.binding(start)
        held = {*space.choices, *np.flatnonzero(at_low | at_high).tolist()}
        inner = space.fixing({index: start[index] for index in held})
        point = self.evaluate(start)
        if (inner.high > inner.low).any():
            point = self._follow(inner, stand, start, tolerance)
        if self.over(point) > 0 or not (inner.high > inner.low).any():
            point = self._follow(space, stand, x, tolerance)
        if self.over(point) > 0:
            generous = self.evaluate(self._trials.problem.generous(space))
            if self.over(generous) <= 0:
                self._bisect(space, (point.x, point), (generous.x, generous), tolerance)
        self._swap()
        best = self.best()
        assert best is not None
        return best

    def _follow(self, space: Space, stand: Stand, x: Floats, tolerance: float) -> Estimate:
        """Newton steps on the mean slopes, until the limits are met closely or lie between two."""
        weights, boldness = stand.multipliers, 1.0
        inside: tuple[Floats, Estimate] | None = None
        outside: tuple[Floats, Estimate] | None = None
        for _ in range(_MOST_TRIALS):
            point = self.evaluate(space.placed(x))
            over = point.excess + self.margins
            if over.max() > 0:
                outside = x, point
            else:
                dearer = inside is not None and point.cost > inside[1].cost
                if dearer or -(weights @ over) <= tolerance * weights.sum():
                    return point
                inside = x, point
            if inside and outside:
                return self._bisect(space, outside, inside, tolerance)
            step = best_step(
                space,
                x,
                # Prices that the slopes balance exactly, so that their noise moves nothing.
                prices=-boldness * weights @ stand.slopes,
                damping=stand.damping,
                reach=0.5 * space.sizes(x),
                slopes=stand.slopes,
                room=-boldness * (over + tolerance / 2).clip(-1, 1),
                dearest=1e4 * self._trials.problem.cost_in_play(x),
            )
            if np.allclose(step.x, x, rtol=1e-12, atol=0):
                break
            boldness *= 3 if np.array_equal(space.placed(step.x), point.x) else 1.3
            x = step.x
        return point

    def _bisect(
        self,
        space: Space,
        outside: tuple[Floats, Estimate],
        inside: tuple[Floats, Estimate],
        tolerance: float,
    ) -> Estimate:
        for trial in range(_MOST_TRIALS):
            above, below = self.over(outside[1]), self.over(inside[1])
            near = np.abs(inside[0] - outside[0]).max() < 1e-9 or below >= -tolerance
            if near or inside[1].cost <= outside[1].cost:
                break
            # The secant alone creeps where a measure is flat or moves in steps.
            share = 0.5 if trial % 2 and trial > 1 else (above + tolerance / 2) / (above - below)
            x = outside[0] + min(max(share, 0.05), 0.95) * (inside[0] - outside[0])
            point = self.evaluate(space.placed(x))
            outside, inside = (
                ((x, point), inside) if self.over(point) > 0 else (outside, (x, point))
            )
        return inside[1]

    def _swap(self) -> None:
        """If a few variables are all discrete, try the cheaper neighbours of the best design."""
        space, problem = self._space, self._trials.problem
        free = np.flatnonzero(space.high > space.low).tolist()
        if len(free) > _MOST_SWAPPED or any(index not in space.choices for index in free):
            return
        most = len(self._known) + _MOST_SWAPS
        while (best := self.best()) and self.over(best) <= 0 and len(self._known) < most:
            axes = [[value] for value in best.x.tolist()]
            for index in free:
                at = int(np.searchsorted(space.choices[index], best.x[index]))
                axes[index] = space.choices[index][max(at - 1, 0) : at + 2].tolist()
            cheaper = [
                x
                for x in map(np.array, product(*axes))
                if problem.cost(x) < best.cost and space.holds(x) and x.tobytes() not in self._known
            ]
            if not cheaper:
                return
            self.evaluate(max(cheaper, key=problem.cost))
