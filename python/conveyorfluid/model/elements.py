"""The kinds of element in a network.

Their types are tested with `is`, since `isinstance` is slow on pydantic's classes.
"""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self, TypeVar, final

from pydantic import model_validator

from ..errors import suggestion
from .destinations import DestinationSteps
from .keys import Key
from .logic import Diverge, Merge, PhotoEye, PhotoEyes
from .parts import (
    Belt,
    BeltLength,
    BeltSpeed,
    Buffer,
    Diverging,
    Gap,
    ItemRoom,
    MaxDensity,
    Merging,
    Placed,
    SpeedSchedule,
    Supply,
    Targets,
    Traced,
    Variation,
    check_room,
)
from .parts import Rated as Rated
from .randomness import ItemCount, ItemLength, Lengths, WorkTime, mean_of
from .schema import Count, Duration, Flag, Items, Length, Name, Positions, Share, Whole, read_by
from .values import read_names
from .via import Chances, Via

MOST_CARRIERS = 1_000_000
_E = TypeVar("_E", bound="Element")


def _read_accepts(value: object, _: object) -> tuple[str, ...]:
    empty = isinstance(value, list | tuple) and not value
    return () if empty else read_names(value, what="destination")


Staffed = Annotated[
    Name | None, Key("Crew", "Its work takes one of these people.", needs_items=True, names="crew")
]


@final
class Source(Placed, Supply):
    """Where items enter. What it can neither hand over nor buffer is lost."""

    to: Targets
    buffer: Buffer = 0.0
    diverge: Diverging = None
    cv: Variation = 0.0
    destinations: Annotated[
        DestinationSteps | None,
        Key("Destinations", "Where its items go.", needs_items=True, names="destination"),
    ] = None
    length: Annotated[
        ItemLength | None,
        Key(
            "Length of items", "A constant, or random.", needs_items=True, varies=True, checked=True
        ),
    ] = None
    due: Annotated[
        Duration | None,
        Key("Time allowed", "From arrival to delivery.", needs_items=True, varies=True),
    ] = None
    via: Annotated[
        Via | None, Key("Stops", "The stations to visit.", needs_items=True, names="station")
    ] = None
    batch: Annotated[
        ItemCount | None,
        Key("Batch", "Items come this many at once.", needs_items=True, varies=True),
    ] = None

    @model_validator(mode="after")
    def _check_batch(self) -> Self:
        if self.batch is not None and self.log is not None and self.log.bin is None:
            raise ValueError(
                "batch: a log gives its items their own times. Remove it, and write "
                "spread = false in the log to have rows with one stamp arrive together."
            )
        return self

    @property
    def longest(self) -> float:
        """The greatest `length` of an item, or the mean if there is no greatest. 0 for none."""
        if not isinstance(self.length, Lengths):
            return self.length or 0.0
        return self.length.greatest or mean_of(self.length)


@final
class Segment(Traced, Belt):
    """A conveyor, plain or accumulating."""

    gap: Gap = None
    to: Targets
    merge: Merging = None
    diverge: Diverging = None
    photo_eyes: Annotated[PhotoEyes, Key("Photo-eyes", "They stop other elements.")] = ()

    @model_validator(mode="after")
    def _check_density(self) -> Self:
        check_room(self.density, self.item_length, self.gap)
        return self


@final
class Junction(Placed, Rated):
    """A merge, a rate limit, a buffer and a diverge, in that order."""

    to: Targets
    buffer: Buffer = 0.0
    merge: Merging = None
    diverge: Diverging = None
    cv: Variation = 0.0


@final
class Station(Placed):
    """Holds each item while it works on it. A `store` holds it until its departure has a chute."""

    to: Targets
    time: Annotated[WorkTime, Key("Time of the work", "For each item.", varies=True)] = 0.0
    places: Annotated[Count, Key("Places", "Items worked on at once.", varies=True)] = 1
    buffer: Annotated[Items, Key("Buffer", "Items that wait for a place.", varies=True)] = 0.0
    crew: Staffed = None
    then: Annotated[
        Chances,
        Key(
            "Afterwards",
            "The chance that an item goes on to another station, or ends at a sink.",
            varies=True,
            checked=True,
            names="element",
        ),
    ] = {}  # noqa: RUF012 (pydantic copies defaults)
    store: Annotated[Flag, Key("Store", "Holds items until their departure has a chute.")] = False
    merge: Merging = None
    diverge: Diverging = None


