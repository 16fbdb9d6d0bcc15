"""What hangs on a sorter: short ways to sinks, from sources, and out and back again."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..model.elements import Element, Segment, Sink, Sorter, Source, branches
from ..model.graph import feeders
from .graph import Points, path_of

_LONGEST_SPUR = 4
_SPUR_BELT, _SPUR_NODE, _SPUR_GAP = 48.0, 18.0, 9.0
# A sorter's neighbour, and whether its items come in.
Link = tuple[str, bool]


class Spurs(NamedTuple):
    """`chains` are listed from the sorter outwards. A detour pairs an exit with the next induct."""

    chains: dict[Link, list[str]]
    detours: list[tuple[Link, Link]]


def spurs(elements: Mapping[str, Element], name: str) -> Spurs:
    sorter = elements[name]
    assert isinstance(sorter, Sorter)
    targets = {n: [to for to in branches(e) if to in elements] for n, e in elements.items()}
    senders, found = feeders(targets), Spurs({}, [])
    stops = sorted(
        (position, incoming, neighbour)
        for incoming, ends in ((False, sorter.exits), (True, sorter.inducts))
        for neighbour, position in ends.items()
        if neighbour in elements and neighbour not in sorter.to
    )
    for (_, incoming, neighbour), (_, returns, after) in pairwise([*stops, (0.0, False, "")]):
        onward, chain = senders if incoming else targets, [neighbour]
        while (
            len(chain) < _LONGEST_SPUR and len(step := onward[chain[-1]]) == 1 and name not in step
        ):
            chain += step
        parts = [elements[each] for each in chain]
        lone = all(len(senders[each]) <= 1 and len(targets[each]) <= 1 for each in chain)
        if not lone or any(e.x is not None or path_of(e) or type(e) is Sorter for e in parts):
            continue
        if isinstance(parts[-1], Source if incoming else Sink):
            found.chains[neighbour, incoming] = chain
        elif not incoming and returns and chain[-1] == after and targets[after] == [name]:
            # The conveyors after its last stop lead back.
            far = max((at for at, e in enumerate(parts) if type(e) is not Segment), default=0)
            found.chains[neighbour, False] = chain[: far + 1]
            found.chains[after, True] = chain[:far:-1]
            found.detours.append(((neighbour, False), (after, True)))
    return found


class Track:
    """A sorter and its spurs, in pixels from the middle of its track, with y downwards.

    `marks` pairs distances along the sorter with shares of its `track`. `outward` has the
    direction in which each element of a spur hangs.
    """

    track: Points
    marks: Points

    def __init__(self, elements: Mapping[str, Element], hung: Spurs) -> None:
        self._elements, self._spurs = elements, hung
        self.nodes: dict[str, Points] = {}
        self.belts: dict[str, Points] = {}
        self.links: list[Points] = []
        self.outward: dict[str, Points] = {}
        # Each spur's tip, foot, direction and depth.
        self._ends: dict[Link, tuple[Points, Points, Points, float]] = {}

    def foot_of(self, neighbour: str, incoming: bool) -> tuple[Points, int]:
        """Where a neighbour meets the track, and whether from above (-1) or below (1)."""
        raise NotImplementedError

    def _hang(self, link: Link, foot: Points, outward: Points, room: Mapping[str, float]) -> float:
        """Returns how far the spur reaches. `room` is what the names along it need."""
        step, last, depth = -1 if link[1] else 1, foot, 5.0
        for name in self._spurs.chains[link]:
            self.outward[name], depth, kind = outward, depth + _SPUR_GAP, type(self._elements[name])
            if kind is Segment:
                size = max(_SPUR_BELT, room.get(name, 0.0))
                near, far = foot + depth * outward, foot + (depth + size) * outward
                self.belts[name] = np.array([near, far])[::step]
            else:
                size = max(_SPUR_NODE, 0.0 if kind in (Source, Sink) else room.get(name, 0.0))
                near = far = self.nodes[name] = foot + (depth + size / 2) * outward
            self.links.append(np.array([last, near])[::step])
            last, depth = far, depth + size
        self._ends[link] = last, foot, outward, depth
        return depth

    def _join_detours(self) -> None:
        for pair in self._spurs.detours:
            out, back = ends = [self._ends[link] for link in pair]
            depth = max(out[3], back[3]) + _SPUR_GAP
            corners = [foot + depth * outward for _, foot, outward, _ in ends]
            self.links.append(np.array([out[0], *corners, back[0]]))
