"""`Diagram`: a network laid out and labelled, ready for any renderer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..model.elements import KIND_OF, Element, Junction, Segment, Sink, Sorter, Station
from .graph import Points, arrowhead, neighbourhood
from .labels import Label, Labeller, shortened, text_width
from .layout import Layout

__all__ = ["MOST_DRAWN", "Diagram", "arrowhead", "draw"]

MOST_DRAWN = 600
SORTER_WIDTH, LANE_WIDTH, BELT_WIDTH = 12.0, 10.0, 6.0
_MARGIN = 14.0
# Past this many, junctions that only join conveyors are dots without names.
_MOST_PLAIN_NAMED = 30


@dataclass
class Diagram:
    """In pixels from the top left. `symbols` are outlines, and `links` include arrowheads.

    A sorter is among the `belts`. It is not to scale, so `marks` pairs distances along it with
    shares of its line. `hanging` are the elements that take their place from a sorter.

    `placed` says whether the model's own places were used. Either way a unit of length takes
    `scale` pixels, and the top left corner lies `origin` pixels from the model's (0, 0).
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
    hanging: frozenset[str]
    placed: bool
    scale: float
    origin: Points

    def shape(self, name: str) -> Points:
        return self.belts[name] if name in self.belts else self.symbols[name]

    def place(self, name: str) -> Points:
        """The `x` and `y` that would put an element where it is."""
        shape = self.shape(name)
        return np.asarray(((shape.min(0) + shape.max(0)) / 2 + self.origin) * [1, -1] / self.scale)


def _is_plain(element: Element) -> bool:
    return isinstance(element, Junction) and not (
        element.limited or element.buffer or element.breakdowns
    )


def _symbol(element: Element, on_spur: bool) -> Points:
    """A source is a circle, a sink a square, a station a bench, and a junction a diamond or dot."""
    if isinstance(element, Station):
        x, y = (7.0, 9.0) if on_spur else (13.0, 7.0)
        return np.array([[-x, -y], [x, -y], [x, y], [-x, y]])
    if on_spur and isinstance(element, Sink) and element.buffer:
        return np.array([[-5.5, -9.5], [5.5, -9.5], [5.5, 9.5], [-5.5, 9.5]])
    corners, radius, turn = 16, 3.2 if _is_plain(element) else 6.5, 0.0
    if isinstance(element, Sink):
        corners, radius, turn = 4, 8.5, np.pi / 4
    elif isinstance(element, Junction) and not _is_plain(element):
        corners, radius = 4, 8.0
    angles = turn + np.arange(corners) * 2 * np.pi / corners
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])


def draw(
    everything: Mapping[str, Element],
    centre: str | None = None,
    most: int = MOST_DRAWN,
    scale: float | None = None,
) -> Diagram:
    """Lay out a network, or the `most` elements of it nearest to `centre`.

    Elements that have places are fitted to a page, unless `scale` fixes the pixels of a unit.
    """
    elements = neighbourhood(everything, centre or next(iter(everything)), most)
    size = 14.0 if len(elements) <= 30 else 11.0
    plain = {name for name, each in elements.items() if _is_plain(each)}
    named = [name for name in elements if len(plain) <= _MOST_PLAIN_NAMED or name not in plain]
    widths = {name: text_width(shortened(name), size) for name in named}
    laid = Layout(elements, widths, scale)
    outlines = {name: _symbol(elements[name], name in laid.outward) for name in laid.nodes}

    labeller = Labeller(size, list(laid.belts.values()), laid.links)
    for name, point in laid.nodes.items():
        labeller.reserve(point, outlines[name])
    in_order = sorted(named, key=lambda name: (name != centre, name in plain, name in outlines))
    for name in sorted(in_order, key=lambda name: name not in laid.outward):
        laid.label(name, labeller, outlines.get(name), size)

    labels = labeller.labels
    corners = [np.reshape(each.box(size), (2, 2)) for each in labels]
    everywhere = np.vstack([*laid.nodes.values(), *laid.belts.values(), *laid.links, *corners])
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
        symbols={name: outlines[name] + point - origin for name, point in laid.nodes.items()},
        links=[link - origin for link in laid.links],
        labels=[t._replace(x=t.x - origin[0], y=t.y - origin[1]) for t in labels],
        unlabelled=len(elements) - len(labels),
        omitted=len(everything) - len(elements),
        hanging=frozenset(laid.outward),
        placed=laid.placed,
        scale=laid.frame.scale,
        origin=origin + laid.frame.corner,
    )


def _thickness(belt: Element) -> float:
    if isinstance(belt, Sorter):
        return SORTER_WIDTH
    return LANE_WIDTH if isinstance(belt, Segment) and belt.accumulating else BELT_WIDTH
