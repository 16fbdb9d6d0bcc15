"""What the page's script knows of each part of a diagram."""

from typing import Any

from ..display import number
from ..drawing.diagram import Diagram
from ..model.base import situation_of
from ..model.elements import Element, Segment, Sink, Sorter, Station, buffer_of
from ..model.network import Network
from ..units import Units


def _facts(kind: str, element: Element, units: Units) -> str:
    if isinstance(element, Segment):
        facts = [
            "accumulating lane" if element.accumulating else "plain belt",
            f"{number(element.length)} {units.length} at {number(element.speed)} "
            f"{units.label('speed')}",
            f"holds {number(element.length * element.max_density)} items"
            if element.gap is None
            else f"gaps of {number(element.gap)} {units.length}",
        ]
    elif isinstance(element, Sorter):
        facts = [
            f"{element.type} sorter",
            f"{number(element.circuit)} {units.length} at {number(element.speed)} "
            f"{units.label('speed')}",
            *[f"{element.carriers:,} carriers"] * bool(element.carriers),
            f"{len(element.exits):,} exits",
        ]
    elif isinstance(element, Station):
        facts = ["store" if element.store else "station", f"{element.places:,} at once"]
        facts += [f"crew {element.crew}"] * bool(element.crew)
    else:
        facts = [kind.removesuffix("s")]
        if element.rate is not None:
            facts.append(f"{number(element.rate)} {units.label('rate')}")
        else:
            facts.append("varying rate" if element.limited else "no rate limit")
        facts += [f"buffer of {number(buffer_of(element))} items"] * bool(buffer_of(element))
    return ", ".join(facts + ["breaks down"] * bool(element.breakdowns))


def describe(network: Network, diagram: Diagram, end: float) -> dict[str, Any]:
    """Elements are a list, in the order of `diagram.kinds`: a name is never a key or an id."""
    elements, units, parts = network.elements, network.units, []
    for name, kind in diagram.kinds.items():
        element = elements[name]
        part: dict[str, Any] = {"name": name, "kind": kind, "facts": _facts(kind, element, units)}
        if isinstance(element, Segment | Sorter):
            part |= {"length": element.length, "speed": element.speed}
            part["line"] = diagram.belts[name].round(1).tolist()
            part["thickness"] = diagram.thickness[name]
        if isinstance(element, Sorter):
            part |= {"length": element.circuit, "loop": element.type == "loop"}
            part["scale"] = diagram.marks[name].round(5).tolist()
        elif isinstance(element, Segment) and element.gap is None:
            part["density"] = element.max_density
        if isinstance(element, Station):
            part |= {"places": element.places, "queue": element.buffer}
        elif buffer_of(element):
            part["buffer"] = buffer_of(element)
        part |= {"dynamic": True} if isinstance(element, Sink) and element.dynamic else {}
        part |= {"absent": True} if name in situation_of(network).absent else {}
        parts.append(part)
    return {
        "end": end,
        # With departures, time 0 is a midnight.
        "daily": network.departures is not None,
        "units": {"time": units.time, "length": units.length, "seconds": units.seconds},
        "elements": parts,
    }
