"""The nodes and arcs of a stochastic batches Petri net, as the engines read them."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from .log import LogReplay
from .randomness import MMFP, Distribution
from .values import Steps

ArcKind = Literal["regular", "inhibitor", "test"]
SensorKind = Literal["accumulation", "detection", "empty", "starved", "blocked"]


@dataclass(slots=True)
class Sharing:
    """How a place shares its flow between the batch transitions on one side.

    Lower ranks are served first, and equal ranks by weight. `fixed` keeps the proportions of
    the weights whatever happens, as a blocking diverge and a fixed merge do.
    """

    weights: dict[str, float] = field(default_factory=dict)
    ranks: dict[str, int] = field(default_factory=dict)
    fixed: bool = False


@dataclass(slots=True)
class BatchPlace:
    length: float
    speed: float
    density: float
    accumulating: bool = False
    speed_schedule: Steps | None = None
    merge: Sharing | None = None
    diverge: Sharing | None = None


@dataclass(slots=True)
class ContinuousPlace:
    """`glue` marks a node that only joins others: results omit it, and the core may drop it."""

    capacity: float = math.inf
    initial: float = 0.0
    merge: Sharing | None = None
    diverge: Sharing | None = None
    glue: bool = False


@dataclass(slots=True)
class BatchTransition:
    """`rate` is the maximum firing flow; None is unlimited."""

    rate: float | Steps | MMFP | LogReplay | None = None
    until: float | None = None
    glue: bool = False


@dataclass(slots=True)
class Place:
    tokens: int = 0


@dataclass(slots=True)
class Transition:
    """Immediate if `delay` is None.

    The delay runs by the clock, or by the `operation` (flow / rate) or the `items` (flow) of
    the batch place or batch transition `of`.
    """

    delay: float | Distribution | None = None
    priority: int = 1
    clock: Literal["time", "operation", "items"] = "time"
    of: str | None = None


@dataclass(slots=True)
class Sensor:
    """`reach` is the distance from the exit of the batch place `on`."""

    on: str
    kind: SensorKind
    reach: float = 0.0


class Arc(NamedTuple):
    tail: str
    head: str
    weight: float = 1.0
    kind: ArcKind = "regular"


Node = BatchPlace | ContinuousPlace | BatchTransition | Place | Transition | Sensor

NOUNS: dict[type, str] = {
    BatchPlace: "batch place",
    ContinuousPlace: "continuous place",
    BatchTransition: "batch transition",
    Place: "discrete place",
    Transition: "discrete transition",
    Sensor: "sensor",
}
