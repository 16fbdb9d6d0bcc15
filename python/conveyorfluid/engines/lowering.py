"""From the elements of a network to the nodes of its Petri net.

A segment is a batch place and any other element a batch transition, under the element's own
name. Nodes around it are named `NAME:part`, and a link between two elements `FROM->TO`.
"""

import copy
import re
from collections import Counter, defaultdict
from collections.abc import Container, Mapping
from itertools import chain

from ..model.base import inherit, situation_of
from ..model.elements import (
    Element,
    Junction,
    Segment,
    Sink,
    Source,
    branches,
    diverge_of,
    eyes_of,
    merge_of,
)
from ..model.limits import WHOLE_RUN
from ..model.network import Network, elements_of
from ..model.nodes import Arc, BatchPlace, BatchTransition, ContinuousPlace
from ..model.petri import PetriNet, sharing
from ..model.schema import replaced
from .controls import Controls
from .detours import closed_links
from .periods import unrolled

_UNUSUAL_KEYS = frozenset({"merge", "diverge", "photo_eyes", "breakdowns"})


def net_of(model: Network | PetriNet) -> PetriNet:
    """The net of a checked model. Unlike `to_net`, this takes the chutes of an approximation."""
    if isinstance(model, PetriNet):
        return copy.copy(model)
    network, net = unrolled(model)[0], PetriNet()
    inherit(net, network)
    net.order = {name: index for index, name in enumerate(elements_of(network))}
    _Lowering(elements_of(network), net).run()
    return net


def element_of(node: str, elements: Container[str]) -> str:
    """The element that a node was made for. A link counts as its sender's."""
    ends = [found.start() for found in re.finditer(":|->|$", node)]
    return next((node[:end] for end in reversed(ends) if node[:end] in elements), node)


def control_of(place: str, elements: Container[str]) -> str:
    """The key that a discrete place was made for, such as `lane.photo_eyes[0]`."""
    element = element_of(place, elements)
    if not (part := re.match(r":([a-z]+)(\d*)", place[len(element) :])):
        return place
    key = {"eye": f"photo_eyes[{part[2]}]", "breakdown": f"breakdowns[{part[2]}]", "outage": "down"}
    return f"{element}.{key.get(part[1], part[1])}"