@final
class Sink(Placed, Rated):
    """Where items are delivered. With a `buffer` it is a chute, in which they wait for its rate."""

    merge: Merging = None
    cv: Variation = 0.0
    buffer: Annotated[
        Items, Key("Chute holds", "How many items can wait here.", needs_items=True, standard=True)
    ] = 0.0
    accepts: Annotated[
        tuple[str, ...],
        read_by(_read_accepts, "names"),
        Key("Accepts", "Destinations besides its own name.", needs_items=True, names="destination"),
    ] = ()
    crew: Staffed = None
    dynamic: Annotated[
        Flag, Key("Dynamic", "Serves one order or departure at a time.", needs_items=True)
    ] = False
    pack_time: Annotated[
        WorkTime | None,
        Key("Packing time", "For a whole order, once it is in.", needs_items=True, varies=True),
    ] = None

    @model_validator(mode="after")
    def _check_work(self) -> Self:
        if self.pack_time is not None and not self.dynamic:
            raise ValueError(
                "pack_time: is for a chute that collects an order. Add dynamic = true, or use a "
                "station to work on single items."
            )
        if self.crew is not None and not self.limited and self.pack_time is None:
            raise ValueError("crew: has no work to do here. Give the chute a rate or a pack_time.")
        if self.dynamic and self.accepts:
            raise ValueError(
                "has both dynamic and accepts. A dynamic chute is lent to any order or departure, "
                "so keep one."
            )
        return self


@final
class Sorter(Traced):
    """A loop of carriers, or a belt, that does not stop for the exits along it."""

    SELECTOR: ClassVar[str] = "type"
    KEYS: ClassVar[dict[str, tuple[str, ...]]] = {
        "loop": ("pitch", "inducts", "allocation"),
        "line": ("density", "item_length", "gap", "to", "merge"),
    }

    type: Annotated[Literal["loop", "line"], Key("Type", "A loop of carriers, or a line of shoes.")]
    length: BeltLength
    speed: BeltSpeed
    speed_schedule: SpeedSchedule = None
    pitch: Annotated[Length | None, Key("Pitch", "The length of one carrier.", standard=True)] = (
        None
    )
    density: MaxDensity = None
    item_length: ItemRoom = None
    gap: Gap = None
    inducts: Annotated[
        Positions, Key("Inducts", "Where each feeder loads it.", varies=True, names="element")
    ] = {}  # noqa: RUF012 (pydantic copies defaults)
    allocation: Annotated[
        Literal["first", "fair"],
        Key("Empty carriers", "Whether the first induct takes them, or neighbours share."),
    ] = "first"
    merge: Merging = None
    exits: Annotated[
        Positions, Key("Exits", "Each one's distance from the start.", varies=True, names="element")
    ]
    to: Targets = ()
    read_rate: Annotated[
        Share, Key("Read rate", "The chance that a label is read on a lap.", varies=True)
    ] = 1.0
    max_laps: Annotated[
        Whole | None, Key("Most laps", "An item is then rejected.", varies=True)
    ] = None
    reject: Annotated[
        Name | None, Key("Reject exit", "Only rejected items use it.", names="element")
    ] = None
    choice: Annotated[
        Literal["first", "emptiest"], Key("Choice of exit", "Among those that an item may use.")
    ] = "first"

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        given = self.to_dict()
        if extra := [key for key in Sorter.model_fields if key in given and not self.uses(key)]:
            raise ValueError(
                f"a {self.type} sorter does not use {', '.join(extra)}. "
                f"It takes {', '.join(self.KEYS[self.type])}."
            )
        if self.type == "line":
            check_room(self.density, self.item_length, self.gap)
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


Element = Source | Segment | Junction | Station | Sorter | Sink
KINDS: dict[str, type[Element]] = {
    "sources": Source,
    "segments": Segment,
    "junctions": Junction,
    "stations": Station,
    "sorters": Sorter,
    "sinks": Sink,
}
KIND_OF = {element: kind for kind, element in KINDS.items()}


def branches(element: Element) -> tuple[str, ...]:
    """The elements that one feeds: those in `to`, after a sorter's exits."""
    if type(element) is Sorter:
        return tuple(dict.fromkeys((*element.exits, *element.to)))
    return () if type(element) is Sink else element.to


def merge_of(element: Element) -> Merge | None:
    return None if type(element) is Source else element.merge


def diverge_of(element: Element) -> Diverge | None:
    return None if type(element) is Sorter or type(element) is Sink else element.diverge


def eyes_of(element: Element) -> tuple[PhotoEye, ...]:
    return element.photo_eyes if type(element) is Segment else ()


def buffer_of(element: Element) -> float:
    return 0.0 if type(element) is Sorter or type(element) is Segment else element.buffer


def belts_of(elements: Mapping[str, Element]) -> dict[str, Segment | Sorter]:
    """The elements that have a length and a speed."""
    return {
        n: each for n, each in elements.items() if type(each) is Segment or type(each) is Sorter
    }


def of_kind(elements: Mapping[str, Element], kind: type[_E]) -> dict[str, _E]:
    return {name: each for name, each in elements.items() if type(each) is kind}
