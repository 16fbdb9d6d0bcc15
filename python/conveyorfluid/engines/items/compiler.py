"""Writes a network as the item engine reads it (`rust/core/src/items/spec.rs`)."""

import math
from itertools import accumulate
from typing import Any

from pydantic_core import to_json

from ..._core import ItemEngine, ItemLog
from ...model.base import situation_of
from ...model.elements import (
    Element,
    Junction,
    Segment,
    Sink,
    Sorter,
    Source,
    branches,
    diverge_of,
    merge_of,
)
from ...model.logic import Routing
from ...model.network import Network, elements_of, family_cache
from ...model.randomness import Distribution, mean_of
from ...sampling.streams import name_key
from ..inputs import Drive, Inputs, replayed
from .controls import ItemControls
from .logs import replays_of
from .rounding import room_of
from .routing import RouteTable

Json = dict[str, Any]
_DIVERGES = {"blocking": "blocking", "quickest": "quickest"}


class ItemProgram:
    """`core` runs a checked network. Its columns follow `names`, and its destinations `routing`."""

    def __init__(self, network: Network) -> None:
        # Sorted, so that the order of a file cannot change a result.
        self._elements = elements = dict(sorted(elements_of(network).items()))
        self.names = list(elements)
        self.numbers = {name: index for index, name in enumerate(elements)}
        pairs = [(name, to) for name, each in elements.items() for to in branches(each)]
        self._links = {pair: index for index, pair in enumerate(dict.fromkeys(pairs))}
        self._replays, self._logs = replays_of(network), list[tuple[ItemLog, list[int]]]()
        self._random = False
        self.routing = self._routing(network)
        outages = situation_of(network).outages
        self.controls = ItemControls(elements, self._links, outages, self._mean_length())
        drives = self._drives(network)
        described = [self._element(name, each, drives[name]) for name, each in elements.items()]
        self.inputs = Inputs(
            network,
            drives,
            network.sources,
            random=self._random or self.controls.random,
            last_arrival=max((self._replays[n].last_arrival for n in self._timed()), default=0.0),
            size=2 * len(elements),
        )
        spec = {
            "elements": described,
            "links": [self._link(*pair) for pair in self._links],
            "destinations": self.routing.route_of,
            "routes": self.routing.routes,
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
        }
        self.core = ItemEngine(to_json(spec).decode(), self._logs)

    def _routing(self, network: Network) -> RouteTable:
        """That of an earlier design, if nothing that decides a route has changed."""
        key: list[object] = [down := situation_of(network).down]
        if any(len(vars(each).get("to", ())) > 1 for each in self._elements.values()):
            timed = ("length", "speed", "pitch", "inducts", "exits")
            belts = (vars(each) for each in self._elements.values() if "speed" in vars(each))
            key += [belt.get(field) for belt in belts for field in timed]
        cache = family_cache(network)
        known, routing = cache.get((RouteTable, down), (None, None))
        if known != key:
            routing = RouteTable(self._elements, self._links, down)
        # Threads may compile designs side by side, so each adds to a copy of its own.
        own: RouteTable = routing.copy()
        self._number_destinations(own)
        cache[RouteTable, down] = key, own
        return own

    def _number_destinations(self, routing: RouteTable) -> None:
        for name, element in self._elements.items():
            if isinstance(element, Source):
                logged = self._replays[name].destinations if name in self._replays else []
                drawn = element.destinations.names if element.destinations else ()
                for destination in (*logged, *((each,) for each in drawn)):
                    routing.number(destination)
            elif isinstance(element, Sorter) and element.reject is not None:
                routing.route_to([name])

    def _timed(self) -> list[str]:
        """The sources that replay each row at its own time."""
        return [name for name in self._replays if vars(self._elements[name])["log"].bin is None]

    def _drives(self, network: Network) -> dict[str, Drive]:
        timed = self._timed()
        logs = {name: vars(self._elements[name])["log"] for name in self._replays}
        # Sources of one file share its time 0, so all are asked for.
        schedules = replayed(network, logs) if len(timed) < len(logs) else {}
        return {
            name: Drive(0.0) if name in timed else Drive.of_element(each, schedules.get(name))
            for name, each in self._elements.items()
        }

    def _element(self, name: str, element: Element, drive: Drive) -> Json:
        kind: Json
        match element:
            case Source():
                kind = {"source": self._source(name, element, drive.initial)}
            case Segment():
                kind = {"segment": _belt(element, element.accumulating)}
            case Sorter():
                kind = self._sorter(name, element)
            case Junction() | Sink():
                rate = None if drive.initial == math.inf else drive.initial
                self._random |= element.cv > 0 and element.limited
                server = {"rate": rate, "cv": element.cv, "room": room_of(element)}
                kind = {"sink" if isinstance(element, Sink) else "junction": server}
        described: Json = {"name": name, "stream": name_key(name), "kind": kind}
        if (merge := merge_of(element)) and merge.takes_turns:
            described["merge"] = {"slug" if merge.logic == "slug" else "sliced": merge.changeover}
        elif merge and merge.logic == "fixed":
            described["merge"] = "fixed"
        if diverge := diverge_of(element):
            takes_next = diverge.logic == "quickest" and diverge.blocked == "next"
            described["diverge"] = "next" if takes_next else _DIVERGES.get(diverge.logic, "shared")
        return described

    def _source(self, name: str, source: Source, rate: float) -> Json:
        log, replays_times = None, source.log is not None and source.log.bin is None
        if replay := self._replays.get(name):
            log = len(self._logs)
            self._logs.append((replay.core, list(map(self.routing.number, replay.destinations))))
        waves = [
            {
                "start": start,
                "destinations": [self.routing.number((each,)) for each in weights],
                "running_weights": list(accumulate(weights.values())),
            }
            for start, weights in (source.destinations.waves if source.destinations else ())
        ]
        length = _length(source.length)
        self._random |= source.cv > 0 and not replays_times
        self._random |= any(len(wave["destinations"]) > 1 for wave in waves)  # type: ignore[arg-type]
        self._random |= length is not None and "random" in length
        return {
            "rate": rate,
            "cv": source.cv,
            "room": room_of(source),
            "buffered": source.buffer > 0,
            "waves": waves,
            "length": length,
            "due": source.due,
            "log": log,
            "replays_times": replays_times,
        }

    def _sorter(self, name: str, sorter: Sorter) -> Json:
        self._random |= sorter.read_rate < 1
        reject = sorter.reject and (self._links[name, sorter.reject], self.routing.route_to([name]))
        sorting = {"read_rate": sorter.read_rate, "max_laps": sorter.max_laps, "reject": reject}
        if sorter.type == "line":
            return {"line": {"belt": _belt(sorter, False), "sorting": sorting}}
        loop = {"carriers": sorter.carriers, "pitch": sorter.pitch, "speed": sorter.speed}
        return {"loop": {**loop, "fair": sorter.allocation == "fair", "sorting": sorting}}

    def _link(self, sender: str, receiver: str) -> Json:
        tail, head = self._elements[sender], self._elements[receiver]
        return {
            "from": self.numbers[sender],
            "to": self.numbers[receiver],
            "outlet": _claim(diverge_of(tail), receiver),
            "inlet": _claim(merge_of(head), sender),
            "exit": tail.exits.get(receiver) if type(tail) is Sorter else None,
            "induct": head.inducts.get(sender) if type(head) is Sorter else None,
            "onward": type(tail) is not Sorter or receiver in tail.to,
        }

    def _mean_length(self) -> float:
        lengths = [each.mean_length for each in self._replays.values()]
        sources = (each for each in self._elements.values() if type(each) is Source)
        lengths += [mean_of(each.length) for each in sources if each.length is not None]
        known = [length for length in lengths if length is not None]
        return sum(known) / len(known) if known else 1.0

    def _mean_stays(self) -> float:
        chains = (process.generator for process, _ in self.inputs.sampled.values())
        return sum(-1 / row[at] for rows in chains for at, row in enumerate(rows) if row[at])

    def _passes(self) -> float:
        """How often an item may pass a way out before weights or a sorter let it take one."""
        turns, laps = 1.0, 1.0
        for element in self._elements.values():
            if type(element) is Sorter:
                laps = max(laps, 1 / element.read_rate, element.max_laps or 1)
            elif len(targets := branches(element)) > 1:
                weights = [_claim(diverge_of(element), target)[0] for target in targets]
                turns = max(turns, sum(weights) / min(filter(None, weights)))
        return turns * laps


def _belt(belt: Segment | Sorter, accumulating: bool) -> Json:
    pitch = belt.item_length or (belt.density and 1 / belt.density)
    return {
        "length": belt.length,
        "speed": belt.speed,
        "spacing": {"pitch": pitch} if belt.gap is None else {"gap": belt.gap},
        "accumulating": accumulating,
    }


def _length(length: float | Distribution | None) -> Json | None:
    if not isinstance(length, Distribution):
        return None if length is None else {"constant": length}
    if length.distribution == "constant":
        return {"constant": length.arguments[0]}
    return {"random": {length.distribution: length.arguments}}


def _claim(logic: Routing | None, member: str) -> tuple[float, int]:
    """A member's weight and rank. Turns are the controls' business."""
    if logic is None or logic.takes_turns:
        return 1.0, 0
    return logic.weights.get(member, 1.0), logic.priorities.get(member, 0)
