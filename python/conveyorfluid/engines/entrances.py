"""What random arrivals lose at a source's entrance, however good the rest of the network is."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from ..model.elements import Element, Rated, Segment, Sorter, Source, Station, branches, buffer_of
from ..model.network import Network, elements_of
from ..model.randomness import mean_of

NOTABLE_LOSS = 0.01
_MOST_PLACES = 64


def warnings(network: Network) -> list[str]:
    """A sentence for each source whose entrance alone loses over 1% to chance."""
    found, elements = [], elements_of(network)
    for name, source in network.sources.items():
        if not source.cv or source.log:
            continue
        capacity, beyond = _entrance(source, elements)
        loads = _loads(source, capacity, network.horizon)
        places = max(1, math.floor(source.buffer))
        if (loss := _mean_loss(loads, source.cv, places + beyond)) <= NOTABLE_LOSS:
            continue
        sizes = (size for size in _sizes() if size > places)
        enough = next(
            (n for n in sizes if _mean_loss(loads, source.cv, n + beyond) <= NOTABLE_LOSS), None
        )
        advice = f"With buffer = {enough} it would lose under 1%."
        found.append(
            f"sources.{name}: its random arrivals meet {places} waiting place{'s' * (places > 1)}, "
            f"so its entrance alone loses about {loss:.1%}. "
            + (advice if enough else f"Even buffer = {_MOST_PLACES} is too small: speed it up.")
        )
    return found


def _sizes() -> Iterator[int]:
    yield from range(2, 16)
    yield from (16, 20, 24, 32, 48, _MOST_PLACES)


def _entrance(source: Source, elements: Mapping[str, Element]) -> tuple[float, int]:
    """The rate at which items can get on, and the places that they pass on the way there."""
    length = 0.0 if source.length is None else mean_of(source.length)
    capacity, places, seen, stack = 0.0, 0, set(source.to), list(source.to)
    while stack:
        element = elements[stack.pop()]
        if isinstance(element, Sorter) and element.pitch:
            capacity += element.speed / element.pitch
        elif isinstance(element, Segment | Sorter):
            pitch = element.item_length or length + (element.gap or 0.0)
            capacity += element.speed * (element.density or 1 / (pitch or element.length))
        elif type(element) is Station:
            capacity += element.places / time if (time := mean_of(element.time)) else math.inf
            places += math.floor(element.buffer) + element.places - 1
        elif element.limited or not branches(element):
            capacity += max((rate for rate, _ in _levels(element, math.inf)), default=math.inf)
            places += 0 if branches(element) else math.floor(buffer_of(element))
        else:
            places += math.floor(buffer_of(element))
            stack += [each for each in branches(element) if each not in seen]
            seen.update(branches(element))
    return capacity, places


def _levels(element: Rated, end: float) -> list[tuple[float, float]]:
    """Each level of a rate, and how long it holds relative to the others."""
    if element.mmfp:
        return list(zip(element.mmfp.rates, element.mmfp.stationary.tolist(), strict=True))
    if element.schedule:
        ends = [*(start for start, _ in element.schedule[1:]), end]
        steps = zip(element.schedule, ends, strict=True)
        return [(rate, min(until, end) - start) for (start, rate), until in steps if start < end]
    return [] if element.rate is None else [(element.rate, 1.0)]


def _loads(source: Source, capacity: float, horizon: float | None) -> dict[float, float]:
    """The share of the items that arrive at each load of the entrance."""
    end = min(each for each in (source.until, horizon, math.inf) if each is not None)
    volumes: dict[float, float] = defaultdict(float)
    for rate, time in _levels(source, end):
        if rate and time and 0 < capacity < math.inf:
            volumes[min(max(round(rate / capacity, 2), 0.01), 2.0)] += rate * time
    total = sum(volumes.values())
    return {load: volume / total for load, volume in volumes.items()}


def _mean_loss(loads: Mapping[float, float], cv: float, places: int) -> float:
    """Beyond what even arrivals would lose, which no buffer of a few places saves."""
    if places > 4 * _MOST_PLACES:
        return 0.0
    return sum(
        share * (loss(load, cv, places) - max(0.0, 1 - 1 / load)) for load, share in loads.items()
    )


@functools.lru_cache(maxsize=4096)
def loss(load: float, cv: float, places: int) -> float:
    """The share lost by gamma arrivals that wait in `places` for an entrance of even pace.

    The work that an arrival finds is a Markov chain, which this solves on a grid. Time is in
    cells, of which the entrance needs `cells` for each item.
    """
    from scipy.special import gammainc

    cells = max(2, 160 // (places + 1))
    most, mean, shape = cells * (places + 1), cells / load, 1 / max(cv, 0.01) ** 2
    edges = np.arange(-1.0, most + 2).clip(0)
    below = edges * shape / mean
    # Sharing each gap between its two nearest cells keeps its mean.
    shortfall = edges * gammainc(shape, below) - mean * gammainc(shape + 1, below)
    gaps = np.diff(shortfall, 2)
    # Items that come at once to an idle entrance leave just under a whole number of items' work.
    # Those get states of their own, in which the last place is still free.
    grid, bunches = np.arange(most + 1), cells * np.arange(1, places + 1)
    work, size = np.concatenate([grid, bunches]), most + 1 + places
    # The cell at the edge stands for as much work above it as below.
    admitted = np.concatenate([np.clip(most - cells - grid + 0.5, 0, 1), np.ones(places)])
    moves = np.zeros((size, size))
    for after, chance in ((np.minimum(work + cells, most), admitted), (work, 1 - admitted)):
        waits = after[:, None] - grid[None, :]
        moves[:, grid] += chance[:, None] * np.where(waits >= 0, gaps[waits.clip(0)], 0.0)
    befores, afters = [0, *range(most + 1, size - 1)], list(range(most + 1, size))
    moves[befores, afters], moves[befores, bunches] = gaps[0], 0.0
    moves[:, 0] = 1 - moves[:, 1:].sum(axis=1)
    system = moves.T - np.eye(size)
    system[0] = 1
    shares = np.linalg.solve(system, (work == 0).astype(float))
    return float(shares @ (1 - admitted))
