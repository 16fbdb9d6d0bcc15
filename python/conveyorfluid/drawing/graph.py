"""A network as nodes and the runs between them, which is how a layout drawing reads."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.elements import Element, Segment, Sorter, branches
from ..model.graph import feeders

Points = NDArray[np.float64]


class Run(NamedTuple):
    """A segment between two nodes, or a plain connection if `segment` is None.

    `sender` is the element that comes into the head, and `receiver` the one that leaves the tail.
    """

    tail: int
    head: int
    segment: str | None
    sender: str
    receiver: str


class Graph(NamedTuple):
    """A node is any element but a segment, or a nameless joint between segments."""

    nodes: list[str | None]
    runs: list[Run]


class Geometry(NamedTuple):
    """Pixels, with y downwards. Belts and links are polylines in the direction of flow."""

    nodes: Points
    belts: dict[str, Points]
    links: list[Points]
    # The nodes that are drawn half turned round, because the flow there is to the left.
    turned: frozenset[int] = frozenset()


def path_of(element: Element) -> tuple[tuple[float, float], ...] | None:
    return element.path if type(element) is Segment or type(element) is Sorter else None


def graph_of(elements: Mapping[str, Element]) -> Graph:
    """Connections to anything outside `elements` are left out."""
    targets = {n: [to for to in branches(e) if to in elements] for n, e in elements.items()}
    senders = feeders(targets)
    nodes: list[str | None] = [n for n, e in elements.items() if not isinstance(e, Segment)]
    entry = {str(name): at for at, name in enumerate(nodes)}
    exit_ = dict(entry)
    segments = [name for name in elements if name not in entry]

    def joint() -> int:
        nodes.append(None)
        return len(nodes) - 1

    # An end with one neighbour shares that neighbour's node, unless it has a place of its own.
    for name in segments:
        if len(targets[name]) != 1 or path_of(elements[name]):
            exit_[name] = joint()
    for name in segments:
        shared = len(senders[name]) == 1 and senders[name][0] in exit_
        shared = shared and not path_of(elements[name])
        entry[name] = exit_[senders[name][0]] if shared else joint()
    for name in segments:
        if name not in exit_:
            target = targets[name][0]
            circles = isinstance(elements[target], Sorter) and entry[name] == entry[target]
            exit_[name] = joint() if circles else entry[target]
    runs = [Run(entry[name], exit_[name], name, name, name) for name in segments]
    for name, receivers in targets.items():
        runs += [
            Run(exit_[name], entry[to], None, name, to)
            for to in receivers
            if exit_[name] != entry[to]
        ]
    return Graph(nodes, runs)


def neighbourhood(elements: Mapping[str, Element], centre: str, most: int) -> dict[str, Element]:
    """The `most` elements nearest to one, upstream and downstream, in the model's order."""
    if len(elements) <= most:
        return dict(elements)
    senders = feeders({name: branches(each) for name, each in elements.items()})
    kept, waiting = {centre}, deque([centre])
    while waiting and len(kept) < most:
        name = waiting.popleft()
        for other in (*branches(elements[name]), *senders[name]):
            if other not in kept and len(kept) < most:
                kept.add(other)
                waiting.append(other)
    return {name: each for name, each in elements.items() if name in kept}


def along(line: Points, shares: Points | list[float]) -> Points:
    """The points at these shares of a polyline's length."""
    marks = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])
    at = np.asarray(shares) * marks[-1]
    return np.column_stack([np.interp(at, marks, line[:, 0]), np.interp(at, marks, line[:, 1])])


def length_of(line: Points) -> float:
    return float(np.hypot(*np.diff(line, axis=0).T).sum())


def bend(start: Points, end: Points) -> Points:
    """An S-curve that leaves and arrives level."""
    if abs(start[1] - end[1]) < 0.5:
        return np.array([start, end])
    share = np.linspace(0, 1, 13)
    across = 1.5 * share * (1 - share) + share**3
    down = share**2 * (3 - 2 * share)
    return np.asarray(start + np.column_stack([across, down]) * (end - start))


def arrowhead(line: Points, share: float = 0.5, size: float = 3.0) -> Points:
    """A chevron that points along a polyline."""
    before, tip = along(line, [share - 1e-3, share])
    ahead = size * (tip - before) / max(float(np.hypot(*(tip - before))), 1e-12)
    side = ahead[::-1] * [1, -1]
    return np.array([tip - ahead / 2 + side, tip + ahead / 2, tip - ahead / 2 - side])
