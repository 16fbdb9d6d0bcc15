"""The tables that say how flows merge and diverge, and what stops them."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from .randomness import Delay, Distribution
from .schema import (
    SMALLEST,
    Duration,
    Name,
    Names,
    Position,
    PositiveItems,
    Ratio,
    Table,
    Time,
    Whole,
    spread_ranges,
)

MOST_TURNS = 100
_RANGES = BeforeValidator(spread_ranges)


class Routing(Table):
    """What merges and diverges share. `KEYS` holds the keys that each logic reads."""

    KEYS: ClassVar[dict[str, tuple[str, ...]]]

    logic: str
    weights: Annotated[dict[Name, Ratio], _RANGES] = {}  # noqa: RUF012 (pydantic copies defaults)
    priorities: Annotated[dict[Name, Whole], _RANGES] = {}  # noqa: RUF012
    slices: Annotated[dict[Name, Duration], _RANGES] = {}  # noqa: RUF012
    changeover: Time = 0.0

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        keys = self.KEYS[self.logic]
        if extra := sorted(self.model_fields_set - {"logic", *keys}):
            raise ValueError(
                f"logic '{self.logic}' does not use {', '.join(extra)}. It takes {', '.join(keys)}."
            )
        idle = [name for name, weight in self.weights.items() if weight < SMALLEST]
        if idle and self.logic != "blocking":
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

    logic: Literal["share", "fixed", "priority", "time_sliced", "slug"]
    fill: Ratio = 0.8
    max_wait: Time | None = None
    max_slug: PositiveItems | None = None
    order: Names | None = None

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
    }

    logic: Literal["quickest", "blocking", "reroute", "priority", "time_sliced"]
    blocked: Literal["wait", "next"] = "wait"


class Breakdown(Table):
    """One way to fail. Numbers are the means of exponential times."""

    mtbf: Delay
    mttr: Delay
    clock: Literal["time", "operation"] = "time"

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

    position: Position
    stops: Names
    block_delay: Time = 0.0
    clear_delay: Time = 0.0
    senses: Literal["accumulation", "items"] | None = None


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | Table) else value


Breakdowns = Annotated[tuple[Breakdown, ...], BeforeValidator(_one_or_many)]
PhotoEyes = Annotated[tuple[PhotoEye, ...], BeforeValidator(_one_or_many)]
