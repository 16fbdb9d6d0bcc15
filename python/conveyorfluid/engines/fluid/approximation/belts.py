"""A sorter as plain belts in a row or in a ring, with merges and diverges between them."""

from collections.abc import Callable
from itertools import groupby
from typing import Any, NamedTuple

from ....model.elements import Element, Junction, Segment, Sorter
from ....model.logic import Diverge, Merge
from ....model.schema import assembled_table
from .links import retargeted
from .traffic import NEGLIGIBLE, Traffic, main_choices, split

# Exits within this share of a lap are one diverge, at their mean position. Each belt costs an
# event for every change of flow, and this keeps mean times as they are.
_BANK_SPAN = 1 / 12
# Of a lap. A belt cannot have no length, as where an exit and an induct coincide.
_SHORTEST = 1e-4


class Belts(NamedTuple):
    """What stands for a sorter. `inlets` and `outlets` name its neighbours' new neighbours."""

    elements: dict[str, Element]
    belts: list[str]
    entries: list[str]
    inlets: dict[str, str]
    outlets: dict[str, str]


class _Mark(NamedTuple):
    position: float
    induct: bool
    name: str
    flow: float


class _Area(NamedTuple):
    """Neighbouring inducts, or a bank of exits. `onward` is the flow on the belt after it."""

    inducts: bool
    flows: dict[str, float]
    position: float
    onward: float


