"""A source's `via` and a station's `then`, as they are written. `stops.py` resolves the names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import ValidationInfo

from .keys import Key
from .names import spelled_out
from .randomness import WorkTime
from .schema import Name, Table, plain, read_by, replaced
from .values import as_list, read_name, read_share, spread

# Chances such as 70%, 20% and 10% do not sum to exactly 1 in floating point.
ROUNDING = 1e-9


class Visit(Table):
    """One entry of a list of stops."""

    at: Annotated[Name, Key("Station", "A name, a pattern, or a|b.", names="station")]
    time: Annotated[WorkTime | None, Key("Time", "In place of the station's own.", varies=True)] = (
        None
    )


@dataclass(frozen=True)
class Itinerary:
    """Either `visits`, in their order, or `chances` of stops that may be made in any order."""

    visits: tuple[Visit, ...]
    chances: Mapping[str, float]

    def to_dict(self) -> Any:
        listed = [each.at if each.time is None else each.to_dict() for each in self.visits]
        return plain(self.chances) or listed


def _read_chances(table: object) -> dict[str, float]:
    chances = {}
    for name, chance in spread(table).items():
        try:
            chances[name] = read_share(chance)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return chances


def _read_then(table: object, _: object) -> dict[str, float]:
    chances = _read_chances(table)
    if (total := sum(chances.values())) > 1 + ROUNDING:
        raise ValueError(
            f"the chances sum to {total:.4g}, and at most one of them happens. "
            "Lower them until they sum to 1 or less."
        )
    return chances


def _read_via(value: object, info: ValidationInfo) -> Itinerary:
    if isinstance(value, Itinerary):
        return value
    if isinstance(value, Mapping) and not isinstance(value.get("at"), str):
        return Itinerary((), _read_chances(value))
    visits = []
    for entry in [value] if isinstance(value, str | Mapping) else as_list(value, "stations"):
        table = entry if isinstance(entry, Mapping | Visit) else {"at": read_name(entry)}
        visit = Visit.model_validate(table, context=info.context)
        visits += [replaced(visit, {"at": name}) for name in spelled_out(visit.at)]
    return Itinerary(tuple(visits), {})


Chances = Annotated[dict[str, float], read_by(_read_then, "by_name", "number", most=1)]
Via = Annotated[Itinerary, read_by(_read_via, "other", table=Visit)]
