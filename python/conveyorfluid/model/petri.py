"""`PetriNet`: a builder for stochastic batches Petri nets (S-BPN, dissertation 2.3)."""

import math
from typing import Any, Literal, Self

from ..errors import InputError, suggestion
from . import structure
from .base import Model, Quantity, checked_name
from .logic import Diverge, Merge, Routing
from .nodes import (
    NOUNS,
    Arc,
    ArcKind,
    BatchPlace,
    BatchTransition,
    ContinuousPlace,
    Node,
    Place,
    Sensor,
    SensorKind,
    Sharing,
    Transition,
)
from .parts import Belt, Supply
from .randomness import Delay
from .schema import Items, Name, Position, PositiveRatio, Table, Whole, validate


class _Routed(Table):
    merge: Merge | None = None
    diverge: Diverge | None = None


class _BatchPlaceKeys(_Routed, Belt):
    pass


class _ContinuousPlaceKeys(_Routed):
    capacity: Items | None = None
    initial: Items = 0.0


class _PlaceKeys(Table):
    tokens: Whole


class _TransitionKeys(Table):
    delay: Delay | None = None
    priority: Whole | None = None
    clock: Literal["time", "operation", "items"] = "time"
    of: Name | None = None


class _SensorKeys(Table):
    on: Name
    kind: SensorKind
    position: Position | None = None


class _ArcKeys(Table):
    weight: PositiveRatio
    kind: ArcKind


def sharing(routing: Routing | None, names: dict[str, str] | None = None) -> Sharing | None:
    """A merge or diverge table as the engines read it, with its members renamed by `names`."""
    if routing is None or routing.takes_turns:
        return None
    rename = names or {}
    return Sharing(
        {rename.get(name, name): weight for name, weight in routing.weights.items()},
        {rename.get(name, name): rank for name, rank in routing.priorities.items()},
        routing.logic in ("blocking", "fixed"),
    )


