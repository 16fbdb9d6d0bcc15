"""The history of one replication."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, suggestion
from ..model.nodes import BatchPlace
from ..model.petri import PetriNet
from .tally import Floats, Layout


class _Rows:
    """Rows that start with an index and a time, grouped by the index."""

    def __init__(self, flat: Floats, width: int) -> None:
        rows = flat.reshape(-1, width)
        self._rows = rows[np.argsort(rows[:, 0], kind="stable")]
        self._indices = self._rows[:, 0].copy()

    def of(self, index: int) -> Floats:
        first, last = np.searchsorted(self._indices, [index, index + 1])
        return self._rows[first:last, 1:]

    def settled(self, index: int) -> Floats:
        """The last row of each instant."""
        rows = self.of(index)
        return rows.compress(np.append(np.diff(rows[:, 0]) > 0, True), axis=0)


class History:
    """One element over time. Flows hold from each `time` to the next, and `content` is linear.

    `rate` is what a source offers, a junction or sink may pass, or a segment can carry.
    """

    def __init__(
        self, time: Floats, inflow: Floats, outflow: Floats, content: Floats, rate: Floats
    ) -> None:
        self.time, self.inflow, self.outflow = time, inflow, outflow
        self.content, self.rate = content, rate

    def _integral(self, flow: Floats) -> Floats:
        return np.concatenate([[0.0], np.cumsum(flow[:-1] * np.diff(self.time))])

    @property
    def entered(self) -> Floats:
        """The items that have come in by each `time`."""
        return self._integral(self.inflow)

    @property
    def left(self) -> Floats:
        return self._integral(self.outflow)


class SegmentHistory(History):
    """Also the belt's real `speed`, its `exit_density`, and whether the lane is `full`."""

    def __init__(self, belt: BatchPlace, rows: Floats, corners: Floats) -> None:
        time, inflow, outflow, content, self.speed, self.exit_density, full = rows.T
        capacity = np.full(len(time), belt.speed * belt.density)
        super().__init__(time, inflow, outflow, content, capacity)
        self.full = full > 0
        self._belt, self._travel = belt, self._integral(self.speed)
        # The corners come in pairs, each the two ends of a stretch of time with accumulation.
        self._from, self._to = corners[0::2], corners[1::2]

    def accumulation(self, times: ArrayLike) -> Floats:
        """The length of the accumulation at each of the times."""
        at = np.asarray(times, dtype=np.float64)
        if not len(self._from):
            return np.zeros(at.shape)
        piece = np.searchsorted(self._from[:, 0], at, side="right") - 1
        (start, first), (end, last) = self._from[piece].T, self._to[piece].T
        inside = (piece >= 0) & ((at < end) | (np.minimum(at, end) >= self.time[-1]))
        share = np.clip((at - start) / np.where(end > start, end - start, 1), 0, 1)
        return np.where(inside, first + share * (last - first), 0.0)

    def batches(self, time: float) -> Floats:
        """Rows of start, end and density, measured from the entrance. Gaps are left out."""
        length, density = self._belt.length, self._belt.density
        packed = length - float(self.accumulation(time))
        travel = np.interp(time, self.time, self._travel)
        first = max(0, int(np.searchsorted(self._travel, travel - packed, side="right")) - 1)
        last = int(np.searchsorted(self.time, time, side="right"))
        edges = np.append(travel - self._travel[first:last], 0).clip(0, packed).tolist()
        rows = [[packed, length, density]] if packed < length else []
        for at, (end, start) in enumerate(pairwise(edges), first):
            if end > start and self.inflow[at] > 0:
                laid = self.inflow[at] / self.speed[at]
                if rows and rows[-1][0] == end and abs(rows[-1][2] - laid) < 1e-9 * density:
                    rows[-1][0] = start
                else:
                    rows.append([start, end, laid])
        return np.array(rows[::-1]).reshape(-1, 3)


class Trace:
    """`trace[name]` is the History of an element, from time 0 to `end`, warm-up included."""

    def __init__(self, net: PetriNet, layout: Layout, flat: Mapping[str, Floats]) -> None:
        self._net, self._layout = net, layout
        self._segments = _Rows(flat["trace_segments"], 8)
        self._corners = _Rows(flat["trace_accumulation"], 3)
        self._hubs = _Rows(flat["trace_hubs"], 6)
        self._firings = _Rows(flat["trace_firings"], 2)
        self.end = float(flat["totals"][0])

    def __getitem__(self, name: str) -> History:
        if name in self._layout.segments:
            return self.segment(name)
        hub = self._index(name, self._layout.hubs | self._layout.segments)
        time, inflow, outflow, content, rate = self._hubs.settled(hub).T
        return History(time, inflow, outflow, content, rate)

    def segment(self, name: str) -> SegmentHistory:
        index, belt = self._index(name, self._layout.segments), self._net._nodes[name]
        assert isinstance(belt, BatchPlace)
        return SegmentHistory(belt, self._segments.settled(index), self._corners.of(index))

    def firings(self, transition: str) -> Floats:
        """The times at which a discrete transition fired."""
        return self._firings.of(self._index(transition, self._layout.transitions))[:, 0]

    @staticmethod
    def _index(name: str, known: Mapping[str, int]) -> int:
        if name not in known:
            raise InputError(f"the trace has no '{name}' of that kind. {suggestion(name, known)}")
        return known[name]
