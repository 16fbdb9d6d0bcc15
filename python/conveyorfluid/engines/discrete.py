"""Writes places, transitions and sensors as the core reads them (`control/spec.rs`)."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..model.nodes import Arc, ContinuousPlace, Node, Place, Sensor, Transition
from ..model.randomness import Distribution
from ..sampling.streams import name_key

Json = dict[str, Any]


class Discrete:
    """`spec` is for the core. `places`, `transitions` and `failures` give, by name, the columns
    of its tokens, firings and closed gates.

    `arcs` are those that carry no items, and `failures` holds the places that mean "up" for each
    element that breaks down. `homes` gives the core's node for all that is gated, sensed or paces
    a clock; those need not be among `nodes`. `slot` stores a number and returns its index.
    """

    def __init__(
        self,
        nodes: Mapping[str, Node],
        arcs: Iterable[Arc],
        failures: Mapping[str, Sequence[str]],
        homes: Mapping[str, Json],
        slot: Callable[[float], int],
    ) -> None:
        self._nodes, self._homes, self._slot = nodes, homes, slot
        places = {name: node for name, node in nodes.items() if type(node) is Place}
        self.places = {name: index for index, name in enumerate(places)}
        self._marks: dict[object, int] = dict(self.places.items())
        self._sensors: list[Json] = []
        into: dict[str, list[Arc]] = defaultdict(list)
        out_of: dict[str, list[Arc]] = defaultdict(list)
        for arc in arcs:
            into[arc.head].append(arc)
            out_of[arc.tail].append(arc)
        transitions = [
            self._transition(name, node, into[name], out_of[name])
            for name, node in firing_order(nodes).items()
        ]
        self.transitions = {each["name"]: index for index, each in enumerate(transitions)}
        self.failures = {element: index for index, element in enumerate(failures)}
        gates: list[Json] = [
            {"conditions": [self._condition(Arc(up, element)) for up in ups]}
            for element, ups in failures.items()
        ]
        for name, needs in into.items():
            if needs and name in homes and not isinstance(nodes.get(name), ContinuousPlace):
                conditions = [self._condition(arc) for arc in needs]
                gates.append({"conditions": conditions, "node": homes[name]})
        self.spec = {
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
                    pours.append((self._homes[place]["hub"], amount))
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


def firing_order(nodes: Mapping[str, Node]) -> dict[str, Transition]:
    """Immediate transitions by falling priority, then timed ones; ties in the order added."""
    found = [(name, node) for name, node in nodes.items() if type(node) is Transition]
    found.sort(key=lambda pair: (1, 0) if pair[1].delay is not None else (0, -pair[1].priority))
    return dict(found)
