"""The tables beside the elements: crews, waves of orders, departures, and counts."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

from pydantic import ValidationInfo, model_validator

from .keys import Key
from .log import Column, ReadingOptions
from .randomness import ItemCount, WorkTime
from .schema import Count, Name, Names, PositiveRatio, Share, Table, Time, read_by, units_of
from .values import (
    DEFAULT_UNITS,
    Steps,
    as_table,
    read_amount,
    read_by_name,
    read_name,
    read_steps,
    read_whole,
)

WAVES, DEPARTURES = "waves", "departures"
_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")


def _read_size(value: object, info: ValidationInfo) -> int | Steps:
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0:
        return read_whole(value)
    return read_steps(value, "people", read_whole, units_of(info))


class Crew(Table):
    """People who work at stations and chutes, and mend breakdowns."""

    size: Annotated[
        int | Steps,
        read_by(_read_size, "number_or_steps", "number", whole=True),
        Key("People", "A number, or shifts that each hold from their start.", varies=True),
    ]
    walk: Annotated[Time, Key("Walk", "The time to get to another element.", varies=True)] = 0.0

    @property
    def shifts(self) -> Steps:
        """The size from each start on. The first start is 0."""
        if not isinstance(self.size, tuple):
            return ((0.0, self.size),)
        return self.size if self.size[0][0] == 0 else ((0.0, 0), *self.size)


class Waves(Table):
    """Orders that are made up, and released a wave at a time."""

    count: Annotated[Count, Key("Waves", "How many there are.", varies=True)]
    orders: Annotated[Count, Key("Orders", "In each wave.", varies=True)]
    size: Annotated[ItemCount, Key("Items in an order", "A constant, or random.", varies=True)]
    sources: Annotated[
        Names, Key("Sources", "Each item is picked at one of these, by chance.", names="source")
    ]
    release: Annotated[
        Share,
        Key("Next wave at", "The share of the last that must be sorted or gone.", varies=True),
    ] = 1.0


def _read_times(table: object, info: ValidationInfo) -> dict[str, float]:
    """Time 0 is a midnight here, so a time of day can be read."""

    def quantity(value: Any) -> Any:
        text = value.isoformat("seconds") if isinstance(value, datetime.time) else value
        if not isinstance(text, str) or not (clock := _TIME_OF_DAY.fullmatch(text.strip())):
            return value
        return f"{3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)} s"

    if isinstance(table, Mapping):
        table = {name: quantity(value) for name, value in table.items()}
    if not (times := read_by_name(table, "time", units_of(info))):
        raise ValueError('is empty. List at least one departure, as in { XY1 = "6 h" }.')
    return times


def _read_items(value: object, _: object) -> float | str:
    return (
        read_name(value) if isinstance(value, str) else read_amount(value, "items", DEFAULT_UNITS)
    )


Delays = Annotated[
    dict[str, float],
    read_by(lambda table, info: read_by_name(table, "time", units_of(info)), "by_name", "time"),
]


class Departures(ReadingOptions):
    """Flights or trailers, each of which is a destination. `file` is absolute in memory."""

    times: Annotated[
        dict[str, float] | None,
        read_by(_read_times, "by_name", "time"),
        Key("Departures", "The time of each.", varies=True, group="list"),
    ] = None
    file: Annotated[
        str | None, Key("Table", "A file with a row for each.", group="list", names="file")
    ] = None
    name: Annotated[Column | None, Key("Column of names", names="column")] = None
    time: Annotated[Column | None, Key("Column of times", names="column")] = None
    opens: Annotated[
        Time | None,
        Key("Opens", "It takes a chute this long before its time, or at the start.", varies=True),
    ] = None
    closes: Annotated[
        Time, Key("Closes", "Items must be in its chute this long before its time.", varies=True)
    ] = 0.0
    missed: Annotated[Name, Key("Missed items go to", "A sink.", names="sink")]
    items: Annotated[
        float | str | None,
        read_by(_read_items, "number_or_name", "items"),
        Key("Items", "For each departure: a number, or a column.", varies=True, names="column"),
    ] = None
    scale: Annotated[
        PositiveRatio, Key("Scale", "Multiplies the items: bags per passenger.", varies=True)
    ] = 1.0
    ahead: Annotated[
        WorkTime | None, Key("Items come", "This long before their departure.", varies=True)
    ] = None
    sources: Annotated[
        Names, Key("Sources", "Each item arrives at one of these, by chance.", names="source")
    ] = ()
    delays: Annotated[
        Delays, Key("Delays", "These leave later. Their items come as planned.", varies=True)
    ] = {}  # noqa: RUF012 (pydantic copies defaults)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        given = self.to_dict()
        if (self.times is None) == (self.file is None):
            raise ValueError("give either times, or a file with the columns `name` and `time`.")
        if self.file is not None and (missing := [k for k in ("name", "time") if k not in given]):
            raise ValueError(f"{missing[0]}: is missing. Name that column of the file.")
        of_file = [key for key in ("name", "time", *ReadingOptions.model_fields) if key in given]
        if self.file is None and (of_file := of_file + ["items"] * isinstance(self.items, str)):
            raise ValueError(f"{of_file[0]}: is for reading a table, and there is no `file`.")
        making = ("items", "ahead", "sources")
        if given.keys() & {*making, "scale"} and (missing := [k for k in making if k not in given]):
            raise ValueError(
                f"{missing[0]}: is missing. To make their items, departures need items, ahead "
                "and sources."
            )
        if self.opens is not None and self.closes >= self.opens:
            raise ValueError(
                f"closes: {self.closes:g} before its time, a departure would close before it "
                f"opens, at {self.opens:g} before. Make `opens` the larger."
            )
        return self

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        return {key: data[key] for key in ("file", "name", "time") if key in data} | data


def read_counts(table: object) -> dict[str, int]:
    """A range is one pattern here, so it is not spelled out."""
    counts = {}
    for pattern, count in as_table(table).items():
        try:
            counts[read_name(pattern)] = read_whole(count)
        except ValueError as error:
            raise ValueError(f"{pattern}: {error}") from None
    return counts


@dataclass(frozen=True)
class Work:
    """All of these that a network has. `counts` says how many elements of a pattern exist."""

    crews: Mapping[str, Crew] = field(default_factory=dict)
    waves: Waves | None = None
    departures: Departures | None = None
    counts: Mapping[str, int] = field(default_factory=dict)

    @property
    def tables(self) -> dict[str, Table]:
        """By the name with which their parameters begin."""
        single = {WAVES: self.waves, DEPARTURES: self.departures}
        return {**self.crews, **{name: each for name, each in single.items() if each}}

    def with_table(self, name: str, table: Table) -> Self:
        if isinstance(table, Waves):
            return replace(self, waves=table)
        if isinstance(table, Departures):
            return replace(self, departures=table)
        assert isinstance(table, Crew)
        return replace(self, crews={**self.crews, name: table})

    def to_dict(self) -> dict[str, Any]:
        data = {
            "counts": dict(self.counts),
            "crews": {name: crew.to_dict() for name, crew in self.crews.items()},
            WAVES: self.waves and self.waves.to_dict(),
            DEPARTURES: self.departures and self.departures.to_dict(),
        }
        return {key: table for key, table in data.items() if table}


NO_WORK = Work()