class PetriNet(Model):
    """A net of places, transitions, sensors and arcs, which `simulate` takes like a `Network`.

    A batch transition with no input place is a source, and one with no output place a sink.
    `nodes` and `arcs` are for reading: add to them with the methods, which check what they add.
    """

    def __init__(self, horizon: Quantity | None = None, **settings: Any) -> None:
        super().__init__(horizon, **settings)
        self.nodes: dict[str, Node] = {}
        self.arcs: list[Arc] = []
        # For each element of a network: its position, its buffer, and the places that mean "up".
        self.order: dict[str, int] = {}
        self.buffers: dict[str, str] = {}
        self.failures: dict[str, list[str]] = {}

    @property
    def names(self) -> dict[str, str]:
        """The kind of every node, by name."""
        return {name: NOUNS[type(node)] for name, node in self.nodes.items()}

    def batch_place(self, name: str, **fields: Any) -> Self:
        """Add a conveyor, with the keys of a segment. `merge` and `diverge` name transitions."""
        keys = validate(_BatchPlaceKeys, fields, self.units, name)
        belt = (keys.length, keys.speed, keys.max_density, keys.accumulating, keys.speed_schedule)
        return self._add(name, BatchPlace(*belt, *_sides(name, keys)))

    def continuous_place(self, name: str, **fields: Any) -> Self:
        """Add a buffer: `capacity` (unlimited by default), `initial`, `merge` and `diverge`."""
        keys = validate(_ContinuousPlaceKeys, fields, self.units, name)
        capacity = math.inf if keys.capacity is None else keys.capacity
        if keys.initial > capacity:
            raise InputError(f"{name}.initial: is above the capacity, {capacity:g}. Lower it.")
        return self._add(name, ContinuousPlace(capacity, keys.initial, *_sides(name, keys)))

    def batch_transition(self, name: str, **fields: Any) -> Self:
        """Add a flow: unlimited unless it has a `rate`, `schedule` or `mmfp`; `until` ends it."""
        keys = validate(Supply, fields, self.units, name)
        rate = keys.schedule or keys.mmfp or keys.log or keys.rate
        return self._add(name, BatchTransition(rate, keys.until))

    def place(self, name: str, tokens: int = 0) -> Self:
        """Add a discrete place."""
        keys = validate(_PlaceKeys, {"tokens": tokens}, self.units, name)
        return self._add(name, Place(keys.tokens))

    def transition(self, name: str, **fields: Any) -> Self:
        """Add a discrete transition.

        With no `delay` it is immediate, and the highest `priority` fires first. A number is a
        fixed delay and a table a distribution. `clock="operation"` runs the delay at the
        flow / rate of the node `of`, and `clock="items"` at its flow.
        """
        keys = validate(_TransitionKeys, fields, self.units, name)
        if keys.delay is not None and keys.priority is not None:
            raise InputError(f"{name}.priority: only immediate transitions have one. Remove it.")
        if (keys.clock != "time") != (keys.of is not None) or (keys.of and keys.delay is None):
            raise InputError(
                f"{name}.clock: 'operation' and 'items' need a `delay` and `of`, "
                "and 'time' takes no `of`."
            )
        priority = 1 if keys.priority is None else keys.priority
        return self._add(name, Transition(keys.delay, priority, keys.clock, keys.of))

    def sensor(self, name: str, **fields: Any) -> Self:
        """Add a sensor `on` a node. An arc from it to a discrete transition is a sensor arc.

        On a batch place, `kind` is "accumulation", "detection" or "empty", at `position` from
        the entrance (the exit by default). On a batch transition it is "starved" or "blocked".
        """
        keys = validate(_SensorKeys, fields, self.units, name)
        host, reach = self._find(keys.on, f"{name}.on"), 0.0
        needs = BatchTransition if keys.kind in ("starved", "blocked") else BatchPlace
        if not isinstance(host, needs):
            raise InputError(f"{name}.on: put a '{keys.kind}' sensor on a {NOUNS[needs]}.")
        if keys.position is not None:
            if not isinstance(host, BatchPlace):
                raise InputError(f"{name}.position: a batch transition has no length. Remove it.")
            if keys.position > host.length:
                raise InputError(
                    f"{name}.position: {keys.position:g} is off '{keys.on}'. "
                    f"Give a distance from its entrance, up to {host.length:g}."
                )
            reach = host.length - keys.position
        if keys.kind == "accumulation" and isinstance(host, BatchPlace) and not host.accumulating:
            raise InputError(f"{name}.kind: '{keys.on}' does not accumulate. Use 'detection'.")
        return self._add(name, Sensor(keys.on, keys.kind, reach))

    def arc(self, tail: str, head: str, weight: float = 1, kind: ArcKind = "regular") -> Self:
        """Join two nodes. A "test" arc needs `weight` in its place and takes nothing; an
        "inhibitor" arc needs less than `weight` there."""
        where = f"arc from '{tail}' to '{head}'"
        keys = validate(_ArcKeys, {"weight": weight, "kind": kind}, self.units, where)
        arc = Arc(tail, head, keys.weight, keys.kind)
        if problem := structure.arc_problem(arc, self._find(tail, where), self._find(head, where)):
            raise InputError(f"{where}: {problem}")
        self.arcs.append(arc)
        return self

    def check(self) -> None:
        """Raise an InputError that names every node that breaks a structural rule."""
        if problems := list(structure.problems(self.nodes, self.arcs, self.horizon is not None)):
            raise InputError(problems, self._file)

    def _add(self, name: str, node: Node) -> Self:
        if checked_name(name, NOUNS[type(node)]) in self.nodes:
            raise InputError(f"{name}: a {self.names[name]} has the same name. Rename one.")
        self.nodes[name] = node
        return self

    def _find(self, name: str, where: str) -> Node:
        if checked_name(name, where) not in self.nodes:
            hint = suggestion(name, self.nodes)
            raise InputError(f"{where}: no node is named '{name}' yet. {hint}")
        return self.nodes[name]

    def __repr__(self) -> str:
        return f"<PetriNet (nodes: {len(self.nodes)}, arcs: {len(self.arcs)})>"


def _sides(name: str, keys: _Routed) -> tuple[Sharing | None, Sharing | None]:
    for side, routing in (("merge", keys.merge), ("diverge", keys.diverge)):
        if routing and routing.takes_turns:
            raise InputError(
                f"{name}.{side}: in a net, '{routing.logic}' is made of discrete places and "
                "transitions. Write it in a Network and call to_net()."
            )
    if keys.diverge and keys.diverge.logic in ("chance", "emptiest"):
        raise InputError(
            f"{name}.diverge: '{keys.diverge.logic}' is a choice by single items, and a net "
            "carries a fluid. Use 'blocking' or 'reroute', or write it in a Network."
        )
    return sharing(keys.merge), sharing(keys.diverge)
