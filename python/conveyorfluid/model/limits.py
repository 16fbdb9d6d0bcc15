"""The `limits` and `scenarios` tables: what a design must achieve, and in which situations."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, ValidationInfo, model_validator

from ..errors import InputError, suggestion
from ..units import Dimension, Units
from .elements import KIND_OF, Element
from .keys import Key
from .names import is_pattern, matching
from .schema import Name, PositiveRatio, Quantified, Table, Whole, plain, read_by, units_of
from .values import as_list, dotted, read_amount, read_name, read_names, read_share, shown, spread
from .work import NO_WORK, Delays, Work

BASE = "base"
Periods = tuple[tuple[float, float], ...]
WHOLE_RUN: Periods = ((0.0, math.inf),)

_PERCENTILES = ("sojourn_p50", "sojourn_p95", "sojourn_p99", "sojourn_max")
_TIMES = (*_PERCENTILES, "mean_sojourn", "late_fraction")
_TOTALS = ("offered", "lost", "delivered", "remaining", "loss_fraction", "throughput")
_ORDERS = ("orders", "order_time_mean", "order_time_p95", "wave_time")
_HELD = ("mean_content", "max_content", "down_fraction")
_IN_USE = ("throughput", "utilization", *_HELD)
_ASTRAY = ("rejected", "rejected_fraction", "missed", "missed_fraction")
# What a limit may name: of the network, of each kind of element, and of crews and departures.
MEASURES: dict[str, tuple[str, ...]] = {
    "network": (*_TOTALS, *_TIMES, "mean_content", *_ASTRAY, *_ORDERS, "gridlocked"),
    "sources": ("offered", "lost", "loss_fraction", "mean_wait", *_HELD),
    "segments": (*_IN_USE, "mean_accumulation", "blocked_fraction"),
    "junctions": _IN_USE,
    "stations": (*_IN_USE, "blocked_fraction", "mean_wait"),
    "sorters": (*_IN_USE, "recirculated_fraction", "mean_laps"),
    "sinks": ("delivered", *_IN_USE, *_TIMES, "full_fraction"),
    "crews": ("utilization", "walking_fraction", "mean_wait"),
    "departures": ("offered", "missed", "chute_wait"),
}
_NEED_ITEMS = {*_PERCENTILES, *_ASTRAY, *_ORDERS, "late_fraction", "mean_wait", "max_content"}
_NEED_ITEMS |= {"recirculated_fraction", "mean_laps", "full_fraction"}
_NEED_ITEMS |= {"walking_fraction", "chute_wait"}


def is_fraction(measure: str) -> bool:
    return measure.endswith("_fraction") or measure in ("utilization", "gridlocked")


def dimension_of(measure: str) -> Dimension:
    if is_fraction(measure) or measure in ("mean_laps", "orders"):
        return "number"
    if not {"sojourn", "wait", "time"}.isdisjoint(measure.split("_")):
        return "time"
    others: dict[str, Dimension] = {"throughput": "rate", "mean_accumulation": "length"}
    return others.get(measure, "items")


class Requirement(NamedTuple):
    """One limit on one measure, in the model's units. `element` is None for the network."""

    measure: str
    element: str | None
    at_most: float | None
    at_least: float | None

    @property
    def label(self) -> str:
        return self.measure if self.element is None else f"{self.element}.{self.measure}"

    @property
    def needs_items(self) -> bool:
        """Whether the fluid has no value for this measure."""
        of_sink = self.measure == "mean_sojourn" and self.element is not None
        return of_sink or self.measure in _NEED_ITEMS

    def joined(self, other: "Requirement") -> "Requirement":
        """Both at once. ValueError if no value meets them."""
        most = min((x.at_most for x in (self, other) if x.at_most is not None), default=None)
        least = max((x.at_least for x in (self, other) if x.at_least is not None), default=None)
        if most is not None and least is not None and least > most:
            raise ValueError(
                f"{self.label} cannot be at least {least:g} and at most {most:g}. "
                "Change one of the two."
            )
        return self._replace(at_most=most, at_least=least)


class Limit(Table):
    """The range that a measure must stay in. A fraction may be written as "0.5%"."""

    at_most: Quantified | None = None
    at_least: Quantified | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_form(cls, data: Any) -> Any:
        if isinstance(data, str | int | float):
            raise ValueError(f"does not say which way. Write {{ at_most = {shown(data)} }}.")
        return data

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("is empty. Give at_most, at_least or both.")
        return self

    def on(self, measure: str, units: Units) -> Requirement:
        def read(key: str, value: float | str | None) -> float | None:
            try:
                if value is None:
                    return None
                if is_fraction(measure):
                    return read_share(value)
                return read_amount(value, dimension_of(measure), units)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None

        ends = read("at_most", self.at_most), read("at_least", self.at_least)
        wanted = Requirement(measure, None, *ends)
        return wanted.joined(wanted)


def dotted_limits(table: object) -> Any:
    def is_limit(inner: Mapping[Any, Any]) -> bool:
        measures = any(key in known for key in inner for known in MEASURES.values())
        return not (measures or all(isinstance(each, Mapping) for each in inner.values()))

    return dotted(table, is_limit)