class SorterBuilder:
    """`fresh` makes an unused name. `overloaded` says if an exit may get more than it can take."""

    def __init__(
        self,
        name: str,
        sorter: Sorter,
        density: float,
        traffic: Traffic,
        fresh: Callable[[str], str],
        overloaded: Callable[[str, float], bool],
    ) -> None:
        self.name, self.sorter, self.density, self.traffic = name, sorter, density, traffic
        self.fresh, self.overloaded = fresh, overloaded
        self.elements: dict[str, Element] = {}
        self.senders: dict[str, list[str]] = {}
        choices = main_choices(traffic.choices.get(name, {}))
        self.usable = {each for choice in choices for each in choice[0]}
        # If every item may take every exit in use, it takes the first open one: no mean is needed.
        self.in_order = len(choices) == 1 and len(self.usable) > 1 and sorter.read_rate == 1
        self.flexible = sum(share for choice, share in choices.items() if len(choice[0]) > 1) > 0.5
        # Where an item ends whose exit stays full. With no such place it holds up the sorter.
        self.spill = None if name in traffic.returning else sorter.to[0]
        if sorter.max_laps and name in traffic.returning:
            self.spill = sorter.reject

    def build(self) -> Belts:
        areas = self._areas()
        is_loop = self.sorter.type == "loop"
        names = [self.name, *(self.fresh(f"{self.name}:{n}") for n in range(2, len(areas) + 1))]
        entries, inlets = list[str](), dict[str, str]()
        for index, (belt, area) in enumerate(zip(names, areas, strict=True)):
            last = index + 1 == len(areas)
            following = areas[0] if last else areas[index + 1]
            end = self.sorter.length + following.position if last else following.position
            keys: dict[str, Any] = {"length": self._length(area.position, end)}
            if not is_loop:
                keys["merge"] = None if index else self.sorter.merge
            elif area.inducts:
                entries.append(self._induction(area, belt))
                inlets |= dict.fromkeys(area.flows, entries[-1])
                ranks = {names[index - 1]: 0, entries[-1]: 1}
                keys["merge"] = assembled_table(Merge, logic="priority", priorities=ranks)
            onward = names[(index + 1) % len(names)]
            if last and not is_loop:
                keys["to"] = (self._send(belt, self.sorter.to[0]),)
            elif following.inducts:
                keys["to"] = (onward,)
            else:
                keys |= self._exits(belt, following, onward)
            self.elements[belt] = self._belt(
                breakdowns=() if index else self.sorter.breakdowns, **keys
            )
        return Belts(self.elements, names, entries or [self.name], inlets, self._outlets())

    def _length(self, start: float, end: float) -> float:
        return max(end - start, _SHORTEST * self.sorter.length)

    def _belt(self, **keys: Any) -> Segment:
        sorter = self.sorter
        keys |= {"speed": sorter.speed, "speed_schedule": sorter.speed_schedule}
        return assembled_table(Segment, density=self.density, **keys)

    def _areas(self) -> list[_Area]:
        """In the order of travel, from the entrance of a line or an induction area of a loop."""
        marks, flow = self._marks()
        areas = [_Area(True, {}, 0.0, flow)] if self.sorter.type == "line" else []
        for inducts, run in groupby(marks, key=lambda mark: mark.induct):
            for group in [list(run)] if inducts else self._banks(list(run)):
                total = sum(each.flow for each in group)
                flow = flow + total if inducts else max(flow - total, 0.0)
                moment = sum(each.position * each.flow for each in group)
                position = moment / total if total else group[0].position
                areas.append(_Area(inducts, {m.name: m.flow for m in group}, position, flow))
        return areas

    def _marks(self) -> tuple[list[_Mark], float]:
        """The exits and inducts in that order, and the flow that comes up to the first."""
        sorter, traffic, name = self.sorter, self.traffic, self.name
        left, received = traffic.left.get(name, {}), traffic.received.get(name, {})
        marks = [_Mark(at, False, n, left.get(n, 0.0)) for n, at in sorter.exits.items()]
        if sorter.type == "line":
            return sorted(marks), sum(received.values())
        marks += [_Mark(at, True, n, received.get(n, 0.0)) for n, at in sorter.inducts.items()]
        marks = sorted(m if m.position < sorter.circuit else m._replace(position=0) for m in marks)
        first = next((at for at, m in enumerate(marks) if m.induct and not marks[at - 1].induct), 0)
        gained = sum(each.flow if each.induct else -each.flow for each in marks[:first])
        next_lap = [each._replace(position=each.position + sorter.length) for each in marks[:first]]
        return marks[first:] + next_lap, traffic.circling.get(name, 0.0) + gained

    def _banks(self, exits: list[_Mark]) -> list[list[_Mark]]:
        """The reject exit stays apart, so that no other exit's overflow is shared with it."""
        banks, sorter = [exits[:1]], self.sorter
        # Not from the length, so that a change of it moves no exit to another bank.
        reach = _BANK_SPAN * max([*sorter.exits.values(), *sorter.inducts.values()])
        for each in exits[1:]:
            first = banks[-1][0]
            if each.position - first.position > reach or sorter.reject in (each.name, first.name):
                banks.append([])
            banks[-1].append(each)
        return banks

    def _induction(self, area: _Area, belt: str) -> str:
        name, merge = self.fresh(f"{belt}:inducts"), None
        if self.sorter.allocation == "first" and len(area.flows) > 1:
            ranks = {feeder: rank for rank, feeder in enumerate(area.flows)}
            merge = assembled_table(Merge, logic="priority", priorities=ranks)
        self.elements[name] = assembled_table(Junction, to=(belt,), merge=merge)
        return name

    def _exits(self, belt: str, bank: _Area, onward: str) -> dict[str, Any]:
        """The keys `to` and `diverge` of the belt that ends at a bank of exits."""
        shares = split({**bank.flows, onward: bank.onward})
        open_exits = [each for each in bank.flows if each in self.usable]
        if self.in_order or (self.flexible and open_exits):
            to = (*(self._send(belt, each) for each in open_exits), onward)
            if self.in_order:
                keys: dict[str, Any] = {"logic": "priority"}
                keys["priorities"] = {each: rank for rank, each in enumerate(to)}
            else:
                weights = {each: shares[each] or NEGLIGIBLE for each in (*open_exits, onward)}
                keys = {"logic": "reroute", "weights": weights}
            return {"to": to, "diverge": assembled_table(Diverge, **keys)}
        weights = {}
        for each in bank.flows:
            most = shares[each] * self.density * self.sorter.speed
            if self.spill and self.spill != each and most and self.overloaded(each, most):
                weights[self._spillway(each, self.spill)] = shares[each]
            else:
                weights[self._send(belt, each)] = shares[each]
        weights[onward] = shares[onward]
        diverge = assembled_table(Diverge, logic="blocking", weights=weights)
        return {"to": tuple(weights), "diverge": diverge}

    def _send(self, sender: str, target: str) -> str:
        self.senders.setdefault(target, []).append(sender)
        return target

    def _spillway(self, target: str, spill: str) -> str:
        """A junction before an exit, and a belt as long as the way of those that find it full.

        One belt for all exits would tie their flows together, and take ten times as long to run.
        """
        gate = self.fresh(f"{self.name}:{target}")
        belt = self.fresh(f"{gate}:full")
        ranks = {self._send(gate, target): 0, belt: 1}
        diverge = assembled_table(Diverge, logic="priority", priorities=ranks)
        self.elements[gate] = assembled_table(Junction, to=tuple(ranks), diverge=diverge)
        laps = self.sorter.max_laps if self.name in self.traffic.returning else None
        length, to = self.sorter.length * (laps or 0.5), (self._send(belt, spill),)
        self.elements[belt] = self._belt(length=length, accumulating=True, to=to)
        return gate

    def _outlets(self) -> dict[str, str]:
        """The one element that feeds each target. Several meet in a junction first."""
        outlets = {}
        for target, senders in self.senders.items():
            if len(senders) == 1:
                outlets[target] = senders[0]
            else:
                joint = outlets[target] = self.fresh(f"{self.name}:to:{target}")
                self.elements[joint] = assembled_table(Junction, to=(target,))
                for sender in senders:
                    self.elements[sender] = retargeted(self.elements[sender], {target: joint})
        return outlets
