"""Numbers of a network addressed by name, such as `lane.length` or `merge1.weights.lane2`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from ..errors import InputError, suggestion
from ..units import Dimension
from .elements import (
    Element,
    Segment,
    Sorter,
    Source,
    branches,
    diverge_of,
    merge_of,
)
from .graph import feeders
from .logic import Merge, Routing
from .names import is_pattern, matching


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
        return f"{self.element}.{_dotted(self.path)}"

    @property
    def short_name(self) -> str:
        routed = self.path[0] in ("merge", "diverge")
        return f"{self.element}.{_dotted(self.path[routed:])}"


def _dotted(path: tuple[str | int, ...]) -> str:
    return str(path[0]) if len(path) == 1 else ".".join(map(str, path))


class Parameters:
    """Finds the parameters of a set of elements."""

    def __init__(self, elements: Mapping[str, Element]) -> None:
        self.elements = elements
        self._own: dict[str, dict[str, Parameter]] = {}
        self._known: dict[str, dict[str, Parameter]] = {}

    def of_variant(self, elements: Mapping[str, Element]) -> "Parameters":
        """The finder for elements that differ only in numbers. It keeps what still holds."""
        changed = [name for name, each in elements.items() if each is not self.elements[name]]
        if not changed:
            return self
        other = Parameters(dict(elements))
        other.feeders, other._own, other._known = self.feeders, self._own.copy(), self._known.copy()
        for name in changed:
            other._own.pop(name, None)
            other._known.pop(name, None)
        return other

    @cached_property
    def feeders(self) -> dict[str, list[str]]:
        return feeders({name: branches(each) for name, each in self.elements.items()})

    def all(self) -> dict[str, Parameter]:
        return {key: found for name in self.elements for key, found in self.of(name).items()}

    def of(self, name: str) -> dict[str, Parameter]:
        """An element's parameters. `merge` or `diverge` stays in a name only where it must."""
        if (known := self._own.get(name)) is None:
            found = list(self._of(name))
            known = {each.short_name: each for each in found}
            if len(known) < len(found):
                counts = Counter(each.short_name for each in found)
                known = {
                    each.full_name if counts[each.short_name] > 1 else each.short_name: each
                    for each in found
                }
            self._own[name] = known
        return known

    def find(self, name: str) -> Parameter:
        """One parameter. A pattern stands for all its matches, and has a value if they agree."""
        if len(found := self.find_all(name)) == 1:
            return found[0]
        first, *others = found
        value = first.value if all(each.value == first.value for each in others) else None
        pattern = next(owner for owner, _ in _splits(name) if matching(owner, [first.element]))
        return first._replace(element=pattern, value=value)

    def find_all(self, name: str) -> list[Parameter]:
        """The parameters that a name addresses. A pattern skips elements that lack the key."""
        if found := self._own.get(name.partition(".")[0], {}).get(name):
            return [found]
        splits = _splits(name)
        for owner, key in splits:
            if owner in self.elements and (found := self._lookup(owner, key)):
                return [found]
        owners = [owner for owner, _ in splits if owner in self.elements]
        for pattern, key in splits:
            names = matching(pattern, self.elements) if is_pattern(pattern) else []
            if matches := [found for owner in names if (found := self._lookup(owner, key))]:
                return matches
            if names:
                known = [each[len(names[0]) + 1 :] for each in self.of(names[0])]
                raise InputError(
                    f"unknown parameter '{name}': nothing that matches '{pattern}' has "
                    f"'{key}'. {suggestion(key, known)}"
                )
        if not owners and splits and is_pattern(splits[-1][0]):
            hint = suggestion(splits[0][0], self.elements)
            raise InputError(f"unknown parameter '{name}': no element matches it. {hint}")
        near = [key for owner in owners for key in self.of(owner)]
        raise InputError(f"unknown parameter '{name}'. {suggestion(name, near or self.all())}")

    def _lookup(self, owner: str, key: str) -> Parameter | None:
        if owner not in self._known:
            found = self.of(owner)
            self._known[owner] = {each.full_name: each for each in found.values()} | found
        return self._known[owner].get(f"{owner}.{key}")

    def _of(self, name: str) -> Iterator[Parameter]:
        element = self.elements[name]
        if isinstance(element, Segment):
            yield from _of_belt(name, element)
            for index, eye in enumerate(element.photo_eyes):
                yield Parameter(name, ("photo_eyes", index, "position"), "length", eye.position)
                for key in ("block_delay", "clear_delay"):
                    yield Parameter(name, ("photo_eyes", index, key), "time", getattr(eye, key))
        elif isinstance(element, Sorter):
            yield from _of_belt(name, element)
            yield Parameter(name, ("read_rate",), "number", element.read_rate)
            yield Parameter(name, ("max_laps",), "number", element.max_laps)
            for key, positions in (("inducts", element.inducts), ("exits", element.exits)):
                for member, position in positions.items():
                    yield Parameter(name, (key, member), "length", position)
        else:
            yield Parameter(name, ("rate",), "rate", element.rate, element.rate is not None)
            given = "buffer" in element.model_fields_set
            yield Parameter(name, ("buffer",), "items", element.buffer, given)
            yield Parameter(name, ("cv",), "number", element.cv)
        if isinstance(element, Source):
            yield Parameter(name, ("until",), "time", element.until)
            yield Parameter(name, ("due",), "time", element.due)
            if element.length is not None:
                constant = element.length if isinstance(element.length, float) else None
                yield Parameter(name, ("length",), "length", constant)
        for index, mode in enumerate(element.breakdowns):
            for key in ("mtbf", "mttr"):
                if isinstance(mean := getattr(mode, key), float):
                    yield Parameter(name, ("breakdowns", index, key), "time", mean)
        if not (isinstance(element, Sorter) and element.type == "loop"):
            yield from _of_routing(name, "merge", merge_of(element), self.feeders[name])
        if not isinstance(element, Sorter):
            yield from _of_routing(name, "diverge", diverge_of(element), branches(element))


def _splits(name: str) -> list[tuple[str, str]]:
    """Element names may hold dots, so every dot is a possible end of one."""
    return [(name[:at], name[at + 1 :]) for at, mark in enumerate(name) if mark == "."]


def _of_belt(name: str, belt: Segment | Sorter) -> Iterator[Parameter]:
    yield Parameter(name, ("length",), "length", belt.length, True)
    yield Parameter(name, ("speed",), "speed", belt.speed, True)
    if isinstance(belt, Sorter) and belt.type == "loop":
        yield Parameter(name, ("pitch",), "length", belt.pitch, True)
        return
    density = 1 / belt.item_length if belt.item_length else belt.density
    yield Parameter(name, ("density",), "density", density, True)
    yield Parameter(name, ("item_length",), "length", density and 1 / density)
    yield Parameter(name, ("gap",), "length", belt.gap, True)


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
    "density": ("item_length", "gap"),
    "item_length": ("density", "gap"),
    "gap": ("density", "item_length"),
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