def _subjects(
    key: str, elements: Mapping[str, Element], work: Work, departures: Collection[str] | None
) -> tuple[str, list[str | None]]:
    """The measure that a limit's key names, and of what."""
    pattern, dot, measure = key.rpartition(".")
    if not dot:
        if measure not in MEASURES["network"]:
            hint = suggestion(measure, MEASURES["network"])
            if any(measure in known for known in MEASURES.values()):
                hint = f'Name an element in quotes, as in "NAME.{measure}".'
            raise ValueError(f"the network has no measure '{measure}'. {hint}")
        return measure, [None]
    others = dict.fromkeys(work.crews, "crews")
    if work.departures is not None and measure in MEASURES["departures"]:
        if departures is None and work.departures.file:
            # Their names are not known until the file is read.
            named = matching(pattern, elements)
            return measure, [n for n in named if measure in MEASURES[KIND_OF[type(elements[n])]]]
        others |= dict.fromkeys(departures or work.departures.times or (), "departures")
    kinds = {
        name: others.get(name) or KIND_OF[type(elements[name])]
        for name in addressed(pattern, {**elements, **others} if others else elements)
    }
    having: list[str | None] = [name for name, kind in kinds.items() if measure in MEASURES[kind]]
    if not having:
        known = dict.fromkeys(each for kind in kinds.values() for each in MEASURES[kind])
        raise ValueError(f"'{pattern}' has no measure '{measure}'. {suggestion(measure, known)}")
    return measure, having


def addressed(pattern: str, names: Collection[str], what: str = "element") -> list[str]:
    """The elements that a name or pattern addresses. ValueError if there are none."""
    if found := matching(pattern, names):
        return found
    fault = "matches" if is_pattern(pattern) else "is named"
    raise ValueError(f"no {what} {fault} '{pattern}'. {suggestion(pattern, names)}")


def requirements(
    limits: Mapping[str, Limit],
    elements: Mapping[str, Element],
    units: Units,
    where: str,
    work: Work = NO_WORK,
    departures: Collection[str] | None = None,
) -> dict[str, Requirement]:
    """The limits by label, one for each element. Two on the same measure both hold."""
    found: dict[str, Requirement] = {}
    problems = []
    for key, limit in limits.items():
        try:
            measure, subjects = _subjects(key, elements, work, departures)
            wanted = limit.on(measure, units)
            for each in (wanted._replace(element=subject) for subject in subjects):
                found[each.label] = each.joined(found.get(each.label, each))
        except ValueError as error:
            problems.append(f"{where}.{key}: {error}")
    if problems:
        raise InputError(problems)
    return found


def _read_periods(value: object, units: Units) -> Periods:
    if value is True:
        return WHOLE_RUN
    rows = as_list(value, "a start and an end")
    periods = []
    for row in rows if rows and isinstance(rows[0], list | tuple) else [rows]:
        if len(pair := as_list(row, "a start and an end")) != 2:
            raise ValueError(f"expected [start, end], not {shown(row)}.")
        start, end = (read_amount(each, "time", units) for each in pair)
        if end <= start:
            raise ValueError(f"ends at {end:g}, which is not after {start:g}. Write [start, end].")
        periods.append((start, end))
    return joined_periods(periods)


def joined_periods(periods: Collection[tuple[float, float]]) -> Periods:
    """In order, with those that touch or overlap made one."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(periods):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return tuple(joined)


def _read_down(value: object, info: ValidationInfo) -> dict[str, Periods]:
    if not isinstance(value, Mapping):
        return {} if value == [] else dict.fromkeys(read_names(value), WHOLE_RUN)
    found = {}
    for name, periods in value.items():
        try:
            found[read_name(name)] = _read_periods(periods, units_of(info))
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return found


class Scenario(Table):
    """A situation in which the limits must hold too."""

    demand: Annotated[PositiveRatio, Key("Demand", "Multiplies all that is offered.")] = 1.0
    down: Annotated[
        dict[str, Periods],
        read_by(_read_down, "other", "time"),
        Key("Out of service", "For the whole run, or from a start to an end.", names="element"),
    ] = {}  # noqa: RUF012 (pydantic copies defaults)
    short: Annotated[
        dict[Name, Whole],
        BeforeValidator(spread),
        Key("Crews short by", "This many fewer people on every shift.", names="crew"),
    ] = {}  # noqa: RUF012
    delay: Annotated[
        Delays, Key("Delayed departures", "They leave later. Their items come as planned.")
    ] = {}  # noqa: RUF012
    set: Annotated[
        dict[Name, Quantified], BeforeValidator(dotted), Key("Changes", "Values of parameters.")
    ] = {}  # noqa: RUF012
    limits: Annotated[
        dict[Name, Limit],
        BeforeValidator(dotted_limits),
        Key("Limits", "These replace the model's own."),
    ] = {}  # noqa: RUF012

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        if all(periods == WHOLE_RUN for periods in self.down.values()):
            return data | ({"down": list(self.down)} if "down" in data else {})
        return data | {"down": dict(self._written_down())}

    def _written_down(self) -> Iterator[tuple[str, Any]]:
        for name, periods in self.down.items():
            written = periods[0] if len(periods) == 1 else periods
            yield name, True if periods == WHOLE_RUN else plain(written)
