"""A network's controls, on the parts of the item engine that they stop and read."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...model.controls import Controls
from ...model.elements import Element, Junction, Segment, Source, diverge_of, merge_of
from ...model.graph import feeders
from ...model.nodes import Sensor, Transition
from ...model.petri import PetriNet
from ...model.randomness import mean_of
from ...model.schema import replaced
from ..discrete import Discrete
from ..inputs import has_random_delays
from ..templates import Slots
from .rounding import room_of

Json = dict[str, Any]


class ItemControls:
    """`parts` lists what the core's nodes stand for, and `node` gives that of an element.

    `mean_length` is that of the items, from which a lane with a `gap` gets its longest slug.
    """

    def __init__(
        self,
        elements: Mapping[str, Element],
        links: Mapping[tuple[str, str], int],
        outages: Mapping[str, Sequence[tuple[float, float]]],
        mean_length: float,
    ) -> None:
        self._elements, self._links, self._mean_length = elements, links, mean_length
        self._numbers = {name: index for index, name in enumerate(elements)}
        self.parts: list[Json] = []
        self._homes: dict[str, Json] = {}
        self._net = PetriNet()
        self._controls = Controls(self._net, taken=elements)
        self._feeders: dict[str, list[str]] = {}
        for name, element in elements.items():
            self._add_turns(name, element)
            for index, mode in enumerate(element.breakdowns):
                self._controls.breakdown(self._element(name), index, mode)
            if name in outages:
                self._controls.outages(self._element(name), outages[name])
            for index, eye in enumerate(vars(element).get("photo_eyes", ())):
                assert isinstance(element, Segment)
                motors = [motor for each in eye.stops for motor in self._motors(each)]
                self._controls.photo_eye(self._element(name), element, index, eye, motors)
        self.slots, net = Slots(), self._net
        self.discrete = Discrete(net.nodes, net.arcs, net.failures, self._homes, self.slots.add)
        self.random = has_random_delays(net.nodes)

    @property
    def mean_delays(self) -> float:
        timed = (node for node in self._net.nodes.values() if type(node) is Transition)
        return sum(mean_of(each.delay) for each in timed if each.delay and each.clock != "items")

    def node(self, name: str) -> Json:
        return self._homes[self._element(name)]

    def _part(self, label: str, part: Json, kind: str = "hub") -> str:
        if label not in self._homes:
            self._homes[label] = {kind: len(self.parts)}
            self.parts.append(part)
        return label

    def _element(self, name: str) -> str:
        kind = "segment" if type(self._elements[name]) is Segment else "hub"
        return self._part(name, {"element": self._numbers[name]}, kind)

    def _gate(self, side: str, sender: str, receiver: str) -> str:
        # No name holds a line break, so these labels are free.
        link = self._links[sender, receiver]
        return self._part(f"{side}\n{link}", {side: link})

    def _motors(self, name: str) -> list[str]:
        """An eye must hold back what is in a buffer, while a source goes on filling it."""
        element = self._elements[name]
        if isinstance(element, Source | Junction) and element.buffer > 0 and room_of(element):
            release = self._part(f"release\n{name}", {"release": self._numbers[name]})
            return [release] if isinstance(element, Source) else [self._element(name), release]
        return [self._element(name)]

    def _add_turns(self, name: str, element: Element) -> None:
        if (merge := merge_of(element)) and merge.takes_turns and self._senders(name):
            gates = {feeder: self._gate("inlet", feeder, name) for feeder in self._senders(name)}
            lanes = {
                self._element(feeder): self._counted(lane)
                for feeder in gates
                if isinstance(lane := self._elements[feeder], Segment) and len(lane.to) == 1
            }
            if merge.logic == "slug":
                self._controls.slug_release(name, merge, gates, lanes)
            else:
                idle = {
                    feeder: Sensor(feeder, "empty") if feeder in lanes else Sensor(gate, "starved")
                    for feeder, gate in gates.items()
                }
                self._controls.time_slices(f"{name}:merge", merge, gates, idle)
        if (diverge := diverge_of(element)) and diverge.takes_turns:
            gates = {branch: self._gate("outlet", name, branch) for branch in diverge.slices}
            idle = {branch: Sensor(gate, "blocked") for branch, gate in gates.items()}
            self._controls.time_slices(f"{name}:diverge", diverge, gates, idle)

    def _senders(self, name: str) -> list[str]:
        if not self._feeders:
            targets: dict[str, list[str]] = {each: [] for each in self._elements}
            for sender, receiver in self._links:
                targets[sender].append(receiver)
            self._feeders = feeders(targets)
        return self._feeders[name]

    def _counted(self, lane: Segment) -> Segment:
        if lane.gap is None:
            return lane
        return replaced(lane, {"gap": None, "item_length": self._mean_length + lane.gap})
