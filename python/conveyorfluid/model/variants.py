"""Variants of a network, with other parameters or in a scenario. A study makes thousands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError
from ..units import Units
from .elements import KIND_OF, Element, Segment, Source
from .item_checks import OutOfReachError, longest_item, out_of_reach
from .limits import Scenario, addressed, joined_periods
from .parameters import Parameter, Parameters, assign
from .randomness import scaled
from .reading import FREE_KEYS
from .routes import Routes
from .schema import LARGEST, SMALLEST, read_amount, replaced, validate
from .situation import Situation
from .tracked import Tracked


@dataclass
class Family:
    """What is known of all the networks that differ only in their numbers."""

    shared: bool = False
    found: dict[str, list[Parameter]] = field(default_factory=dict)
    longest: float | None = None
    item_keys: list[str] | None = None
    out_of_reach: dict[frozenset[str], list[str]] = field(default_factory=dict)
    cache: dict[object, Any] = field(default_factory=dict)

    def parted(self) -> "Family":
        """The family of a network that has just got another element."""
        return Family() if self.shared else self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Engines keep compiled models in `cache`, which cannot be pickled or copied."""
        return Family, ()


class Effect(NamedTuple):
    """`reshaped`: a key was added or removed. `doubtful`: the network needs checking again."""

    reshaped: bool
    doubtful: bool


def vary(
    elements: dict[str, Element],
    values: Mapping[str, object],
    units: Units,
    family: Family,
    problems: list[str],
) -> Effect:
    """Set parameters in `elements`. One number above 0 in place of another needs no validation."""
    finder: Parameters | None = None
    changes: dict[str, dict[str, float]] = {}
    others: dict[str, list[tuple[Parameter, object]]] = {}
    for name, value in values.items():
        if (found := family.found.get(name)) is None:
            finder = finder or Parameters(elements)
            try:
                found = family.found[name] = finder.find_all(name)
            except InputError as error:
                problems += error.problems
                continue
        number = _positive(value, found[0], units)
        for parameter in found:
            owner, key = parameter.element, parameter.path[0]
            element = elements[owner]
            if (
                number
                and key in FREE_KEYS
                and owner not in others
                and isinstance(old := element.__dict__[key], float)
                and old > 0
                and (key != "length" or _any_length(element, number, elements, family))
            ):
                changes.setdefault(owner, {})[key] = number
            else:
                others.setdefault(owner, []).append((parameter, value))
    for owner, numbers in changes.items():
        elements[owner] = replaced(elements[owner], numbers)
    effects = [_rewrite(elements, owner, each, units, problems) for owner, each in others.items()]
    return Effect(any(each.reshaped for each in effects), any(each.doubtful for each in effects))


def _positive(value: object, parameter: Parameter, units: Units) -> float:
    """The value as a number, or 0 if it takes more care."""
    if (type(value) is float or type(value) is Tracked) and SMALLEST <= value <= LARGEST:
        return value
    try:
        return read_amount(value, parameter.dimension, units, positive=True)
    except ValueError:
        return 0.0


def _any_length(
    element: Element, length: float, elements: Mapping[str, Element], family: Family
) -> bool:
    """Whether a length leaves room for the items and the eyes."""
    if family.longest is None:
        family.longest = longest_item(elements)
    if type(element) is not Segment or length < family.longest:
        return False
    return not element.photo_eyes or all(eye.position <= length for eye in element.photo_eyes)


def _rewrite(
    elements: dict[str, Element],
    name: str,
    values: list[tuple[Parameter, object]],
    units: Units,
    problems: list[str],
) -> Effect:
    """Set parameters in an element's table, and read it again."""
    old, kind = elements[name], type(elements[name])
    table = old.to_dict()
    for parameter, value in values:
        assign(table, parameter.path, value)
    try:
        new = elements[name] = validate(kind, table, units, f"{KIND_OF[kind]}.{name}")
    except InputError as error:
        problems += error.problems
        return Effect(True, True)
    reshaped = _keys(old) != _keys(new) or (
        type(new) is Source and new.length != vars(old)["length"]
    )
    harmless = all(_harmless(new, parameter, value, units) for parameter, value in values)
    return Effect(reshaped, not harmless)


def _keys(element: Element) -> set[str]:
    return {key for key in element.model_fields_set if vars(element)[key] is not None}


def _harmless(element: Element, parameter: Parameter, value: object, units: Units) -> bool:
    """Whether a value cannot make a network fail a check that it has passed."""
    key = parameter.path[0]
    if key == "buffer":
        return KIND_OF[type(element)] != "junctions" or _positive(value, parameter, units) > 0
    if key in ("merge", "diverge"):
        return _positive(value, parameter, units) > 0
    return key in ("cv", "due", "read_rate", "max_laps", "breakdowns", "exits", "inducts", "pitch")


def situated(
    elements: dict[str, Element], scenario: Scenario, before: Situation, family: Family, where: str
) -> Situation:
    """Scale the sources in `elements` by a scenario's demand, and add its outages to `before`."""
    outages = dict(before.outages)
    for pattern, periods in scenario.down.items():
        try:
            for name in addressed(pattern, elements):
                outages[name] = joined_periods([*outages.get(name, ()), *periods])
        except ValueError as error:
            raise InputError(f"{where}.down: {error}") from None
    situation = Situation(before.name, before.demand * scenario.demand, outages)
    if down := situation.down:
        if down not in family.out_of_reach:
            family.out_of_reach[down] = list(out_of_reach(Routes(elements, down), down))
        if problems := family.out_of_reach[down]:
            raise OutOfReachError([f"{where}.down: {each}" for each in problems])
    if scenario.demand != 1:
        for name, element in elements.items():
            if type(element) is Source:
                elements[name] = _in_demand(element, scenario.demand)
    return situation


def _in_demand(source: Source, demand: float) -> Source:
    if source.rate is not None:
        return replaced(source, {"rate": source.rate * demand})
    if source.schedule is not None:
        steps = tuple((start, rate * demand) for start, rate in source.schedule)
        return replaced(source, {"schedule": steps})
    return replaced(source, {"mmfp": scaled(source.mmfp, demand)}) if source.mmfp else source
