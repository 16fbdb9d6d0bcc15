"""A sorter drawn as a racetrack or a line, with its inducts and chutes in order along it."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..model.elements import Element, Sink, Sorter, Source
from .graph import Points, length_of
from .spurs import Spurs, Track

_RADIUS = 34.0
_NARROWEST, _WIDEST_WITH_LEVEL_NAMES = 380.0, 950.0
_MOST_ON_ONE_SIDE = 20


class Port(NamedTuple):
    """A link between a sorter and the rest of the drawing. `edge` is -1 for left, 1 for right."""

    neighbour: str
    incoming: bool
    edge: int


class _Stop(NamedTuple):
    position: float
    incoming: bool
    neighbour: str
    side: int


class Block(Track):
    """A sorter that is not to scale, so that all names fit. `upright` ones run up the page."""

    def __init__(
        self,
        name: str,
        elements: Mapping[str, Element],
        hung: Spurs,
        widths: Mapping[str, float],
    ) -> None:
        sorter = elements[name]
        assert isinstance(sorter, Sorter)
        super().__init__(elements, hung)
        self._sorter, self._chains, self._widths = sorter, hung.chains, widths
        self._turn = self._far_end()
        self._radius = _RADIUS if sorter.type == "loop" else 0.0
        self._stops = self._find_stops()
        self.upright = False
        self.upright = self._needed_width() > _WIDEST_WITH_LEVEL_NAMES
        self._straight = max(
            _NARROWEST, self._needed_width() * (1.05 if self._radius and not self.upright else 1.12)
        )
        self._x = self._place()
        self.track, self.marks = self._draw_track()
        hanging = [each for each in self._stops if (each.neighbour, each.incoming) in hung.chains]
        self._reach = {stop: self._add_spur(stop) for stop in hanging}
        self._join_detours()
        self.half_width = self._straight / 2 + self._radius + 12
        self.ports: dict[Port, Points] = {}

    def _chain(self, stop: _Stop) -> list[str]:
        return self._chains.get((stop.neighbour, stop.incoming), [])

    def _far_end(self) -> float:
        """Where a loop is drawn turning back: half way, or after a detour that lies across that."""
        half = self._sorter.circuit / 2
        for (leaving, _), (returning, _) in self._spurs.detours:
            if self._sorter.exits[leaving] < half <= self._sorter.inducts[returning]:
                return math.nextafter(self._sorter.inducts[returning], math.inf)
        return half

    def _find_stops(self) -> list[_Stop]:
        sorter = self._sorter
        places = [(at, False, name) for name, at in sorter.exits.items()]
        places += [(at, True, name) for name, at in sorter.inducts.items()]
        places = sorted(each for each in places if each[2] in self._elements)
        if sorter.type == "loop":
            return [_Stop(*each, -1 if each[0] < self._turn else 1) for each in places]
        both = len(places) > _MOST_ON_ONE_SIDE
        return [
            _Stop(*each, 1 if (each[2], False) in self._chains and not (both and at % 2) else -1)
            for at, each in enumerate(places)
        ]

    def _room(self, stop: _Stop) -> tuple[float, float]:
        """What a stop's symbols and names need on its left and on its right."""
        chain = self._chain(stop)
        tips = [each for each in chain if isinstance(self._elements[each], Source | Sink)]
        beside = [self._widths.get(each, 0.0) + 14 for each in chain if each not in tips]
        if self.upright or not chain:
            return 7.25, 23.0 if beside else 7.25
        half = max([10.0, *(self._widths.get(each, 0.0) / 2 + 4 for each in tips)])
        return half, max([half, *beside])

    def _rows(self) -> list[tuple[list[_Stop], list[float]]]:
        """The stops along each straight, with the least gaps before, between and after them."""
        if self._sorter.type == "line":
            return [(self._stops, self._gaps(self._stops, 1))]
        sides = [[each for each in self._stops if each.side == side] for side in (-1, 1)]
        return [(stops, self._gaps(stops, way)) for stops, way in zip(sides, (1, -1), strict=True)]

    def _gaps(self, stops: list[_Stop], way: int) -> list[float]:
        places, taken = [0.0], {-1: 0.0, 1: 0.0}
        for stop in stops:
            before, after = self._room(stop)[::way]
            places.append(max(places[-1] + 4, taken[stop.side] + before))
            taken[stop.side] = places[-1] + after
        return [after - before for before, after in pairwise([*places, max(taken.values())])]

    def _needed_width(self) -> float:
        return max(sum(gaps) for _, gaps in self._rows())

    def _place(self) -> dict[_Stop, float]:
        """Each stop gets the room it needs, and the rest goes to the gaps that are really long."""
        found, rows = dict[_Stop, float](), self._rows()
        ends = [0.0, *[self._turn] * (len(rows) - 1), self._sorter.circuit]
        for index, (stops, least) in enumerate(rows):
            real = np.diff([ends[index], *(each.position for each in stops), ends[index + 1]])
            wanted = (real / max(real.sum(), 1e-12) * self._straight - least).clip(1e-9)
            gaps = least + wanted * (self._straight - sum(least)) / wanted.sum()
            along = (np.cumsum(gaps)[:-1] - self._straight / 2) * (-1 if index else 1)
            found |= dict(zip(stops, along.tolist(), strict=True))
        return found

    def _draw_track(self) -> tuple[Points, Points]:
        half, radius = self._straight / 2, self._radius
        if radius:
            angle = np.linspace(-np.pi / 2, np.pi / 2, 13)
            bend = np.column_stack([half + radius * np.cos(angle), radius * np.sin(angle)])
            # It starts half way up the left bend, so that a stop at 0 has track before it.
            seam = np.array([[0.0, 0.0], [0.0, 1.0]])
            track = np.vstack([-bend[6] - seam, -bend[7:], bend, -bend[:6], seam[::-1] - bend[6]])
        else:
            track = np.array([[-half, 0.0], [half, 0.0]])
        total = length_of(track)
        lead = (total - 2 * self._straight) / 4 if radius else 0.0
        marks = [(0.0, 0.0)]
        for stop in self._stops:
            back = radius and stop.side > 0
            walked = (
                total / 2 + lead + half - self._x[stop] if back else lead + half + self._x[stop]
            )
            marks.append((stop.position, walked / total))
        return track, np.array([*marks, (max(self._sorter.circuit, marks[-1][0]), 1.0)])

    def _foot(self, stop: _Stop) -> Points:
        return np.array([self._x[stop], stop.side * self._radius])

    def _add_spur(self, stop: _Stop) -> float:
        """Returns how far from the middle it reaches, with its names."""
        chain, outward = self._chain(stop), np.array([0.0, stop.side])
        room = self._widths if self.upright else {}
        depth = self._hang((stop.neighbour, stop.incoming), self._foot(stop), outward, room)
        tip = room.get(chain[-1], 0.0) if chain else 0.0
        return self._radius + depth + (tip + 6 if self.upright else 20)

    def foot_of(self, neighbour: str, incoming: bool) -> tuple[Points, int]:
        for stop in self._stops:
            if (stop.neighbour, stop.incoming) == (neighbour, incoming):
                return self._foot(stop), stop.side
        return self.track[0 if incoming else -1], 0

    def connect(self, ports: Collection[Port]) -> None:
        """Lead each port from the track to its edge, on a lane of its own that clears the spurs."""
        feet = {port: self.foot_of(port.neighbour, port.incoming) for port in ports}
        pitch, last = 28.0 if len(ports) <= 12 else 9.0, dict[tuple[int, int], float]()
        for port in sorted(ports, key=lambda port: -port.edge * feet[port][0][0]):
            (foot, side), edge = feet[port], port.edge * self.half_width
            if not side and foot[0] * edge > 0:
                self.ports[port] = np.array([foot, [edge, 0.0]])
                continue
            start = [foot] if side else [foot, foot + np.array([8 * np.sign(foot[0]), 0])]
            side, x = side or -1, start[-1][0]
            passed = [
                reach
                for stop, reach in self._reach.items()
                if stop.side == side and (self._x[stop] - x) * edge > 0
            ]
            below = max([(self._radius or 14) + 26, *(reach + 8 for reach in passed)])
            # A lane that runs the whole way must also clear those that lead the other way.
            inner = [
                y
                for (s, e), y in last.items()
                if s == side and (e == port.edge or not feet[port][1])
            ]
            lane = last[side, port.edge] = max([below, *(y + pitch for y in inner)])
            self.ports[port] = np.array([*start, [x, side * lane], [edge, side * lane]])

    def extent(self, side: int) -> float:
        """How far the block reaches above (-1) or below (1) its middle."""
        lanes = [side * path[-1, 1] for path in self.ports.values()]
        reaches = [reach for stop, reach in self._reach.items() if stop.side == side]
        return float(max([self._radius + 8, *lanes, *reaches]))
