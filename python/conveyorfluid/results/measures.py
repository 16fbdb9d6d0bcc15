"""From an engine's raw sums to the measures of dissertation 2.5, by element name."""

from typing import NamedTuple

import numpy as np

from ..engines import tally as t
from ..engines.drivers import Drivers
from ..engines.fluid.fusion import controlled_nodes, is_sink
from ..engines.tally import Floats, Layout, Tally
from ..model.nodes import BatchPlace, BatchTransition, ContinuousPlace
from ..statistics import ratio


class Group(NamedTuple):
    """Each measure has a row for each replication and a column for each name."""

    names: list[str]
    measures: dict[str, Floats]


class Measures:
    """The grouping of a net's nodes, which is the same for every tally of it."""

    def __init__(self, drivers: Drivers, layout: Layout) -> None:
        self._net, self._layout = drivers.net, layout
        flows, buffers = drivers.flows, set(drivers.net._buffers.values())
        controlled = controlled_nodes(drivers.net, flows)
        kinds = ("sources", "segments", "junctions", "sinks", "stores")
        self._names: dict[str, list[str]] = {kind: [] for kind in kinds}
        order = drivers.net._order
        for name, node in sorted(
            self._net._nodes.items(), key=lambda p: order.get(p[0], len(order))
        ):
            if isinstance(node, BatchPlace):
                self._names["segments"].append(name)
            elif isinstance(node, BatchTransition) and not node.glue:
                middle = "junctions" if flows.out_of[name] else "sinks"
                self._names[middle if flows.into[name] else "sources"].append(name)
            elif isinstance(node, ContinuousPlace) and not node.glue and name not in buffers:
                collects = is_sink(name, node, flows, controlled)
                self._names["sinks" if collects else "stores"].append(name)

    def _hubs(self, tally: Tally, kind: str, column: int) -> Floats:
        hubs = np.array([self._layout.hubs[name] for name in self._names[kind]], dtype=np.intp)
        return tally.hubs[:, hubs, column]

    def _span(self, tally: Tally) -> Floats:
        return tally.totals[:, t.END] - float(self._net.warmup)

    def totals(self, tally: Tally) -> dict[str, Floats]:
        """The measures of the whole network, for each replication."""
        lost = _sum(self._hubs(tally, "sources", t.UNUSED).clip(0))
        offered = lost + _sum(self._hubs(tally, "sources", t.PASSED))
        delivered = _sum(self._hubs(tally, "sinks", t.PASSED))
        left = _sum(tally.segments[..., t.SEGMENT_LEFT]) + _sum(tally.hubs[..., t.HUB_LEFT])
        area = _sum(tally.segments[..., t.SEGMENT_CONTENT]) + _sum(tally.hubs[..., t.HUB_CONTENT])
        return {
            "offered": offered,
            "lost": lost,
            "delivered": delivered,
            "remaining": left.clip(0),
            "loss_fraction": ratio(lost, offered, 0.0),
            "throughput": ratio(delivered, self._span(tally), 0.0),
            "mean_sojourn": ratio(area, delivered),
            "mean_content": ratio(area, self._span(tally), 0.0),
            "gridlocked": np.isfinite(tally.segments[..., t.GRIDLOCK]).any(axis=1).astype(float),
            "events": tally.totals[:, t.EVENTS],
            "batches": tally.totals[:, t.BATCHES],
            "end_time": tally.totals[:, t.END],
        }

    def groups(self, tally: Tally) -> dict[str, Group]:
        span = self._span(tally)[:, None]

        def mean(area: Floats) -> Floats:
            return ratio(area, span, 0.0)

        def utilization(kind: str) -> Floats:
            passed = self._hubs(tally, kind, t.PASSED)
            return ratio(passed, passed + self._hubs(tally, kind, t.UNUSED))

        def content(kind: str) -> Floats:
            buffered = [name in self._net._buffers for name in self._names[kind]]
            hubs = [self._layout.hubs[self._net._buffers.get(n, n)] for n in self._names[kind]]
            return mean(tally.hubs[:, hubs, t.HUB_CONTENT] * buffered)

        belts = tally.segments[:, [self._layout.segments[n] for n in self._names["segments"]]]
        nodes = [self._net._nodes[name] for name in self._names["segments"]]
        capacities = [node.speed * node.density for node in nodes if isinstance(node, BatchPlace)]
        lost = self._hubs(tally, "sources", t.UNUSED).clip(0)
        measures = {
            "sources": {
                "offered": lost + self._hubs(tally, "sources", t.PASSED),
                "lost": lost,
                "mean_content": content("sources"),
            },
            "segments": {
                "mean_content": mean(belts[..., t.SEGMENT_CONTENT]),
                "mean_accumulation": mean(belts[..., t.ACCUMULATION]),
                "utilization": mean(belts[..., t.ENTERED] / capacities),
                "blocked_fraction": mean(belts[..., t.BLOCKED]),
                "throughput": mean(belts[..., t.ENTERED]),
            },
            "junctions": {
                "throughput": mean(self._hubs(tally, "junctions", t.PASSED)),
                "utilization": utilization("junctions"),
                "mean_content": content("junctions"),
            },
            "sinks": {
                "delivered": self._hubs(tally, "sinks", t.PASSED),
                "utilization": utilization("sinks"),
            },
        }
        # One more column, of zeros, stands for the elements that never break down.
        down = mean(np.pad(tally.closed, ((0, 0), (0, 1))))
        for kind, group in measures.items():
            gates = [self._layout.failures.get(name, -1) for name in self._names[kind]]
            group["down_fraction"] = down[:, gates]
        marks = mean(np.hstack([tally.tokens, self._hubs(tally, "stores", t.HUB_CONTENT)]))
        return {kind: Group(self._names[kind], group) for kind, group in measures.items()} | {
            "transitions": Group(list(self._layout.transitions), {"firings": tally.firings}),
            "places": Group(
                [*self._layout.places, *self._names["stores"]], {"mean_marking": marks}
            ),
        }

    def gridlocks(self, tally: Tally) -> dict[int, tuple[float, list[str]]]:
        """For each gridlocked replication, the time and the segments."""
        times = tally.segments[..., t.GRIDLOCK]
        index = self._layout.segments
        return {
            row: (
                float(np.nanmin(times[row])),
                [name for name in self._names["segments"] if np.isfinite(times[row, index[name]])],
            )
            for row in np.flatnonzero(np.isfinite(times).any(axis=1)).tolist()
        }


def _sum(table: Floats) -> Floats:
    """Row sums in a fixed order. NumPy's `sum` picks its order by the shape of the table."""
    return table.cumsum(axis=1)[:, -1] if table.size else np.zeros(len(table))
