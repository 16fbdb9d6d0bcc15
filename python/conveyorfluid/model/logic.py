"""The tables that say how flows merge and diverge, and what stops them."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from .keys import Key
from .randomness import Delay, Distribution
from .schema import Duration, Name, Names, Position, PositiveItems, Ratio, Table, Time, Whole
from .values import SMALLEST, spread

MOST_TURNS = 100
_RANGES = BeforeValidator(spread)


class Routing(Table):
    """What merges and diverges share."""

    SELECTOR: ClassVar[str] = "logic"

    logic: str
    weights: Annotated[
        dict[Name, Ratio],
        _RANGES,
        Key("Weights", "Each one's share. The default is 1.", standard=True, names="element"),
    ] = {}  # noqa: RUF012 (pydantic copies defaults)
    priorities: Annotated[
        dict[Name, Whole], _RANGES, Key("Priorities", "The lowest goes first.", names="element")
    ] = {}  # noqa: RUF012
    slices: Annotated[
        dict[Name, Duration],
        _RANGES,
        Key("Time slices", "Each one's turn, in this order.", standard=True, names="element"),
    ] = {}  # noqa: RUF012
    changeover: Annotated[
        Time, Key("Changeover", "The time lost between two turns.", varies=True)
    ] = 0.0

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        keys = self.KEYS[self.logic]
        if extra := sorted(self.model_fields_set - {"logic", *keys}):
            raise ValueError(
                f"logic '{self.logic}' does not use {', '.join(extra)}. It takes {', '.join(keys)}."
            )
        idle = [name for name, weight in self.weights.items() if weight < SMALLEST]
        if idle and self.logic not in ("blocking", "chance"):
            raise ValueError(
                f"weights.{idle[0]} must be greater than 0. To serve it last, use logic 'priority'."
            )
        return self

    @property
    def takes_turns(self) -> bool:
        return self.logic in ("time_sliced", "slug")


class Merge(Routing):
    """How feeders share an element."""

    KEYS: ClassVar[dict[str, tuple[str, ...]]] = {
        "share": ("weights",),
        "fixed": ("weights",),
        "priority": ("priorities",),
        "time_sliced": ("slices", "changeover"),
        "slug": ("fill", "max_wait", "max_slug", "order", "priorities", "changeover"),
    }

    logic: Annotated[
        Literal["share", "fixed", "priority", "time_sliced", "slug"],
        Key("Logic", "How the feeders share it."),
    ]
    fill: Annotated[
        Ratio, Key("Release at", "The share of a lane that makes a slug.", varies=True)
    ] = 0.8
    max_wait: Annotated[
        Time | None, Key("Longest wait", "A lane is then released unfilled.", varies=True)
    ] = None
    max_slug: Annotated[
        PositiveItems | None, Key("Longest slug", "By default, a full lane.", varies=True)
    ] = None
    order: Annotated[
        Names | None, Key("Order", "In which the lanes get their turns.", names="element")
    ] = None

    @model_validator(mode="after")
    def _check_slug(self) -> Self:
        if self.fill > 1:
            raise ValueError(f"fill is a share of the lane, so at most 1, not {self.fill:g}.")
        for key in ("fill", "max_wait"):
            if getattr(self, key) == 0 and self.changeover == 0:
                raise ValueError(
                    f"with {key} = 0 and no changeover this slug merge could switch infinitely "
                    f"often. Raise {key}, or give a changeover."
                )
        return self


class Diverge(Routing):
    """How an element's outflow is split over its branches."""

    KEYS: ClassVar[dict[str, tuple[str, ...]]] = {
        "quickest": ("blocked",),
        "blocking": ("weights",),
        "reroute": ("weights",),
        "priority": ("priorities",),
        "time_sliced": ("slices", "changeover"),
        "chance": ("weights",),
        "emptiest": ("blocked",),
    }

    logic: Annotated[
        Literal["quickest", "blocking", "reroute", "priority", "time_sliced", "chance", "emptiest"],
        Key("Logic", "How items choose.", needs_items=("quickest", "chance", "emptiest")),
    ]
    blocked: Annotated[
        Literal["wait", "next"], Key("When blocked", "Wait, or take the next best that is open.")
    ] = "wait"


class Breakdown(Table):
    """One way to fail. Numbers are the means of exponential times."""

    mtbf: Annotated[Delay, Key("Time between failures", "A mean, or a distribution.", varies=True)]
    mttr: Annotated[Delay, Key("Time to repair", "A mean, or a distribution.", varies=True)]
    clock: Annotated[
        Literal["time", "operation"], Key("Wears by", "The clock, or the work that it does.")
    ] = "time"
    crew: Annotated[
        Name | None,
        Key("Crew", "A repair takes one of these people.", needs_items=True, names="crew"),
    ] = None

    @property
    def times(self) -> tuple[Distribution, Distribution]:
        """The distributions of the time to failure and of the time to repair."""
        up, down = (
            time
            if isinstance(time, Distribution)
            else Distribution(distribution="exponential", mean=time)
            for time in (self.mtbf, self.mttr)
        )
        return up, down


class PhotoEye(Table):
    """An eye at `position` from a segment's entrance, which stops elements while it is blocked."""

    position: Annotated[
        Position, Key("Position", "From the segment's entrance.", varies=True, checked=True)
    ]
    stops: Annotated[Names, Key("Stops", "The elements that it stops.", names="element")]
    block_delay: Annotated[
        Time, Key("Delay to stop", "How long it must be covered.", varies=True)
    ] = 0.0
    clear_delay: Annotated[
        Time, Key("Delay to start", "How long it must be clear.", varies=True)
    ] = 0.0
    senses: Annotated[
        Literal["accumulation", "items"] | None, Key("Senses", "A queue, or any item.")
    ] = None


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | Table) else value


Breakdowns = Annotated[tuple[Breakdown, ...], BeforeValidator(_one_or_many)]
PhotoEyes = Annotated[tuple[PhotoEye, ...], BeforeValidator(_one_or_many)]
