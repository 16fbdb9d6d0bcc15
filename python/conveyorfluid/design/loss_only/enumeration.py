"""Total enumeration (dissertation 5.3): the cheapest design of a grid that meets the limit."""

import math

from ...statistics import Floats
from .search import Point, Search


def solve_sample(designs: list[Floats], search: Search, _: Floats) -> Point:
    """In order of cost, so the first to meet the limit is the optimum of the whole grid."""
    search.journal.stage = "search"
    # The dearest design goes first, to have an answer if the search is cut short.
    dearest = search.evaluate(designs[-1])
    allowance = search.target * dearest.sample.offered.sum()
    if search.problem.sets_offer.any():
        allowance = math.inf
    first = min(search.size, max(4, search.size // 8))
    least, nearest = math.inf, dearest.x
    for count, x in enumerate(designs[:-1]):
        search.journal.listener.text(f"design {count + 1:,} of {len(designs):,}")
        sample = search.run(x, range(first))
        if sample.loss < least:
            least, nearest = sample.loss, x
        # A design is out once it has lost more than the whole sample may.
        while len(sample) < search.size and sample.lost.sum() <= allowance:
            sample += search.run(x, range(len(sample), min(search.size, 3 * len(sample))))
        if len(sample) == search.size and search.meets(search.record(x, sample)):
            break
    else:
        search.evaluate(nearest)
    best = search.best()
    assert best is not None
    return best
