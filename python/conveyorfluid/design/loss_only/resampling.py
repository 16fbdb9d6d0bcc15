"""Resampling (dissertation 5.3): solve larger and larger samples until the optimum settles."""

from collections.abc import Callable

import numpy as np

from ...statistics import Floats
from .search import Point, Search

Method = Callable[[Search, Floats], Point]
FIRST_SIZE = 5
# The optimum has settled when this many doublings in a row keep its cost within this share.
_CALM_DOUBLINGS, _CALM = 2, 0.01


def resample(search: Search, method: Method, x: Floats, most: int) -> tuple[Point, bool]:
    """The last optimum, and whether it settled before the sample would pass `most`."""
    search.size, costs = FIRST_SIZE, []
    while True:
        point = method(search, x)
        x = point.x
        costs.append(point.cost)
        last = costs[-1 - _CALM_DOUBLINGS :]
        settled = len(last) > _CALM_DOUBLINGS and np.ptp(last) <= _CALM * abs(point.cost)
        if settled or 2 * search.size > most:
            return point, bool(settled)
        search.size *= 2
