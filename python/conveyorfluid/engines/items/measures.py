"""From the item engine's sums to measures by element name.

The core returns the sums as named columns (`items/outcome.rs`), each with a row for each
replication. Those of elements have a column for each, and those of times one for each sink and
then one for the network. A `judged_` measure also counts the items that are still inside, against
any limit that they are already over.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...model.elements import KIND_OF, KINDS
from ...model.network import Network, elements_of
from ...statistics import Floats, ratio
from ..readings import Group, Readings
from .compiler import ItemProgram

Sums = Mapping[str, Any]
_PLAIN = ("sojourn_p50", "sojourn_p95", "sojourn_p99", "sojourn_max")
_PERCENTILES = (*_PLAIN, *(f"judged_{key}" for key in _PLAIN))
_ORDER_TIMES = ("order_time_mean", "order_time_p95", "wave_time")
_OF_ORDERS = ("orders", *_ORDER_TIMES, *(f"judged_{key}" for key in _ORDER_TIMES))
_MISSES = ("came_late", "no_chute", "held_up")
_OF_ELEMENTS = (
    *("offered", "lost", "passed", "content", "accumulation", "most", "blocked", "used"),
    *("capacity", "full", "waited", "jobs", "walked", "sorted", "recirculated", "laps"),
)
_OF_SINKS = ("sojourn_sum", "late", "timed", "late_inside", "judged_mean_sojourn", *_PERCENTILES)
_OF_DEPARTURES = ("booked", "chute_wait", *_MISSES)
_FOR_GROUPS = ("end", "closed", "firings", "tokens", *_OF_ELEMENTS, *_OF_SINKS, *_OF_DEPARTURES)


class ItemMeasures:
    """It holds nothing of the core, so that readings can be sent between processes."""

    def __init__(self, network: Network, program: ItemProgram) -> None:
        self._warmup = float(network.warmup)
        self._names: dict[str, list[str]] = {kind: [] for kind in KINDS}
        for name, element in elements_of(network).items():
            self._names[KIND_OF[type(element)]].append(name)
        self._names["crews"] = list(network.crews)
        self._columns = {
            kind: np.array([program.numbers[name] for name in names], dtype=np.intp)
            for kind, names in self._names.items()
        }
        self._buffered = [each.buffer > 0 for each in network.sources.values()]
        self._sinks = self._columns["sinks"].argsort().argsort()
        self._departures = [each.name for each in program.demand.departures]
        discrete = program.controls.discrete
        self._failures, self._places = discrete.failures, list(discrete.places)
        self._transitions = list(discrete.transitions)

    def read(self, sums: Sums) -> Readings:
        groups = partial(self._groups, {key: sums[key] for key in _FOR_GROUPS})
        return Readings(self._totals(sums), groups)

    def _totals(self, sums: Sums) -> dict[str, Floats]:
        offered, lost = sums["offered"].sum(axis=1), sums["lost"].sum(axis=1)
        delivered, rejected = sums["sojourn_count"][:, -1], sums["rejected"][:, -1]
        missed = sum(sums[key].sum(axis=1) for key in _MISSES)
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
            "missed": missed,
            "missed_fraction": ratio(missed, offered, 0.0),
            # No design may gain by turning a departure's items away.
            "judged_missed": (absent := missed + sums["turned_away"].sum(axis=1)),
            "judged_missed_fraction": ratio(absent, offered, 0.0),
            **{key: sums[key] for key in _OF_ORDERS},
            "stranded": sums["stranded"].sum(axis=1),
        }

    def _groups(self, sums: Sums) -> dict[str, Group]:
        span = sums["end"][:, None] - self._warmup

        def mean(area: Floats) -> Floats:
            return ratio(area, span, 0.0)

        def utilization(it: Mapping[str, Floats]) -> Floats:
            most = np.where(it["capacity"] > 0, np.maximum(it["capacity"], it["passed"]), 0)
            return ratio(it["passed"], most)

        of = {
            kind: {key: sums[key][:, columns] for key in _OF_ELEMENTS}
            for kind, columns in self._columns.items()
        }
        sources, segments, junctions = of["sources"], of["segments"], of["junctions"]
        stations, sorters, sinks, crews = of["stations"], of["sorters"], of["sinks"], of["crews"]
        for key in ("content", "most"):  # The one place of a source with no buffer does not count.
            sources[key] = sources[key] * self._buffered
        times = {key: sums[key][:, self._sinks] for key in _OF_SINKS}
        late, timed = (times[key] + times["late_inside"] for key in ("late", "timed"))
        measures = {
            "sources": {
                "offered": sources["offered"],
                "lost": sources["lost"],
                "mean_content": mean(sources["content"]),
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
            "stations": {
                "throughput": mean(stations["passed"]),
                "utilization": ratio(stations["used"], stations["capacity"], 0.0),
                "blocked_fraction": ratio(stations["blocked"], stations["capacity"], 0.0),
                "mean_content": mean(stations["content"]),
                "mean_wait": ratio(stations["waited"], stations["jobs"]),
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
                **{key: times[key] for key in (*_PERCENTILES, "judged_mean_sojourn")},
                "late_fraction": ratio(times["late"], times["timed"]),
                "timed": times["timed"],
                "judged_late_fraction": ratio(late, timed),
                "judged_timed": timed,
            },
        }
        # One more column, of zeros, stands for the elements that never break down.
        down = mean(np.pad(sums["closed"], ((0, 0), (0, 1))))
        for kind, group in measures.items():
            gates = [self._failures.get(name, -1) for name in self._names[kind]]
            group |= {"down_fraction": down[:, gates], "max_content": of[kind]["most"]}
        measures["crews"] = {
            "utilization": ratio(crews["used"], crews["capacity"]),
            "walking_fraction": ratio(crews["walked"], crews["capacity"]),
            "mean_wait": ratio(crews["waited"], crews["jobs"]),
            "max_busy": crews["most"],
        }
        departures = {
            "offered": sums["booked"],
            "missed": sum(sums[key] for key in _MISSES),
            **{key: sums[key] for key in ("chute_wait", *_MISSES)},
        }
        return {kind: Group(self._names[kind], group) for kind, group in measures.items()} | {
            "departures": Group(self._departures, departures),
            "transitions": Group(self._transitions, {"firings": sums["firings"]}),
            "places": Group(self._places, {"mean_marking": mean(sums["tokens"])}),
        }
