"""What a run of the core found worth saying: chatter, and items that never leave."""

from collections.abc import Iterator
from typing import Any

from ...model.petri import PetriNet
from ...model.structure import Flows
from ..lowering import control_of, element_of
from ..remarks import CIRCLING, HELD, STANDING
from .measures import Layout, Sums

CHATTER = (
    "The fluid would switch without end at {}, so it was held in each state for a least time. "
    "The item engine needs no such rule."
)
# Fewer items than this are rounding.
_DUST = 1e-6


class Remarks:
    def __init__(self, net: PetriNet, flows: Flows, layout: Layout) -> None:
        self._elements, self._layout = net.order or dict.fromkeys(net.nodes, 0), layout
        self._gates = [arc for arc in flows.control if arc.tail in layout.places]
        self._buffers = {buffer: element for element, buffer in net.buffers.items()}

    def of(self, sums: Sums) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        if "hub_chattered" in sums:
            flags = sums["segment_chattered"].any(axis=0), sums["hub_chattered"].any(axis=0)
            found[CHATTER] = self._names(*flags)
        for row in range(len(sums["end"])) if "marking" in sums else ():
            for text, names in self._of_remains({key: sums[key][row] for key in _REMAINS}):
                if names:
                    found.setdefault(text, set()).update(names)
        return found

    def _of_remains(self, sums: Sums) -> Iterator[tuple[str, set[str]]]:
        on_belts, in_hubs = sums["segment_remaining"] > _DUST, sums["hub_remaining"] > _DUST
        belts_move, hubs_move = sums["segment_circling"] > 0, sums["hub_circling"] > 0
        if not (on_belts.any() or in_hubs.any()):
            return
        yield CIRCLING, self._names(belts_move, hubs_move)
        yield STANDING, self._names(on_belts & ~belts_move, in_hubs & ~hubs_move)
        if not (belts_move.any() or hubs_move.any()):
            yield HELD, set(self._holders(sums))

    def _holders(self, sums: Sums) -> Iterator[str]:
        """The controls, and the rates and speeds of 0, that stop what items are waiting for."""
        layout, marking = self._layout, sums["marking"]
        for homes, kind, key in (
            (layout.segments, "segment", "speed"),
            (layout.hubs, "hub", "rate"),
        ):
            stopped = {name: at for name, at in homes.items() if sums[f"{kind}_stopped"][at]}
            gated = set()
            for arc in self._gates:
                enough = marking[layout.places[arc.tail]] >= arc.weight
                if arc.head in stopped and enough == (arc.kind == "inhibitor"):
                    gated.add(stopped[arc.head])
                    yield control_of(arc.tail, self._elements)
            for name, at in stopped.items():
                if at not in gated and name in self._elements:
                    yield f"{name}.{key}"

    def _names(self, segments: Any, hubs: Any) -> set[str]:
        """The elements behind the chosen segments and hubs."""
        names = {name for name, at in self._layout.segments.items() if segments[at]}
        members: dict[int, list[str]] = {}
        for name, at in self._layout.hubs.items():
            if hubs[at]:
                members.setdefault(at, []).append(name)
        for nodes in members.values():
            own = [
                self._buffers.get(n, n) for n in nodes if n in self._elements or n in self._buffers
            ]
            names.update(own or [element_of(nodes[0], self._elements)])
        return names


_REMAINS = [
    "marking",
    *(
        f"{kind}_{key}"
        for kind in ("segment", "hub")
        for key in ("remaining", "circling", "stopped")
    ),
]
