"""Writes a net in the form that the core reads (`rust/core/src/net.rs`)."""

import math
from collections.abc import Callable
from functools import partial
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from ..._core import Engine
from ...model.base import file_of, settings_of, situation_of
from ...model.network import Network, family_cache
from ...model.nodes import BatchPlace, ContinuousPlace
from ...model.petri import PetriNet
from ...statistics import Floats
from ..discrete import Discrete, Json
from ..inputs import replayed
from ..templates import Slots, Templates
from .fusion import EVEN_CLAIM, Part, fuse
from .lowered import Lowered
from .measures import Layout, Measures
from .remarks import Remarks

_NO_BUFFER = ContinuousPlace(0.0)
_Row = tuple[object, ...]
_T = TypeVar("_T")


class Program:
    """`core` runs the net on `inputs`, and `measures` and `remarks` read its sums."""

    def __init__(self, model: Network | PetriNet) -> None:
        lowered = Lowered(model)
        writer = _Writer(lowered)
        self.inputs, self.slots, self.layout = lowered.inputs, writer.slots, writer.layout
        self.measures = Measures(lowered.net, lowered.flows, self.layout)
        self.remarks = Remarks(lowered.net, lowered.flows, self.layout)
        # The standard library's encoder takes four times as long.
        self.core = Engine(to_json(writer.spec).decode(), self.slots.values)
        belts = [
            writer.spec["segments"][at][2:4] for at in self.measures.columns["segments"].tolist()
        ]
        self._belts = np.array(belts, int).reshape(-1, 2).T

    @property
    def capacities(self) -> Callable[[], Floats]:
        return partial(_products, self.slots.values, self._belts)

    def with_slots(self, slots: Slots) -> Self:
        """`inputs` is shared. Only the writer reads its `initial`, and runs read the slots."""
        program = _shallow(self)
        program.slots, program.core = slots, self.core.with_values(slots.values)
        return program


def _products(values: list[float], pairs: NDArray[np.int_]) -> Floats:
    first, second = np.array(values)[pairs]
    return np.asarray(first * second)


def _shallow(original: _T) -> _T:
    """`copy.copy`, in a fifth of its time."""
    twin = object.__new__(type(original))
    vars(twin).update(vars(original))
    return twin


_TEMPLATES = Templates(Program)


def compiled(model: Network | PetriNet) -> Program:
    """The program of a model. A network that differs from a recent one in values alone shares
    that one's structure."""
    if isinstance(model, PetriNet):
        return Program(model)
    cache = family_cache(model)
    if (logs := cache.get("logs")) is None:
        logs = cache["logs"] = {name: each.log for name, each in model.sources.items() if each.log}
    context = settings_of(model), situation_of(model), file_of(model), replayed(model, logs)
    return _TEMPLATES.compiled(model, context)


class _Writer:
    """Segments, hubs and links are many, so they are tuples, in the order of the core's fields."""

    def __init__(self, lowered: Lowered) -> None:
        net, self._inputs = lowered.net, lowered.inputs
        self._nodes, self.slots, self.layout = net.nodes, Slots(), Layout()
        self._homes: dict[str, Json] = {}
        self.spec = self._continuous(fuse(net, lowered.flows))
        arcs = lowered.flows.control
        discrete = Discrete(net.nodes, arcs, net.failures, self._homes, self.slots.add)
        self.layout.places, self.layout.transitions = discrete.places, discrete.transitions
        self.layout.failures = discrete.failures
        self.spec |= {
            "timetables": [
                {"node": self._homes[name], "steps": steps}
                for name, steps in self._inputs.timetables().items()
            ],
            "controls": discrete.spec,
            "resolution": net.resolution,
            "span": net.horizon or 1.0,
        }

    def _continuous(self, parts: list[Part]) -> Json:
        segments: list[_Row] = []
        hubs: list[_Row] = []
        nodes, homes, layout, slot = self._nodes, self._homes, self.layout, self.slots.add
        for part in parts:
            if part.stages is None:
                part.home = homes[part.name] = {"segment": len(segments)}
                layout.segments[part.name] = len(segments)
                segments.append(self._segment(part.name))
                continue
            part.home = {"hub": len(hubs)}
            for name in part.members:
                if type(nodes[name]) is not BatchPlace:
                    homes[name], layout.hubs[name] = part.home, len(hubs)
            hubs.append(self._hub(part))
        even = slot(EVEN_CLAIM[0])

        def end(part: Part, claim: tuple[float, int]) -> _Row:
            return part.home, even if claim is EVEN_CLAIM else slot(claim[0]), claim[1]

        links = [
            (end(part, link.tail_claim), end(link.head, link.head_claim))
            for part in parts
            for link in part.outlets
        ]
        for part in parts:  # They refer to each other, and the collector is slow to free that.
            part.inlets.clear()
            part.outlets.clear()
        return {"segments": segments, "hubs": hubs, "links": links}

    def _segment(self, name: str) -> _Row:
        belt, slot = self._nodes[name], self.slots.add
        assert isinstance(belt, BatchPlace)
        return name, slot(belt.length), slot(belt.speed), slot(belt.density), belt.accumulating

    def _hub(self, part: Part) -> _Row:
        store, slot = self._nodes[part.buffer] if part.buffer else _NO_BUFFER, self.slots.add
        assert isinstance(store, ContinuousPlace)
        rate = slot(self._inputs.initial[part.transition] if part.transition else math.inf)
        buffer = slot(store.capacity)
        return part.name, rate, buffer, store.initial, part.merge, part.diverge, part.closed_ends
