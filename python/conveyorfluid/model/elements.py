"""The four kinds of element in a network, and the settings of a run."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from .log import LogReplay
from .logic import Breakdowns, Diverge, Merge, PhotoEyes
from .randomness import Modulated
from .schema import (
    Density,
    Duration,
    Flag,
    Items,
    Length,
    Names,
    Number,
    Rate,
    RateSteps,
    Speed,
    SpeedSteps,
    Table,
    Time,
)

DEFAULT_RESOLUTION = 0.01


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
        assert self.item_length is not None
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


class Source(_Placed, Supply):
    """Where items enter. What it can neither hand over nor buffer is lost."""

    to: Names
    buffer: Items = 0.0
    diverge: Diverge | None = None

    @model_validator(mode="after")
    def _check_offer(self) -> Self:
        if not self.limited:
            raise ValueError("offers nothing. Give it a rate, a schedule, an mmfp or a log.")
        return self


class Segment(_Placed, Belt):
    """A conveyor, plain or accumulating."""

    to: Names
    merge: Merge | None = None
    diverge: Diverge | None = None
    photo_eyes: PhotoEyes = ()


class Junction(_Placed, Rated):
    """A merge, a rate limit, a buffer and a diverge, in that order."""

    to: Names
    buffer: Items = 0.0
    merge: Merge | None = None
    diverge: Diverge | None = None


class Sink(_Placed, Rated):
    """Where items are delivered."""

    merge: Merge | None = None


Element = Source | Segment | Junction | Sink
KINDS: dict[str, type[Element]] = {
    "sources": Source,
    "segments": Segment,
    "junctions": Junction,
    "sinks": Sink,
}
KIND_OF = {element: kind for kind, element in KINDS.items()}


# These run for every element of a large model, and `isinstance` is slow on pydantic's classes.
def branches(element: Element) -> tuple[str, ...]:
    return vars(element).get("to") or ()


def merge_of(element: Element) -> Merge | None:
    return vars(element).get("merge")


def diverge_of(element: Element) -> Diverge | None:
    return vars(element).get("diverge")


def buffer_of(element: Element) -> float:
    return vars(element).get("buffer") or 0.0
