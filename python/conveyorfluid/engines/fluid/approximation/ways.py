"""The quickest ways to a set of sinks, from which the fluid takes its mean routes."""

import heapq
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ....model.elements import Element, Segment, Sorter, Station, of_kind, ride
from ....model.graph import feeders
from ....model.randomness import mean_of
from ....model.routes import Routes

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


class WayFinder:
    def __init__(self, routes: Routes) -> None:
        self.elements, self.down, self._circling = routes.elements, routes.down, routes.circling
        self._feeders, self._sorters = feeders(routes.targets), of_kind(self.elements, Sorter)
        self._known: dict[frozenset[str], Ways] = {}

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
