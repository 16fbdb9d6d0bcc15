"""A network's controls, on the parts of the item engine that they stop and read."""

from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from typing import Any

from ...model.elements import Element, Junction, Segment, Source, Station, branches
from ...model.graph import feeders
from ...model.nodes import Sensor, Transition
from ...model.petri import PetriNet
from ...model.randomness import mean_of
from ...model.schema import replaced
from ..controls import Controls
from ..discrete import Discrete
from ..inputs import has_random_delays
from ..templates import Slots
from .rounding import room_of

Json = dict[str, Any]


class ItemControls:
    """`parts` lists what the core's nodes stand for, and `node` gives that of an element.

    `numbers` are those of the elements and the crews.
    `mean_length` is that of the items, from which a lane with a `gap` gets its longest slug.
    """

    def __init__(
        self,
        elements: Mapping[str, Element],
        numbers: Mapping[str, int],
        links: Mapping[tuple[str, str], int],
        outages: Mapping[str, Sequence[tuple[float, float]]],
        absent: Container[str],
        mean_length: float,
    ) -> None:
        self._elements, self._links, self._mean_length = elements, links, mean_length
        self._numbers = numbers
        self.parts: list[Json] = []
        self._homes: dict[str, Json] = {}
        self._net = PetriNet()
        controls = Controls(self._net, elements, self)
        for name in numbers:
            if name in absent:  # It must not take a crew's time for repairs.
                continue
            if name in elements:
                controls.wire(name, outages.get(name, ()))
            elif name in outages:
                controls.outages(name, outages[name])
        nodes = self._net.nodes.values()
        named = [arc.head for arc in self._net.arcs]
        named += [node.on for node in nodes if type(node) is Sensor]
        named += [node.of for node in nodes if type(node) is Transition and node.of]
        for name in filter(numbers.__contains__, named):
            self._element(name)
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
        kind = "segment" if type(self._elements.get(name)) is Segment else "hub"
        return self._part(name, {"element": self._numbers[name]}, kind)

    def _gate(self, side: str, sender: str, receiver: str) -> str:
        # No name holds a line break, so these labels are free.
        link = self._links[sender, receiver]
        return self._part(f"{side}\n{link}", {side: link})

    @cached_property
    def _feeders(self) -> dict[str, list[str]]:
        return feeders({name: branches(each) for name, each in self._elements.items()})

    def inlets(self, name: str) -> dict[str, str]:
        return {feeder: self._gate("inlet", feeder, name) for feeder in self._feeders[name]}

    def outlets(self, name: str) -> dict[str, tuple[str, str]]:
        gates = {to: self._gate("outlet", name, to) for to in branches(self._elements[name])}
        return {to: (gate, gate) for to, gate in gates.items()}

    def motors(self, name: str) -> list[str]:
        """An eye must hold back what is in a buffer, while a source goes on filling it."""
        element = self._elements[name]
        buffered = (
            isinstance(element, Source | Junction) and element.buffer > 0 and room_of(element)
        )
        if not (buffered or type(element) is Station):
            return [name]
        release = self._part(f"release\n{name}", {"release": self._numbers[name]})
        return [release] if type(element) is Source else [name, release]

    def repairer(self, name: str, index: int) -> str:
        crew = self._elements[name].breakdowns[index].crew
        assert crew is not None
        repair = {"element": self._numbers[name], "crew": self._numbers[crew]}
        return self._part(f"repair\n{name}\n{index}", {"repair": repair})

    def lane(self, segment: Segment) -> Segment:
        if segment.gap is None:
            return segment
        return replaced(segment, {"gap": None, "item_length": self._mean_length + segment.gap})
