"""Instantaneous firing flows, by iteration over the whole net (dissertation 2.3.5).

Every arc has an upstream limit, which its tail could send, and a downstream limit, which its
head could take. Its flow is the lesser. Each node sets its limits from those of its other arcs.
"""

import math
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from ...errors import SimulationError
from ...model.nodes import Arc, BatchPlace, BatchTransition, ContinuousPlace, Node, Sharing
from ...model.structure import Flows
from .conveyor import Conveyor, less

_MOST_ROUNDS = 100_000
Limits = dict[Arc, float]


def share_out(total: float, wants: Mapping[str, float], rule: Sharing | None) -> dict[str, float]:
    """Appendix A: who gets how much of `total`."""
    rule = rule or Sharing()
    weight = {name: rule.weights.get(name, 1.0) for name in wants}
    if rule.fixed:
        tightest = min(wants[name] / weight[name] for name in wants if weight[name] > 0)
        unit = min(total / sum(weight.values()), tightest)
        return {name: unit * weight[name] if weight[name] else 0.0 for name in wants}
    if total == math.inf:
        return dict(wants)
    given, used = {}, 0.0
    # Within a class, the most modest come first and leave the rest of their share to the others.
    queue = sorted(wants, key=lambda name: (rule.ranks.get(name, 0), wants[name] / weight[name]))
    for at, name in enumerate(queue):
        peers = [other for other in queue[at:] if rule.ranks.get(other) == rule.ranks.get(name)]
        left = total - used if less(used, total) else 0.0
        fair = left * weight[name] / sum(weight[other] for other in peers)
        given[name] = fair if less(fair, wants[name]) else wants[name]
        used += given[name]
    return given


def _side(total: float, wants: Mapping[str, float], rule: Sharing | None) -> list[float]:
    """What each member would get if it wanted everything."""
    if len(wants) == 1:
        return [total]
    return [share_out(total, {**wants, name: math.inf}, rule)[name] for name in wants]


def _most(wants: Mapping[str, float], rule: Sharing | None) -> float:
    return sum((share_out(math.inf, wants, rule) if rule and rule.fixed else wants).values())


class FlowSolver:
    def __init__(self, nodes: Mapping[str, Node], arcs: Flows, burst: float) -> None:
        self.nodes, self.into, self.out_of, self.burst = nodes, arcs.into, arcs.out_of, burst
        kinds = (BatchPlace, ContinuousPlace, BatchTransition)
        before = {n: [a.tail for a in self.into[n]] for n in nodes if isinstance(nodes[n], kinds)}
        self.stores = [node for node in nodes.values() if isinstance(node, ContinuousPlace)]
        self.order = _upstream_first(before)
        self.arcs = [arc for name in self.order for arc in self.out_of[name]]
        self.up: Limits = {}
        self.down: Limits = {}
        self._state: list[object] = []
        self._flows: Limits = {}

    def solve(
        self,
        rates: Mapping[str, float],
        levels: Mapping[str, float],
        conveyors: Mapping[str, Conveyor],
    ) -> Limits:
        """The flow on every arc. Many events change nothing that the flows depend on."""
        state: list[object] = [*rates.values()]
        state += [
            (level > 0, level == place.capacity)
            for place, level in zip(self.stores, levels.values(), strict=True)
        ]
        state += [(each.speed, each.batches[0].density, each.full) for each in conveyors.values()]
        if state != self._state:
            self._state, self._flows = state, self._fixed_point(rates, levels, conveyors)
        return self._flows

    def _fixed_point(
        self,
        rates: Mapping[str, float],
        levels: Mapping[str, float],
        conveyors: Mapping[str, Conveyor],
    ) -> Limits:
        """The greatest fixed point, approached from above."""
        self.up, self.down = dict.fromkeys(self.arcs, 0.0), dict.fromkeys(self.arcs, math.inf)
        scale = 1e-4 * self.burst
        swings: dict[tuple[int, Arc], tuple[float, float]] = {}
        for rounds in range(_MOST_ROUNDS):
            before = dict(self.up), dict(self.down)
            for name in (*self.order, *reversed(self.order)):
                if name in rates:
                    self._transition(name, rates[name])
                else:
                    self._place(name, levels.get(name), conveyors.get(name))
            change = 0.0
            for side, (old, new) in enumerate(zip(before, (self.up, self.down), strict=True)):
                for arc, value in old.items():
                    if value != new[arc]:
                        step = new[arc] - value
                        change = max(change, abs(step))
                        if rounds > 10 and math.isfinite(step):
                            # A limit that swings to and fro takes ever smaller parts of its steps.
                            last, part = swings.get((side, arc), (step, 1.0))
                            part = max(part / 2, 0.02) if step * last < 0 else part
                            swings[side, arc], new[arc] = (step, part), value + part * step
            if change <= 1e-14 * scale:
                # Limits that only approach zero are zero, for the sensors as for the flows.
                floor = 1e-11 * scale if rounds > 5 else 0
                self.up, self.down = (
                    {arc: limit if limit > floor else 0.0 for arc, limit in side.items()}
                    for side in (self.up, self.down)
                )
                return {arc: min(self.up[arc], self.down[arc]) for arc in self.arcs}
        raise SimulationError("the flows do not settle. Use the fluid engine for this model.")

    def _transition(self, name: str, rate: float) -> None:
        into, out_of = self.into[name], self.out_of[name]
        if len(into) == len(out_of) == 1:  # The commonest case, written out for speed.
            (before,), (after,) = into, out_of
            self.up[after] = min(rate, self.up[before] / before.weight) * after.weight
            self.down[before] = min(rate, self.down[after] / after.weight) * before.weight
            return
        limits = {arc: self.up[arc] / arc.weight for arc in into}
        limits |= {arc: self.down[arc] / arc.weight for arc in out_of}
        for arc in limits:
            most = min([rate, *(limit for other, limit in limits.items() if other is not arc)])
            (self.down if arc.head == name else self.up)[arc] = most * arc.weight

    def _place(self, name: str, level: float | None, conveyor: Conveyor | None) -> None:
        place = self.nodes[name]
        into, out_of = self.into[name], self.out_of[name]
        if conveyor is not None and len(into) == len(out_of) == 1:  # Written out for speed.
            self.up[out_of[0]] = sends = conveyor.offer()
            self.down[into[0]] = conveyor.admission(min(sends, self.down[out_of[0]]))
            return
        assert isinstance(place, BatchPlace | ContinuousPlace)
        offers = {arc.tail: self.up[arc] for arc in self.into[name]}
        demands = {arc.head: self.down[arc] for arc in self.out_of[name]}
        demand = _most(demands, place.diverge)
        if conveyor is not None:
            sends = conveyor.offer()
            takes = conveyor.admission(min(sends, demand))
        else:
            assert isinstance(place, ContinuousPlace)
            sends = self.burst if level else _most(offers, place.merge)
            # A full buffer takes no more than it sends, which the burst rate may limit.
            room = min(demand, sends) if level else demand
            takes = room if level == place.capacity else math.inf
        self.up.update(zip(self.out_of[name], _side(sends, demands, place.diverge), strict=True))
        self.down.update(zip(self.into[name], _side(takes, offers, place.merge), strict=True))


def _upstream_first(before: Mapping[str, Sequence[str]]) -> list[str]:
    graph = {name: set(feeders) for name, feeders in before.items()}
    while True:
        try:
            return list(TopologicalSorter({k: sorted(v) for k, v in graph.items()}).static_order())
        except CycleError as error:
            feeder, fed = error.args[1][:2]
            graph[fed].discard(feeder)
