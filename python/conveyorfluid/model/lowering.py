"""From the elements of a network to the nodes of its Petri net.

A segment is a batch place and any other element a batch transition, under the element's own
name. Nodes around it are named `NAME:part`, and a link between two elements `FROM->TO`.
"""

import re
from collections import defaultdict
from collections.abc import Container, Mapping

from .base import situation_of
from .controls import Controls
from .elements import (
    Element,
    Junction,
    Segment,
    Sink,
    Sorter,
    Source,
    branches,
    buffer_of,
    diverge_of,
    merge_of,
)
from .graph import feeders
from .nodes import Arc, BatchPlace, BatchTransition, ContinuousPlace, Sensor
from .petri import PetriNet, sharing


def lower(elements: Mapping[str, Element], net: PetriNet) -> None:
    """Add the elements of a checked network to an empty net."""
    net.order = {name: index for index, name in enumerate(elements)}
    _Lowering(elements, net).run()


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
    def __init__(self, elements: Mapping[str, Element], net: PetriNet) -> None:
        # Sorted, so that the order of a file cannot change a result.
        self.elements = dict(sorted(elements.items()))
        self.net = net
        self.controls = Controls(net, taken=elements)
        self.feeders = feeders({name: branches(each) for name, each in self.elements.items()})
        self.stopped = {
            name
            for each in elements.values()
            if isinstance(each, Segment)
            for eye in each.photo_eyes
            for name in eye.stops
        }
        self.entry: dict[str, str] = {}
        self.exit: dict[str, str] = {}
        self.motors: dict[str, list[str]] = {}
        # For each element, the transition that stands for each of its feeders and branches.
        self.inlets: dict[str, dict[str, str]] = {name: {} for name in elements}
        self.outlets: dict[str, dict[str, str]] = {name: {} for name in elements}
        # A diverge looks past a merge's gate, or each would wait for the other to open.
        self.last_gates: dict[str, dict[str, str]] = defaultdict(dict)

    def run(self) -> None:
        situation = situation_of(self.net)
        for name, element in self.elements.items():
            self._add(name, element)
        for name, element in self.elements.items():
            for target in branches(element):
                self._link(name, target)
        for name, element in self.elements.items():
            self._route(name, element)
            for index, mode in enumerate(element.breakdowns):
                self.controls.breakdown(name, index, mode)
            for part in situation.coupled.get(name, ()):
                self.net.arcs += [Arc(up, part) for up in self.net.failures.get(name, ())]
            if name in situation.outages:
                self.controls.outages(name, situation.outages[name])
            if isinstance(element, Segment):
                for index, eye in enumerate(element.photo_eyes):
                    motors = [motor for each in eye.stops for motor in self.motors[each]]
                    self.controls.photo_eye(name, element, index, eye, motors)

    def _chain(self, tail: str, name: str, node: BatchTransition | ContinuousPlace) -> str:
        name = self.controls.add(name, node)
        self.net.arcs.append(Arc(tail, name))
        return name

    def _add(self, name: str, element: Element) -> None:
        self.entry[name] = self.exit[name] = name
        self.motors[name] = [name]
        if isinstance(element, Segment):
            self.net.nodes[name] = BatchPlace(
                element.length,
                element.speed,
                element.max_density,
                element.accumulating,
                element.speed_schedule,
            )
            return
        assert not isinstance(element, Sorter), "the fluid takes its approximation"
        log, until = (element.log, element.until) if isinstance(element, Source) else (None, None)
        rate = element.schedule or element.mmfp or log or element.rate
        self.net.nodes[name] = BatchTransition(rate, until)
        if isinstance(element, Sink) and buffer_of(element) > 0:
            chute = self.controls.add(f"{name}:buffer", ContinuousPlace(buffer_of(element)))
            self.entry[name] = self.net.buffers[name] = chute
            self.net.arcs.append(Arc(chute, name))
        elif not isinstance(element, Source) and (len(self.feeders[name]) != 1 or element.merge):
            self.entry[name] = self.controls.add(f"{name}:merge", ContinuousPlace(0.0, glue=True))
            self.net.arcs.append(Arc(self.entry[name], name))
        if not isinstance(element, Sink):
            self._add_outlet(name, element)

    def _add_outlet(self, name: str, element: Source | Junction) -> None:
        last = name
        if element.buffer > 0:
            last = self._chain(name, f"{name}:buffer", ContinuousPlace(element.buffer))
            self.net.buffers[name] = last
            if name in self.stopped:
                # An eye must hold back what is in the buffer, while a source goes on filling it.
                last = self._chain(last, f"{name}:release", BatchTransition(glue=True))
                self.motors[name] = [last] if isinstance(element, Source) else [name, last]
        is_transition = isinstance(self.net.nodes[last], BatchTransition)
        if is_transition and (len(element.to) > 1 or element.diverge):
            last = self._chain(last, f"{name}:diverge", ContinuousPlace(0.0, glue=True))
        self.exit[name] = last

    def _link(self, sender: str, receiver: str) -> None:
        """Join two elements so that places and transitions alternate."""
        nodes, label = self.net.nodes, f"{sender}->{receiver}"
        tail, head = self.exit[sender], self.entry[receiver]
        split, merge = diverge_of(self.elements[sender]), merge_of(self.elements[receiver])
        split_turns, merge_turns = split and split.takes_turns, merge and merge.takes_turns
        # Each side that takes turns gates a transition of its own.
        gates = [f"{label}:out", label] if split_turns and merge_turns else [label]
        from_place = type(nodes[tail]) is not BatchTransition
        to_place = type(nodes[head]) is not BatchTransition
        if not (split_turns or merge_turns or (from_place and to_place)):
            gates = []
        path = [tail]
        for gate in gates:
            if isinstance(nodes[path[-1]], BatchTransition):
                path.append(
                    self._chain(path[-1], f"{label}:before", ContinuousPlace(0.0, glue=True))
                )
            path.append(self._chain(path[-1], gate, BatchTransition(glue=True)))
        if isinstance(nodes[path[-1]], BatchTransition) and not to_place:
            path.append(self._chain(path[-1], f"{label}:after", ContinuousPlace(0.0, glue=True)))
        self.net.arcs.append(Arc(path[-1], head))
        path.append(head)
        self.outlets[sender][receiver] = path[1]
        self.last_gates[sender][receiver] = path[-2] if len(gates) > 1 else path[1]
        self.inlets[receiver][sender] = path[-2]

    def _route(self, name: str, element: Element) -> None:
        entry, exit = self.net.nodes[self.entry[name]], self.net.nodes[self.exit[name]]
        inlets, outlets = self.inlets[name], self.outlets[name]
        if (merge := merge_of(element)) and inlets:
            assert isinstance(entry, BatchPlace | ContinuousPlace)
            entry.merge = sharing(merge, inlets)
            lanes = {
                feeder: lane
                for feeder in inlets
                if isinstance(lane := self.elements[feeder], Segment) and len(lane.to) == 1
            }
            if merge.logic == "time_sliced":
                idle = {
                    feeder: Sensor(feeder, "empty") if feeder in lanes else Sensor(gate, "starved")
                    for feeder, gate in inlets.items()
                }
                self.controls.time_slices(f"{name}:merge", merge, inlets, idle)
            elif merge.logic == "slug":
                self.controls.slug_release(name, merge, inlets, lanes)
        if diverge := diverge_of(element):
            assert isinstance(exit, BatchPlace | ContinuousPlace)
            exit.diverge = sharing(diverge, outlets)
            if diverge.logic == "time_sliced":
                idle = {to: Sensor(gate, "blocked") for to, gate in self.last_gates[name].items()}
                self.controls.time_slices(f"{name}:diverge", diverge, outlets, idle)
