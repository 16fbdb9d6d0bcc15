"""The level and the slopes of every limit at one design, from mirrored pairs of runs.

All variables move at once, so the runs do not grow with their number.
"""

from typing import NamedTuple

import numpy as np

from ...model.limits import Requirement
from ...sensitivity.perturbation import Signs
from ...signoff.observations import Observations
from ...statistics import Floats, optional, ratio
from ..sample import SLACK
from ..space import Mask, Space
from ..trials import Job, Trials
from .areas import Area, areas_of
from .correction import Correction
from .estimate import GradientEstimate
from .guide import FEATURES, Guide, fitted, sharpened

# No variable moves the cost by more than this many times the median, as its noise reaches all,
# unless that takes more than the second share from its usual move.
_MOST_EFFECT, _LEAST_SHARE = 2, 0.15
# Guide replications for each pair of the judge's.
_GUIDE_RUNS, _MOST_GUIDE_RUNS = 10, 256
# Pairs for each pattern of signs: with a guide, on items, and on the fluid, where runs are cheap.
_GUIDED_PAIRS, _ITEM_PAIRS, _FLUID_PAIRS = 1 / 8, 2, 4
# Pairs are added, within these numbers, until a near level's standard error is this share of it.
_FEWEST_PAIRS, _MOST_PAIRS, _LEVEL_ERROR, _NEAR = 12, 256, 0.25, -1.5
# With a fixed sample, every pattern runs all of it if that takes no more pairs than this.
_ALL_OF_SAMPLE = 64
# The moves narrow as a descent closes in, since they round off the kinks on which optima lie. Noise
# sets a floor: without a guide, with one, and on a fixed sample.
_NARROWEST = 0.75, 0.4, 0.2
# Refining takes the first number of steps, and for each variable one of the next two (with a guide
# and without), up to the last number more.
_STEPS, _FOR_EACH_GUIDED, _FOR_EACH, _MOST_MORE = 16, 1 / 6, 2, 120
# The weight that running means keep of their past.
_FADING = 0.7
# The most by which slopes carry a level from the middle of the pairs to the design.
_MOST_SHIFT = 0.5


class _Pairs(NamedTuple):
    """`signs` has a row for each pair. `designs` holds one side of them all, then the other."""

    middle: Floats
    half: Floats
    signs: Floats
    designs: list[tuple[Floats, range]]


def _rise(runs: Floats) -> Floats:
    plus, minus = np.split(runs, 2)
    return np.asarray((plus - minus) / 2)


def _level(runs: Floats) -> Floats:
    plus, minus = np.split(runs, 2)
    return np.asarray((plus + minus) / 2)


