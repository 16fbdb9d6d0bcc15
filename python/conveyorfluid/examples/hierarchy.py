"""Merge hierarchies of any size, for benchmarks."""

import math
import random

from ..engines.blocks import whole_number
from ..model.network import Network
from ..model.randomness import MMFP

# The docks of the distribution centre: 12 items a minute, with a standard deviation of 9.8.
_DOCK = MMFP([0, 12, 24], [[-0.2, 0.1, 0.1], [0.1, -0.2, 0.1], [0.1, 0.1, -0.2]])
_MEAN, _SPREAD = 12, 9.8
# Merges run this many standard deviations above their mean load, so each is often overloaded.
_MARGIN = 1.0


def merge_hierarchy(
    segments: int, *, fan_in: int = 4, horizon: float = 480, seed: int = 0
) -> Network:
    """One tree of at least `segments` segments: docks, belts and lanes, merged to one sorter."""
    segments = whole_number("segments", segments, 2, 100_000)
    fan_in = whole_number("fan_in", fan_in, 2, 1000)
    network, vary = Network(horizon, name="Merge hierarchy"), random.Random(seed).uniform

    def add_lane(name: str, docks: int, to: str) -> None:
        # Lanes hold about a minute of their load, as in the centre.
        density = 3.3 * max(1, docks / 4)
        length = vary(12, 22) if docks == 1 else vary(35, 50)
        network.segment(name, length=length, speed=30, density=density, accumulating=True, to=to)

    def rate(docks: int) -> float:
        return _MEAN * docks + _MARGIN * _SPREAD * math.sqrt(docks)

    # A dock brings two segments, and a merge one for every fan_in - 1 docks.
    widths = [math.ceil(segments / (2 + 1 / (fan_in - 1))) + 1]
    while widths[-1] > 1:
        widths.append(math.ceil(widths[-1] / fan_in))
    for level, width in enumerate(widths):
        for index in range(width):
            docks = min(fan_in**level, widths[0] - index * fan_in**level)
            lane = f"lane{level}_{index}"
            add_lane(lane, docks, f"merge{level + 1}_{index // fan_in}" if width > 1 else "sorter")
            if level:
                network.junction(f"merge{level}_{index}", rate=rate(docks), to=lane)
            else:
                network.source(f"dock{index}", mmfp=_DOCK, to=f"belt{index}")
                network.segment(f"belt{index}", length=vary(100, 300), speed=30, density=1, to=lane)
    return network.sink("sorter", rate=(rate(widths[0]) + _MEAN * widths[0]) / 2)
