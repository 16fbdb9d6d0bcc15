"""The five kinds of element in a network, and the settings of a run."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from ..errors import suggestion
from .destinations import DestinationWaves
from .log import LogReplay
from .logic import Breakdowns, Diverge, Merge, PhotoEyes
from .randomness import ItemLength, Lengths, Modulated, mean_of
from .schema import (
    DEFAULT_UNITS,
    Density,
    Duration,
    Flag,
    Items,
    Length,
    Name,
    Names,
    Number,
    Position,
    Positions,
    Rate,
    RateSteps,
    Share,
    Speed,
    SpeedSteps,
    Table,
    Time,
    Whole,
    read_amount,
    read_by,
    read_names,
    replaced,
)

DEFAULT_RESOLUTION = 0.01
MOST_CARRIERS = 1_000_000
# A gamma time with a larger spread is nearly always 0, so items would come in endless bursts.
MOST_CV = 10


class Settings(Table):
    name: str | None = None
    horizon: Duration | None = None
    warmup: Time = 0.0
    resolution: Items = DEFAULT_RESOLUTION

    @model_validator(mode="after")
    def _check_warmup(self) -> Self:
        if self.horizon is not None and self.warmup >= self.horizon:
            raise ValueError(
                f"warmup: {self.warmup:g} leaves nothing of the horizon, {self.horizon:g}. "
                "Shorten the warm-up or lengthen the horizon."
            )
        return self


class Rated(Table):
    """A rate that is constant, scheduled or Markov-modulated."""

    RATE_KEYS: ClassVar[tuple[str, ...]] = ("rate", "schedule", "mmfp")

    rate: Rate | None = None
    schedule: RateSteps | None = None
    mmfp: Modulated | None = None

    @model_validator(mode="after")
    def _check_one_rate(self) -> Self:
        given = [key for key in self.RATE_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}. Keep one.")
        return self

    @property
    def limited(self) -> bool:
        return any(getattr(self, key) is not None for key in self.RATE_KEYS)


class Supply(Rated):
    """A rate that may also come from a log, and may end."""

    RATE_KEYS: ClassVar[tuple[str, ...]] = (*Rated.RATE_KEYS, "log")

    log: LogReplay | None = None
    until: Time | None = None

    @property
    def endless(self) -> bool:
        if self.until is not None or self.log is not None:
            return False
        if self.mmfp is not None:
            return any(self.mmfp.rates)
        return self.rate != 0 if self.schedule is None else self.schedule[-1][1] > 0


class Belt(Table):
    """The physical conveyor: length l, speed v and maximum density d."""

    length: Length
    speed: Speed
    density: Density | None = None
    item_length: Length | None = None
    accumulating: Flag = False
    speed_schedule: SpeedSteps | None = None

    @model_validator(mode="after")
    def _check_density(self) -> Self:
        if (self.density is None) == (self.item_length is None):
            raise ValueError("give either density or item_length, and not both.")
        return self

    @property
    def max_density(self) -> float:
        if self.density is not None:
            return self.density
        if self.item_length is None:
            raise ValueError("a conveyor with a gap has no one density: it depends on the items.")
        return 1 / self.item_length


class _Placed(Table):
    breakdowns: Breakdowns = ()
    x: Number | None = None
    y: Number | None = None

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        for key in ("to", "breakdowns", "photo_eyes"):
            if len(data.get(key, ())) == 1:
                data[key] = data[key][0]
        return data


def _read_cv(value: object, _: object) -> float:
    if (cv := read_amount(value, "number", DEFAULT_UNITS)) > MOST_CV:
        raise ValueError(f"must be at most {MOST_CV}, not {cv:g}. 0 is even, and 1 is Poisson.")
    return cv


def _read_accepts(value: object, _: object) -> tuple[str, ...]:
    empty = isinstance(value, list | tuple) and not value
    return () if empty else read_names(value, what="destination")


Variation = Annotated[float, read_by(_read_cv)]
Accepted = Annotated[tuple[str, ...], read_by(_read_accepts)]


def _check_room(density: float | None, item_length: float | None, gap: float | None) -> None:
    if (density is None) + (item_length is None) + (gap is None) != 2:
        raise ValueError("give either density or item_length or gap, and only one of them.")


class Source(_Placed, Supply):
    """Where items enter. What it can neither hand over nor buffer is lost."""

    to: Names
    buffer: Items = 0.0
    diverge: Diverge | None = None
    cv: Variation = 0.0
    destinations: DestinationWaves | None = None
    length: ItemLength | None = None
    due: Duration | None = None

    @model_validator(mode="after")
    def _check_offer(self) -> Self:
        if not self.limited:
            raise ValueError("offers nothing. Give it a rate, a schedule, an mmfp or a log.")
        return self

    @property
    def longest(self) -> float:
        """The greatest `length` of an item, or the mean if there is no greatest. 0 for none."""
        if not isinstance(self.length, Lengths):
            return self.length or 0.0
        return self.length.high or max(self.length.values or [mean_of(self.length)])


class Segment(_Placed, Belt):
    """A conveyor, plain or accumulating."""

    gap: Position | None = None
    to: Names
    merge: Merge | None = None
    diverge: Diverge | None = None
    photo_eyes: PhotoEyes = ()

    @model_validator(mode="after")
    def _check_density(self) -> Self:
        _check_room(self.density, self.item_length, self.gap)
        return self


class Junction(_Placed, Rated):
    """A merge, a rate limit, a buffer and a diverge, in that order."""

    to: Names
    buffer: Items = 0.0
    merge: Merge | None = None
    diverge: Diverge | None = None
    cv: Variation = 0.0


class Sink(_Placed, Rated):
    """Where items are delivered. With a `buffer` it is a chute, in which they wait for its rate."""

    merge: Merge | None = None
    cv: Variation = 0.0
    buffer: Items = 0.0
    accepts: Accepted = ()


_LOOP_KEYS = ("pitch", "inducts", "allocation")
_LINE_KEYS = ("density", "item_length", "gap", "to", "merge")


class Sorter(_Placed):
    """A loop of carriers, or a belt, that does not stop for the exits along it."""

    type: Literal["loop", "line"]
    length: Length
    speed: Speed
    speed_schedule: SpeedSteps | None = None
    pitch: Length | None = None
    density: Density | None = None
    item_length: Length | None = None
    gap: Position | None = None
    inducts: Positions = {}  # noqa: RUF012 (pydantic copies defaults)
    allocation: Literal["first", "fair"] = "first"
    merge: Merge | None = None
    exits: Positions
    to: Names = ()
    read_rate: Share = 1.0
    max_laps: Whole | None = None
    reject: Name | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        own, other = (_LOOP_KEYS, _LINE_KEYS) if self.type == "loop" else (_LINE_KEYS, _LOOP_KEYS)
        if extra := [key for key in other if key in self.to_dict()]:
            raise ValueError(
                f"a {self.type} sorter does not use {', '.join(extra)}. It takes {', '.join(own)}."
            )
        if self.type == "line":
            _check_room(self.density, self.item_length, self.gap)
            if len(self.to) != 1:
                raise ValueError("to: name the one element that gets the items that took no exit.")
        elif self.pitch is None:
            raise ValueError("pitch: is missing. Add the length of one carrier.")
        elif self.pitch > self.length or self.carriers > MOST_CARRIERS:
            raise ValueError(
                f"pitch: {self.pitch:g} on a loop of {self.length:g} does not give 1 to "
                f"{MOST_CARRIERS:,} carriers. Check the units of both."
            )
        self._check_positions()
        self._check_laps()
        return self

    def _check_positions(self) -> None:
        end = max(self.length, self.circuit)
        for key, positions in (("inducts", self.inducts), ("exits", self.exits)):
            if off := [name for name, position in positions.items() if position > end]:
                more = f", as are {len(off) - 1} more" * (len(off) > 1)
                raise ValueError(
                    f"{key}.{off[0]}: {positions[off[0]]:g} is off the sorter{more}. "
                    f"Give a distance from its start, up to {self.length:g}."
                )

    def _check_laps(self) -> None:
        if self.reject is not None and self.reject not in self.exits:
            hint = suggestion(self.reject, self.exits)
            raise ValueError(f"reject: '{self.reject}' is not one of the exits. {hint}")
        if not self.exits.keys() - {self.reject}:
            raise ValueError("exits: has none to sort to. Add one, as in { chute1 = 20 }.")
        if self.max_laps is not None and self.reject is None:
            raise ValueError("max_laps: needs `reject`. Name the exit for rejected items.")
        if self.max_laps == 0:
            raise ValueError("max_laps: must be 1 or more. Remove it to allow any number of laps.")
        if self.read_rate == 0:
            raise ValueError("read_rate: must be greater than 0, or no item is ever sorted.")

    @property
    def carriers(self) -> int:
        """How many a loop has: its length, rounded up to whole carriers. 0 for a line."""
        return math.ceil(float(self.length) / float(self.pitch) * (1 - 1e-12)) if self.pitch else 0

    @property
    def circuit(self) -> float:
        """The length of a lap."""
        return self.carriers * float(self.pitch) if self.pitch else float(self.length)


def ride(sorter: Sorter, feeder: str, position: float) -> float:
    """How far an item travels from where it gets on. An exit at its own induct is a lap away."""
    if sorter.type == "line":
        return float(position)
    return (float(position) - float(sorter.inducts[feeder])) % sorter.circuit or sorter.circuit


Element = Source | Segment | Junction | Sorter | Sink
KINDS: dict[str, type[Element]] = {
    "sources": Source,
    "segments": Segment,
    "junctions": Junction,
    "sorters": Sorter,
    "sinks": Sink,
}
KIND_OF = {element: kind for kind, element in KINDS.items()}


# These run for every element of a large model, and `isinstance` is slow on pydantic's classes.
def branches(element: Element) -> tuple[str, ...]:
    """The elements that one feeds: those in `to`, after a sorter's exits."""
    keys = vars(element)
    if "exits" in keys:
        return tuple(dict.fromkeys((*keys["exits"], *keys["to"])))
    return keys.get("to") or ()


