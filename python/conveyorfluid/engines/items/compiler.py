"""Writes a network as the item engine reads it (`rust/core/src/items/spec/`)."""

import math
from collections.abc import Iterator
from typing import assert_never

from pydantic_core import to_json

from ..._core import ItemEngine
from ...model.base import situation_of
from ...model.elements import (
    Element,
    Junction,
    Segment,
    Sink,
    Sorter,
    Source,
    Station,
    branches,
    diverge_of,
    merge_of,
)
from ...model.logic import Routing
from ...model.names import natural_order
from ...model.network import Network, elements_of
from ...model.randomness import mean_of
from ...sampling.streams import name_key
from ..inputs import Drive, Inputs, replayed
from .controls import ItemControls
from .demand import Demand, Json
from .rounding import room_of

# In horizons.
_LONG_AFTER = 2
_DIVERGES: dict[str, object] = {
    "blocking": "blocking",
    "quickest": "quickest",
    "chance": {"chosen": "chance"},
    "emptiest": {"chosen": "emptiest"},
}


class ItemProgram:
    """`core` runs a checked network. Its columns follow `names`: the elements, then the crews.

    With `cells`, the cells to an item, segments are divided into cells. Without `shortcuts` every
    move takes the long way, which changes no result. `draws` says whether the engine draws numbers
    of its own, whatever a rule does.
    """

    def __init__(
        self,
        network: Network,
        cells: int | None = None,
        shortcuts: bool = True,
        period: float | None = None,
    ) -> None:
        # Sorted, so that the order of a file cannot change a result.
        self._elements = elements = dict(sorted(elements_of(network).items()))
        crews, situation = dict(sorted(network.crews.items())), situation_of(network)
        self.names = [*elements, *crews]
        self.numbers = {name: index for index, name in enumerate(self.names)}
        pairs = [(name, to) for name, each in elements.items() for to in branches(each)]
        self._links = {pair: index for index, pair in enumerate(dict.fromkeys(pairs))}
        self._rules, self._random = network.rules, False
        self.demand = demand = Demand(network, elements, self.numbers)
        self.controls = ItemControls(
            elements,
            self.numbers,
            self._links,
            _outages(network),
            situation.absent,
            demand.mean_length(),
        )
        drives = self._drives(network)
        described = [self._element(name, each, drives[name]) for name, each in elements.items()]
        for name, crew in crews.items():
            (_, size), *later = crew.shifts
            drives[name] = Drive(size, tuple(later) or None)
            kind = {"crew": {"size": size, "walk": crew.walk}}
            described.append({"name": name, "stream": 0, "kind": kind})
        for name in situation.down:
            described[self.numbers[name]]["closed"] = True
        for name, spans in situation.outages.items():
            edges = [time for span in spans for time in span if time < math.inf]
            described[self.numbers[name]]["outages"] = edges
        for name, gate in self.controls.discrete.failures.items():
            described[self.numbers[name]]["failure"] = gate
        dynamic = [name for name, each in elements.items() if type(each) is Sink and each.dynamic]
        made = demand.spec()
        self.draws = self._random or demand.random or self.controls.random
        self.inputs = Inputs(
            network,
            drives,
            network.sources,
            random=self.draws or bool(self._rules),
            last_arrival=demand.last_arrival(),
            size=2 * len(self.names) + len(demand.departures),
        )
        self.inputs.calls_back = bool(self._rules)
        spec = {
            "elements": described,
            "links": [self._link(*pair) for pair in self._links],
            **made,
            "dynamic_chutes": [self.numbers[name] for name in sorted(dynamic, key=natural_order)],
            "reroute_after": network.reroute_after,
            "period": period,
            "timetables": [
                {"node": self.controls.node(name), "steps": steps}
                for name, steps in self.inputs.timetables().items()
            ],
            "parts": self.controls.parts,
            "controls": self.controls.discrete.spec,
            "values": self.controls.slots.values,
            "seconds": network.units.seconds,
            "mean_delays": min(self.controls.mean_delays + self._mean_stays(), 1e300),
            "passes": self._passes(),
            "cells": cells,
            "shortcuts": shortcuts,
        }
        self.core = ItemEngine(to_json(spec).decode(), demand.logs)

    def _drives(self, network: Network) -> dict[str, Drive]:
        logs = {name: each.log for name, each in network.sources.items() if each.log is not None}
        still = {name for name, log in logs.items() if log.bin is None}
        # Sources of one file share its time 0, so all are asked for.
        schedules = replayed(network, logs) if len(still) < len(logs) else {}
        still |= network.sources.keys() & situation_of(network).absent
        return {
            name: Drive(0.0) if name in still else Drive.of_element(each, schedules.get(name))
            for name, each in self._elements.items()
        }

    def _element(self, name: str, element: Element, drive: Drive) -> Json:
        kind = self._kind(name, element, drive)
        described: Json = {"name": name, "stream": name_key(name), "kind": kind}
        if (merge := merge_of(element)) and merge.takes_turns:
            described["merge"] = {"slug" if merge.logic == "slug" else "sliced": merge.changeover}
        elif merge and merge.logic == "fixed":
            described["merge"] = "fixed"
        if name in self._rules:
            described["diverge"] = {"chosen": "rule"}
        elif (diverge := diverge_of(element)) and diverge.blocked == "next":
            described["diverge"] = f"{diverge.logic}_open"
        elif diverge:
            described["diverge"] = _DIVERGES.get(diverge.logic, "shared")
            self._random |= diverge.logic == "chance"
        if isinstance(element, Station | Sink) and element.crew:
            described["crew"] = self.numbers[element.crew]
        return described

    def _kind(self, name: str, element: Element, drive: Drive) -> Json:
        match element:
            case Source():
                return {"source": self.demand.source(name, element, drive.initial)}
            case Segment():
                return {"segment": _belt(element, element.accumulating)}
            case Sorter():
                return self._sorter(name, element)
            case Station():
                return {"station": self._station(name, element)}
            case Junction():
                return {"junction": self._server(element, drive)}
            case Sink():
                packing = self.demand.amount(element.pack_time or 0.0) if element.dynamic else None
                return {"sink": {"server": self._server(element, drive), "pack_time": packing}}
        assert_never(element)

    def _server(self, element: Junction | Sink, drive: Drive) -> Json:
        self._random |= element.cv > 0 and element.limited
        rate = None if drive.initial == math.inf else drive.initial
        return {"rate": rate, "cv": element.cv, "room": room_of(element)}

    def _station(self, name: str, station: Station) -> Json:
        return {
            "time": self.demand.amount(station.time),
            "mean_time": mean_of(station.time),
            "places": station.places,
            "room": room_of(station),
            "then": self.demand.then(station),
            "store": station.store,
        }

    def _sorter(self, name: str, sorter: Sorter) -> Json:
        self._random |= sorter.read_rate < 1
        choice = "rule" if name in self._rules else sorter.choice
        sorting = {
            "read_rate": sorter.read_rate,
            "max_laps": sorter.max_laps,
            "reject": sorter.reject and self._links[name, sorter.reject],
            "choice": None if choice == "first" else choice,
        }
        if sorter.type == "line":
            return {"line": {"belt": _belt(sorter, False), "sorting": sorting}}
        loop = {"carriers": sorter.carriers, "pitch": sorter.pitch, "speed": sorter.speed}
        return {"loop": {**loop, "fair": sorter.allocation == "fair", "sorting": sorting}}

    def _link(self, sender: str, receiver: str) -> Json:
        tail, head = self._elements[sender], self._elements[receiver]
        return {
            "from": self.numbers[sender],
            "to": self.numbers[receiver],
            "outlet": _claim(None if sender in self._rules else diverge_of(tail), receiver),
            "inlet": _claim(merge_of(head), sender),
            "exit": tail.exits.get(receiver) if type(tail) is Sorter else None,
            "induct": head.inducts.get(sender) if type(head) is Sorter else None,
            "onward": type(tail) is not Sorter or receiver in tail.to,
        }

    def _mean_stays(self) -> float:
        chains = (process.generator for process, _ in self.inputs.sampled.values())
        return sum(-1 / row[at] for rows in chains for at, row in enumerate(rows) if row[at])

    def _passes(self) -> float:
        """How often an item may pass a way out before weights, a sorter or rework let it go."""
        turns, laps = 1.0, 1.0
        for element in self._elements.values():
            if type(element) is Sorter:
                laps = max(laps, 1 / element.read_rate, element.max_laps or 1)
            else:
                turns = max(turns, *_odds(element), 1.0)
        return turns * laps


