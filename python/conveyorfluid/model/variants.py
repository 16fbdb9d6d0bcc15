"""Variants of a network, with other parameters or in a scenario. A study makes thousands."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ..errors import InputError
from ..units import Units
from .elements import KIND_OF, Element, Segment, Source
from .item_checks import OutOfReachError, longest_item, out_of_reach
from .keys import keys_of
from .limits import Scenario, addressed, joined_periods
from .parameters import Parameter, Parameters, assign
from .randomness import scaled
from .routes import Routes
from .schema import Table, replaced, under, validate
from .situation import Situation
from .stops import Stops
from .values import LARGEST, SMALLEST, read_amount, read_whole
from .via import Itinerary
from .work import Crew, Work

_T = TypeVar("_T", bound=Table)


@dataclass
class Family:
    """What is known of all the networks that differ only in their numbers."""

    shared: bool = False
    found: dict[str, list[Parameter]] = field(default_factory=dict)
    longest: float | None = None
    item_keys: list[str] | None = None
    out_of_reach: dict[tuple[frozenset[str], ...], list[str]] = field(default_factory=dict)
    cache: dict[object, Any] = field(default_factory=dict)

    def parted(self) -> "Family":
        """The family of a network that has just got another element."""
        return Family() if self.shared else self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Engines keep compiled models in `cache`, which cannot be pickled or copied."""
        return Family, ()


class Variant:
    """Changes `elements` in place, and keeps the changed `work`.

    `reshaped` says that a key was added or removed, and `doubtful` that the network needs
    checking again.
    """

    def __init__(
        self, elements: dict[str, Element], work: Work, units: Units, family: Family
    ) -> None:
        self._elements, self.work, self._units, self._family = elements, work, units, family
        self.reshaped = self.doubtful = False
        self.problems: list[str] = []

    def set(self, values: Mapping[str, object]) -> None:
        """Set parameters. One number above 0 in place of another needs no validation."""
        elements, finder = self._elements, None
        changes: dict[str, dict[str, float]] = {}
        others: dict[str, list[tuple[Parameter, object]]] = {}
        for name, value in values.items():
            if (found := self._family.found.get(name)) is None:
                finder = finder or Parameters(elements, self.work)
                try:
                    found = finder.find_all(name)
                except InputError as error:
                    self.problems += error.problems
                    continue
                if found[0].members:
                    self._count(found[0], value)
                    finder = None
                    continue
                self._family.found[name] = found
            number = _positive(value, found[0], self._units)
            for parameter in found:
                owner = parameter.element
                if number and owner not in others and self._is_free(parameter, number):
                    changes.setdefault(owner, {})[str(parameter.path[0])] = number
                else:
                    others.setdefault(owner, []).append((parameter, value))
        for owner, numbers in changes.items():
            elements[owner] = replaced(elements[owner], numbers)
        for owner, each in others.items():
            if (old := elements.get(owner)) is not None:
                elements[owner] = self._rewritten(old, f"{KIND_OF[type(old)]}.{owner}", each)
            else:
                where = f"crews.{owner}" if owner in self.work.crews else owner
                table = self._rewritten(self.work.tables[owner], where, each)
                self.work = self.work.with_table(owner, table)

    def _count(self, parameter: Parameter, value: object) -> None:
        try:
            if (count := read_whole(value)) > len(parameter.members):
                raise ValueError(f"is {count}, but the model has {len(parameter.members)} of them.")
        except ValueError as error:
            self.problems.append(f"{parameter.full_name}: {error}")
            return
        self.doubtful |= count != parameter.value
        self.work = replace(self.work, counts={**self.work.counts, parameter.element: count})

    def _is_free(self, parameter: Parameter, number: float) -> bool:
        element, key = self._elements.get(parameter.element), str(parameter.path[0])
        if element is None or not keys_of(type(element))[key].free or not getattr(element, key):
            return False
        if not parameter.checked:
            return True
        # A length must leave room for the items and the eyes.
        if self._family.longest is None:
            self._family.longest = longest_item(self._elements)
        if type(element) is not Segment or number < self._family.longest:
            return False
        return not element.photo_eyes or all(eye.position <= number for eye in element.photo_eyes)

    def _rewritten(self, old: _T, where: str, values: list[tuple[Parameter, object]]) -> _T:
        """Set parameters in a table's plain data, and read it again."""
        data = old.to_dict()
        for parameter, value in values:
            assign(type(old), data, parameter.path, value)
        try:
            new = validate(type(old), data, self._units, where)
        except InputError as error:
            self.problems += error.problems
            return old
        self.reshaped |= _shape(old) != _shape(new)
        self.doubtful |= _shape(old) != _shape(new) or any(
            parameter.checked or _is_zero(old, parameter) != _is_zero(new, parameter)
            for parameter, _ in values
        )
        return new

    def enter(self, scenario: Scenario, before: Situation, where: str) -> Situation:
        """Apply a scenario's demand, short crews and delays, and add its outages to `before`."""
        outages = dict(before.outages)
        with under(f"{where}.down"):
            for pattern, periods in scenario.down.items():
                for name in addressed(
                    pattern, self.work.crews if pattern in self.work.crews else self._elements
                ):
                    outages[name] = joined_periods([*outages.get(name, ()), *periods])
        situation = replace(before, demand=before.demand * scenario.demand, outages=outages)
        if (down := situation.down) != situation.absent:
            known, key = self._family.out_of_reach, (down, situation.absent)
            if key not in known:
                known[key] = out_of_reach(Routes(self._elements, down), self.work, situation.absent)
            if known[key]:
                raise OutOfReachError([f"{where}.down: {each}" for each in known[key]])
        with under(f"{where}.short"):
            self._shorten(scenario.short)
        with under(f"{where}.delay"):
            self._delay(scenario.delay)
        if scenario.demand != 1:
            self._scale(scenario.demand)
        return situation

    def _shorten(self, short: Mapping[str, int]) -> None:
        for pattern, people in short.items():
            for name in addressed(pattern, self.work.crews, "crew"):
                self.work = self.work.with_table(name, _short(self.work.crews[name], people))

    def _delay(self, delays: Mapping[str, float]) -> None:
        if not delays:
            return
        if (departures := self.work.departures) is None:
            raise ValueError("the model has no departures. Add a [departures] table.")
        summed = dict(departures.delays)
        for pattern, delay in delays.items():
            if departures.times:  # Those of a file are looked up when it is read.
                addressed(pattern, departures.times, "departure")
            summed[pattern] = summed.get(pattern, 0.0) + delay
        self.work = replace(self.work, departures=replaced(departures, {"delays": summed}))

    def _scale(self, demand: float) -> None:
        """The sources of waves keep their pace: the engine gives them more orders."""
        waves = self.work.waves
        paced = Stops(self._elements).sources(waves.sources) if waves else ()
        for name, element in self._elements.items():
            if type(element) is Source and name not in paced:
                self._elements[name] = _in_demand(element, demand)


