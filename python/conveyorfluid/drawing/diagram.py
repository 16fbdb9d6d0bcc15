"""`Diagram`: a network laid out and labelled, ready for any renderer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..model.elements import KIND_OF, Element, Junction, Segment, Sink, Sorter, Source
from .graph import Points, along, graph_of, length_of, neighbourhood
from .labels import Label, Labeller, shortened, text_width
from .layered import layered
from .pinned import pinned
from .racetrack import Block, spurs

MOST_DRAWN = 600
SORTER_WIDTH, LANE_WIDTH, BELT_WIDTH = 12.0, 10.0, 6.0
_MARGIN = 14.0
# Past this many, junctions that only join conveyors are dots without names.
_MOST_PLAIN_NAMED = 30
_SIDES = {Source: "labr", Sink: "rbal", Junction: "balr"}


@dataclass
class Diagram:
    """In pixels from the top left. `symbols` are outlines, and `links` include arrowheads.

    A sorter is among the `belts`. It is not to scale, so `marks` pairs distances along it with
    shares of its line.
    """

    width: float
    height: float
    font_size: float
    kinds: dict[str, str]
    belts: dict[str, Points]
    thickness: dict[str, float]
    marks: dict[str, Points]
    symbols: dict[str, Points]
    links: list[Points]
    labels: list[Label]
    unlabelled: int
    omitted: int

    def shape(self, name: str) -> Points:
        return self.belts[name] if name in self.belts else self.symbols[name]


def _is_plain(element: Element) -> bool:
    return isinstance(element, Junction) and not (
        element.limited or element.buffer or element.breakdowns
    )


def _symbol(element: Element, on_spur: bool) -> Points:
    """A circle for a source, a square for a sink, and a diamond or a dot for a junction."""
    if on_spur and isinstance(element, Sink) and element.buffer:
        return np.array([[-5.5, -9.5], [5.5, -9.5], [5.5, 9.5], [-5.5, 9.5]])
    corners, radius, turn = 16, 3.2 if _is_plain(element) else 6.5, 0.0
    if isinstance(element, Sink):
        corners, radius, turn = 4, 8.5, np.pi / 4
    elif isinstance(element, Junction) and not _is_plain(element):
        corners, radius = 4, 8.0
    angles = turn + np.arange(corners) * 2 * np.pi / corners
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])


def arrowhead(line: Points, share: float = 0.5, size: float = 3.0) -> Points:
    """A chevron that points along a polyline."""
    before, tip = along(line, [share - 1e-3, share])
    ahead = size * (tip - before) / max(float(np.hypot(*(tip - before))), 1e-12)
    side = ahead[::-1] * [1, -1]
    return np.array([tip - ahead / 2 + side, tip + ahead / 2, tip - ahead / 2 - side])


def draw(
    everything: Mapping[str, Element], centre: str | None = None, most: int = MOST_DRAWN
) -> Diagram:
    """Lay out a network, or the `most` elements of it nearest to `centre`."""
    elements = neighbourhood(everything, centre or next(iter(everything)), most)
    size = 14.0 if len(elements) <= 30 else 11.0
    plain = {name for name, each in elements.items() if _is_plain(each)}
    named = [name for name in elements if len(plain) <= _MOST_PLAIN_NAMED or name not in plain]
    widths = {name: text_width(shortened(name), size) for name in named}
    laid = _Layout(elements, widths)
    outlines = {name: _symbol(elements[name], name in laid.sides) for name in laid.stations}

    labeller = Labeller(size, list(laid.belts.values()), laid.links)
    for name, point in laid.stations.items():
        labeller.reserve(point, outlines[name][:, 0].max())
    in_order = sorted(named, key=lambda name: (name != centre, name in plain, name in outlines))
    for name in sorted(in_order, key=lambda name: name not in laid.sides):
        laid.label(name, labeller, outlines.get(name), size)

    labels = labeller.labels
    corners = [np.reshape(each.box(size), (2, 2)) for each in labels]
    everywhere = np.vstack([*laid.stations.values(), *laid.belts.values(), *laid.links, *corners])
    origin = everywhere.min(axis=0) - _MARGIN
    width, height = everywhere.max(axis=0) + _MARGIN - origin
    return Diagram(
        width=float(width),
        height=float(height),
        font_size=size,
        kinds={name: KIND_OF[type(each)] for name, each in elements.items()},
        belts={name: belt - origin for name, belt in laid.belts.items()},
        thickness={name: _thickness(elements[name]) for name in laid.belts},
        marks=laid.marks,
        symbols={name: outlines[name] + point - origin for name, point in laid.stations.items()},
        links=[link - origin for link in laid.links],
        labels=[t._replace(x=t.x - origin[0], y=t.y - origin[1]) for t in labels],
        unlabelled=len(elements) - len(labels),
        omitted=len(everything) - len(elements),
    )


def _thickness(belt: Element) -> float:
    if isinstance(belt, Sorter):
        return SORTER_WIDTH
    return LANE_WIDTH if isinstance(belt, Segment) and belt.accumulating else BELT_WIDTH


class _Layout:
    """Sorters with their spurs, and the rest of the network around them."""

    def __init__(self, elements: Mapping[str, Element], widths: Mapping[str, float]) -> None:
        self._elements, self._widths = elements, widths
        self._blocks = blocks = {
            name: Block(name, elements, spurs(elements, name), widths)
            for name, each in elements.items()
            if isinstance(each, Sorter)
        }
        self._owners = {part: name for name, block in blocks.items() for part in block.sides}
        rest = {name: each for name, each in elements.items() if name not in self._owners}
        graph = graph_of(rest)
        slots = {at: blocks[name] for at, name in enumerate(graph.stations) if name in blocks}
        places = {n: (e.x, e.y) for n, e in rest.items() if e.x is not None and e.y is not None}
        if len(set(places.values())) > 1:
            points, self.belts, self.links, turned = pinned(graph, places, slots)
        else:
            lengths = {
                name: each.length for name, each in rest.items() if isinstance(each, Segment)
            }
            points, self.belts, self.links, turned = layered(graph, widths, lengths, slots)
            self.links += [arrowhead(link) for link in self.links if length_of(link) > 120]
        self.stations: dict[str, Points] = {}
        self._turns: dict[str, int] = {}
        self.sides: dict[str, int] = {}
        self.marks = {name: block.marks for name, block in blocks.items()}
        for at, name in enumerate(graph.stations):
            if name in blocks:
                self._add(name, points[at], -1 if at in turned else 1)
            elif name is not None:
                self.stations[name] = points[at]

    def _add(self, name: str, middle: Points, turn: int) -> None:
        block, self._turns[name] = self._blocks[name], turn
        self.belts[name] = middle + turn * block.track
        self.belts |= {part: middle + turn * line for part, line in block.belts.items()}
        self.stations |= {part: middle + turn * point for part, point in block.stations.items()}
        self.links += [middle + turn * line for line in block.links]
        self.sides |= {part: turn * side for part, side in block.sides.items()}

    def label(self, name: str, labeller: Labeller, outline: Points | None, size: float) -> None:
        element, half = self._elements[name], self._widths[name] / 2
        if name in self.sides:
            upright = self._blocks[self._owners[name]].upright
            if isinstance(element, Source | Sink):
                offset = [0.0, self.sides[name] * (12 + (half if upright else 0.6 * size))]
            else:
                offset = [
                    (6.5 if outline is None else 9) + (0.6 * size if upright else half + 2),
                    0,
                ]
            middle = self.belts[name].mean(axis=0) if outline is None else self.stations[name]
            offset[0] *= self._turns[self._owners[name]]
            labeller.at(name, middle + offset, upright)
        elif isinstance(element, Sorter) and element.type == "loop":
            track = self.belts[name]
            labeller.at(name, (track.min(axis=0) + track.max(axis=0)) / 2)
        elif outline is None:
            count = len(labeller.labels)
            labeller.by_belt(name, self.belts[name])
            if isinstance(element, Sorter) and len(labeller.labels) == count:
                labeller.by_station(name, self.belts[name][0], SORTER_WIDTH / 2, "ablr")
        else:
            labeller.by_station(name, self.stations[name], outline.max(), _SIDES[type(element)])
