"""From the sums of a net's nodes to the measures of dissertation 2.5, by element name.

The core returns the sums as named columns (`records.rs`), each with a row for each replication.
The reference engine and the linear programme write the same columns.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...model.nodes import BatchPlace, BatchTransition, ContinuousPlace
from ...model.petri import PetriNet
from ...model.structure import Flows
from ...statistics import Floats, ratio
from ..readings import Gridlock, Group, Readings
from .fusion import controlled_nodes, is_sink

Sums = Mapping[str, Floats]


@dataclass
class Layout:
    """The column of each node among the sums. Nodes that were fused share a hub."""

    segments: dict[str, int] = field(default_factory=dict)
    hubs: dict[str, int] = field(default_factory=dict)
    transitions: dict[str, int] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)
    # For each element that can break down, its column in `closed`.
    failures: dict[str, int] = field(default_factory=dict)


class Measures:
    """Groups a net's nodes by the kind of element that they stand for."""

    def __init__(self, net: PetriNet, flows: Flows, layout: Layout) -> None:
        self._layout, self._buffers, self._warmup = layout, net.buffers, float(net.warmup)
        buffers, controlled = set(net.buffers.values()), controlled_nodes(net, flows)
        kinds = ("sources", "segments", "junctions", "sinks", "stores")
        self.names: dict[str, list[str]] = {kind: [] for kind in kinds}
        for name in net.order or net.nodes:
            self._add(name, net, flows, controlled)
        if net.order:  # Nodes may have been added to the net of a network.
            for name in net.nodes:
                if name not in net.order and name not in buffers:
                    self._add(name, net, flows, controlled)
        self.columns = {
            kind: np.array([homes[name] for name in names], dtype=np.intp)
            for kind, names in self.names.items()
            for homes in [layout.segments if kind == "segments" else layout.hubs]
        }

    def _add(self, name: str, net: PetriNet, flows: Flows, controlled: set[str]) -> None:
        node = net.nodes[name]
        if isinstance(node, BatchPlace):
            self.names["segments"].append(name)
        elif isinstance(node, BatchTransition) and not node.glue:
            middle = "junctions" if flows.out_of[name] else "sinks"
            self.names[middle if flows.into[name] else "sources"].append(name)
        elif isinstance(node, ContinuousPlace) and not node.glue:
            self.names["sinks" if is_sink(name, node, flows, controlled) else "stores"].append(name)

    def read(self, sums: Sums, capacities: Callable[[], Floats], first: int) -> Readings:
        """`capacities` finds speed times density for each of `names["segments"]`, and `first` is
        the number of the first replication."""
        totals = self._totals(sums)
        gridlocks = self._gridlocks(sums, first) if np.count_nonzero(totals["gridlocked"]) else []
        return Readings(totals, partial(self._groups, sums, capacities), gridlocks)

    def _of(self, kind: str, table: Floats) -> Floats:
        return table.take(self.columns[kind], axis=1)

    def _totals(self, sums: Sums) -> dict[str, Floats]:
        lost = _sum(np.maximum(self._of("sources", sums["hub_unused"]), 0))
        offered = lost + _sum(self._of("sources", sums["hub_passed"]))
        delivered = _sum(self._of("sinks", sums["hub_passed"]))
        left = _sum(sums["segment_remaining"]) + _sum(sums["hub_remaining"])
        area = _sum(sums["segment_content"]) + _sum(sums["hub_content"])
        span = sums["end"] - self._warmup
        shares = ratio([lost, delivered, area, area], [offered, span, span, delivered], 0.0)
        return {
            "offered": offered,
            "lost": lost,
            "delivered": delivered,
            "remaining": np.maximum(left, 0),
            "loss_fraction": shares[0],
            "throughput": shares[1],
            "mean_sojourn": np.where(delivered > 0, shares[3], np.nan),
            "mean_content": shares[2],
            "gridlocked": np.isfinite(sums["segment_gridlock"]).any(axis=1).astype(float),
            "events": sums["events"],
            "batches": sums["batches"],
            "end_time": sums["end"],
        }

    def _groups(self, sums: Sums, capacities: Callable[[], Floats]) -> dict[str, Group]:
        span, layout = sums["end"][:, None] - self._warmup, self._layout

        def mean(area: Floats) -> Floats:
            return ratio(area, span, 0.0)

        def passed(kind: str) -> Floats:
            return self._of(kind, sums["hub_passed"])

        def utilization(kind: str) -> Floats:
            return ratio(passed(kind), passed(kind) + self._of(kind, sums["hub_unused"]))

        def of_buffers(kind: str, key: str) -> Floats:
            buffered = [name in self._buffers for name in self.names[kind]]
            hubs = [layout.hubs[self._buffers.get(name, name)] for name in self.names[kind]]
            return mean(sums[key][:, hubs] * buffered)

        def of_segments(key: str) -> Floats:
            return self._of("segments", sums[f"segment_{key}"])

        lost = self._of("sources", sums["hub_unused"]).clip(0)
        measures = {
            "sources": {
                "offered": lost + passed("sources"),
                "lost": lost,
                "mean_content": of_buffers("sources", "hub_content"),
            },
            "segments": {
                "mean_content": mean(of_segments("content")),
                "mean_accumulation": mean(of_segments("accumulation")),
                "utilization": mean(of_segments("entered") / capacities()),
                "blocked_fraction": mean(of_segments("blocked")),
                "throughput": mean(of_segments("entered")),
            },
            "junctions": {
                "throughput": mean(passed("junctions")),
                "utilization": utilization("junctions"),
                "mean_content": of_buffers("junctions", "hub_content"),
            },
            "sinks": {
                "delivered": passed("sinks"),
                "utilization": utilization("sinks"),
                "mean_content": of_buffers("sinks", "hub_content"),
                "full_fraction": of_buffers("sinks", "hub_full"),
            },
        }
        # One more column, of zeros, stands for the elements that never break down.
        down = mean(np.pad(sums["closed"], ((0, 0), (0, 1))))
        for kind, group in measures.items():
            gates = [layout.failures.get(name, -1) for name in self.names[kind]]
            group["down_fraction"] = down[:, gates]
        marks = mean(np.hstack([sums["tokens"], self._of("stores", sums["hub_content"])]))
        return {kind: Group(self.names[kind], group) for kind, group in measures.items()} | {
            "transitions": Group(list(layout.transitions), {"firings": sums["firings"]}),
            "places": Group([*layout.places, *self.names["stores"]], {"mean_marking": marks}),
        }

    def _gridlocks(self, sums: Sums, first: int) -> list[Gridlock]:
        times, names = self._of("segments", sums["segment_gridlock"]), self.names["segments"]
        locked = np.isfinite(times)
        return [
            Gridlock(
                first + row,
                float(np.nanmin(times[row])),
                [names[at] for at in np.flatnonzero(locked[row])],
            )
            for row in np.flatnonzero(locked.any(axis=1)).tolist()
        ]


def capacities_of(net: PetriNet, measures: Measures) -> Callable[[], Floats]:
    belts = (net.nodes[name] for name in measures.names["segments"])
    flows = [belt.speed * belt.density for belt in belts if isinstance(belt, BatchPlace)]
    return partial(np.array, flows)


def _sum(table: Floats) -> Floats:
    """Row sums in a fixed order. NumPy's `sum` picks its order by the shape of the table."""
    return table.cumsum(axis=1)[:, -1] if table.size else np.zeros(len(table))
