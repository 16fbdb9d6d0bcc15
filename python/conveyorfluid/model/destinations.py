"""The `destinations` of a source: one mix, or a timetable of mixes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import ValidationInfo

from ..units import Units
from .schema import plain, read_by, units_of
from .values import as_list, read_amount, read_by_name, read_names, shown


@dataclass(frozen=True)
class Destinations:
    """Each wave is its start and the weights of its destinations. The first starts at 0."""

    waves: tuple[tuple[float, Mapping[str, float]], ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The destinations that some item may get."""
        used = (name for _, mix in self.waves for name, weight in mix.items() if weight)
        return tuple(dict.fromkeys(used))

    def to_dict(self) -> Any:
        waves = [
            [plain(start), list(mix) if set(mix.values()) == {1} else plain(mix)]
            for start, mix in self.waves
        ]
        return waves[0][1] if len(waves) == 1 else waves


def _read_mix(value: object, units: Units) -> dict[str, float]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(read_names(value, what="destination"), 1.0)
    mix = read_by_name(value, "number", units)
    if not any(mix.values()):
        raise ValueError("no destination has a weight above 0. Raise at least one.")
    return mix


def _read_destinations(value: object, info: ValidationInfo) -> Destinations:
    if isinstance(value, Destinations):
        return value
    units = units_of(info)
    rows = [] if isinstance(value, Mapping | str) else as_list(value, "names, or of waves")
    if not any(isinstance(row, list | tuple) for row in rows):
        return Destinations(((0.0, _read_mix(value, units)),))
    waves: list[tuple[float, Mapping[str, float]]] = []
    for number, row in enumerate(rows, 1):
        try:
            if not isinstance(row, list | tuple) or len(row) != 2:
                raise ValueError(f"expected [start, destinations], not {shown(row)}.")
            start = read_amount(row[0], "time", units)
            if not waves and start > 0:
                raise ValueError(f"starts at {start:g}. Start the first wave at 0.")
            if waves and start <= waves[-1][0]:
                raise ValueError(
                    f"starts at {start:g}, which is not after {waves[-1][0]:g}. "
                    "Sort the waves by start."
                )
            waves.append((start, _read_mix(row[1], units)))
        except ValueError as error:
            raise ValueError(f"wave {number}: {error}") from None
    return Destinations(tuple(waves))


DestinationSteps = Annotated[Destinations, read_by(_read_destinations, "other", "number")]
