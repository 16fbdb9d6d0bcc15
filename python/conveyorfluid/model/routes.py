"""Which sinks accept a destination, and the ways that lead to them."""

import heapq
import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from .elements import Element, Segment, Sink, Sorter, Source, Station, branches, of_kind, ride
from .graph import feeders, reach_of, reachable
from .randomness import mean_of

# Times this close, as a share of the least, are a tie.
TIE = 1e-9
Times = dict[str, dict[str, float]]


class Ways(NamedTuple):
    """The least free-running times to a set of sinks. What cannot reach them is left out.

    `branches[element][target]` runs from leaving an element for a target in its `to`.
    `exits[sorter][target]` runs from leaving by that exit, never to come back onto that sorter.
    """

    branches: Times
    exits: Times


def quickest(times: Mapping[str, float]) -> list[str]:
    """The branches that tie for the least time."""
    least = min(times.values())
    return [name for name, time in times.items() if time <= least * (1 + TIE)]


def _free_time(element: Element) -> float:
    if type(element) is Segment:
        return float(element.length) / float(element.speed)
    return float(mean_of(element.time)) if type(element) is Station else 0.0


class Routes:
    """The routes through a checked network. No route enters an element in `down`."""

    def __init__(self, elements: Mapping[str, Element], down: Collection[str] = ()) -> None:
        self.elements = elements
        self.down = frozenset(down)
        self._sorters = of_kind(elements, Sorter)
        self._known: dict[frozenset[str], Ways] = {}

    @cached_property
    def _targets(self) -> dict[str, tuple[str, ...]]:
        return {name: branches(each) for name, each in self.elements.items()}

    @cached_property
    def _feeders(self) -> dict[str, list[str]]:
        return feeders(self._targets)

    @cached_property
    def accepting(self) -> dict[str, tuple[str, ...]]:
        """For each destination, the sinks that take it, whether they are down or not."""
        found: dict[str, list[str]] = {}
        for name, sink in self.elements.items():
            if type(sink) is Sink:
                for destination in dict.fromkeys((name, *sink.accepts)):
                    found.setdefault(destination, []).append(name)
        return {destination: tuple(sinks) for destination, sinks in found.items()}

    def sinks_for(self, destinations: Iterable[str]) -> frozenset[str]:
        """The sinks that take any of some alternative destinations."""
        return frozenset(sink for each in destinations for sink in self.accepting.get(each, ()))

    def to(self, sinks: Iterable[str]) -> Ways:
        """The ways to the nearest of `sinks`. They are kept, so do not change them."""
        key = frozenset(sinks)
        if key not in self._known:
            ways = self._search(key, self.down, {})
            exits = {
                name: self._search(key, self.down | {name}, {}).exits.get(name, {})
                for name in self._circling & ways.exits.keys()
            }
            if any(times != ways.exits[name] for name, times in exits.items()):
                ways = self._search(key, self.down, exits)
            self._known[key] = ways
        return self._known[key]

    def reaches(self, source: str, destinations: Iterable[str]) -> bool:
        """Whether an item from `source` can get to a sink that takes one of `destinations`."""
        return self.leads(source, self.sinks_for(destinations))

    def leads(self, start: str, ends: Iterable[str]) -> bool:
        """Whether an item that leaves `start` can get to one of some sinks or stations."""
        ahead, bits = self._ahead[start], self._bits
        return any(ahead & bits[each] for each in ends)

    @cached_property
    def _bits(self) -> dict[str, int]:
        ends = (name for name, each in self.elements.items() if type(each) in (Sink, Station))
        return {name: 1 << index for index, name in enumerate(ends)}

    @cached_property
    def _ahead(self) -> dict[str, int]:
        targets = dict(self._open_targets)
        for name, sorter in self._sorters.items():
            targets[name] = [n for n in targets[name] if n != sorter.reject or n in sorter.to]
        return reach_of(self._bits, targets)

    def passed(self, source: str, destinations: Collection[str] = ()) -> set[str]:
        """Every element that an item may enter. With no destination, it may go anywhere."""
        if not destinations or self._detours:
            return reachable([source], self._open_targets) - {source}
        ways = self.to(self.sinks_for(destinations))
        seen, stack, strays = {source}, [source], []
        while stack:
            name = stack.pop()
            onward = [*ways.branches.get(name, ()), *ways.exits.get(name, ())]
            if sorter := self._sorters.get(name):
                strays += [sorter.reject] if sorter.reject else []
                strays += [] if name in ways.branches else sorter.to
            stack += [each for each in onward if each not in seen]
            seen.update(onward)
        strays = [name for name in strays if name not in self.down]
        return (seen | reachable(strays, self._open_targets)) - {source}

    @cached_property
    def _detours(self) -> bool:
        """Whether items may leave the way to their destination, for a stop or a dynamic chute."""
        return any(
            (type(each) is Station and (each.then or each.store))
            or (type(each) is Source and (each.via or (each.log and each.log.via)))
            or (type(each) is Sink and each.dynamic)
            for each in self.elements.values()
        )

    @cached_property
    def _open_targets(self) -> dict[str, list[str]]:
        return {
            name: [target for target in targets if target not in self.down]
            for name, targets in self._targets.items()
        }

    @cached_property
    def _circling(self) -> set[str]:
        """The sorters that an item can come back onto after it has taken an exit."""
        return {
            name
            for name, sorter in self._sorters.items()
            if name in reachable(sorter.exits, self._targets)
        }

    def _search(self, sinks: frozenset[str], closed: frozenset[str], exits: Times) -> Ways:
        """Dijkstra's method, backwards and over links, since a loop's time depends on its induct.

        `exits` gives the exits of some sorters in advance.
        """
        ways = Ways({}, {})
        heap = [
            (0.0, feeder, sink, False) for sink in sinks - closed for feeder in self._feeders[sink]
        ]
        heap += [(time, name, to, True) for name in exits for to, time in exits[name].items()]
        heapq.heapify(heap)
        entered: dict[tuple[str, str], float] = {}
        while heap:
            time, name, target, given = heapq.heappop(heap)
            onward = []
            if (sorter := self._sorters.get(name)) is None:
                times = ways.branches.setdefault(name, {})
                if not times:
                    takes = _free_time(self.elements[name])
                    onward = [(feeder, takes) for feeder in self._feeders[name]]
                times.setdefault(target, time)
            else:
                ends = []
                if given or (
                    name not in exits and target in sorter.exits and target != sorter.reject
                ):
                    ways.exits.setdefault(name, {}).setdefault(target, time)
                    ends.append(sorter.exits[target])
                if not given and target in sorter.to:
                    ways.branches.setdefault(name, {}).setdefault(target, time)
                    ends.append(sorter.length)
                onward = [
                    (feeder, ride(sorter, feeder, end) / float(sorter.speed))
                    for end in ends
                    for feeder in self._feeders[name]
                ]
            for feeder, takes in onward if name not in closed else ():
                if time + takes < entered.get((feeder, name), math.inf):
                    entered[feeder, name] = time + takes
                    heapq.heappush(heap, (time + takes, feeder, name, False))
        return ways
