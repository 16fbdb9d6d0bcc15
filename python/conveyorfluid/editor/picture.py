"""The drawing of a model that may be half finished."""

from contextlib import suppress
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..drawing.diagram import MOST_DRAWN, Diagram, draw
from ..drawing.graph import path_of
from ..drawing.pinned import USUAL_SCALE, fitting_scale
from ..errors import InputError
from ..model.elements import KINDS, Element, Segment, Sorter, branches, buffer_of
from ..model.keys import keys_of
from ..model.names import OWN_NUMBER, with_number
from ..model.network import elements_of
from ..model.reading import MOST_ELEMENTS, ElementReader
from ..model.schema import assembled_table
from ..reporting import markup
from ..units import Units
from .reading import Data, Reading, members, tables

# What the drawing needs of a table that lacks it.
_STAND_INS: Data = {"to": (), "length": 100.0, "speed": 1.0, "type": "loop", "exits": {}}


def outline(reading: Reading) -> dict[str, Element]:
    """The elements, with a stand-in made of its readable keys for each that has a mistake."""
    if reading.network is not None:
        return dict(elements_of(reading.network))
    elements: dict[str, Element] = {}
    reader = ElementReader(elements, reading.units)
    for kind, key, table in tables(reading.data or {}):
        try:
            reader.add(kind, key, table, from_file=True)
        except InputError:
            for name, number in members(key).items() if len(elements) < MOST_ELEMENTS else ():
                own = with_number(table, number or OWN_NUMBER)
                elements.setdefault(name, _stand_in(KINDS[kind], own, reading.units))
    return elements


def _stand_in(kind: type[Element], table: Data, units: Units) -> Element:
    keys = keys_of(kind)
    values = {
        name: value for name, value in _STAND_INS.items() if name in keys and keys[name].required
    }
    for name in (
        table.keys()
        & {*_STAND_INS, "x", "y", "path", "inducts", "buffer", "accumulating"}
        & keys.keys()
    ):
        form = keys[name].form
        with suppress(ValueError, TypeError):
            if form.shape == "choice" and table[name] in form.choices:
                values[name] = table[name]
            elif form.read and form.shape != "random":
                values[name] = form.read(table[name], SimpleNamespace(context=units))
    return assembled_table(kind, **values)


def usual_scale(elements: dict[str, Element]) -> float:
    """The scale to keep while a model is open, so that moving one element moves no other."""
    places = [(each.x, each.y) for each in elements.values() if None not in (each.x, each.y)]
    places += [point for each in elements.values() for point in path_of(each) or ()]
    return fitting_scale(np.array(places), usual=True) if places else USUAL_SCALE


def looks(elements: dict[str, Element]) -> int:
    """Differs wherever the drawing does. Most changes of a value leave it alone."""

    def look(each: Element) -> Any:
        own: Any = getattr(each, "limited", None), bool(each.breakdowns), bool(buffer_of(each))
        if type(each) is Segment:
            own = each.length, each.accumulating
        elif type(each) is Sorter:
            own = each.type, each.circuit, each.exits, each.inducts
        return type(each), branches(each), each.x, each.y, path_of(each), own

    return hash(repr([(name, look(each)) for name, each in elements.items()]))


@dataclass
class Picture:
    """`diagram` is None for a model with no elements."""

    elements: dict[str, Element]
    scale: float
    centre: str | None

    def __post_init__(self) -> None:
        centre = self.centre if self.centre in self.elements else None
        self.diagram: Diagram | None = None
        if self.elements:
            self.diagram = draw(self.elements, centre, MOST_DRAWN, self.scale)

    def places(self, reading: Reading) -> dict[tuple[str, str], list[float]]:
        """The middle of each table's drawn elements."""
        found: dict[tuple[str, str], list[Any]] = {}
        for name in self.diagram.kinds if self.diagram else ():
            if self.diagram and (home := reading.homes.get(name)):
                found.setdefault((home.kind, home.key), []).append(self.diagram.place(name))
        return {table: np.mean(each, axis=0).tolist() for table, each in found.items()}

    def loose(self, reading: Reading) -> dict[tuple[str, str], list[float]]:
        """The places of the tables that have none of their own, nor take one from a sorter."""
        if self.diagram is None:
            return {}
        fixed = {
            reading.homes[name][:2]
            for name, each in self.elements.items()
            if name in self.diagram.hanging
            or path_of(each)
            or (self.diagram.placed and each.x is not None)
        }
        return {table: at for table, at in self.places(reading).items() if table not in fixed}

    def to_dict(self) -> Data:
        if (diagram := self.diagram) is None:
            return {
                "markup": "",
                "scale": self.scale,
                "origin": [0, 0],
                "omitted": 0,
                "sorters": {},
            }
        macros: Any = markup.template("drawing.html").module
        filling = {name for name in diagram.kinds if buffer_of(self.elements[name])}
        sorters = {
            name: {"line": diagram.belts[name].tolist(), "scale": marks.tolist()}
            for name, marks in diagram.marks.items()
        }
        return {
            "markup": str(macros.drawing(diagram, "The network", filling=filling)),
            "scale": self.scale,
            "origin": diagram.origin.tolist(),
            "size": [diagram.width, diagram.height],
            "omitted": diagram.omitted,
            "placed": diagram.placed,
            "sorters": sorters,
        }
