"""Numbers of a network addressed by name, such as `lane.length` or `merge1.weights.lane2`."""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from ..errors import InputError, suggestion
from ..units import Dimension
from .elements import Element, Segment, Sorter, Source, branches, diverge_of, merge_of
from .graph import feeders
from .keys import Key, keys_of, rivals
from .logic import Routing
from .names import is_pattern, matching
from .schema import Table
from .stops import counted
from .work import NO_WORK, Work

Path = tuple[str | int, ...]
COUNT: Path = ("count",)
_SIDES = ("merge", "diverge")


class Parameter(NamedTuple):
    """`path` leads to the number inside its element's table. `value` is None if it is unset.

    `standard` marks the parameters that a gradient covers unless told otherwise. `whole` and
    `checked` are those of its key. `element` may also be a crew, "waves" or "departures", and is
    the pattern itself for a count of elements, which `members` lists in natural order.
    """

    element: str
    path: Path
    dimension: Dimension
    value: float | None
    standard: bool = False
    whole: bool = False
    checked: bool = False
    members: tuple[str, ...] = ()

    @property
    def full_name(self) -> str:
        return f"{self.element}.{_dotted(self.path)}"

    @property
    def short_name(self) -> str:
        routed = self.path[0] in _SIDES
        return f"{self.element}.{_dotted(self.path[routed:])}"


def _dotted(path: Path) -> str:
    return str(path[0]) if len(path) == 1 else ".".join(map(str, path))


class Parameters:
    """Finds the parameters of a set of elements, and of the tables beside them."""

    def __init__(self, elements: Mapping[str, Element], work: Work = NO_WORK) -> None:
        self.elements, self._work, self._tables = elements, work, work.tables
        self._owners = {**elements, **self._tables} if self._tables else elements
        self._own: dict[str, dict[str, Parameter]] = {}
        self._known: dict[str, dict[str, Parameter]] = {}

    def of_variant(self, elements: Mapping[str, Element], work: Work) -> "Parameters":
        """The finder for elements that differ only in numbers. It keeps what still holds."""
        changed = [name for name, each in elements.items() if each is not self.elements[name]]
        if not changed and work is self._work:
            return self
        other = Parameters(dict(elements), work)
        other.feeders, other._own, other._known = self.feeders, self._own.copy(), self._known.copy()
        for name in (*changed, *self._tables):
            other._own.pop(name, None)
            other._known.pop(name, None)
        return other

    @cached_property
    def feeders(self) -> dict[str, list[str]]:
        return feeders({name: branches(each) for name, each in self.elements.items()})

    def all(self) -> dict[str, Parameter]:
        return {key: found for name in self._owners for key, found in self.of(name).items()}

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
            if owner in self._owners and (found := self._lookup(owner, key)):
                return [found]
        if name.endswith(".count") and (count := self._count(name.removesuffix(".count"))):
            return [count]
        owners = [owner for owner, _ in splits if owner in self._owners]
        for pattern, key in splits:
            names = matching(pattern, self._owners) if is_pattern(pattern) else []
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

    def _count(self, pattern: str) -> Parameter | None:
        """Two patterns that match the same elements have one count."""
        if not (members := counted(pattern, self.elements)):
            return None
        counts = self._work.counts
        pattern = next(
            (each for each in counts if counted(each, self.elements) == members), pattern
        )
        value = counts.get(pattern, len(members))
        return Parameter(pattern, COUNT, "number", value, whole=True, members=tuple(members))

    def _lookup(self, owner: str, key: str) -> Parameter | None:
        if owner not in self._known:
            found = self.of(owner)
            self._known[owner] = {each.full_name: each for each in found.values()} | found
        return self._known[owner].get(f"{owner}.{key}")

    def _of(self, name: str) -> Iterator[Parameter]:
        if name in self._tables:
            yield from _of_table(name, self._tables[name])
            return
        element = self.elements[name]
        yield from _of_table(name, element)
        if type(element) is Source and element.via:
            for station, chance in element.via.chances.items():
                yield Parameter(name, ("via", station), "number", chance)
            for index, visit in enumerate(element.via.visits):
                yield from _of_table(name, visit, ("via", index))
        if type(element) is not Sorter or element.uses("merge"):
            yield from _of_routing(name, "merge", merge_of(element), self.feeders[name])
        if type(element) is not Sorter:
            yield from _of_routing(name, "diverge", diverge_of(element), branches(element))


def _splits(name: str) -> list[tuple[str, str]]:
    """Element names may hold dots, so every dot is a possible end of one."""
    return [(name[:at], name[at + 1 :]) for at, mark in enumerate(name) if mark == "."]


@functools.cache
def _varying(kind: type[Table]) -> list[tuple[str, Key]]:
    return [
        (n, key) for n, key in keys_of(kind).items() if key.varies or key.form.shape == "tables"
    ]


def _of_table(owner: str, table: Table, within: Path = ()) -> Iterator[Parameter]:
    for name, key in _varying(type(table)):
        if key.when and not table.uses(name):
            continue
        value, path, form = _value(table, name), (*within, name), key.form
        if form.shape == "tables":
            for index, each in enumerate(value):
                yield from _of_table(owner, each, (*path, index))
            continue
        numbers: dict[Path, float | None] = {}
        if form.shape == "by_name":
            numbers = {(*path, member): each for member, each in (value or {}).items()}
        elif isinstance(value, tuple):
            numbers = {path: None} | {(*path, index): step[1] for index, step in enumerate(value)}
        elif isinstance(value, Table):
            # The fluid's slopes do not reach inside a breakdown's distribution.
            if within[:1] != ("breakdowns",):
                numbers = {path: None}
                yield from _of_table(owner, value, path)
        elif form.shape == "number" or isinstance(value, int | float):
            numbers = {path: value}
        given = value is not None and (name != "buffer" or name in table.model_fields_set)
        traits = key.standard and given, form.whole, key.checked
        for at, number in numbers.items():
            yield Parameter(owner, at, form.dimension or "number", number, *traits)


def _value(table: Table, key: str) -> Any:
    """A belt's density and the length that an item takes are one number."""
    value = getattr(table, key)
    if value is None and key in ("density", "item_length"):
        assert isinstance(table, Segment | Sorter)
        return 1 / other if (other := table.density or table.item_length) else None
    return value


def _of_routing(
    name: str, side: str, routing: Routing | None, members: Sequence[str]
) -> Iterator[Parameter]:
    """A weight that is not written is 1."""
    if routing.uses("weights") if routing else len(members) > 1:
        for member in members:
            weight = routing.weights.get(member, 1.0) if routing else 1.0
            yield Parameter(name, (side, "weights", member), "number", weight, bool(routing))
    if routing:
        yield from (each for each in _of_table(name, routing, (side,)) if each.path[1] != "weights")


def assign(kind: type[Table], table: dict[str, Any], path: Path, value: object) -> None:
    """Set a parameter in the plain data of its table, and remove the keys that it excludes."""
    for key in rivals(kind, str(path[0])):
        table.pop(key, None)
    if path[0] in _SIDES:
        table.setdefault(str(path[0]), {"logic": "share" if path[0] == "merge" else "reroute"})
    inner: Any = table
    for part in path[:-1]:
        if isinstance(part, str):
            inner = inner.setdefault(part, {})
        elif isinstance(inner, list):  # A list of one is written as its only entry.
            inner = inner[part]
    if isinstance(inner, list):  # A step of a timetable.
        inner[int(path[-1])][1] = value
    else:
        inner[path[-1]] = value
