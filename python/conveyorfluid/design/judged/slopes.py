"""The level and the slopes of every limit at one design, from mirrored pairs of runs."""

from typing import NamedTuple

import numpy as np

from ...sensitivity.perturbation import Signs, share_moved
from ...signoff.observations import Observations
from ...statistics import Floats, ratio
from ..space import Mask, Space
from .correction import Correction
from .guide import Guide
from .trials import Estimate, Trials

# No variable moves the cost by more than this many times the median, as its noise reaches all.
_MOST_EFFECT = 2
# Guide replications for each pair of the judge's.
_GUIDE_RUNS, _MOST_GUIDE_RUNS = 10, 256
# With more variables than this, guided pairs are too few to correct each variable by itself.
_FEW_VARIABLES = 8
_FEWEST_PAIRS, _MOST_PAIRS, _FEWEST_STEPS = 12, 256, 16
# Pairs are added until a level's standard error is about this share of it.
_LEVEL_ERROR = 0.25
# With a fixed sample, every pattern runs all of it if that takes no more pairs than this.
_ALL_OF_SAMPLE = 64


class Survey(NamedTuple):
    """`slopes` are those of each side's excess, and `noise` their standard errors."""

    excess: Floats
    slopes: Floats
    noise: Floats


class _Pairs(NamedTuple):
    """`signs` has a row for each pair. The lists hold one side of them all, then the other."""

    middle: Floats
    half: Floats
    signs: Floats
    designs: list[tuple[Floats, range]]
    parts: list[Observations]


def _rise(runs: Floats) -> Floats:
    plus, minus = np.split(runs, 2)
    return np.asarray((plus - minus) / 2)


def _level(runs: Floats) -> Floats:
    plus, minus = np.split(runs, 2)
    return np.asarray((plus + minus) / 2)


