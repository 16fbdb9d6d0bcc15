"""The keywords of the builders, for editors and type checkers. They are the keys of a model file.

A quantity is a number in the model's units, or text with a unit, such as "120 ft/min".
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Required, TypedDict

from numpy.typing import NDArray

from .base import Quantity
from .randomness import MMFP
from .schema import Table

Names = str | Sequence[str]
Keys = Mapping[str, Any] | Table
Timetable = Sequence[Sequence[Quantity]] | NDArray[Any]
Mix = Names | Mapping[str, float | Sequence[float]]
Positions = Mapping[str, Quantity | Sequence[Quantity] | Mapping[str, Quantity]]


class _ElementKeys(TypedDict, total=False):
    breakdowns: Keys | Sequence[Keys]
    """One way to fail, or several: `mtbf`, `mttr`, `clock` and `crew`."""
    x: float | None
    """Where to draw the element, from left to right."""
    y: float | None
    """Where to draw the element, from bottom to top."""


class _RateKeys(_ElementKeys, total=False):
    rate: Quantity | None
    """Items per unit of time. A junction or sink with no rate is unlimited."""
    schedule: Timetable | None
    """In place of `rate`: `[start, rate]` steps."""
    mmfp: MMFP | Mapping[str, Any] | None
    """In place of `rate`: a rate that jumps between levels at random."""
    cv: float
    """How irregular the times of single items are: 0 is even, and 1 is exponential."""
    buffer: Quantity
    """How many items can wait here."""


class SourceKeys(_RateKeys, total=False):
    """The keywords of `Network.source`."""

    to: Required[Names]
    """The element that it feeds, or several."""
    log: Keys | None
    """In place of `rate`: a scan log to replay, with `file`, `time` and the options of `fit`."""
    until: Quantity | None
    """When the source ends."""
    diverge: Keys | None
    """How items choose among several elements in `to`."""
    destinations: Mix | Sequence[Sequence[Quantity | Mix]] | None
    """Equally likely names, weights by name, or `[start, destinations]` waves."""
    length: Quantity | Keys | None
    """Each item's length: a constant or a distribution."""
    due: Quantity | None
    """The time allowed from arrival to delivery."""
    via: str | Sequence[str | Keys] | Mapping[str, Quantity] | None
    """Stations to visit: a list in order, or each one's chance of a visit in any order."""
    batch: int | Keys | None
    """How many items come at once: a constant or a distribution."""


class _BeltKeys(_ElementKeys, total=False):
    length: Quantity
    """From the entrance to the end, or once round a loop. By default, that of `path`."""
    path: Sequence[Sequence[Quantity]] | NDArray[Any] | None
    """Its course over the floor, as `[x, y]` points."""
    speed: Required[Quantity]
    """The running speed."""
    speed_schedule: Timetable | None
    """`[start, speed]` steps that replace `speed` from their start."""
    density: Quantity | None
    """The most items per unit of length."""
    item_length: Quantity | None
    """In place of `density`: the room that every item takes."""
    gap: Quantity | None
    """In place of `density`: each item takes its own length plus this."""
    merge: Keys | None
    """How several feeders share the entrance."""


class SegmentKeys(_BeltKeys, total=False):
    """The keywords of `Network.segment`."""

    to: Required[Names]
    """The element that it feeds, or several."""
    accumulating: bool
    """Whether items close up when the exit is blocked. A plain belt stops instead."""
    diverge: Keys | None
    """How items choose among several elements in `to`."""
    photo_eyes: Keys | Sequence[Keys]
    """Eyes that stop other elements: `position`, `stops` and their delays."""


class JunctionKeys(_RateKeys, total=False):
    """The keywords of `Network.junction`."""

    to: Required[Names]
    """The element that it feeds, or several."""
    merge: Keys | None
    """How several feeders share it."""
    diverge: Keys | None
    """How items choose among several elements in `to`."""


class StationKeys(_ElementKeys, total=False):
    """The keywords of `Network.station`."""

    to: Required[Names]
    """The element that it feeds, or several."""
    time: Quantity | Keys
    """The time of the work on one item: a constant or a distribution."""
    places: int
    """How many items it works on at once."""
    buffer: Quantity
    """How many items can wait for a place."""
    crew: str | None
    """The crew of which it takes a person for each item."""
    then: Mapping[str, Quantity]
    """The chance that an item next goes to a station, or ends at a sink."""
    store: bool
    """Whether it holds items until their departure has a chute."""
    merge: Keys | None
    """How several feeders share it."""
    diverge: Keys | None
    """How items choose among several elements in `to`."""


class CrewKeys(TypedDict, total=False):
    """The keywords of `Network.crew`."""

    size: Required[int | Timetable]
    """How many people it has, or `[start, people]` shifts."""
    walk: Quantity
    """The time to get to another element."""


class SinkKeys(_RateKeys, total=False):
    """The keywords of `Network.sink`."""

    merge: Keys | None
    """How several feeders share it."""
    accepts: Names
    """The destinations that it takes, besides its own name."""
    crew: str | None
    """The crew of which it takes a person for each item, or for each order's `pack_time`."""
    dynamic: bool
    """Whether it is lent to one order or departure at a time."""
    pack_time: Quantity | Keys | None
    """Of a dynamic chute: the time to pack an order, once all its items are in."""


class SorterKeys(_BeltKeys, total=False):
    """The keywords of `Network.sorter`."""

    type: Required[Literal["loop", "line"]]
    """A loop of carriers (tilt-tray, cross-belt), or a belt with exits along it (shoes)."""
    exits: Required[Positions]
    """The position of the exit to each element, from the sorter's start."""
    pitch: Quantity | None
    """Of a loop: the length of one carrier."""
    inducts: Positions
    """Of a loop: the position at which each feeder loads it."""
    allocation: Literal["first", "fair"]
    """Of a loop: whether upstream inducts take what they can, or neighbours share."""
    to: str
    """Of a line: where items go that took no exit."""
    read_rate: float | str
    """The chance that an item's label is read on a lap."""
    max_laps: int | None
    """The laps after which an item is rejected."""
    reject: str | None
    """The exit for rejected items, which no other item uses."""
    choice: Literal["first", "emptiest"]
    """Which of the exits that an item may use it takes."""
