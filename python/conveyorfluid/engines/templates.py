"""Compiles a model's structure once, so that a change of parameters writes only its values.

A compiler hands each number to `Slots`, and puts the index that it gets into the structure. The
second time that a structure is met, it is compiled with a `Formula` in place of each parameter.
Every slot then knows how it follows from the parameters, and later designs need no compiler.
"""

import operator
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import compress
from typing import Any, Generic, Protocol, Self, TypeVar

from ..model.elements import Element, Junction, Segment
from ..model.keys import keys_of
from ..model.logic import Breakdown, Merge, PhotoEye
from ..model.network import Network, assembled, elements_of
from ..model.reading import without_collection
from ..model.schema import Table, replaced
from .tracked import Operation, Tracked

# An element's name, and then the keys that lead to one of its numbers.
Path = tuple[str | int, ...]
Changes = dict[Path, float]

# The keys whose numbers reach the core through slots alone. Only whether one is 0 may decide
# anything else in a compiler.
VALUE_KEYS = frozenset(
    name
    for table in (Segment, Junction, Merge, Breakdown, PhotoEye)
    for name, key in keys_of(table).items()
    if key.varies and not key.needs_items
)
_MOST_TEMPLATES = 16
_MOST_ELEMENTS_KEPT = 50_000


class Formula(Tracked):
    """A number, and how to `compute` it again once some of the parameters it `reads` change."""

    compute: Callable[[Changes], float]
    reads: frozenset[Path]
    is_bare = False  # Whether it is one parameter, with no arithmetic.

    @classmethod
    def parameter(cls, path: Path, value: float) -> Self:
        formula, plain = cls(value, {}), float(value)
        formula.compute, formula.reads = lambda changes: changes.get(path, plain), frozenset([path])
        formula.is_bare = True
        return formula

    @classmethod
    def combine(cls, operation: Operation, left: float, right: float) -> "Formula":
        formula = cls(operation(float(left), float(right)), {})
        first, second = _computation(left), _computation(right)
        formula.compute = lambda changes: operation(first(changes), second(changes))
        formula.reads = frozenset().union(*(getattr(each, "reads", ()) for each in (left, right)))
        return formula


def _computation(number: float) -> Callable[[Changes], float]:
    return number.compute if isinstance(number, Formula) else lambda changes: number