def _positive(value: object, parameter: Parameter, units: Units) -> float:
    """The value as a number, or 0 if it takes more care."""
    if type(value) is float and SMALLEST <= value <= LARGEST:
        return value
    try:
        return read_amount(value, parameter.dimension, units, positive=True)
    except ValueError:
        return 0.0


def _shape(table: Table) -> object:
    """What a family's members have in common: their keys, which are 0, and items' lengths."""
    values = {key: getattr(table, key) for key in table.model_fields_set}
    keys = {
        key: (isinstance(value, tuple | Table), value == 0)
        for key, value in values.items()
        if value is not None
    }
    return keys, table.length if type(table) is Source else None


def _is_zero(table: Table, parameter: Parameter) -> bool:
    value: Any = table
    for part in parameter.path:
        if isinstance(value, Itinerary):
            value = value.chances or value.visits
        if isinstance(value, tuple):
            value = value[int(part)]
        else:
            value = value.get(part) if isinstance(value, dict) else getattr(value, str(part), None)
    return bool(value == 0)


def _short(crew: Crew, people: int) -> Crew:
    if isinstance(crew.size, tuple):
        return replaced(crew, {"size": tuple((at, max(0, n - people)) for at, n in crew.size)})
    return replaced(crew, {"size": max(0, crew.size - people)})


def _in_demand(source: Source, demand: float) -> Source:
    if source.rate is not None:
        return replaced(source, {"rate": source.rate * demand})
    if source.schedule is not None:
        steps = tuple((start, rate * demand) for start, rate in source.schedule)
        return replaced(source, {"schedule": steps})
    return replaced(source, {"mmfp": scaled(source.mmfp, demand)}) if source.mmfp else source
