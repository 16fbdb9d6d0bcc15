"""A diagram in the page's terms: its colours, and what the script knows of each part."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from ..display import number, percent
from ..drawing.diagram import Diagram
from ..model.elements import Element, Segment, Sorter, Station, buffer_of
from ..model.network import Network
from ..plot.layout import element_means
from ..plot.style import HEAT
from ..results.result import Result
from ..units import Units


def heat(values: Mapping[str, float], top: float, diagram: Diagram) -> dict[str, Any]:
    """The colour of each drawn element on a scale from 0 to `top`, and that scale's legend."""
    top = top if top > 1e-9 else 1.0
    return {
        "colours": {n: to_hex(HEAT(values[n] / top)) for n in diagram.kinds if n in values},
        "ramp": ", ".join(to_hex(colour) for colour in HEAT(np.linspace(0, 1, 7))),
        "top": percent(top),
    }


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
    else:
        facts = [kind.removesuffix("s")]
        if element.rate is not None:
            facts.append(f"{number(element.rate)} {units.label('rate')}")
        else:
            facts.append("varying rate" if element.limited else "no rate limit")
        facts += [f"buffer of {number(buffer_of(element))} items"] * bool(buffer_of(element))
    return ", ".join(facts + ["breaks down"] * bool(element.breakdowns))


def describe(network: Network, result: Result, diagram: Diagram, end: float) -> dict[str, Any]:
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
        part |= {"buffer": buffer_of(element)} if buffer_of(element) else {}
        parts.append(part)
    views = {}
    chutes = any(each.buffer for each in network.sinks.values())
    for measure in ("blocked_fraction", "utilization", *["full_fraction"] * chutes):
        values = element_means(result, measure)
        view = heat(values, max(values.values(), default=0), diagram)
        views[measure] = view | {"colours": [view["colours"].get(n) for n in diagram.kinds]}
    return {
        "end": end,
        "units": {"time": units.time, "length": units.length, "seconds": units.seconds},
        "elements": parts,
        "views": views,
    }
