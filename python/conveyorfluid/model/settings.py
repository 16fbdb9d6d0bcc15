"""The settings of a run, which stand at the top of a model file."""

from typing import Annotated, Self

from pydantic import model_validator

from .keys import Key, keys_of
from .schema import Duration, Items, Table, Time

DEFAULT_RESOLUTION = 0.01


class Settings(Table):
    name: Annotated[str | None, Key("Name", "The title of reports.")] = None
    horizon: Annotated[
        Duration | None,
        Key("Length of the run", "Without it, a run lasts until all has left.", varies=True),
    ] = None
    warmup: Annotated[Time, Key("Warm-up", "Measures ignore this first part.", varies=True)] = 0.0
    resolution: Annotated[
        Items,
        Key("Resolution", "The fluid averages batches that differ by fewer items.", varies=True),
    ] = DEFAULT_RESOLUTION
    period: Annotated[
        Duration | None,
        Key("Repeat every", "Schedules of rate, speed, crews and destinations.", varies=True),
    ] = None
    reroute_after: Annotated[
        Time | None,
        Key(
            "Reroute after",
            "Routes avoid an element that has been broken down this long.",
            needs_items=True,
            varies=True,
        ),
    ] = None

    @model_validator(mode="after")
    def _check_warmup(self) -> Self:
        if self.horizon is not None and self.warmup >= self.horizon:
            raise ValueError(
                f"warmup: {self.warmup:g} leaves nothing of the horizon, {self.horizon:g}. "
                "Shorten the warm-up or lengthen the horizon."
            )
        return self


# The settings that can be set like parameters.
RUN_SETTINGS = tuple(name for name, key in keys_of(Settings).items() if key.varies)
