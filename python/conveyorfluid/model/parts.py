"""The keys that several kinds of element share."""

import itertools
import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import ValidationInfo, model_validator

from ..units import Units
from .keys import Key
from .log import LogReplay
from .logic import Breakdowns, Diverge, Merge
from .randomness import Modulated
from .schema import (
    Density,
    Flag,
    Items,
    Length,
    Names,
    Number,
    Position,
    Rate,
    RateSteps,
    Speed,
    SpeedSteps,
    Table,
    Time,
    read_by,
    units_of,
)
from .values import DEFAULT_UNITS, as_list, read_amount, read_number, shown

# A gamma time with a larger spread is nearly always 0, so items would come in endless bursts.
MOST_CV = 10
Points = tuple[tuple[float, float], ...]


def _read_cv(value: object, _: object) -> float:
    if (cv := read_amount(value, "number", DEFAULT_UNITS)) > MOST_CV:
        raise ValueError(f"must be at most {MOST_CV}, not {cv:g}. 0 is even, and 1 is Poisson.")
    return cv


def _read_points(value: object, units: Units) -> Points:
    points = []
    for row in as_list(value, "[x, y] points"):
        if len(pair := as_list(row, "two numbers, x and y")) != 2:
            raise ValueError(f"expected [x, y], not {shown(row)}.")
        points.append(
            (read_number(pair[0], "length", units), read_number(pair[1], "length", units))
        )
    if len(set(points)) < 2:
        raise ValueError("needs two different points or more, as in [[0, 0], [12, 0]].")
    return tuple(points)


Targets = Annotated[Names, Key("Leads to", "The elements that it feeds.", names="element")]
Merging = Annotated[Merge | None, Key("Merge", "How several feeders share its entrance.")]
Diverging = Annotated[Diverge | None, Key("Diverge", "How items choose among its branches.")]
Buffer = Annotated[Items, Key("Buffer", "How many items can wait here.", standard=True)]
Variation = Annotated[
    float,
    read_by(_read_cv, "number", "number", most=MOST_CV),
    Key("Irregularity", "0 is even, and 1 is wholly random.", needs_items=True, varies=True),
]
BeltLength = Annotated[
    Length, Key("Length", "From end to end, or once round a loop.", standard=True, checked=True)
]
BeltSpeed = Annotated[Speed, Key("Speed", "The running speed.", standard=True)]
SpeedSchedule = Annotated[
    SpeedSteps | None, Key("Speed over time", "Each step replaces the speed from its start.")
]
MaxDensity = Annotated[
    Density | None,
    Key("Density", "The most items per unit of length.", standard=True, group="room"),
]
ItemRoom = Annotated[
    Length | None,
    Key("Room per item", "The length that every item takes.", varies=True, group="room"),
]
Gap = Annotated[
    Position | None,
    Key(
        "Gap",
        "Each item takes its own length plus this.",
        needs_items=True,
        standard=True,
        group="room",
    ),
]


def check_room(density: float | None, item_length: float | None, gap: float | None) -> None:
    if (density is None) + (item_length is None) + (gap is None) != 2:
        raise ValueError("give either density or item_length or gap, and only one of them.")


class Rated(Table):
    """A rate that is constant, scheduled or Markov-modulated."""

    RATE_KEYS: ClassVar[tuple[str, ...]] = ("rate", "schedule", "mmfp")

    rate: Annotated[
        Rate | None, Key("Rate", "Items per unit of time.", standard=True, group="rate")
    ] = None
    schedule: Annotated[
        RateSteps | None, Key("Rate over time", "Each step holds from its start.", group="rate")
    ] = None
    mmfp: Annotated[
        Modulated | None, Key("Random rate", "It jumps between levels at random.", group="rate")
    ] = None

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

    log: Annotated[
        LogReplay | None, Key("Scan log", "A table of real items to replay.", group="rate")
    ] = None
    until: Annotated[Time | None, Key("Ends at", "When it stops offering.", varies=True)] = None

    @property
    def endless(self) -> bool:
        if self.until is not None or self.log is not None:
            return False
        if self.mmfp is not None:
            return any(self.mmfp.rates)
        return bool(self.rate) if self.schedule is None else self.schedule[-1][1] > 0


class Belt(Table):
    """The physical conveyor: length l, speed v and maximum density d."""

    length: BeltLength
    speed: BeltSpeed
    density: MaxDensity = None
    item_length: ItemRoom = None
    accumulating: Annotated[
        Flag, Key("Accumulates", "Items close up at a blocked exit. A plain belt stops instead.")
    ] = False
    speed_schedule: SpeedSchedule = None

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


class Placed(Table):
    """What every element has."""

    breakdowns: Annotated[Breakdowns, Key("Breakdowns", "The ways in which it fails.")] = ()
    x: Annotated[Number | None, Key("X", "Where to draw it, from left to right.")] = None
    y: Annotated[Number | None, Key("Y", "Where to draw it, from bottom to top.")] = None

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        for key in ("to", "breakdowns", "photo_eyes"):
            if len(data.get(key, ())) == 1:
                data[key] = data[key][0]
        return data


class Traced(Placed):
    """An element with a course over the floor, which gives its length if none is stated."""

    path: Annotated[
        Points | None,
        read_by(lambda value, info: _read_points(value, units_of(info)), "points", "length"),
        Key("Course", "Its points on the floor plan. They give the length if none is stated."),
    ] = None

    @model_validator(mode="wrap")
    @classmethod
    def _measure(cls, data: Any, handler: Any, info: ValidationInfo) -> Self:
        table: Self
        if not isinstance(data, Mapping) or "path" not in data or data.get("length") is not None:
            table = handler(data)
            return table
        try:
            points = _read_points(data["path"], units_of(info))
        except ValueError as error:
            raise ValueError(f"path: {error}") from None
        course = (*points, points[0]) if data.get("type") == "loop" else points
        length = sum(itertools.starmap(math.dist, itertools.pairwise(course)))
        table = handler({**data, "length": length})
        table.model_fields_set.discard("length")  # So that it goes on following the path.
        return table
