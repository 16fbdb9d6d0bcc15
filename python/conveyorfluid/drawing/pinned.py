"""The layout of a model that gives `x` and `y`, or a `path`, for some or all of its elements."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from .graph import Geometry, Graph, Points, Run, along, bend, length_of
from .layered import PAGE_WIDTH
from .spurs import Track

# The pixels of a unit of length where nothing asks for others.
USUAL_SCALE = 10.0
_MOST_PAGES = 3
_LOOSE_STEP = 45.0
_NEAREST, _COMFORTABLE = 30.0, 50.0
_BEND = 24.0


class Frame(NamedTuple):
    """From the model's places, with y upwards, to pixels that count from a `corner`."""

    scale: float
    corner: Points

    @classmethod
    def around(cls, places: Collection[Any], scale: float | None, usual: bool) -> "Frame":
        """`usual` prefers the scale at which a sorter's fixed size was placed among the rest."""
        if not places:
            return cls(scale or USUAL_SCALE, np.zeros(2))
        points = np.array(list(places)) * [1, -1]
        scale = scale or fitting_scale(points, usual)
        return cls(scale, points.min(axis=0) * scale)

    def pixels(self, places: Any) -> Points:
        return np.asarray(np.array(places) * [1, -1] * self.scale - self.corner)


def fitting_scale(points: Points, usual: bool) -> float:
    """To the page, or up to three pages across where that parts close neighbours."""
    from scipy.spatial import KDTree

    if len(distinct := np.unique(points, axis=0)) < 2:
        return USUAL_SCALE
    scale = float(1 / (np.ptp(distinct, axis=0) / [PAGE_WIDTH, 0.7 * PAGE_WIDTH]).max())
    near = float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))
    if usual and near * USUAL_SCALE >= _NEAREST and _MOST_PAGES * scale >= USUAL_SCALE:
        return USUAL_SCALE
    return scale * min(_MOST_PAGES, max(1, _COMFORTABLE / max(near * scale, 1)))


def stacked(spots: Mapping[str, Points]) -> dict[str, Points]:
    """Elements that share a spot, as those of a range do, stand in a column around it."""
    sharing = defaultdict(list)
    for name, spot in spots.items():
        sharing[tuple(spot)].append(name)
    return {
        name: spots[name] + [0, (at - (len(names) - 1) / 2) * (28 if len(names) > 8 else 46)]
        for names in sharing.values()
        for at, name in enumerate(names)
    }


def pinned(
    graph: Graph,
    spots: Mapping[str, Points],
    lines: Mapping[str, Points],
    tracks: Mapping[int, Track],
) -> Geometry:
    """In pixels. A segment's spot is its middle, unless `lines` has its whole course."""
    names = graph.nodes + [run.segment for run in graph.runs]
    known = {at: spots[name] for at, name in enumerate(names) if name is not None and name in spots}
    for at, run in enumerate(graph.runs, first := len(graph.nodes)):
        if run.segment is not None and run.segment in lines:
            line = lines[run.segment]
            known |= {run.tail: line[0], at: line[0], run.head: line[-1]}
    feet = [_feet(run, tracks) for run in graph.runs]
    points = _settled(graph, known, feet)
    belts, links, seen = {}, [], Counter[frozenset[int]]()
    for at, run in enumerate(graph.runs, first):
        if run.segment is not None and run.segment in lines:
            belts[run.segment] = lines[run.segment]
            continue
        tail, head = points[[run.tail, run.head]] + feet[at - first]
        middle = [points[at]]
        if at not in known:
            # Runs between the same two spots bow out to alternate sides.
            twins = seen[pair := frozenset((run.tail, run.head))] * (not feet[at - first].any())
            seen[pair] += 1
            across = (head - tail)[::-1] * [1, -1] * (1 if run.tail < run.head else -1)
            bow = 26 * ((twins + 1) // 2) * (-1) ** twins / max(float(np.hypot(*across)), 1)
            middle = [tail + share * (head - tail) + bow * across for share in (0.2, 0.8)]
        elif (belt := _level(tail, points[at], head)) is not None:
            belts[str(run.segment)] = belt
            links += [bend(tail, belt[0]), bend(belt[1], head)]
            continue
        if np.hypot(*(head - tail)) < 1:
            if run.segment is None:  # Two courses meet.
                continue
            far = points[at] if np.hypot(*(points[at] - tail)) > 1 else tail + np.array([0, -40])
            side = (far - tail)[::-1] * [0.4, -0.4]
            middle = [far - side, far + side]
        line = np.array([tail, *middle, head])
        if run.segment is None:
            links.append(line)
        else:
            belt = belts[run.segment] = _trimmed(line)
            links += [np.array([tail, belt[0]]), np.array([belt[-1], head])]
    return Geometry(points[:first], belts, links)


def _feet(run: Run, tracks: Mapping[int, Track]) -> Points:
    """How far a run's two ends lie from their nodes, which is not at all but on a sorter."""
    feet = np.zeros((2, 2))
    if run.tail in tracks:
        feet[0] = tracks[run.tail].foot_of(run.receiver, False)[0]
    if run.head in tracks:
        feet[1] = tracks[run.head].foot_of(run.sender, True)[0]
    return feet


def _level(tail: Points, middle: Points, head: Points) -> Points | None:
    """A level belt about its middle, if that lies well between its ends and off their line."""
    (x, y), (u, v) = middle - tail, head - middle
    half = min(abs(x), abs(u)) - _BEND
    if x * u <= 0 or half < _BEND or abs(x * v - y * u) < 2 * np.hypot(x + u, y + v):
        return None
    return np.asarray(middle + np.outer([-half, half], [np.sign(x), 0]))


def _settled(graph: Graph, known: Mapping[int, Points], feet: list[Points]) -> Points:
    """Place the rest by least squares, each a step downstream of what feeds it."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import lsqr

    points = np.zeros((len(graph.nodes) + len(graph.runs), 2))
    points[list(known)] = list(known.values())
    loose = sorted(set(range(len(points))) - set(known))
    hops, steps = [], []
    leaving, arriving = Counter[int](), Counter[int]()
    for at, (run, (start, end)) in enumerate(zip(graph.runs, feet, strict=True), len(graph.nodes)):
        hops += [(run.tail, at), (at, run.head)]
        for seen, node, offset in ((leaving, run.tail, start), (arriving, run.head, -end)):
            fan = ((seen[node] + 1) // 2) * (-1) ** seen[node]
            steps.append(offset + [_LOOSE_STEP, _LOOSE_STEP * fan])  # noqa: RUF005 (an array)
            seen[node] += at not in known
    if not loose or not hops:
        return points
    rows = np.repeat(np.arange(len(hops)), 2)
    shape = (len(hops), len(points))
    spans = coo_array((np.tile([-1.0, 1.0], len(hops)), (rows, np.ravel(hops))), shape).tocsc()
    wanted = np.array(steps) - spans @ points
    for axis in (0, 1):
        points[loose, axis] = lsqr(spans[:, loose], wanted[:, axis], atol=1e-10, btol=1e-10)[0]
    return points


def _trimmed(line: Points) -> Points:
    """The polyline less a little at each end, to leave room for the nodes."""
    total = length_of(line)
    cut = min(0.2, 14 / total)
    corners = [length_of(line[: end + 1]) / total for end in range(1, len(line) - 1)]
    return along(line, [cut, *(share for share in corners if cut < share < 1 - cut), 1 - cut])
