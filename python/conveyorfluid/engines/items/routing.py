"""Numbers the destinations, and lists the links that lead to each."""

import copy
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self

from ...model.elements import Element
from ...model.routes import Routes, quickest

Destination = tuple[str, ...]


class RouteTable:
    """`destinations` holds each list of alternatives that occurs, and `route_of` its route.

    Destinations with the same sinks share a route. The first of each stands for none.
    """

    def __init__(
        self,
        elements: Mapping[str, Element],
        links: Mapping[tuple[str, str], int],
        down: Collection[str],
    ) -> None:
        self._ways, self._links = Routes(elements, down), links
        self.destinations: dict[Destination, int] = {(): 0}
        self.route_of = [0]
        self.routes: list[dict[str, Any]] = [{"branches": [], "exits": []}]
        self._numbers: dict[frozenset[str], int] = {}

    def copy(self) -> Self:
        other = copy.copy(self)
        other.destinations, other._numbers = dict(self.destinations), dict(self._numbers)
        other.route_of, other.routes = list(self.route_of), list(self.routes)
        return other

    def number(self, destination: Destination) -> int:
        if destination not in self.destinations:
            self.destinations[destination] = len(self.route_of)
            self.route_of.append(self.route_to(self._ways.sinks_for(destination)))
        return self.destinations[destination]

    def route_to(self, ends: Iterable[str]) -> int:
        """The route to the nearest of some sinks, or to the sorter that has rejected an item."""
        key = frozenset(ends)
        if key not in self._numbers:
            ways, links = self._ways.to(key), self._links
            branches = [
                (links[name, target], place)
                for name, times in ways.branches.items()
                for target, place in _places(times).items()
            ]
            exits = [links[name, target] for name, times in ways.exits.items() for target in times]
            self._numbers[key] = len(self.routes)
            self.routes.append({"branches": branches, "exits": exits})
        return self._numbers[key]


def _places(times: Mapping[str, float]) -> dict[str, int]:
    """Each branch's place in the order of quickness. Branches that tie share one."""
    left, places = dict(times), dict[str, int]()
    while left:
        tied = quickest(left)
        places |= dict.fromkeys(tied, len(places))
        for name in tied:
            del left[name]
    return places
