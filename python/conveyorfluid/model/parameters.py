"""Numbers of a network addressed by name, such as `lane.length` or `merge1.weights.lane2`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import InputError, suggestion
from ..units import Dimension
from .checks import feeders
from .elements import (
    Element,
    Junction,
    Segment,
    Source,
    branches,
    diverge_of,
    merge_of,
)
from .logic import Merge, Routing


class Parameter(NamedTuple):
    """`path` leads to the number inside its element's table. `value` is None if it is unset.

    `standard` marks the parameters that a gradient covers unless told otherwise.
    """

    element: str
    path: tuple[str | int, ...]
    dimension: Dimension
    value: float | None
    standard: bool = False

    @property
    def full_name(self) -> str:
        return ".".join([self.element, *map(str, self.path)])

    @property
    def short_name(self) -> str:
        routed = self.path[0] in ("merge", "diverge")
        return ".".join([self.element, *map(str, self.path[routed:])])


class Parameters:
    """Finds the parameters of a set of elements."""

    def __init__(self, elements: Mapping[str, Element]) -> None:
        self.elements = elements
        self._known: dict[str, dict[str, Parameter]] = {}
        self.feeders = feeders({name: branches(each) for name, each in elements.items()})

    def all(self) -> dict[str, Parameter]:
        return {key: found for name in self.elements for key, found in self.of(name).items()}

    def of(self, name: str) -> dict[str, Parameter]:
        """An element's parameters. `merge` or `diverge` stays in a name only where it must."""
        found = list(self._of(name))
        short = [each.short_name for each in found]
        clashing = {key for key, count in Counter(short).items() if count > 1}
        return {
            each.full_name if key in clashing else key: each
            for key, each in zip(short, found, strict=True)
        }

    def find(self, name: str) -> Parameter:
        # Element names may hold dots, so every dot is a possible end of one.
        owners = [name[:at] for at, mark in enumerate(name) if mark == "."]
        owners = [owner for owner in owners if owner in self.elements]
        for owner in owners:
            if owner not in self._known:
                self._known[owner] = self.of(owner)
        near = {key: each for owner in owners for key, each in self._known[owner].items()}
        if name in near:
            return near[name]
        for parameter in near.values():
            if name == parameter.full_name:
                return parameter
        raise InputError(f"unknown parameter '{name}'. {suggestion(name, near or self.all())}")

    def _of(self, name: str) -> Iterator[Parameter]:
        element = self.elements[name]
        if isinstance(element, Segment):
            yield Parameter(name, ("length",), "length", element.length, True)
            yield Parameter(name, ("speed",), "speed", element.speed, True)
            yield Parameter(name, ("density",), "density", element.max_density, True)
            yield Parameter(name, ("item_length",), "length", 1 / element.max_density)
            for index, eye in enumerate(element.photo_eyes):
                yield Parameter(name, ("photo_eyes", index, "position"), "length", eye.position)
                for key in ("block_delay", "clear_delay"):
                    yield Parameter(name, ("photo_eyes", index, key), "time", getattr(eye, key))
        else:
            yield Parameter(name, ("rate",), "rate", element.rate, element.rate is not None)
        if isinstance(element, Source | Junction):
            given = "buffer" in element.model_fields_set
            yield Parameter(name, ("buffer",), "items", element.buffer, given)
        if isinstance(element, Source):
            yield Parameter(name, ("until",), "time", element.until)
        for index, mode in enumerate(element.breakdowns):
            for key in ("mtbf", "mttr"):
                if isinstance(mean := getattr(mode, key), float):
                    yield Parameter(name, ("breakdowns", index, key), "time", mean)
        yield from _of_routing(name, "merge", merge_of(element), self.feeders[name])
        yield from _of_routing(name, "diverge", diverge_of(element), branches(element))


def _of_routing(
    name: str, side: str, routing: Routing | None, members: Sequence[str]
) -> Iterator[Parameter]:
    if routing is None:
        for member in members if len(members) > 1 else ():
            yield Parameter(name, (side, "weights", member), "number", 1.0)
        return
    if "weights" in routing.KEYS[routing.logic]:
        for member in members:
            weight = routing.weights.get(member, 1.0)
            yield Parameter(name, (side, "weights", member), "number", weight, True)
    for member, time in routing.slices.items():
        yield Parameter(name, (side, "slices", member), "time", time, True)
    if routing.takes_turns:
        yield Parameter(name, (side, "changeover"), "time", routing.changeover)
    if isinstance(routing, Merge) and routing.logic == "slug":
        yield Parameter(name, (side, "fill"), "number", routing.fill)
        yield Parameter(name, (side, "max_wait"), "time", routing.max_wait)
        yield Parameter(name, (side, "max_slug"), "items", routing.max_slug)


# Setting one of these keys removes the keys it excludes.
_REPLACES = {
    "rate": ("schedule", "mmfp", "log"),
    "density": ("item_length",),
    "item_length": ("density",),
}


def assign(table: dict[str, Any], path: Sequence[str | int], value: object) -> None:
    """Set a parameter in the plain data of its element."""
    for key in _REPLACES.get(str(path[0]), ()):
        table.pop(key, None)
    if path[0] in ("merge", "diverge"):
        table.setdefault(str(path[0]), {"logic": "share" if path[0] == "merge" else "reroute"})
    inner: Any = table
    for part in path[:-1]:
        if isinstance(part, str):
            inner = inner.setdefault(part, {})
        elif isinstance(inner, list):  # A list of one is written as its only entry.
            inner = inner[part]
    inner[path[-1]] = value