class Surveyor:
    """Estimates slopes as the guide's, times fitted coefficients, plus a correction.

    The correction is what the judge's differences leave unexplained. What is known of it is taken
    out of each new set of pairs, which may then be fewer than the variables.
    `spreads` holds each side's coefficient of variation in one replication.
    """

    def __init__(self, trials: Trials, guide: Guide | None) -> None:
        self._trials, self._guide = trials, guide
        self._random = np.random.default_rng(trials.observer.seed)
        self._correction = Correction(trials.problem, len(trials.sides))
        self._products: tuple[Floats, Floats] | None = None
        self._wanted_pairs = float(_FEWEST_PAIRS)
        self.spreads = np.zeros(len(trials.sides))

    def reach(self, x: Floats) -> Floats:
        """How far each variable moves each way."""
        problem = self._trials.problem
        shares = np.array([share_moved(each) for each in problem.parameters])
        widths = problem.space.widths
        reach = np.minimum(shares * (np.abs(x) + 0.1 * widths), widths / 4)
        effects = np.abs(problem.prices(x)) * reach
        if effects.any() and self._guide is None:
            most = _MOST_EFFECT * np.median(effects[effects > 0])
            reach *= ratio(most, effects, 1.0).clip(0.15, 1)
        whole = problem.whole(self._trials.observer.engine)
        return np.asarray(np.where(whole, reach.clip(1), reach))

    def _ends(self, space: Space, x: Floats, reach: Floats) -> tuple[Floats, Floats]:
        whole = self._trials.problem.whole(self._trials.observer.engine) & (space.high > space.low)
        centre = np.where(whole, np.floor(x + self._random.random(len(x))), x)
        reach = np.where(whole, reach.round().clip(1), reach)
        return (centre - reach).clip(space.low, space.high), (centre + reach).clip(
            space.low, space.high
        )

    def steps(self, variables: int) -> int:
        """How many refining steps it takes to average out the noise of the slopes."""
        return _FEWEST_STEPS + min(variables // 6 if self._guide else 2 * variables, 120)

    def narrowest(self, variables: int) -> float:
        """The least share of `reach` that the noise allows. It is worst for many, unguided."""
        if self._guide is None and variables > _FEW_VARIABLES and self._trials.random:
            return 0.75
        return 0.4 if self._trials.sample is None else 0.2

    def pairs(self, patterns: int, effort: int) -> int:
        if not self._trials.random:
            return patterns
        cheap = 2 if self._trials.observer.engine == "fluid" else 1
        by_variables = patterns // 8 if self._guide else 2 * cheap * patterns
        return effort * max(by_variables, round(self._wanted_pairs))

    def _deal(self, patterns: int, effort: int) -> list[range]:
        """The replications of each pattern that is run."""
        sample = self._trials.sample
        if sample is None:
            pairs = self.pairs(patterns, effort)
            rows = min(patterns, pairs)
            return [self._trials.fresh(-(-pairs // rows)) for _ in range(rows)]
        if sample * patterns <= _ALL_OF_SAMPLE:
            return [range(sample)] * patterns
        each = min(-(-sample // patterns), -(-self.pairs(patterns, effort) // patterns))
        starts = range(0, sample - each + 1, each)
        order = np.resize(self._random.permutation(starts), patterns).tolist()
        return [range(start, start + each) for start in order]

    def _run_pairs(self, space: Space, x: Floats, narrowing: float, effort: int) -> _Pairs:
        low, high = self._ends(space, x, narrowing * self.reach(x))
        free = high > low
        signs = Signs(int(free.sum()), self._random)
        dealt = self._deal(signs.count, effort)
        patterns = np.zeros((len(dealt), len(x)))
        patterns[:, free] = [signs[row] for row in range(len(dealt))]
        designs = [
            (np.where(side * pattern > 0, high, low), runs)
            for side in (1, -1)
            for pattern, runs in zip(patterns, dealt, strict=True)
        ]
        patterns = patterns.repeat(len(dealt[0]), axis=0)
        parts = self._trials.observe(designs)
        return _Pairs((high + low) / 2, (high - low) / 2, patterns, designs, parts)

    def survey(self, space: Space, x: Floats, narrowing: float, effort: int) -> Survey:
        """`narrowing` scales the moves, and `effort` the number of pairs."""
        trials, guide, sides = self._trials, self._guide, self._trials.sides
        pairs = self._run_pairs(space, x, narrowing, effort)
        found, count, free = Observations.join(pairs.parts), len(pairs.signs), pairs.half > 0
        means, residuals = found.means, _level(found.residuals)
        errors = residuals.std(axis=0) / count**0.5
        scale = sides.signs / sides.levels(means)
        self.spreads += 0.3 * (np.abs(scale) * errors[sides.columns] * count**0.5 - self.spreads)

        known = self._correction.slopes.copy()

        def unexplained(residuals: Floats, variables: Mask) -> Floats:
            expected = (pairs.signs * pairs.half * variables) @ known.T
            return np.asarray(_rise(residuals)[:, sides.columns] * scale - expected)

        groups = [(free, unexplained(found.residuals, free))]
        guided, change, noise = np.zeros((3, *known.shape))
        if guide is not None:
            features = np.vstack(guide.features(pairs.designs, pairs.parts, pairs.middle))
            wanted = max(min(_GUIDE_RUNS * count, _MOST_GUIDE_RUNS), 2 * count)
            runs = range(trials.sample) if trials.sample else trials.fresh(wanted)
            tangent = guide.tangent(pairs.middle, runs)
            coefficients = self._fit(guide, _rise(features), groups[0][1], np.abs(scale))
            groups = [(free, groups[0][1] - _rise(features) @ coefficients)]
            guided = coefficients.T @ tangent.slopes
            if trials.sample is None:
                means, errors = guide.sharpened(means, residuals, _level(features), tangent.values)
        elif trials.areas:
            groups = [
                (area.variables, unexplained(trials.within(area, found), area.variables))
                for area in trials.areas
            ]
        for variables, rises in groups:
            change += ratio(rises.T @ pairs.signs, count * pairs.half, 0.0) * variables
            noise += ratio(rises.std(axis=0)[:, None], count**0.5 * pairs.half, 0.0) * variables
        pooled_noise = self._correction.learn(change, noise)
        slopes = (guided + known + change) * free
        if guide is not None and free.sum() > _FEW_VARIABLES:
            slopes, noise = (guided + self._correction.slopes) * free, pooled_noise
        point = trials.record(x, means, errors, count)
        # A bound or a whole number may have moved the middle of the pairs from `x`.
        shift = (slopes @ (x - pairs.middle)).clip(-0.5, 0.5)
        self._learn_pairs(point, count / effort)
        # If every pattern ran all of a fixed sample, the slopes are that sample's own.
        whole_sample = all(len(runs) == trials.sample for _, runs in pairs.designs)
        return Survey(point.excess + shift, slopes, noise * (not whole_sample))

    def _fit(self, guide: Guide, features: Floats, rises: Floats, scale: Floats) -> Floats:
        """The coefficients of the features in each side's excess, from this and earlier pairs."""
        sides, fading = self._trials.sides, 0.7
        cross, square = self._products or (0.0, 0.0)
        # In the measures' own units, which do not change as the levels fall.
        norms = np.sqrt((features**2).mean(axis=0)).sum() or 1.0
        cross = fading * cross + features.T @ (rises / scale) / norms**2
        square = fading * square + features.T @ features / norms**2
        self._products = cross, square
        coefficients = np.zeros_like(cross)
        for sign in (1, -1):
            chosen = sides.signs == sign
            by_column = np.zeros((len(cross), self._trials.spans[-1].stop))
            by_column[:, sides.columns[chosen]] = cross[:, chosen]
            coefficients[:, chosen] = guide.fit(by_column, square)[:, sides.columns[chosen]]
        return np.asarray(coefficients * scale)

    def _learn_pairs(self, point: Estimate, count: float) -> None:
        sides = self._trials.sides
        shares = (point.errors[sides.columns] / sides.levels(point.means))[point.excess > -1.5]
        wanted = count * (shares.max(initial=0.0) / _LEVEL_ERROR) ** 2
        blended = 0.7 * self._wanted_pairs + 0.3 * wanted
        self._wanted_pairs = min(max(blended, _FEWEST_PAIRS), _MOST_PAIRS)