class PairedSlopes:
    """Estimates slopes as the guide's, times fitted coefficients, plus a correction.

    The correction is what the judge's differences leave unexplained. What is known of it is taken
    out of each new set of pairs, which may then be fewer than the variables.
    """

    def __init__(self, trials: Trials, guide: Guide | None) -> None:
        self._trials, self._guide = trials, guide
        self._random = np.random.default_rng(trials.observer.seed)
        self._corrections = [Correction(trials.problem, len(each)) for each in trials.sides_of]
        self._products: dict[int, tuple[Floats, Floats]] = {}
        self._wanted_pairs = float(_FEWEST_PAIRS)
        self._areas = [] if guide else areas_of(trials.problem)
        lost = [Requirement("lost", name, None, None) for a in self._areas for name in a.sources]
        self._extra = FEATURES if guide else lost
        self._narrowest = _NARROWEST[0 if trials.random and not guide else 2 if trials.fixed else 1]
        more = trials.problem.space.free.sum() * (_FOR_EACH_GUIDED if guide else _FOR_EACH)
        self.steps = _STEPS + int(min(more, _MOST_MORE))

    def reach(self, x: Floats) -> Floats:
        problem = self._trials.problem
        reach = problem.usual_moves(x)
        effects = np.abs(problem.prices(x)) * reach
        if effects.any() and self._guide is None:
            most = _MOST_EFFECT * np.median(effects[effects > 0])
            reach *= ratio(most, effects, 1.0).clip(_LEAST_SHARE, 1)
        whole = problem.whole(self._trials.observer.engine)
        return np.asarray(np.where(whole, reach.clip(1), reach))

    def _deal(self, patterns: int, effort: int) -> list[range]:
        """The replications of each pattern that is run."""
        trials, fixed = self._trials, self._trials.fixed
        each = _FLUID_PAIRS if trials.observer.engine == "fluid" else _ITEM_PAIRS
        pairs = int(patterns * (_GUIDED_PAIRS if self._guide else each))
        pairs = effort * max(pairs, round(self._wanted_pairs))
        if fixed is None:
            rows = min(patterns, pairs)
            return [trials.fresh(-(-pairs // rows)) for _ in range(rows)]
        if fixed * patterns <= _ALL_OF_SAMPLE:
            return [range(fixed)] * patterns
        each = min(-(-fixed // patterns), -(-pairs // patterns))
        order = np.resize(self._random.permutation(range(0, fixed - each + 1, each)), patterns)
        return [range(start, start + each) for start in order.tolist()]

    def _pairs(self, space: Space, x: Floats, reach: Floats, effort: int) -> _Pairs:
        whole = self._trials.problem.whole(self._trials.observer.engine) & space.free
        centre = np.where(whole, np.floor(x + self._random.random(len(x))), x)
        reach = np.where(whole, reach.round().clip(1), reach)
        low, high = ((centre + side * reach).clip(space.low, space.high) for side in (-1, 1))
        signs = Signs(int((high > low).sum()), self._random)
        dealt = self._deal(signs.count, effort)
        patterns = np.zeros((len(dealt), len(x)))
        patterns[:, high > low] = [signs[row] for row in range(len(dealt))]
        designs = [
            (np.where(side * pattern > 0, high, low), runs)
            for side in (1, -1)
            for pattern, runs in zip(patterns, dealt, strict=True)
        ]
        return _Pairs(
            (high + low) / 2, (high - low) / 2, patterns.repeat(len(dealt[0]), 0), designs
        )

    def estimate(self, space: Space, x: Floats, refined: float, effort: int) -> GradientEstimate:
        narrowing = max(1 - (1 - _NARROWEST[-1]) * refined, self._narrowest)
        trials, pairs = self._trials, self._pairs(space, x, narrowing * self.reach(x), effort)
        levels, slopes = np.zeros((2, len(trials.sides))), np.zeros((2, len(trials.sides), len(x)))
        whole, loss = GradientEstimate(levels[0] + SLACK, levels[1], *slopes), None
        for case in trials.watched:
            parts = trials.observe([Job(y, case, runs) for y, runs in pairs.designs], self._extra)
            found, own_loss = self._in_case(case, pairs, parts)
            for table, rows in zip(whole, found, strict=True):
                table[trials.spans[case]] = rows
            loss = loss if case else own_loss
        count = len(pairs.signs)
        trials.record(x, count, loss, whole.excess)
        error = whole.errors[whole.excess > _NEAR].max(initial=0.0)
        wanted = count / effort * (error / _LEVEL_ERROR) ** 2
        blended = _FADING * self._wanted_pairs + (1 - _FADING) * wanted
        self._wanted_pairs = min(max(blended, _FEWEST_PAIRS), _MOST_PAIRS)
        # A bound or a whole number may have moved the middle of the pairs from `x`.
        shift = (whole.slopes @ (x - pairs.middle)).clip(-_MOST_SHIFT, _MOST_SHIFT)
        # If every pattern ran all of a fixed sample, the slopes are that sample's own.
        exact = all(len(runs) == trials.fixed for _, runs in pairs.designs)
        return whole._replace(excess=whole.excess + shift, noise=whole.noise * (not exact))

    def _in_case(
        self, case: int, pairs: _Pairs, parts: list[Observations]
    ) -> tuple[GradientEstimate, float | None]:
        trials, guide, sides = self._trials, self._guide, self._trials.sides_of[case]
        found, count, free = Observations.join(parts), len(pairs.signs), pairs.half > 0
        means, residuals = found.means, _level(found.residuals)
        errors, correction = residuals.std(axis=0) / count**0.5, self._corrections[case]
        scale, known = sides.signs / sides.levels(means), correction.slopes.copy()

        def unexplained(residuals: Floats, variables: Mask) -> Floats:
            expected = (pairs.signs * pairs.half * variables) @ known.T
            return np.asarray(_rise(residuals)[:, sides.columns] * scale - expected)

        groups = [(free, unexplained(found.residuals, free))]
        guided, change, noise = np.zeros((3, *known.shape))
        if guide is not None:
            features = guide.features(case, pairs.designs, found, pairs.middle)
            wanted = max(min(_GUIDE_RUNS * count, _MOST_GUIDE_RUNS), 2 * count)
            runs = range(trials.fixed) if trials.fixed else trials.fresh(wanted)
            values, slopes = guide.tangent(case, pairs.middle, runs)
            weights = self._fit(case, _rise(features), groups[0][1], np.abs(scale))
            groups, guided = [(free, groups[0][1] - _rise(features) @ weights)], weights.T @ slopes
            if trials.fixed is None:
                means, errors = sharpened(means, residuals, _level(features), values)
        elif self._areas:
            groups = [
                (area.variables, unexplained(self._within(case, area, found), area.variables))
                for area in self._areas
            ]
        for variables, rises in groups:
            change += ratio(rises.T @ pairs.signs, count * pairs.half, 0.0) * variables
            noise += ratio(rises.std(axis=0)[:, None], count**0.5 * pairs.half, 0.0) * variables
        pooled_noise, slopes = correction.learn(change, noise), known + change
        if guide is not None:
            slopes, noise = guided + correction.slopes, pooled_noise
        level = trials.excess(case, means), errors[sides.columns] / sides.levels(means)
        loss = optional(means[len(trials.columns[case]) - 1])
        return GradientEstimate(*level, slopes * free, noise), loss

    def _within(self, case: int, area: Area, found: Observations) -> Floats:
        """The residuals, in which the network's loss is replaced by the area's part of it."""
        residuals, columns = found.residuals.copy(), self._trials.columns[case]
        extra = enumerate(self._extra, len(columns))
        lost = residuals[:, [at for at, each in extra if each.element in area.sources]].sum(axis=1)
        for at, each in enumerate(columns):
            if each.label in ("lost", "loss_fraction"):
                residuals[:, at] = lost / found.weights[:, at].mean()
        return residuals

    def _fit(self, case: int, features: Floats, rises: Floats, scale: Floats) -> Floats:
        """The weights of the features in each side's excess, from this and earlier pairs."""
        cross, square = self._products.get(case, (0.0, 0.0))
        # In the measures' own units, which do not change as the levels fall.
        norms = np.sqrt((features**2).mean(axis=0)).sum() or 1.0
        cross = _FADING * cross + features.T @ (rises / scale) / norms**2
        square = _FADING * square + features.T @ features / norms**2
        self._products[case] = cross, square
        return np.asarray(fitted(cross, square) * scale)
