"""Where everything goes: sorters with their spurs, and the rest of the network around them."""

from collections.abc import Mapping

import numpy as np

from ..model.elements import Element, Segment, Sink, Sorter, Source, Station
from .course import Course
from .graph import Points, arrowhead, graph_of, length_of, path_of
from .labels import Labeller
from .layered import layered
from .pinned import Frame, pinned, stacked
from .racetrack import Block
from .spurs import Track, spurs

# Where a name goes by choice: l(eft), r(ight), a(bove) or b(elow).
_SIDES: dict[type, str] = {Source: "labr", Sink: "rbal", Station: "ablr"}


class Layout:
    """In pixels. `outward` has the direction in which each element of a spur hangs."""

    def __init__(
        self, elements: Mapping[str, Element], widths: Mapping[str, float], scale: float | None
    ) -> None:
        self._elements, self._widths = elements, widths
        chains = {n: spurs(elements, n) for n, each in elements.items() if type(each) is Sorter}
        owners = {
            part: n for n, own in chains.items() for each in own.chains.values() for part in each
        }
        rest = {name: each for name, each in elements.items() if name not in owners}
        paths = {name: path for name, each in rest.items() if (path := path_of(each))}
        places = {n: (e.x, e.y) for n, e in rest.items() if e.x is not None and e.y is not None}
        given = {*places.values(), *(point for path in paths.values() for point in path)}
        self.placed = len(given) > (1 if scale is None else 0)
        self.frame = Frame.around(given if self.placed else (), scale, bool(chains.keys() - paths))
        blocks = {n: Block(n, elements, own, widths) for n, own in chains.items() if n not in paths}
        lines = {name: self.frame.pixels(path) for name, path in paths.items()}
        self._tracks: dict[str, Track] = {
            name: blocks.get(name) or Course(name, elements, own, lines[name])
            for name, own in chains.items()
        }
        self._blocks = {part: blocks[name] for part, name in owners.items() if name in blocks}
        graph = graph_of(rest)
        if self.placed:
            spots = stacked({name: self.frame.pixels(place) for name, place in places.items()})
            spots |= {name: lines[name][0] for name in chains.keys() & lines.keys()}
            slots = {at: self._tracks[n] for at, n in enumerate(graph.nodes) if n in self._tracks}
            points, self.belts, self.links, turned = pinned(graph, spots, lines, slots)
        else:
            lengths = {name: each.length for name, each in rest.items() if type(each) is Segment}
            # A junction's name may overhang its neighbours. A station's is level with theirs.
            benches = {n: 2 * widths[n] + 10 for n, each in rest.items() if type(each) is Station}
            boxes = {at: blocks[name] for at, name in enumerate(graph.nodes) if name in blocks}
            points, self.belts, self.links, turned = layered(
                graph, {**widths, **benches}, lengths, boxes
            )
        self.links += [arrowhead(link) for link in self.links if self._needs_arrow(link)]
        self.nodes: dict[str, Points] = {}
        self.outward: dict[str, Points] = {}
        self._turns: dict[str, int] = {}
        self.marks = {name: track.marks for name, track in self._tracks.items()}
        for at, name in enumerate(graph.nodes):
            if name in self._tracks:
                self._add(name, points[at], -1 if at in turned else 1)
            elif name is not None:
                self.nodes[name] = points[at]

    def _needs_arrow(self, link: Points) -> bool:
        """A short link in the automatic layout runs with the flow of the page."""
        return length_of(link) > (60 if self.placed else 120)

    def _add(self, name: str, middle: Points, turn: int) -> None:
        track = self._tracks[name]
        self.belts[name] = middle + turn * track.track
        self.belts |= {part: middle + turn * line for part, line in track.belts.items()}
        self.nodes |= {part: middle + turn * point for part, point in track.nodes.items()}
        self.links += [middle + turn * line for line in track.links]
        self.outward |= {part: turn * way for part, way in track.outward.items()}
        self._turns |= dict.fromkeys(track.outward, turn)

    def label(self, name: str, labeller: Labeller, outline: Points | None, size: float) -> None:
        element = self._elements[name]
        if name in self._blocks:
            self._label_spur(name, labeller, outline, size)
        elif type(element) is Sorter and element.type == "loop" and element.path is None:
            track = self.belts[name]
            labeller.at(name, (track.min(axis=0) + track.max(axis=0)) / 2)
        elif outline is None:
            count = len(labeller.labels)
            labeller.by_belt(name, self.belts[name])
            if type(element) is Sorter and len(labeller.labels) == count:
                labeller.by_node(name, self.belts[name][0], np.full(2, 6.0), "ablr")
        elif name in self.outward and isinstance(element, Source | Sink):
            labeller.beyond(name, self.nodes[name], self.outward[name])
        else:
            sides = _SIDES.get(type(element), "balr")
            labeller.by_node(name, self.nodes[name], outline.max(axis=0), sides)

    def _label_spur(
        self, name: str, labeller: Labeller, outline: Points | None, size: float
    ) -> None:
        """A block has left room for each of these names."""
        upright, half = self._blocks[name].upright, self._widths[name] / 2
        if isinstance(self._elements[name], Source | Sink):
            offset = self.outward[name] * (12 + (half if upright else 0.6 * size))
        else:
            across = (6.5 if outline is None else 9) + (0.6 * size if upright else half + 2)
            offset = np.array([self._turns[name] * across, 0.0])
        middle = self.belts[name].mean(axis=0) if outline is None else self.nodes[name]
        labeller.at(name, middle + offset, upright)
