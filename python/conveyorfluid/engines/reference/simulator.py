"""The loop of Figure 2.11: fire what is ready, compute the flows, move to the next event."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import Any

from ...errors import SimulationError, listing
from ...model.graph import reachable
from ...model.nodes import Arc, BatchPlace, BatchTransition, ContinuousPlace, Sensor
from ..blocks import Block
from ..fluid.fusion import controlled_nodes, is_sink
from ..fluid.lowered import Lowered
from ..fluid.measures import Layout
from .conveyor import Conveyor, less
from .discrete import Discrete
from .flows import FlowSolver

_TIME_TOLERANCE = 1e-11
_MOST_STEPS_IN_AN_INSTANT = 5_000
_MOST_EVENTS = 1_000_000


def _emptying_rate(lowered: Lowered) -> float:
    """The rate at which a buffer empties when nothing limits it: as good as at once."""
    nodes, inputs = lowered.net.nodes, lowered.inputs
    peaks = [inputs.peak(name) * getattr(nodes[name], "density", 1) for name in inputs.initial]
    finite = [peak for peak in peaks if peak < math.inf]
    return max(1e4 * max(finite, default=0), 2 * sum(finite)) or 1e9 / (inputs.horizon or 1)


class Simulator:
    def __init__(self, lowered: Lowered, block: Block, row: int) -> None:
        self.lowered, self.block, self.arcs = lowered, block, lowered.flows
        self.nodes = nodes = lowered.net.nodes
        self.conveyors = {n: Conveyor(p) for n, p in nodes.items() if isinstance(p, BatchPlace)}
        self.stores = {n: p for n, p in nodes.items() if isinstance(p, ContinuousPlace)}
        self.levels = {name: place.initial for name, place in self.stores.items()}
        controlled = controlled_nodes(lowered.net, self.arcs)
        self.sinks = {n for n, p in self.stores.items() if is_sink(n, p, self.arcs, controlled)}
        self.settings = dict(lowered.inputs.initial)
        self.steps = {name: deque(steps) for name, steps in block.steps(row).items()}
        self.solver = FlowSolver(nodes, self.arcs, _emptying_rate(lowered))
        self.discrete = Discrete(nodes, self.arcs.control, int(block.keys[row]), self._holds)
        self.inflow: dict[str, float] = {}
        self.outflow: dict[str, float] = {}
        self.sums: dict[tuple[str, str], float] = defaultdict(float)
        self.last_moved = dict.fromkeys(self.conveyors, 0.0)
        self.now, self.events = 0.0, 0

    @property
    def slack(self) -> float:
        """Events this close together are simultaneous."""
        return self.now * _TIME_TOLERANCE

    def run(self, layout: Layout) -> dict[str, Any]:
        block, recent = self.block, deque[str](maxlen=_MOST_STEPS_IN_AN_INSTANT)
        warm, finished = block.warmup == 0, False
        while self.now < block.horizon:
            self._check(recent)
            for name, steps in self.steps.items():
                while steps and steps[0][0] <= self.now + self.slack:
                    self.settings[name] = steps.popleft()[1]
            enabled = self.discrete.enabled
            self._set_flows({n: v if enabled(n) else 0.0 for n, v in self.settings.items()})
            if transition := self.discrete.next_to_fire():
                for place, amount in self.discrete.fire(transition):
                    self._set_level(place, self.levels[place] + amount, 1e-11 * abs(amount))
                recent.append(transition)
                continue
            span = min(self._waits(), default=math.inf)
            if warm and self.now >= block.inputs_end - self.slack and self._is_over(span):
                finished = True
                break
            pause = block.horizon if warm else block.warmup
            pauses = self.now + span >= pause * (1 - _TIME_TOLERANCE)
            self._advance(pause - self.now if pauses else span)
            if span > self.slack:
                recent.clear()
            if pauses:
                self.now = pause
                if not warm:
                    warm, self.sums, self.discrete.firings = True, defaultdict(float), Counter()
        return self._report(layout, finished)

    def _check(self, recent: deque[str]) -> None:
        self.events += 1
        if self.block.stop.is_set():
            raise KeyboardInterrupt
        if len(recent) == recent.maxlen:
            cycle = [name for name, times in Counter(recent).items() if times > 1]
            raise SimulationError(
                f"time stands still at {self.now:g}: the transitions {listing(cycle)} fire in a "
                "cycle. Give one of them a delay.",
                self.now,
                cycle,
            )
        if self.events > (limit := min(self.block.max_events, _MOST_EVENTS)):
            raise SimulationError(
                f"the run passed its limit of {limit} events at time {self.now:g}. "
                "Set or shorten the horizon, or use the fluid engine.",
                self.now,
            )

    def _is_over(self, span: float) -> bool:
        stored = any(self.levels.values()) or any(c.content for c in self.conveyors.values())
        return not stored or span == self.block.horizon == math.inf

    def _set_flows(self, limits: dict[str, float]) -> None:
        """`limits` holds every transition's maximum flow and every conveyor's speed."""
        for name, conveyor in self.conveyors.items():
            conveyor.tidy()
            conveyor.speed = limits.pop(name)
        flows = self.solver.solve(limits, self.levels, self.conveyors)
        for name in self.solver.order:
            into, out_of = self.arcs.into[name], self.arcs.out_of[name]
            self.inflow[name] = sum(flows[arc] for arc in into)
            self.outflow[name] = sum(flows[arc] for arc in out_of)
            if name in limits:
                arc = (into or out_of)[0]
                self.inflow[name] = self.outflow[name] = flows[arc] / arc.weight
        for name, conveyor in self.conveyors.items():
            conveyor.set_flows(self.inflow[name], self.outflow[name])

    def _rise(self, place: str) -> float:
        inflow, outflow = self.inflow[place], self.outflow[place]
        differ = less(inflow, outflow) or less(outflow, inflow)
        return inflow - outflow if differ and place not in self.sinks else 0.0

    def _threshold(self, arc: Arc) -> tuple[float, float]:
        """How far a continuous place is beyond what an arc needs, and how fast that grows."""
        if arc.tail in self.levels:
            place, surplus, rise = (
                arc.tail,
                self.levels[arc.tail] - arc.weight,
                self._rise(arc.tail),
            )
        else:
            place, rise = arc.head, -self._rise(arc.head)
            surplus = self.stores[place].capacity - self.levels[place] - arc.weight
        noise = 1e-11 * max(arc.weight, self.levels[place]) + 2 * self.slack * abs(rise)
        return surplus if abs(surplus) > noise else 0.0, rise

    def _holds(self, arc: Arc) -> bool:
        sensor = self.nodes[arc.tail]
        if not isinstance(sensor, Sensor):
            surplus, rise = self._threshold(arc)
            return surplus > 0 or (surplus == 0 and rise >= 0)
        if sensor.kind == "starved":
            return any(self.solver.up[each] == 0 for each in self.arcs.into[sensor.on])
        if sensor.kind == "blocked":
            return any(self.solver.down[each] == 0 for each in self.arcs.out_of[sensor.on])
        conveyor = self.conveyors[sensor.on]
        index = conveyor.look(sensor.reach, self.slack)[0] if sensor.reach else 0
        if sensor.kind == "accumulation":
            return index == 0 and conveyor.packed
        return (conveyor.batches[index].density > 0) == (sensor.kind == "detection")

    def _pace(self, name: str) -> float:
        transition = self.discrete.transitions[name]
        if transition.of is None:
            return 1.0
        flow = self.outflow[transition.of]
        most = self.settings[transition.of] * getattr(self.nodes[transition.of], "density", 1.0)
        return flow / most if flow and transition.clock == "operation" else flow

    def _waits(self) -> Iterator[float]:
        """The time until each possible event (the list in dissertation 2.3.4)."""
        yield from (steps[0][0] - self.now for steps in self.steps.values() if steps)
        yield from (conveyor.next_event() for conveyor in self.conveyors.values())
        for name, place in self.stores.items():
            if rise := self._rise(name):
                yield ((place.capacity if rise > 0 else 0) - self.levels[name]) / rise or math.inf
        for name, left in self.discrete.delays.items():
            if self._pace(name) or not left:
                yield left and left / self._pace(name)
        for arc in self.arcs.control:
            sensor = self.nodes[arc.tail]
            if isinstance(sensor, Sensor) and sensor.reach:
                yield self.conveyors[sensor.on].look(sensor.reach, self.slack)[1]
            elif arc.tail in self.levels or arc.head in self.levels:
                surplus, rise = self._threshold(arc)
                if surplus * rise < 0:
                    yield -surplus / rise

    def _set_level(self, name: str, level: float, noise: float) -> None:
        capacity = self.stores[name].capacity
        self.levels[name] = (
            0.0 if level <= noise else capacity if level >= capacity - noise else level
        )

    def _advance(self, span: float) -> None:
        self.now += span
        sums = self.sums
        for name in self.solver.order:
            sums[name, "entered"] += self.inflow[name] * span
            if isinstance(self.nodes[name], BatchTransition):
                sums[name, "unused"] += (
                    (self.settings[name] - self.inflow[name]) * span if span else 0
                )
        for name, belt in self.conveyors.items():
            content, accumulation = belt.content, belt.accumulation
            sums[name, "blocked"] += span * less(self.outflow[name], belt.offer())
            belt.advance(span, self.slack)
            sums[name, "content"] += (content + belt.content) / 2 * span
            sums[name, "accumulation"] += (accumulation + belt.accumulation) / 2 * span
            if self.inflow[name] or self.outflow[name]:
                self.last_moved[name] = self.now
        for name, level in self.levels.items():
            filled = level == self.stores[name].capacity and not self._rise(name)
            sums[name, "full"] += span * filled
            if rise := self._rise(name):
                self._set_level(name, level + rise * span, abs(rise) * self.slack)
            sums[name, "content"] += (level + self.levels[name]) / 2 * span
        for name, left in self.discrete.delays.items():
            pace = self._pace(name)
            self.discrete.delays[name] = (
                left - pace * span if left > pace * (span + self.slack) else 0
            )
        for name, tokens in self.discrete.tokens.items():
            sums[name, "tokens"] += tokens * span
        for name, ups in self.lowered.net.failures.items():
            sums[name, "down"] += span * (not all(self.discrete.tokens[up] for up in ups))

    def _gridlocked(self) -> list[str]:
        """The conveyors that wait for each other in a circle, even with every gate open, and
        whichever breakdown comes."""
        best = {
            name: max([setting, *(value for _, value in self.steps.get(name, ()))])
            for name, setting in self.settings.items()
        }
        best |= {name: self.settings[name] for name in self.lowered.inputs.sources}
        if min(self._waits(), default=math.inf) == math.inf:  # No gate will ever open.
            best = {
                name: rate if self.discrete.enabled(name) else 0.0 for name, rate in best.items()
            }
        locked = self._jammed(best)
        fallible = [
            name
            for name, ups in self.lowered.net.failures.items()
            if locked and any(map(self._may_fail, ups))
        ]
        for down in [*([name] for name in fallible), [n for n in fallible if n not in locked]]:
            still = self._jammed(best | dict.fromkeys(down, 0.0))
            locked = [name for name in locked if name in still]
        return locked

    def _may_fail(self, up: str) -> bool:
        """A clock that runs on flow stands while the flow does."""
        after = (self.discrete.transitions.get(arc.head) for arc in self.discrete.out_of[up])
        return any(transition and transition.of is None for transition in after)

    def _jammed(self, limits: dict[str, float]) -> list[str]:
        self._set_flows(dict(limits))
        waiting = {name for name in self.solver.order if not self.outflow[name]}
        waiting -= {n for n, c in self.conveyors.items() if c.admission(0.0) or not c.content}
        waiting -= {n for n, place in self.stores.items() if self.levels[n] < place.capacity}
        onward = {n: [a.head for a in self.arcs.out_of[n] if a.head in waiting] for n in waiting}
        return [n for n in self.conveyors if n in waiting and n in reachable(onward[n], onward)]

    def _report(self, layout: Layout, finished: bool) -> dict[str, Any]:
        sums, locked = self.sums, self._gridlocked()
        since = max((self.last_moved[name] for name in locked), default=0.0)
        belts, hubs = layout.segments, layout.hubs
        return {
            "end": self.now,
            "events": self.events,
            "batches": math.nan,
            "finished": finished,
            **{
                f"segment_{key}": [sums[name, key] for name in belts]
                for key in ("entered", "content", "accumulation", "blocked")
            },
            "segment_remaining": [self.conveyors[name].content for name in belts],
            "segment_gridlock": [since if name in locked else math.nan for name in belts],
            "hub_passed": [sums[name, "entered"] for name in hubs],
            "hub_unused": [math.inf if n in self.levels else sums[n, "unused"] for n in hubs],
            "hub_content": [sums[name, "content"] for name in hubs],
            "hub_full": [sums[name, "full"] for name in hubs],
            "hub_remaining": [self.levels.get(name, 0.0) for name in hubs],
            "firings": [self.discrete.firings[name] for name in layout.transitions],
            "tokens": [sums[name, "tokens"] for name in layout.places],
            "closed": [sums[name, "down"] for name in layout.failures],
        }