class Slots:
    """The numbers of a compiled model. `tracked` holds those that depend on parameters."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self.tracked: dict[int, Tracked] = {}
        self._constants: dict[float, int] = {}

    def add(self, value: float) -> int:
        slot = len(self.values)
        if isinstance(value, Tracked):
            self.tracked[slot] = value
        elif (known := self._constants.setdefault(value, slot)) != slot:
            return known
        self.values.append(float(value))
        return slot


class Compiled(Protocol):
    slots: Slots

    def with_slots(self, slots: Slots) -> Self:
        """The same structure with other values."""


_C = TypeVar("_C", bound=Compiled)


class _Template(Generic[_C]):
    def __init__(self, network: Network, context: object, compiled: _C, general: bool) -> None:
        self.elements, self.context = network.elements, context
        self.names, self.compiled, self.general = list(self.elements), compiled, general
        self.readers: dict[Path, list[tuple[int, Formula]]] = defaultdict(list)
        for slot, formula in compiled.slots.tracked.items():
            if isinstance(formula, Formula):
                for path in formula.reads:
                    self.readers[path].append((slot, formula))

    def changes(self, elements: Mapping[str, Element]) -> Changes | None:
        """The parameters in which other elements differ, or None if more than those does."""
        found: Changes = {}
        if list(elements) != self.names:
            return None
        for name in compress(
            elements, map(operator.is_not, self.elements.values(), elements.values())
        ):
            count = len(found)
            if not _compare_tables(self.elements[name], elements[name], (name,), found):
                return None
            if len(found) == count:  # An equal copy, which later designs will share.
                self.elements[name] = elements[name]
        return found

    def write(self, changes: Changes) -> _C:
        slots = Slots()
        slots.values = values = self.compiled.slots.values.copy()
        for path, changed in changes.items():
            for slot, formula in self.readers.get(path, ()):
                values[slot] = value = changed if formula.is_bare else formula.compute(changes)
                if isinstance(value, Tracked):
                    values[slot], slots.tracked[slot] = float(value), value
        return self.compiled.with_slots(slots)


class Templates(Generic[_C]):
    """The structures that one compiler has met most recently."""

    def __init__(self, compile_network: Callable[[Network], _C]) -> None:
        self._compile, self._lock = compile_network, threading.Lock()
        self._known: tuple[_Template[_C], ...] = ()

    def compiled(self, network: Network, context: object) -> _C:
        """`context` is all that the compiler reads besides the elements."""
        elements, similar = elements_of(network), None
        for known in self._known:
            if len(known.elements) != len(elements) or known.context != context:
                continue
            if (changes := known.changes(elements)) is None:
                continue
            if known.general:
                return known.write(changes)
            if not changes:
                return known.compiled
            similar = known
            break
        if similar is None:
            with without_collection():
                compiled = self._compile(network)
            self._keep(_Template(network, context, compiled, general=False), None)
            return compiled
        general = {name: _with_formulas(each, (name,), False) for name, each in elements.items()}
        template = _Template(
            network, context, self._compile(assembled(network, general)), general=True
        )
        tracked: Changes = {}
        for name, element in elements.items():
            _compare(general[name], element, (name,), False, tracked)
        # An element that is met again is taken to be unchanged, which would lose its slopes.
        for path in tracked:
            template.elements[str(path[0])] = general[str(path[0])]
        self._keep(template, similar)
        return template.write(tracked)

    def _keep(self, template: _Template[_C], instead_of: _Template[_C] | None) -> None:
        with self._lock:
            kept = [template, *(each for each in self._known if each is not instead_of)]
            del kept[_MOST_TEMPLATES:]
            while kept and sum(len(each.elements) for each in kept) > _MOST_ELEMENTS_KEPT:
                kept.pop()
            self._known = tuple(kept)


def _compare(old: Any, new: Any, path: Path, is_value: bool, found: Changes) -> bool:
    """Whether two parts of an element have one structure. Adds the values that differ."""
    if is_value and isinstance(old, float) and isinstance(new, float):
        if old != new or type(new) is not float or type(old) is Tracked:
            found[path] = new
        return (old == 0) == (new == 0)
    if type(old) is not type(new):
        return False
    if type(old) is dict:
        return list(old) == list(new) and all(
            _compare(old[key], new[key], (*path, key), is_value, found) for key in old
        )
    if type(old) is tuple and old and _is_table(old[0]):
        return len(old) == len(new) and all(
            _compare(before, new[at], (*path, at), False, found) for at, before in enumerate(old)
        )
    return _compare_tables(old, new, path, found) if _is_table(old) else bool(old == new)


def _compare_tables(old: Table, new: Table, path: Path, found: Changes) -> bool:
    if type(old) is not type(new):
        return False
    after = new.__dict__
    for key, was in old.__dict__.items():
        if was is after[key]:
            continue
        now = after[key]
        if key in VALUE_KEYS and type(was) is float and isinstance(now, float) and was and now:
            if was != now or type(now) is not float:
                found[*path, key] = now
        elif not _compare(was, now, (*path, key), key in VALUE_KEYS, found):
            return False
    return True


def _with_formulas(part: Any, path: Path, is_value: bool) -> Any:
    """A part of an element with a formula for each of its values."""
    if is_value and isinstance(part, float):
        return Formula.parameter(path, part) if part else 0.0
    if type(part) is dict:
        return {key: _with_formulas(each, (*path, key), is_value) for key, each in part.items()}
    if type(part) is tuple and part and _is_table(part[0]):
        return tuple(_with_formulas(each, (*path, at), False) for at, each in enumerate(part))
    if not _is_table(part):
        return part
    table = replaced(
        part, {key: _with_formulas(each, (*path, key), key in VALUE_KEYS) for key, each in part}
    )
    table.model_fields_set.intersection_update(part.model_fields_set)
    return table


def _is_table(part: object) -> bool:
    return Table in type(part).__mro__  # `isinstance` is slow on pydantic's classes.
