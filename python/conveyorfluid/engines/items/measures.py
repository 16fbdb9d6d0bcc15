"""From the item engine's sums to measures by element name.

The core returns the sums as named columns (`items/outcome.rs`), each with a row for each
replication. Those of elements have a column for each, and those of times one for each sink and
then one for the network.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...model.elements import KIND_OF, KINDS
from ...model.network import Network, elements_of
from ...statistics import Floats, ratio
from ..readings import Gridlock, Group, Readings
from ..remarks import CIRCLING, HELD, STANDING
from .compiler import ItemProgram

Sums = Mapping[str, Any]
_PERCENTILES = ("sojourn_p50", "sojourn_p95", "sojourn_p99", "sojourn_max")


class ItemMeasures:
    """It holds nothing of the core, so that readings can be sent between processes."""

    def __init__(self, network: Network, program: ItemProgram) -> None:
        self._warmup, self._all = float(network.warmup), program.names
        self._names: dict[str, list[str]] = {kind: [] for kind in KINDS}
        for name, element in elements_of(network).items():
            self._names[KIND_OF[type(element)]].append(name)
        self._columns = {
            kind: np.array([program.numbers[name] for name in names], dtype=np.intp)
            for kind, names in self._names.items()
        }
        self._buffered = [each.buffer > 0 for each in network.sources.values()]
        self._sinks = self._columns["sinks"].argsort().argsort()
        self.destinations = ["|".join(each) for each in program.routing.destinations]
        discrete = program.controls.discrete
        self._failures, self._places = discrete.failures, list(discrete.places)
        self._transitions = list(discrete.transitions)

    def read(self, sums: Sums, first: int) -> Readings:
        """`first` is the number of the first replication."""
        groups = partial(self._groups, {key: sums[key] for key in _FOR_GROUPS})
        return Readings(self._totals(sums), groups, self._gridlocks(sums, first), self._left(sums))

    def _totals(self, sums: Sums) -> dict[str, Floats]:
        offered, lost = sums["offered"].sum(axis=1), sums["lost"].sum(axis=1)
        delivered, rejected = sums["sojourn_count"][:, -1], sums["rejected"][:, -1]
        # NumPy's `sum` picks its order by the shape of the table, which depends on the threads.
        area, span = sums["content"].cumsum(axis=1)[:, -1], sums["end"] - self._warmup
        return {
            "offered": offered,
            "lost": lost,
            "delivered": delivered,
            "remaining": sums["remaining"].sum(axis=1),
            "loss_fraction": ratio(lost, offered, 0.0),
            "throughput": ratio(delivered, span, 0.0),
            "mean_sojourn": ratio(area, delivered),
            "mean_content": ratio(area, span, 0.0),
            "gridlocked": np.isfinite(sums["gridlock"]).any(axis=1).astype(float),
            "events": sums["events"],
            "batches": np.zeros(len(offered)),
            "end_time": sums["end"],
            **{key: sums[key][:, -1] for key in _PERCENTILES},
            "late_fraction": ratio(sums["late"][:, -1], sums["timed"][:, -1]),
            "timed": sums["timed"][:, -1],
            "rejected": rejected,
            "rejected_fraction": ratio(rejected, offered, 0.0),
        }

    def _groups(self, sums: Sums) -> dict[str, Group]:
        span = sums["end"][:, None] - self._warmup

        def mean(area: Floats) -> Floats:
            return ratio(area, span, 0.0)

        def of(kind: str) -> dict[str, Floats]:
            return {key: sums[key][:, self._columns[kind]] for key in _OF_ELEMENTS}

        def utilization(it: Mapping[str, Floats]) -> Floats:
            most = np.where(it["capacity"] > 0, np.maximum(it["capacity"], it["passed"]), 0)
            return ratio(it["passed"], most)

        sources, segments, junctions = of("sources"), of("segments"), of("junctions")
        sorters, sinks = of("sorters"), of("sinks")
        times = {key: sums[key][:, self._sinks] for key in _OF_SINKS}
        measures = {
            "sources": {
                "offered": sources["offered"],
                "lost": sources["lost"],
                "mean_content": mean(sources["content"]) * self._buffered,
                "loss_fraction": ratio(sources["lost"], sources["offered"], 0.0),
                "mean_wait": ratio(sources["waited"], sources["passed"]),
            },
            "segments": {
                "mean_content": mean(segments["content"]),
                "mean_accumulation": mean(segments["accumulation"]),
                "utilization": mean(segments["used"]),
                "blocked_fraction": mean(segments["blocked"]),
                "throughput": mean(segments["passed"]),
            },
            "junctions": {
                "throughput": mean(junctions["passed"]),
                "utilization": utilization(junctions),
                "mean_content": mean(junctions["content"]),
            },
            "sorters": {
                "throughput": mean(sorters["passed"]),
                "utilization": mean(sorters["used"]),
                "mean_content": mean(sorters["content"]),
                "sorted": sorters["sorted"],
                "recirculated_fraction": ratio(sorters["recirculated"], sorters["sorted"], 0.0),
                "mean_laps": ratio(sorters["laps"], sorters["sorted"], 0.0),
            },
            "sinks": {
                "delivered": sinks["passed"],
                "utilization": utilization(sinks),
                "mean_content": mean(sinks["content"]),
                "full_fraction": mean(sinks["full"]).clip(0),
                "throughput": mean(sinks["passed"]),
                "mean_sojourn": ratio(times["sojourn_sum"], sinks["passed"]),
                **{key: times[key] for key in _PERCENTILES},
                "late_fraction": ratio(times["late"], times["timed"]),
                "timed": times["timed"],
            },
        }
        # One more column, of zeros, stands for the elements that never break down.
        down = mean(np.pad(sums["closed"], ((0, 0), (0, 1))))
        for kind, group in measures.items():
            gates = [self._failures.get(name, -1) for name in self._names[kind]]
            group["down_fraction"] = down[:, gates]
        return {kind: Group(self._names[kind], group) for kind, group in measures.items()} | {
            "transitions": Group(self._transitions, {"firings": sums["firings"]}),
            "places": Group(self._places, {"mean_marking": mean(sums["tokens"])}),
        }

    def _gridlocks(self, sums: Sums, first: int) -> list[Gridlock]:
        names = [*self._names["segments"], *self._names["sorters"]]
        columns = np.concatenate([self._columns["segments"], self._columns["sorters"]])
        times, found = sums["gridlock"][:, columns], []
        for row in np.flatnonzero(np.isfinite(times).any(axis=1)).tolist():
            locked = [names[at] for at in np.flatnonzero(np.isfinite(times[row]))]
            found.append(Gridlock(first + row, float(np.nanmin(times[row])), locked))
            found[-1].destinations = sorted(
                self.destinations[at] for at in sums["stuck"][row] if at
            )
        return found

    def _left(self, sums: Sums) -> dict[str, set[str]]:
        """Where items are left by runs that came to their natural end, and what holds them."""
        circling = sums["circling"] > 0
        standing = (sums["remaining"] > 0) & (sums["finished"][:, None] > 0) & ~circling
        flags = {CIRCLING: circling, STANDING: standing, HELD: sums["holding"] > 0}
        return {
            text: {self._all[at] for at in np.flatnonzero(where.any(axis=0))}
            for text, where in flags.items()
            if where.any()
        }


_OF_ELEMENTS = (
    *("offered", "lost", "passed", "content", "accumulation", "blocked", "used", "capacity"),
    *("full", "waited", "sorted", "recirculated", "laps"),
)
_OF_SINKS = ("sojourn_sum", "late", "timed", *_PERCENTILES)
_FOR_GROUPS = ("end", "closed", "firings", "tokens", *_OF_ELEMENTS, *_OF_SINKS)
