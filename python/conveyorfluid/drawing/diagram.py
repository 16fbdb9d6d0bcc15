"""`Diagram`: a network laid out and labelled, ready for any renderer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..model.elements import KIND_OF, Element, Junction, Segment, Sink, Source
from .graph import Points, along, graph_of, length_of, neighbourhood
from .labels import Label, Labeller, shortened, text_width
from .layered import layered
from .pinned import pinned

MOST_DRAWN = 600
LANE_WIDTH, BELT_WIDTH = 10.0, 6.0
_MARGIN = 14.0
# Past this many, junctions that only join conveyors are dots without names.
_MOST_PLAIN_NAMED = 30
_SIDES = {Source: "labr", Sink: "rbal", Junction: "balr"}


@dataclass
class Diagram:
    """In pixels from the top left. `symbols` are outlines, and `links` include arrowheads."""

    width: float
    height: float
    font_size: float
    kinds: dict[str, str]
    belts: dict[str, Points]
    thickness: dict[str, float]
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


def _symbol(element: Element) -> Points:
    """A circle for a source, a square for a sink, and a diamond or a dot for a junction."""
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
    graph = graph_of(elements)
    size = 14.0 if len(elements) <= 30 else 11.0
    plain = {name for name, each in elements.items() if _is_plain(each)}
    named = [name for name in elements if len(plain) <= _MOST_PLAIN_NAMED or name not in plain]
    segments = {name: each for name, each in elements.items() if isinstance(each, Segment)}
    places = {n: (e.x, e.y) for n, e in elements.items() if e.x is not None and e.y is not None}
    if len(set(places.values())) > 1:
        points, belts, links = pinned(graph, places)
    else:
        widths = {name: text_width(shortened(name), size) for name in named}
        points, belts, links = layered(graph, widths, {n: e.length for n, e in segments.items()})
        links += [arrowhead(link) for link in links if length_of(link) > 120]
    stations = {name: points[at] for at, name in enumerate(graph.stations) if name is not None}
    outlines = {name: _symbol(elements[name]) for name in stations}

    labeller = Labeller(size, list(belts.values()), links)
    for name, point in stations.items():
        labeller.reserve(point, outlines[name].max())
    for name in sorted(named, key=lambda name: (name != centre, name in plain, name in stations)):
        if name in belts:
            labeller.by_belt(name, belts[name])
        else:
            sides = _SIDES[type(elements[name])]
            labeller.by_station(name, stations[name], outlines[name].max(), sides)

    labels = labeller.labels
    corners = [[(t.x - t.width / 2, t.y), (t.x + t.width / 2, t.y)] for t in labels]
    everywhere = np.vstack([points, *belts.values(), *links, *corners])
    origin = everywhere.min(axis=0) - _MARGIN
    width, height = everywhere.max(axis=0) + _MARGIN - origin
    return Diagram(
        width=float(width),
        height=float(height),
        font_size=size,
        kinds={name: KIND_OF[type(each)] for name, each in elements.items()},
        belts={name: belt - origin for name, belt in belts.items()},
        thickness={n: LANE_WIDTH if e.accumulating else BELT_WIDTH for n, e in segments.items()},
        symbols={name: outlines[name] + point - origin for name, point in stations.items()},
        links=[link - origin for link in links],
        labels=[t._replace(x=t.x - origin[0], y=t.y - origin[1]) for t in labels],
        unlabelled=len(elements) - len(labels),
        omitted=len(everything) - len(elements),
    )
