"""Writes a net in the form that the core reads (`rust/core/src/net.rs`)."""

import json
import math
from collections import defaultdict
from typing import Any

from ... import _core
from ...model.nodes import Arc, BatchPlace, ContinuousPlace, Place, Sensor, Transition
from ...model.randomness import Distribution
from ...model.tracked import Tracked
from ...sampling.streams import name_key
from ..drivers import Drivers
from ..tally import Layout
from .fusion import Part, fuse

Json = dict[str, Any]
_NO_BUFFER = ContinuousPlace(0.0)


class Program:
    """`engine` runs the net, `layout` says where its results are, and `tracked` maps the slots
    that depend on parameters to their slopes."""

    def __init__(self, drivers: Drivers) -> None:
        self._drivers, self._nodes = drivers, drivers.net._nodes
        self._values: list[float] = []
        self._slots: dict[float, int] = {}
        self.tracked: dict[int, Tracked] = {}
        self.layout = Layout()
        self._ids: dict[Part, Json] = {}
        self._homes: dict[str, Json] = {}
        self._sensors: list[Json] = []
        self._marks: dict[object, int] = {}
        structure = self._continuous(fuse(drivers.net, drivers.flows))
        structure["controls"] = self._discrete()
        structure |= {"resolution": drivers.net.resolution, "burst": drivers.burst}
        self.engine = _core.Engine(json.dumps(structure, check_circular=False), self._values)

    def _slot(self, value: float) -> int:
        slot = len(self._values)
        if isinstance(value, Tracked):
            self.tracked[slot] = value
        elif self._slots.setdefault(value, slot) != slot:
            return self._slots[value]
        self._values.append(float(value))
        return slot

    def _continuous(self, parts: list[Part]) -> Json:
        segments: list[Json] = []
        hubs: list[Json] = []
        for part in parts:
            if part.stages is None:
                self._ids[part] = self._homes[part.name] = {"segment": len(segments)}
                self.layout.segments[part.name] = len(segments)
                segments.append(self._segment(part.name))
                continue
            self._ids[part] = {"hub": len(hubs)}
            for name in part.members:
                if not isinstance(self._nodes[name], BatchPlace):
                    self._homes[name], self.layout.hubs[name] = self._ids[part], len(hubs)
            hubs.append(self._hub(part))
        links = [
            (self._end(part, link.tail_claim), self._end(link.head, link.head_claim))
            for part in parts
            for link in part.outlets
        ]
        return {
            "segments": segments,
            "hubs": hubs,
            "links": links,
            "timetables": self._timetables(),
        }

    def _segment(self, name: str) -> Json:
        belt = self._nodes[name]
        assert isinstance(belt, BatchPlace)
        numbers = {key: self._slot(getattr(belt, key)) for key in ("length", "speed", "density")}
        return {"name": name, "accumulating": belt.accumulating, **numbers}

    def _hub(self, part: Part) -> Json:
        store = self._nodes[part.buffer] if part.buffer else _NO_BUFFER
        assert isinstance(store, ContinuousPlace)
        rate = self._drivers.initial[part.transition] if part.transition else math.inf
        return {
            "name": part.name,
            "rate": self._slot(rate),
            "buffer": self._slot(store.capacity),
            "initial": store.initial,
            "merge": part.merge,
            "diverge": part.diverge,
            "closed_ends": part.closed_ends,
        }

    def _end(self, part: Part, claim: tuple[float, int]) -> tuple[Json, int, int]:
        return self._ids[part], self._slot(claim[0]), claim[1]

    def _timetables(self) -> list[Json]:
        steps: dict[str, Json] = {
            name: {"fixed": {"starts": [s for s, _ in fixed], "values": [v for _, v in fixed]}}
            for name, fixed in self._drivers.fixed.items()
        }
        for column, name in enumerate(self._drivers.sampled):
            steps[name] = {"sampled": {"column": column, "peak": self._drivers.peak(name)}}
        return [{"node": self._homes[name], "steps": each} for name, each in steps.items()]

    def _discrete(self) -> Json:
        places = {name: node for name, node in self._nodes.items() if isinstance(node, Place)}
        self.layout.places = {name: index for index, name in enumerate(places)}
        self._marks.update(self.layout.places.items())
        into: dict[str, list[Arc]] = defaultdict(list)
        out_of: dict[str, list[Arc]] = defaultdict(list)
        for arc in self._drivers.flows.control:
            into[arc.head].append(arc)
            out_of[arc.tail].append(arc)
        transitions = [
            self._transition(name, node, into[name], out_of[name])
            for name, node in firing_order(self._nodes).items()
        ]
        self.layout.transitions = {each["name"]: index for index, each in enumerate(transitions)}
        gates: list[Json] = []
        for element, ups in self._drivers.net._failures.items():
            self.layout.failures[element] = len(gates)
            gates.append({"conditions": [self._condition(Arc(up, element)) for up in ups]})
        for name, arcs in into.items():
            if arcs and name in self._homes and not isinstance(self._nodes[name], ContinuousPlace):
                conditions = [self._condition(arc) for arc in arcs]
                gates.append({"conditions": conditions, "node": self._homes[name]})
        return {
            "places": [place.tokens for place in places.values()],
            "sensors": self._sensors,
            "transitions": transitions,
            "gates": gates,
        }

    def _mark(self, key: object, node: str, kind: object) -> int:
        if key not in self._marks:
            self._marks[key] = len(self._marks)
            self._sensors.append({"node": self._homes[node], "kind": kind})
        return self._marks[key]

    def _condition(self, arc: Arc) -> Json:
        node, inhibits = self._nodes[arc.tail], arc.kind == "inhibitor"
        if isinstance(node, Place):
            return {"mark": self._marks[arc.tail], "weight": int(arc.weight), "inhibits": inhibits}
        if not isinstance(node, Sensor):
            mark = self._mark((arc.tail, "level", arc.weight), arc.tail, {"level": arc.weight})
        elif node.kind in ("starved", "blocked"):
            mark = self._mark(arc.tail, node.on, node.kind)
        else:
            kind = "accumulation" if node.kind == "accumulation" else "detection"
            mark = self._mark(arc.tail, node.on, {kind: self._slot(node.reach)})
            inhibits ^= node.kind == "empty"
        return {"mark": mark, "weight": 1, "inhibits": inhibits}

    def _transition(self, name: str, node: Transition, into: list[Arc], out_of: list[Arc]) -> Json:
        conditions = [self._condition(arc) for arc in into]
        tokens: dict[int, int] = defaultdict(int)
        pours = []
        moves = [(arc.tail, -arc.weight) for arc in into if arc.kind == "regular"]
        for place, amount in moves + [(arc.head, arc.weight) for arc in out_of]:
            store = self._nodes[place]
            if isinstance(store, Place):
                tokens[self._marks[place]] += int(amount)
            elif isinstance(store, ContinuousPlace):
                if store.capacity > 0:
                    pours.append((self.layout.hubs[place], amount))
                if amount > 0 and store.capacity < math.inf:
                    room = self._mark((place, "room", amount), place, {"room": amount})
                    conditions.append({"mark": room, "weight": 1, "inhibits": False})
        clock = node.of and {"node": self._homes[node.of], "operation": node.clock == "operation"}
        return {
            "name": name,
            "conditions": conditions,
            "tokens": list(tokens.items()),
            "pours": pours,
            "delay": self._delay(name, node.delay),
            "clock": clock,
        }

    def _delay(self, name: str, delay: float | Distribution | None) -> Json | None:
        if not isinstance(delay, Distribution):
            return None if delay is None else {"fixed": self._slot(delay)}
        kind, arguments, scale = delay.distribution, delay.arguments, 1.0
        if kind == "constant":
            return {"fixed": self._slot(arguments[0])}
        if kind == "exponential":  # As a scale, the mean can be differentiated.
            scale, arguments = arguments[0], (1.0,)
        draw = {"distribution": {kind: arguments}, "stream": name_key(name)}
        return {"random": {**draw, "scale": self._slot(scale)}}


def firing_order(nodes: dict[str, Any]) -> dict[str, Transition]:
    """Immediate transitions by falling priority, then timed ones; ties in the order added."""
    found = [(name, node) for name, node in nodes.items() if isinstance(node, Transition)]
    found.sort(key=lambda pair: (1, 0) if pair[1].delay is not None else (0, -pair[1].priority))
    return dict(found)
