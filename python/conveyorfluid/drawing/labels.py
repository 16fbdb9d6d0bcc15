"""Places names so that none overlaps another, a belt or a symbol."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from .graph import Points, along, length_of

MOST_CHARACTERS = 32
_CELL = 24.0
# One of these in a name would spoil a whole SVG chart.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Box = tuple[float, float, float, float]


class Label(NamedTuple):
    """`x` and `y` are the middle of the text. An `upright` one reads up the page."""

    name: str
    text: str
    x: float
    y: float
    width: float
    upright: bool = False

    def box(self, size: float) -> Box:
        across, down = (
            (0.6 * size, self.width / 2) if self.upright else (self.width / 2, 0.6 * size)
        )
        return self.x - across, self.y - down, self.x + across, self.y + down


def shortened(name: str, most: int = MOST_CHARACTERS) -> str:
    """Cut in the middle, since names that share a start differ at the end."""
    name = _NOT_XML.sub("\ufffd", name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - (most + 1) // 2 :]}"


def text_width(text: str, size: float) -> float:
    """An upper estimate for DejaVu Sans, the widest font that draws it."""

    def width(mark: str) -> float:
        if mark in "mwMW@%…" or unicodedata.east_asian_width(mark) in "WF":
            return 1.05
        if mark in "fijlrtI .,:;'()[]-/":
            return 0.38
        return 0.78 if mark.isupper() or mark in "<>=+&#~^" else 0.64

    return size * sum(map(width, text))


class _Boxes:
    """Rectangles, hashed by the cells they touch."""

    def __init__(self) -> None:
        self._cells: dict[tuple[int, int], list[Box]] = defaultdict(list)

    @staticmethod
    def _keys(box: Box) -> Iterator[tuple[int, int]]:
        left, top, right, bottom = (int(edge // _CELL) for edge in box)
        return product(range(left, right + 1), range(top, bottom + 1))

    def add(self, box: Box) -> None:
        for key in self._keys(box):
            self._cells[key].append(box)

    def add_line(self, line: Points, half: float) -> None:
        count = min(400, 2 + int(length_of(line) / 5))
        for x, y in along(line, np.linspace(0, 1, count)).tolist():
            self.add((x - half, y - half, x + half, y + half))

    def hits(self, box: Box) -> int:
        return sum(
            other[0] < box[2] and box[0] < other[2] and other[1] < box[3] and box[1] < other[3]
            for key in self._keys(box)
            for other in self._cells.get(key, ())
        )


class Labeller:
    """Takes names in order of importance. A name with no free spot is left out."""

    def __init__(self, size: float, belts: list[Points], links: list[Points]) -> None:
        self._size, self._solid, self._lines = size, _Boxes(), _Boxes()
        self.labels: list[Label] = []
        for belt in belts:
            self._solid.add_line(belt, 5)
        for link in links:
            self._lines.add_line(link, 1.5)

    def reserve(self, point: Points, outline: Points) -> None:
        (x, y), (across, down) = point, outline.max(axis=0)
        self._solid.add((x - across, y - down, x + across, y + down))

    def by_node(self, name: str, point: Points, reach: Points, sides: str) -> None:
        """`reach` is half the symbol's size. `sides` says where to try first: l, r, a or b."""
        across = text_width(shortened(name), self._size) / 2 + reach[0] + 3
        down = 0.6 * self._size + max(reach[1], 5) + 0.5
        offsets = {"l": (-across, 0), "r": (across, 0), "a": (0, -down), "b": (0, down)}
        corners = [
            (x * s * across, y * down) for s in (0.5, 0.85) for y in (1, -1) for x in (1, -1)
        ]
        self._place(name, point + np.array([offsets[side] for side in sides] + corners))

    def by_belt(self, name: str, belt: Points) -> None:
        half = np.array([text_width(shortened(name), self._size) / 2 + 1, 0.6 * self._size])
        spots = []
        for share in (0.5, 0.3, 0.7):
            before, middle, after = along(belt, [share - 0.01, share, share + 0.01])
            normal = (after - before)[::-1] * [1, -1] / max(np.hypot(*(after - before)), 1e-9)
            normal *= -1 if normal[1] > 0 else 1
            reach = float(np.abs(normal) @ (half + 5.2))
            spots += [middle + normal * reach, middle - normal * reach]
        self._place(name, np.array(spots))

    def beyond(self, name: str, point: Points, outward: Points) -> None:
        """Past the end of a spur, and running away from the track so that neighbours fit."""
        text = shortened(name)
        width, upright = text_width(text, self._size), bool(abs(outward[1]) > abs(outward[0]))
        x, y = point + np.sign(outward) * [not upright, upright] * (12 + width / 2)
        if not self._solid.hits(Label(name, text, x, y, width, upright).box(self._size)):
            self.at(name, np.array([x, y]), upright)

    def at(self, name: str, point: Points, upright: bool = False) -> None:
        """At a spot that is known to be free."""
        text = shortened(name)
        label = Label(
            name, text, float(point[0]), float(point[1]), text_width(text, self._size), upright
        )
        self._solid.add(label.box(self._size))
        self.labels.append(label)

    def _place(self, name: str, spots: Points) -> None:
        text = shortened(name)
        width, high = text_width(text, self._size), 0.6 * self._size
        boxes = [(x - width / 2 - 1, y - high, x + width / 2 + 1, y + high) for x, y in spots]
        free = [box for box in boxes if not self._solid.hits(box)]
        if free:
            left, top, right, bottom = best = min(free, key=self._lines.hits)
            self._solid.add(best)
            self.labels.append(Label(name, text, (left + right) / 2, (top + bottom) / 2, width))
