"""The default method: optimise on growing samples, then settle on one large enough to hold."""

import math

import numpy as np

from ...statistics import Floats
from .evaluators import Sample
from .local import LocalModel
from .rounding import dive
from .search import Point, Search
from .settling import settle
from .trust_region import TrustRegion
from .valleys import descend, explore

_FIRST_SIZE, _GROWTH, _TILTED, _MOST_SLOPES = 64, 4, 1024, 4096
# The correction of a part of the sample holds only near the design at which it was made.
_TILTED_STEPS = 6
# The share of the cost that fitting the design to its sample may waste.
_WASTE = 0.002
# A sample with fewer replications that lose anything says little about its own error.
_FEWEST_LOSSES = 50
_FEWEST, _USUAL, _MOST = 200, 5000, 50_000
_MARGIN = 1.65
_MOST_VALIDATIONS = 5


def validation_size(sample: Sample) -> int:
    """Enough replications for a standard error of 1% of the loss, or 2.5% if that takes many."""
    if np.count_nonzero(sample.lost) < 5 or len(sample) < 20:
        return _USUAL if len(sample) >= 20 else _USUAL // 5
    fine, coarse = (sample.spread / 0.01) ** 2, (sample.spread / 0.025) ** 2
    return 100 * math.ceil(min(max(min(fine, _USUAL), coarse, _FEWEST), _MOST) / 100)


def _improve(
    search: Search, method: TrustRegion | None, x: Floats, precision: float, noise: float
) -> tuple[Point, TrustRegion]:
    """The first sample is searched from many starts, and the later ones from its optimum."""
    if method is None:
        return explore(search, x, precision, noise)
    return descend(search, method, x, precision, noise)


def solve_sample(search: Search, x: Floats) -> Point:
    """The optimum of the present sample. A large one is approached through its first part."""
    size, method = search.size, None
    search.journal.stage = "search"
    try:
        search.size = _FIRST_SIZE
        while _GROWTH * search.size <= size:
            point, method = _improve(search, method, x, 1e-4, _patience(search))
            x, search.size = point.x, _GROWTH * search.size
    finally:
        search.size = size
    point, _ = _improve(search, method, x, 2e-5, 0.0)
    return settle(search, dive(search, point, 1e-4, 0.0), 1e-3)


def solve_growing(search: Search, x: Floats, fresh: int | None) -> tuple[Point, Sample | None]:
    """A design and, if one was needed on the way, its validation."""
    method, search.size = None, _FIRST_SIZE
    while True:
        if method is not None and search.size >= _TILTED:
            point, sample = _descend_on_part(search, method, x)
        else:
            point, method = _improve(search, method, x, 1e-4, _patience(search))
            sample = point.sample
        x, noise = point.x, LocalModel(search, point).noise * len(point.sample) / search.size
        waste = noise * method.multiplier / search.problem.cost_in_play(x)
        out_of_reach = search.excess(point.loss) > 0.1 + 4 * sample.spread / search.size**0.5
        known = np.count_nonzero(sample.lost) >= _FEWEST_LOSSES
        if (
            known and (waste < _WASTE * search.evaluator.effort or out_of_reach)
        ) or search.size >= _MOST_SLOPES:
            break
        search.size *= _GROWTH
    if out_of_reach:
        return settle(search, x, 0.01), None
    x = dive(search, point, 1e-4, _patience(search))
    return _hold(search, x, sample, fresh or max(validation_size(sample) // 2, _FEWEST))


def _descend_on_part(search: Search, method: TrustRegion, x: Floats) -> tuple[Point, Sample]:
    """Run a large sample once, and descend on a quarter of it that is corrected by the rest."""
    whole, size = search.evaluate(x, slopes=True), search.size // _GROWTH
    if np.count_nonzero(whole.sample.lost[:size]) < _FEWEST_LOSSES:
        point, _ = descend(search, method, x, 1e-4, _patience(search))
        return point, point.sample
    patience = _patience(search) / _GROWTH
    with search.on_part(whole, size):
        point = method.descend(search.problem.space, x, 1e-4, patience, _TILTED_STEPS)
    return point, whole.sample


def _patience(search: Search) -> float:
    """The share of a sample's noise that a step must promise. Small samples are cheap to polish."""
    return min(1.0, search.size * search.evaluator.effort**2 / 1024)


def _hold(search: Search, x: Floats, pilot: Sample, fresh: int) -> tuple[Point, Sample | None]:
    """Settle under the limit by a margin. A validation that fails joins the sample."""
    limit, search.size = search.problem.max_loss, max(search.size, validation_size(pilot))
    search.journal.stage = "settle"
    for _ in range(_MOST_VALIDATIONS):
        error = pilot.spread / math.sqrt(search.size)
        search.target = limit * math.exp(-_MARGIN * error)
        search.anchor = search.evaluate(search.problem.space.placed(x))
        point = settle(search, x, max(0.5 * error, 2e-3))
        if not search.meets(point):
            return point, None
        search.journal.listener.text(f"validating on {fresh:,} fresh replications")
        validation = search.run(point.x, range(search.size, search.size + fresh))
        if validation.loss <= limit:
            break
        x, search.size = point.x, search.size + fresh
        search.anchor = None
        search.remember(x, point.sample + validation)
    return point, validation
