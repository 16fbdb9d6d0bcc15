"""The automatic layout: flow runs from left to right, and a long network snakes down the page."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import combinations, pairwise

import numpy as np

from .graph import Geometry, Graph, Points, bend
from .ordering import Grid, arrange
from .racetrack import Block, Port

PAGE_WIDTH = 1000.0
_FOLD_PAST = 1500.0
_BAND_GAP = 54.0
_TURN_GAP = 9.0
_LONG_LEG = 350.0


def layered(
    graph: Graph,
    widths: Mapping[str, float],
    lengths: Mapping[str, float],
    blocks: Mapping[int, Block],
) -> Geometry:
    """`widths` is the room that each label needs, and `lengths` the real length of each segment.

    `blocks` are the nodes that are sorters.
    """
    return _Layered(graph, arrange(graph), widths, lengths, blocks).geometry()


def _longest_leg(line: Points) -> tuple[Points, Points, Points] | None:
    """A line before, along and after its longest straight, if that is long."""
    legs = np.diff(line, axis=0)
    at = int(np.abs(legs[:, 0]).argmax())
    if abs(legs[at, 0]) < _LONG_LEG:
        return None
    leg = line[at] + np.outer([0.04, 0.96], legs[at])
    return np.vstack([line[: at + 1], leg[0]]), leg, np.vstack([leg[1], line[at + 1 :]])


class _Layered:
    def __init__(
        self,
        graph: Graph,
        grid: Grid,
        widths: Mapping[str, float],
        lengths: Mapping[str, float],
        blocks: Mapping[int, Block],
    ) -> None:
        self.graph, self.grid, self.blocks = graph, grid, blocks
        self.leads = self._connect()
        flip = self._crossings(1) > self._crossings(-1)
        order = {slot: (part, -at if flip else at) for slot, (part, at) in grid.order.items()}
        self.hops = [hop for chain in grid.chains for hop in pairwise(chain)]
        self.columns: dict[int, list[int]] = defaultdict(list)
        for slot in sorted(grid.column, key=order.__getitem__):
            self.columns[grid.column[slot]].append(slot)
        self.belt_slots = {
            run.segment: chain[1 + 2 * (max(0, len(chain) - 2) // 4)]
            for run, chain in zip(graph.runs, grid.chains, strict=True)
            if run.segment is not None
        }
        self.solid = {*range(len(graph.nodes)), *self.belt_slots.values()}
        self._measure(widths, lengths)
        self.band = self._fold()
        self.y = self._rows(28.0 if max(map(len, self.columns.values())) > 8 else 46.0)
        self._place_columns()

    def _connect(self) -> dict[tuple[int, int], Points]:
        """For a sorter and a slot beside it, the way from its track to its edge."""
        ports: dict[int, dict[int, Port]] = {slot: {} for slot in self.blocks}
        for run, chain in zip(self.graph.runs, self.grid.chains, strict=True):
            for slot, beside, edge in ((chain[0], chain[1], 1), (chain[-1], chain[-2], -1)):
                if slot in ports:
                    incoming = slot == run.head
                    ports[slot][beside] = Port(
                        run.sender if incoming else run.receiver, incoming, edge
                    )
        for slot, block in self.blocks.items():
            block.connect(list(ports[slot].values()))
        return {
            (slot, beside): self.blocks[slot].ports[port]
            for slot, each in ports.items()
            for beside, port in each.items()
        }

    def _crossings(self, way: int) -> int:
        """Among the lines into sorters, if the rows keep their order (1) or are mirrored (-1)."""
        ends = defaultdict(list)
        for (slot, beside), lead in self.leads.items():
            ends[slot, self.grid.column[beside]].append((lead[-1, 1], self.grid.order[beside][1]))
        return sum(
            way * (a[0] - b[0]) * (a[1] - b[1]) < 0
            for each in ends.values()
            for a, b in combinations(each, 2)
        )

    def _extent(self, slot: int, side: int) -> float:
        return self.blocks[slot].extent(side) if slot in self.blocks else 0.0

    def _rise(self, slot: int, beside: int) -> float:
        return float(self.leads[slot, beside][-1, 1]) if (slot, beside) in self.leads else 0.0

    def _measure(self, widths: Mapping[str, float], lengths: Mapping[str, float]) -> None:
        """The width of each column, the gap after it, and its share of any room to spare."""
        count, column = max(self.columns) + 1, self.grid.column
        self.width, self.gap, self.share = np.zeros(count), np.zeros(count), np.zeros(count)
        for name, slot in self.belt_slots.items():
            at = column[slot]
            self.width[at] = max(self.width[at], widths[name] + 4, 44)
            self.share[at] = max(self.share[at], math.sqrt(lengths[name]))
        fans: dict[tuple[int, int], int] = defaultdict(int)
        for left, right in self.hops:
            fans[left, column[left]] += 1
            fans[right, column[right] - 1] += 1
        for (slot, at), fan in fans.items():
            named = slot < len(self.graph.nodes) and self.graph.nodes[slot] is not None
            self.gap[at] = max(self.gap[at], min(60, 8 + 9 * fan) if fan > 1 else 5 + 6 * named)
        for slot, node in enumerate(self.graph.nodes):
            if node is not None and 0 < column[slot] < count - 1:
                room = 0.5 * widths.get(node, 0.0)
                self.width[column[slot]] = max(self.width[column[slot]], room - 10)
        for slot, block in self.blocks.items():
            self.width[column[slot]] = max(self.width[column[slot]], 2 * block.half_width)

    def _fold(self) -> list[int]:
        """The band of each column. A band ends after a column of nodes."""
        ends = np.cumsum(self.width + self.gap)
        if ends[-1] <= _FOLD_PAST:
            return [0] * len(ends)
        # Wider bands for a network with many rows keep the page from growing very tall.
        area = ends[-1] * 24 * (2 + len(self.grid.column) / len(ends))
        bands = max(1, round(float(ends[-1]) / max(1.2 * PAGE_WIDTH, math.sqrt(area))))
        cuts = [2 * int(np.abs(ends[::2] - ends[-1] * n / bands).argmin()) for n in range(1, bands)]
        return [sum(at > cut for cut in set(cuts)) for at in range(len(ends))]

    def _band_of(self, slot: int) -> int:
        return self.band[self.grid.column[slot]]

    def _rows(self, pitch: float) -> Points:
        """Heights that keep the order, with runs as level and bands as low as they can be."""
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

        slots, bands = len(self.grid.column), self.band[-1] + 1
        level = [(a, b) for a, b in self.hops if self._band_of(a) == self._band_of(b)]
        # The variables are the heights, the depth of each band, and the rise of each hop.
        rows: list[tuple[dict[int, float], float]] = []
        for members in self.columns.values():
            for above, below in pairwise(members):
                room = pitch if {above, below} & self.solid else 0.4 * pitch
                room += self._extent(above, 1) + self._extent(below, -1)
                rows.append(({above: 1, below: -1}, -room))
            first, last = members[0], members[-1]
            rows.append(({first: -1}, -self._extent(first, -1)))
            rows.append(({last: 1, slots + self._band_of(last): -1}, -self._extent(last, 1)))
        cost = [1e-4] * slots + [6.0] * bands
        leaving, arriving = Counter(a for a, _ in self.hops), Counter(b for _, b in self.hops)
        returning = {slot for run in self.grid.backward for slot in self.grid.chains[run][1:-1]}
        for a, b in level:
            rise = self._rise(b, a) - self._rise(a, b)
            rows += [({a: sign, b: -sign, len(cost): -1}, sign * rise) for sign in (1, -1)]
            # Bends belong at merges and diverges, and on a return line before the main line.
            fans = max(leaving[a], arriving[b]) > 1
            cost.append((1.0 if fans else 3.0) * (0.7 if {a, b} & returning else 1.0))
        cells = [(v, at, key) for at, (row, _) in enumerate(rows) for key, v in row.items()]
        values, *index = zip(*cells, strict=True)
        matrix = coo_array((values, tuple(index)), (len(rows), len(cost)))
        found = linprog(cost, A_ub=matrix, b_ub=[bound for _, bound in rows], method="highs-ds").x
        depths = found[slots : slots + bands]
        tops = np.concatenate([[0], np.cumsum(depths + _BAND_GAP)])
        band = np.array([self._band_of(slot) for slot in range(slots)])
        # Every second band is turned half round, so that the turns into it nest.
        return np.asarray(
            tops[band] + np.where(band % 2, depths[band] - found[:slots], found[:slots])
        )

    def _place_columns(self) -> None:
        band = np.array(self.band)
        used = np.bincount(band, self.width + self.gap)
        self.span = max(float(used.max()), min(PAGE_WIDTH, 8 * float(used.max())))
        self.start, self.end = np.zeros(len(band)), np.zeros(len(band))
        for index, taken in enumerate(used):
            here = band == index
            share = self.share[here] if self.share[here].any() else np.ones(here.sum())
            spare = self.span - taken
            gap = self.gap[here] * (1 + min(1.2, 0.4 * spare / max(self.gap[here].sum(), 1)))
            extra = self.span - gap.sum() - self.width[here].sum()
            width = self.width[here] + extra * share / share.sum()
            start = np.cumsum(width + gap) - width - gap
            self.start[here] = self.span - start if index % 2 else start
            self.end[here] = self.start[here] + (-width if index % 2 else width)

    def _point(self, slot: int, share: float) -> Points:
        at = self.grid.column[slot]
        return np.array([self.start[at] + share * (self.end[at] - self.start[at]), self.y[slot]])

    def _port(self, slot: int, share: float) -> Points:
        """Where a line meets a slot: a node's middle, or an end of anything else."""
        return self._point(slot, 0.5 if slot < len(self.graph.nodes) else share)

    def _lead(self, slot: int, beside: int, share: float) -> Points:
        """From a slot outwards to where a hop meets it."""
        inside = self.leads.get((slot, beside), np.zeros((1, 2)))
        return self._port(slot, share) + inside * (-1 if self._band_of(slot) % 2 else 1)

    def _hop(self, left: int, right: int) -> Points:
        out, back = self._lead(left, right, 1), self._lead(right, left, 0)[::-1]
        return np.vstack([out[:-1], self._between(left, right, out[-1], back[0]), back[1:]])

    def _between(self, left: int, right: int, start: Points, end: Points) -> Points:
        band = self._band_of(left)
        if band == self._band_of(right):
            return bend(start, end)
        nest = sorted(
            (-self.y[a], self.y[b], a, b)
            for a, b in self.hops
            if self._band_of(a) == band != self._band_of(b)
        )
        out = 24 + _TURN_GAP * [hop[2:] for hop in nest].index((left, right))
        side, edge = (-1, -out) if band % 2 else (1, self.span + out)
        angle = np.linspace(0, np.pi / 2, 6)
        sine, cosine = 12 * np.sin(angle), 12 * np.cos(angle)
        top = np.column_stack([edge + side * (sine - 12), start[1] + 12 - cosine])
        bottom = np.column_stack([edge + side * (cosine - 12), end[1] - 12 + sine])
        return np.vstack([start, top, bottom, end])

    def _line(self, slots: list[int]) -> Points:
        return np.vstack([self._hop(*hop) for hop in pairwise(slots)])

    def geometry(self) -> Geometry:
        belts, links = {}, []
        for index, (run, chain) in enumerate(zip(self.graph.runs, self.grid.chains, strict=True)):
            step = -1 if index in self.grid.backward else 1
            if run.segment is None:
                links.append(self._line(chain)[::step])
                continue
            slot = self.belt_slots[run.segment]
            belt, at = np.array([self._point(slot, 0), self._point(slot, 1)]), chain.index(slot)
            if (chain[0] in self.blocks or chain[-1] in self.blocks) and (
                parts := _longest_leg(self._line(chain)[::step])
            ):
                # A return lane runs beside its sorter, where there is room to see what it holds.
                before, belts[run.segment], after = parts
                links += [before, after]
                continue
            belts[run.segment] = belt[::step]
            links.append(self._line(chain[: at + 1])[::step])
            if run.tail == run.head:
                home, out = self._port(run.tail, 0), np.sign(belt[1] - belt[0]) * 6
                low = belt[1] + out + [0, 13]
                links.append(np.array([belt[1], belt[1] + out, low, [home[0], low[1]], home]))
            else:
                links.append(self._line(chain[at:])[::step])
        nodes = [self._point(slot, 0.5) for slot in range(len(self.graph.nodes))]
        turned = frozenset(slot for slot in self.blocks if self._band_of(slot) % 2)
        return Geometry(np.array(nodes), belts, links, turned)