def merge_of(element: Element) -> Merge | None:
    return vars(element).get("merge")


def diverge_of(element: Element) -> Diverge | None:
    return vars(element).get("diverge")


def buffer_of(element: Element) -> float:
    return vars(element).get("buffer") or 0.0


_ITEM_KEYS: dict[type, frozenset[str]] = {
    Source: frozenset({"cv", "destinations", "length", "due"}),
    Segment: frozenset({"gap"}),
    Junction: frozenset({"cv"}),
    Sink: frozenset({"cv", "buffer", "accepts"}),
}


def item_keys(elements: Mapping[str, Element]) -> Iterator[str]:
    """Each use of a key that only single items give a meaning to."""
    for name, element in elements.items():
        kind, keys = type(element), vars(element)
        if kind is Sorter:
            yield f"sorters.{name}"
            continue
        given = element.model_fields_set
        if _ITEM_KEYS[kind].isdisjoint(given) and "diverge" not in given and "log" not in given:
            continue
        used = [key for key in _ITEM_KEYS[kind] & given if keys[key] is not None]
        if (diverge := keys.get("diverge")) and diverge.logic == "quickest":
            used.append("diverge")
        if log := keys.get("log"):
            used += [f"log.{key}" for key in ("destination", "length", "due") if vars(log).get(key)]
        for key in sorted(used):
            yield f"{KIND_OF[kind]}.{name}.{key}"


def without_item_keys(element: Element) -> Element:
    """Any element but a sorter, less the keys that a fluid cannot use. A chute keeps its buffer."""
    keys, fields = vars(element), type(element).model_fields
    used = (_ITEM_KEYS[type(element)] & element.model_fields_set) - {"buffer"}
    changes: dict[str, Any] = {key: fields[key].default for key in used}
    if (diverge := keys.get("diverge")) and diverge.logic == "quickest":
        changes["diverge"] = None
    if not changes:
        return element
    plain = replaced(element, changes)
    plain.model_fields_set.difference_update(changes)
    return plain