class _Lowering:
    """Types are tested with `is`, since `isinstance` is slow on pydantic's classes."""

    def __init__(self, elements: Mapping[str, Element], net: PetriNet) -> None:
        # Sorted, so that the order of a file cannot change a result.
        self.elements = {name: elements[name] for name in sorted(elements)}
        self.net = net
        self.controls = Controls(net, elements, self)
        self.targets = {name: branches(each) for name, each in self.elements.items()}
        self.feeders = Counter(chain.from_iterable(self.targets.values()))
        self._unusual = {
            name: each
            for name, each in self.elements.items()
            if not _UNUSUAL_KEYS.isdisjoint(each.model_fields_set)
        }
        unusual = self._unusual.items()
        self.merges = {name: merge for name, each in unusual if (merge := merge_of(each))}
        self.diverges = {name: split for name, each in unusual if (split := diverge_of(each))}
        eyes = (eye for _, each in unusual for eye in eyes_of(each))
        self.stopped = {name for eye in eyes for name in eye.stops}
        self.closed = closed_links(self.targets, situation_of(net).outages)
        self._reshare()
        # The first and last node of an element, and those that an eye stops, if not its own.
        self.entry: dict[str, str] = {}
        self.exit: dict[str, str] = {}
        self._motors: dict[str, list[str]] = {}
        # For each merge and diverge, the transition that stands for each of its members.
        self._inlets: dict[str, dict[str, str]] = defaultdict(dict)
        self._outlets: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)

    def _reshare(self) -> None:
        """A gate would stop all branches of a fixed split, so one that is shut gets no weight."""
        for (sender, receiver), periods in list(self.closed.items()):
            if (split := self.diverges.get(sender)) and split.logic == "blocking":
                del self.closed[sender, receiver]
                weights = dict.fromkeys(self.targets[sender], 1.0) | split.weights | {receiver: 0.0}
                if periods == WHOLE_RUN and any(weights.values()):
                    self.diverges[sender] = replaced(split, {"weights": weights})

    def inlets(self, name: str) -> Mapping[str, str]:
        return self._inlets[name]

    def outlets(self, name: str) -> Mapping[str, tuple[str, str]]:
        return self._outlets[name]

    def motors(self, name: str) -> list[str]:
        return self._motors.get(name, [name])

    def lane(self, segment: Segment) -> Segment:
        return segment

    def repairer(self, name: str, index: int) -> None:
        """A fluid has no crews."""

    def run(self) -> None:
        for name, element in self.elements.items():
            self._add(name, element)
        for name, targets in self.targets.items():
            for target in targets:
                self._link(name, target)
        situation = situation_of(self.net)
        for name in sorted(self._unusual.keys() | situation.outages.keys()):
            self._share(name)
            outages, coupled = situation.outages.get(name, ()), situation.coupled.get(name, ())
            self.controls.wire(name, outages, coupled)

    def _chain(self, tail: str, name: str, node: BatchTransition | ContinuousPlace) -> str:
        name = self.controls.add(name, node)
        self.net.arcs.append(Arc(tail, name))
        return name

    def _add(self, name: str, element: Element) -> None:
        if type(element) is Segment:
            self.net.nodes[name] = BatchPlace(
                element.length,
                element.speed,
                element.max_density,
                element.accumulating,
                element.speed_schedule,
            )
            return
        if type(element) is Source:
            offer = element.schedule or element.mmfp or element.log or element.rate
            self.net.nodes[name] = BatchTransition(offer, element.until)
            self._add_outlet(name, element)
            return
        assert type(element) is Junction or type(element) is Sink, "a sorter is approximated first"
        self.net.nodes[name] = BatchTransition(element.schedule or element.mmfp or element.rate)
        if type(element) is Sink and element.buffer > 0:
            chute = self.controls.add(f"{name}:buffer", ContinuousPlace(element.buffer))
            self.entry[name] = self.net.buffers[name] = chute
        elif self.feeders[name] != 1 or element.merge:
            self.entry[name] = self.controls.add(f"{name}:merge", ContinuousPlace(0.0, glue=True))
        if name in self.entry:
            self.net.arcs.append(Arc(self.entry[name], name))
        if type(element) is Junction:
            self._add_outlet(name, element)

    def _add_outlet(self, name: str, element: Source | Junction) -> None:
        last = name
        if element.buffer > 0:
            last = self._chain(name, f"{name}:buffer", ContinuousPlace(element.buffer))
            self.net.buffers[name] = last
            if name in self.stopped:
                # An eye must hold back what is in the buffer, while a source goes on filling it.
                last = self._chain(last, f"{name}:release", BatchTransition(glue=True))
                self._motors[name] = [last] if isinstance(element, Source) else [name, last]
        is_transition = isinstance(self.net.nodes[last], BatchTransition)
        if is_transition and (len(element.to) > 1 or element.diverge):
            last = self._chain(last, f"{name}:diverge", ContinuousPlace(0.0, glue=True))
        self.exit[name] = last

    def _link(self, sender: str, receiver: str) -> None:
        """Join two elements so that places and transitions alternate."""
        nodes = self.net.nodes
        tail, head = self.exit.get(sender, sender), self.entry.get(receiver, receiver)
        split, merge = self.diverges.get(sender), self.merges.get(receiver)
        from_place = type(nodes[tail]) is not BatchTransition
        to_place = type(nodes[head]) is not BatchTransition
        closed = self.closed.get((sender, receiver)) if self.closed else None
        if from_place != to_place and split is None and merge is None and not closed:
            self.net.arcs.append(Arc(tail, head))
            return
        label = f"{sender}->{receiver}"
        split_turns, merge_turns = split and split.takes_turns, merge and merge.takes_turns
        # Each side that takes turns gates a transition of its own.
        gates = [f"{label}:out", label] if split_turns and merge_turns else [label]
        if not (split_turns or merge_turns or closed or (from_place and to_place)):
            gates = []
        path = [tail]
        for gate in gates:
            if isinstance(nodes[path[-1]], BatchTransition):
                path.append(
                    self._chain(path[-1], f"{label}:before", ContinuousPlace(0.0, glue=True))
                )
            path.append(self._chain(path[-1], gate, BatchTransition(glue=True)))
        if closed:
            self.controls.outages(path[-1], closed)
        if isinstance(nodes[path[-1]], BatchTransition) and not to_place:
            path.append(self._chain(path[-1], f"{label}:after", ContinuousPlace(0.0, glue=True)))
        self.net.arcs.append(Arc(path[-1], head))
        path.append(head)
        if split:
            # A diverge looks past a merge's gate, or each would wait for the other to open.
            self._outlets[sender][receiver] = path[1], path[-2] if len(gates) > 1 else path[1]
        if merge:
            self._inlets[receiver][sender] = path[-2]

    def _share(self, name: str) -> None:
        entry, exit = (self.net.nodes[ends.get(name, name)] for ends in (self.entry, self.exit))
        if (merge := self.merges.get(name)) and self._inlets[name]:
            assert isinstance(entry, BatchPlace | ContinuousPlace)
            entry.merge = sharing(merge, self._inlets[name])
        if diverge := self.diverges.get(name):
            assert isinstance(exit, BatchPlace | ContinuousPlace)
            exit.diverge = sharing(
                diverge, {to: gate for to, (gate, _) in self._outlets[name].items()}
            )