def _outages(network: Network) -> dict[str, list[tuple[float, float]]]:
    """One that ends long after the horizon counts as never ending, so that it strands items."""
    last = math.inf if network.horizon is None else _LONG_AFTER * float(network.horizon)
    return {
        name: [(start, end if end <= last else math.inf) for start, end in spans if start <= last]
        for name, spans in situation_of(network).outages.items()
        if spans[0][0] <= last
    }


def _odds(element: Element) -> Iterator[float]:
    """How long it takes, on average, for the rarest thing that an element does to happen."""
    sets = []
    if len(targets := branches(element)) > 1:
        sets.append([_claim(diverge_of(element), target)[0] for target in targets])
    if type(element) is Station and element.then:
        sets.append([*element.then.values(), round(1 - sum(element.then.values()), 9)])
    return (sum(weights) / min(filter(None, weights)) for weights in sets)


def _belt(belt: Segment | Sorter, accumulating: bool) -> Json:
    pitch = belt.item_length or (belt.density and 1 / belt.density)
    return {
        "length": belt.length,
        "speed": belt.speed,
        "spacing": {"pitch": pitch} if belt.gap is None else {"gap": belt.gap},
        "accumulating": accumulating,
    }


def _claim(logic: Routing | None, member: str) -> tuple[float, int]:
    """A member's weight and rank. Turns are the controls' business."""
    if logic is None or logic.takes_turns:
        return 1.0, 0
    return logic.weights.get(member, 1.0), logic.priorities.get(member, 0)
