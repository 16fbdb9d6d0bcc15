"""The history of one replication."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..engines.fluid.recording import Columns, Recording
from ..errors import InputError, suggestion
from ..model.nodes import BatchPlace
from ..statistics import Floats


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

    @property
    def unused(self) -> Floats:
        """What `rate` allowed beyond the inflow, by each `time`. At a source it is the loss."""
        return self._integral((self.rate - self.inflow).clip(0))


class SegmentHistory(History):
    """Also the belt's real `speed`, its `travel`, its `exit_density`, and whether it is `full`."""

    def __init__(self, belt: BatchPlace, rows: Columns, corners: Floats) -> None:
        time, self.speed, self.exit_density = rows["time"], rows["speed"], rows["exit_density"]
        capacity = np.full(len(time), belt.speed * belt.density)
        super().__init__(time, rows["inflow"], rows["outflow"], rows["content"], capacity)
        self.full = rows["full"] > 0
        self._belt, self.travel = belt, self._integral(self.speed)
        # The corners come in pairs, each the two ends of a stretch of time with accumulation.
        self._from, self._to = corners[0::2], corners[1::2]

    def accumulation(self, times: ArrayLike) -> Floats:
        """The length of the accumulation at each of the times."""
        at = np.asarray(times, dtype=np.float64)
        if not len(self._from):
            return np.zeros(at.shape)
        piece = np.searchsorted(self._from[:, 0], at, side="right") - 1
        (start, first), (end, last) = self._from[piece].T, self._to[piece].T
        # A stretch's end is a sum, so the last can fall a rounding error short of the run's.
        reach = end + 1e-12 * self.time[-1]
        inside = (piece >= 0) & ((at < end) | (reach >= self.time[-1]))
        share = np.clip((at - start) / np.where(end > start, end - start, 1), 0, 1)
        return np.where(inside, first + share * (last - first), 0.0)

    @property
    def accumulation_corners(self) -> Floats:
        """Rows of time and length, with straight lines between. A jump has two rows."""
        rows = np.zeros((len(self._from), 4, 2))
        rows[:, :2, 0], rows[:, 2:, 0] = self._from[:, :1], self._to[:, :1]
        rows[:, 1, 1], rows[:, 2, 1] = self._from[:, 1], self._to[:, 1]
        # The length is 0 between stretches, unless one begins where the last ended.
        tolerance = 1e-12 * self.time[-1]
        keep = np.ones(rows.shape[:2], dtype=bool)
        keep[1:, 0] = self._from[1:, 0] - self._to[:-1, 0] > tolerance
        keep[:, 3] = np.append(self._from[1:, 0], self.time[-1]) - self._to[:, 0] > tolerance
        corners = np.vstack([[0.0, 0.0], rows[keep]])
        return np.vstack([corners, [self.time[-1], corners[-1, 1]]])

    def density(self, times: ArrayLike, positions: ArrayLike) -> Floats:
        """A row for each time, and a column for each distance from the entrance."""
        at = np.atleast_1d(np.asarray(times, dtype=np.float64))[:, None]
        places = np.atleast_1d(np.asarray(positions, dtype=np.float64))
        # What lies at a place came in when the belt had travelled that much less.
        row = np.searchsorted(self.travel, np.interp(at, self.time, self.travel) - places) - 1
        laid = self.inflow / np.where(self.speed > 0, self.speed, np.inf)
        packed = places > self._belt.length - self.accumulation(at[:, 0])[:, None]
        return np.where(packed, self._belt.density, np.where(row >= 0, laid[row], 0.0))

    def batches(self, time: float) -> Floats:
        """Rows of start, end and density, measured from the entrance. Gaps are left out."""
        length, density = self._belt.length, self._belt.density
        packed = length - float(self.accumulation(time))
        travel = np.interp(time, self.time, self.travel)
        first = max(0, int(np.searchsorted(self.travel, travel - packed, side="right")) - 1)
        last = int(np.searchsorted(self.time, time, side="right"))
        edges = np.append(travel - self.travel[first:last], 0).clip(0, packed).tolist()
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

    def __init__(self, recording: Recording) -> None:
        self._recording, self.end = recording, recording.end

    def __getitem__(self, name: str) -> History:
        if name in self._recording.belts:
            return self.segment(name)
        return History(**self._recording.flows(_known(name, self._recording.elements)))

    def segment(self, name: str) -> SegmentHistory:
        recording = self._recording
        belt = recording.belts[_known(name, recording.belts)]
        return SegmentHistory(belt, recording.flows(name), recording.accumulation(name))

    def firings(self, transition: str) -> Floats:
        """The times at which a discrete transition fired."""
        return self._recording.firings(_known(transition, self._recording.transitions))

    def stops(self, name: str) -> Floats:
        """Rows of start and end: when a breakdown or a control had an element stopped."""
        return self._recording.stops(_known(name, self._recording.elements))


def _known(name: str, names: Collection[str]) -> str:
    if name not in names:
        raise InputError(f"the trace has no '{name}' of that kind. {suggestion(name, names)}")
    return name
