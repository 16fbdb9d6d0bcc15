"""The default method: optimise on growing samples, then settle on one large enough to hold."""

import math

import numpy as np

from ..simulation.tally import Floats
from .evaluators import Sample, Simulator, has_jumps
from .rounding import dive
from .search import Point, Search
from .settling import generous, settle
from .trust_region import TrustRegion

_FIRST_SIZE, _GROWTH, _MOST_SLOPES = 64, 4, 4096
# The share of the cost that fitting the design to its sample may waste.
_WASTE = 0.002
_MOST_DIFFERENCED = 16
_FEWEST, _USUAL, _MOST = 200, 5000, 50_000
_MARGIN = 1.65
_MOST_VALIDATIONS = 5


def validation_size(sample: Sample) -> int:
    """Enough replications for a standard error of 1% of the loss, or 2.5% if that takes many."""
    if np.count_nonzero(sample.lost) < 5 or len(sample) < 20:
        return _USUAL if len(sample) >= 20 else _USUAL // 5
    fine, coarse = ((sample.spread / error) ** 2 for error in (0.01, 0.025))
    return 100 * math.ceil(min(max(min(fine, _USUAL), coarse, _FEWEST), _MOST) / 100)


def _noise(search: Search, point: Point) -> float:
    """The excess that a design gains, on its own sample only, by fitting that sample."""
    at_low, at_high, _ = search.problem.space.binding(point.x)
    free = max(1, np.count_nonzero(~(at_low | at_high)) - 1)
    return float(free * point.sample.spread**2 / (4 * len(point.sample)))


def _descend(
    search: Search, method: TrustRegion, x: Floats, precision: float, noise: float
) -> Point:
    """One descent, with second tries where the gradients have led nowhere."""
    space, evaluator = search.problem.space, search.evaluator
    point = method.descend(space, x, precision, noise)
    if (
        method.stalled
        and isinstance(evaluator, Simulator)
        and has_jumps(search.problem.network)
        and len(x) <= _MOST_DIFFERENCED
        and not evaluator.differenced.all()
    ):
        evaluator.differenced[:] = True
        evaluator.notes.append(
            "The control logic misled the exact gradients, so the search used wide differences."
        )
        search.forget_slopes()
        point = TrustRegion(search).descend(space, point.x, precision, noise)
    if search.excess(point.loss) > 0.1 and point.loss > 1e-3 * search.floor:
        other = search.evaluate(generous(search), slopes=True)
        if other.loss < 0.99 * point.loss:
            point = TrustRegion(search).descend(space, other.x, precision, noise)
    return point


def solve_sample(search: Search, x: Floats) -> Point:
    """The optimum of the present sample. A large one is approached through its first part."""
    size, method = search.size, TrustRegion(search)
    search.stage = "search"
    try:
        search.size = _FIRST_SIZE
        while _GROWTH * search.size <= size:
            x = _descend(search, method, x, 1e-3, 0.0).x
            search.size *= _GROWTH
    finally:
        search.size = size
    point = _descend(search, method, x, 2e-5, 0.0)
    return settle(search, dive(search, point, 1e-4, 0.0), 1e-3)


def solve_growing(search: Search, x: Floats, fresh: int | None) -> tuple[Point, Sample | None]:
    """A design and, if one was needed on the way, its validation."""
    method, search.size, noise = TrustRegion(search), _FIRST_SIZE, 0.0
    while True:
        point = _descend(search, method, x, 1e-3 if not noise else 1e-4, noise / 2)
        x, noise = point.x, _noise(search, point)
        waste = noise * method.multiplier / search.problem.stake(x)
        out_of_reach = search.excess(point.loss) > 0.1 + 4 * point.sample.spread / search.size**0.5
        known = np.count_nonzero(point.sample.lost) >= 100
        if (known and (waste < _WASTE or out_of_reach)) or search.size >= _MOST_SLOPES:
            break
        search.size, noise = _GROWTH * search.size, noise / _GROWTH
    x = dive(search, point, 1e-4, noise / 2)
    if out_of_reach:
        return settle(search, x, 0.01), None
    return _hold(search, x, point.sample, fresh or validation_size(point.sample))


def _hold(search: Search, x: Floats, pilot: Sample, fresh: int) -> tuple[Point, Sample | None]:
    """Settle under the limit by a margin. A validation that fails joins the sample."""
    limit, search.size = search.problem.max_loss, max(search.size, validation_size(pilot))
    for _ in range(_MOST_VALIDATIONS):
        error = pilot.spread / math.sqrt(search.size)
        search.target = limit * math.exp(-_MARGIN * error)
        point = settle(search, x, max(error, 2e-3))
        if not search.meets(point):
            return point, None
        search.listener.text(f"validating on {fresh:,} fresh replications")
        validation = search.run(point.x, range(search.size, search.size + fresh))
        if validation.loss <= limit:
            break
        x, search.size = point.x, search.size + fresh
        search.remember(x, point.sample + validation)
    return point, validation
