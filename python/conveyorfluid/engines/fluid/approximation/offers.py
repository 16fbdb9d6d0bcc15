"""What each source offers on average: how many items, for where, and how long they are."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....model.base import situation_of
from ....model.elements import Rated, Source
from ....model.network import Network
from ....model.randomness import Lengths, mean_of
from ....statistics import Floats
from ...tracked import Tracked

if TYPE_CHECKING:
    from ....data.logs.items import LogRows

# The destinations of which any will do for an item. It is empty for an item with none.
Alternatives = tuple[str, ...]


@dataclass(frozen=True)
class Sizes:
    """The lengths of a source's items. A log's rows come first, and `given` fills their gaps."""

    given: float | Lengths | None
    rows: "LogRows | None" = None

    @cached_property
    def _logged(self) -> tuple[Floats, float]:
        """The lengths that the log states, and the share of items that have one."""
        if self.rows is None or self.rows.lengths is None or not len(self.rows.lengths):
            return np.empty(0), 0.0
        stated = self.rows.lengths[~np.isnan(self.rows.lengths)]
        return stated, len(stated) / len(self.rows.lengths)

    @cached_property
    def mean(self) -> float | None:
        stated, share = self._logged
        if not share:
            return None if self.given is None else mean_of(self.given)
        logged = float(stated.mean())
        return logged if self.given is None else share * logged + (1 - share) * mean_of(self.given)

    def carriers(self, pitch: float) -> float:
        """The mean number of carriers that an item takes."""
        stated, share = self._logged
        given = _carriers(self.given, pitch)
        return share * _rounded_up(stated, pitch) + (1 - share) * given if share else given


def _rounded_up(lengths: Floats, pitch: float) -> float:
    return float(np.ceil(lengths / float(pitch) * (1 - 1e-6)).clip(1).mean())


def _carriers(length: float | Lengths | None, pitch: float) -> float:
    if length is None:
        return 1.0
    if not isinstance(length, Lengths):
        return _rounded_up(np.array([float(length)]), pitch)
    if length.distribution in ("constant", "empirical") or 0 in (length.sd, _spread(length)):
        return _rounded_up(np.array(length.values or [mean_of(length)]), pitch)

    def expected(size: float) -> float:
        total = 1.0
        for count in range(1, 10_000):
            total += (longer := length.above(count * size))
            if longer < 1e-12:
                break
        return total

    size = float(pitch)
    if not isinstance(pitch, Tracked):
        return expected(size)
    step = 1e-6 * size
    slope = (expected(size + step) - expected(size - step)) / (2 * step)
    linear: float = expected(size) + slope * (pitch - size)
    return linear


def _spread(length: Lengths) -> float | None:
    return None if length.high is None else length.high - (length.low or 0.0)


class Offer(NamedTuple):
    """A source's mean rate over the time in which any source is active, and its mix."""

    rate: float
    mix: Mapping[Alternatives, float]
    sizes: Sizes


def volume(element: Rated, start: float, end: float) -> float:
    """The items that a rate offers, or could pass, between two times."""
    if element.schedule is None:
        rate = element.mmfp.mean_rate if element.mmfp else element.rate
        return rate * (end - start) if rate and end > start else 0.0
    ends = [*(time for time, _ in element.schedule[1:]), math.inf]
    return sum(
        rate * max(0.0, min(until, end) - max(since, start))
        for (since, rate), until in zip(element.schedule, ends, strict=True)
        if rate
    )


def offers(network: Network, without: Collection[str] = ()) -> tuple[dict[str, Offer], float]:
    """Each source's offer, and the time from the start of the run until the last one ends."""
    sources, situation = network.sources, situation_of(network)
    rows = _rows(network) if any(each.log for each in sources.values()) else {}
    found, span = {}, 0.0
    for name, source in sources.items():
        if name in without or not source.limited:
            continue
        end = min(each for each in (source.until, network.horizon, math.inf) if each is not None)
        end = min(float(end), _last_item(source, rows.get(name)))
        if name in rows:
            items = float(np.searchsorted(rows[name].times, end, "right")) * situation.demand
        else:
            items = volume(source, 0.0, end)
        mix = (rows[name].mix if name in rows else None) or _mix(source, rows.get(name), end)
        found[name] = Offer(items, mix, Sizes(source.length, rows.get(name)))
        span = max(span, end if items else 0.0)
    span = span or 1.0
    return {
        name: each._replace(rate=each.rate / span)
        for name, each in found.items()
        if each.rate and name not in situation.down
    }, span


def _rows(network: Network) -> "dict[str, LogRows]":
    from ....data.logs.checks import check_logs  # Polars is slow to import.

    return check_logs(network)


def _last_item(source: Source, rows: "LogRows | None") -> float:
    if rows is not None:
        return float(rows.times[-1]) if len(rows.times) else 0.0
    return source.schedule[-1][0] if source.schedule and not source.schedule[-1][1] else math.inf


def _mix(source: Source, rows: "LogRows | None", end: float) -> dict[Alternatives, float]:
    if source.destinations is None:
        return {(): 1.0}
    waves = source.destinations.waves
    edges = [min(time, end) for time in (*(start for start, _ in waves), math.inf)]
    if len(waves) == 1:
        volumes = [1.0]
    elif rows is not None:
        volumes = np.diff(np.searchsorted(rows.times, edges)).tolist()
    else:
        volumes = [float(volume(source, *pair)) for pair in pairwise(edges)]
    mix: dict[Alternatives, float] = {}
    for items, (_, weights) in zip(volumes, waves, strict=True):
        scale = items / (sum(volumes) or 1.0) / sum(weights.values())
        for name, weight in weights.items():
            if scale * weight:
                mix[name,] = mix.get((name,), 0.0) + scale * weight
    return mix
