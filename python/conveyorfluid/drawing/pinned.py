"""The layout of a model that gives `x` and `y` for some or all of its elements."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from .graph import Geometry, Graph, Points, along, length_of
from .layered import PAGE_WIDTH
from .racetrack import Block

_LOOSE_STEP = 45.0


def pinned(
    graph: Graph, places: Mapping[str, tuple[float, float]], blocks: Mapping[int, Block]
) -> Geometry:
    """`places` has y upwards, and a segment's place is its middle. At least two must differ."""
    names = graph.stations + [run.segment for run in graph.runs]
    first = len(graph.stations)
    known = [at for at, name in enumerate(names) if name is not None and name in places]
    points = np.zeros((len(names), 2))
    points[known] = _scaled(np.array([places[str(names[at])] for at in known]) * [1, -1])
    _settle(graph, points, known)
    belts, links, seen = {}, [], Counter[frozenset[int]]()
    for at, run in enumerate(graph.runs, first):
        tail, head = points[run.tail], points[run.head]
        if run.tail in blocks:
            tail = tail + blocks[run.tail].foot_of(run.receiver, False)[0]
        if run.head in blocks:
            head = head + blocks[run.head].foot_of(run.sender, True)[0]
        middle = [points[at]]
        if at not in known:
            # Runs between the same two stations bow out to alternate sides.
            twins = seen[pair := frozenset((run.tail, run.head))]
            seen[pair] += 1
            across = (head - tail)[::-1] * [1, -1] * (1 if run.tail < run.head else -1)
            bow = 26 * ((twins + 1) // 2) * (-1) ** twins / max(float(np.hypot(*across)), 1)
            middle = [tail + share * (head - tail) + bow * across for share in (0.2, 0.8)]
        if np.hypot(*(head - tail)) < 1:
            far = points[at] if np.hypot(*(points[at] - tail)) > 1 else tail + np.array([0, -40])
            side = (far - tail)[::-1] * [0.4, -0.4]
            middle = [far - side, far + side]
        line = np.array([tail, *middle, head])
        links.append(line)
        if run.segment is not None:
            belts[run.segment] = _trimmed(line)
    return Geometry(points[:first], belts, links)


def _scaled(given: Points) -> Points:
    """To the page, or up to three pages across where that parts close neighbours."""
    from scipy.spatial import KDTree

    distinct = np.unique(given, axis=0)
    scale = float(1 / (np.ptp(distinct, axis=0) / [PAGE_WIDTH, 0.7 * PAGE_WIDTH]).max())
    page = (distinct - distinct.min(axis=0)) * scale
    near = float(np.median(KDTree(page).query(page, k=2)[0][:, 1]))
    return np.asarray((given - distinct.min(axis=0)) * scale * min(3, max(1, 50 / max(near, 1))))


def _settle(graph: Graph, points: Points, known: list[int]) -> None:
    """Place the rest by least squares, each a step downstream of what feeds it."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import lsqr

    loose = sorted(set(range(len(points))) - set(known))
    hops, steps, placed = [], [], set(known)
    leaving, arriving = Counter[int](), Counter[int]()
    for at, run in enumerate(graph.runs, len(graph.stations)):
        hops += [(run.tail, at), (at, run.head)]
        for seen, station in ((leaving, run.tail), (arriving, run.head)):
            fan = ((seen[station] + 1) // 2) * (-1) ** seen[station]
            steps.append([_LOOSE_STEP, _LOOSE_STEP * fan])
            seen[station] += at not in placed
    if not loose or not hops:
        return
    rows = np.repeat(np.arange(len(hops)), 2)
    shape = (len(hops), len(points))
    spans = coo_array((np.tile([-1.0, 1.0], len(hops)), (rows, np.ravel(hops))), shape).tocsc()
    wanted = np.array(steps) - spans @ points
    for axis in (0, 1):
        points[loose, axis] = lsqr(spans[:, loose], wanted[:, axis], atol=1e-10, btol=1e-10)[0]


def _trimmed(line: Points) -> Points:
    """The polyline less a little at each end, to leave room for the stations."""
    total = length_of(line)
    cut = min(0.2, 11 / total)
    corners = [length_of(line[: end + 1]) / total for end in range(1, len(line) - 1)]
    return along(line, [cut, *(share for share in corners if cut < share < 1 - cut), 1 - cut])
