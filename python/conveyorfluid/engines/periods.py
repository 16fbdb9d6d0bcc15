"""A model's `period`, written out as ordinary schedules, so that no engine needs to know it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..model.base import refusal
from ..model.destinations import Destinations
from ..model.elements import Source
from ..model.network import Network, elements_of, rebuilt, work_of
from ..model.schema import Table, replaced
from ..model.values import has_slopes
from ..model.work import Crew
from .departures import departures_of

MOST_STEPS = 5_000_000
# Without a horizon, schedules go on after the last input for as many steps or periods as these.
_SPARE_STEPS, _LEAST_SPARE_PERIODS = 20_000, 20
_T = TypeVar("_T", bound=Table)
_V = TypeVar("_V")


def unrolled(network: Network) -> tuple[Network, float]:
    """The network without its period, and the time up to which its schedules repeat."""
    if (period := network.period) is None:
        return network, math.inf
    elements, work = elements_of(network), work_of(network)
    tables = {name: _timetables(table) for name, table in {**elements, **work.crews}.items()}
    steps = sum(len(each) for found in tables.values() for each in found.values())
    end = network.horizon
    if end is None:
        end = _last_input(network) + period * max(
            _SPARE_STEPS // (steps or 1), _LEAST_SPARE_PERIODS
        )
    # One more, so that a break at the horizon is not taken for the end of all work.
    count = math.ceil(end / period) + 1
    if count * steps > MOST_STEPS:
        raise refusal(
            network,
            f"period: {count:,} periods of {steps:,} steps are over the limit of {MOST_STEPS:,} "
            "steps. Lengthen the period, or shorten the run.",
        )
    for name, found in tables.items():
        if any(has_slopes(value) for each in found.values() for _, value in each):
            raise refusal(
                network,
                f"{name}.speed: comes back at the start of each period, which an exact gradient "
                "cannot follow. Start its speed_schedule at 0, or use finite differences.",
            )

    def repeated(name: str, table: _T) -> _T:
        changes: dict[str, Any] = {
            key: Destinations(_repeated(each, period, count))
            if key == "destinations"
            else _repeated_numbers(each, period, count)
            for key, each in tables[name].items()
        }
        return replaced(table, changes) if changes else table

    crews = {name: repeated(name, crew) for name, crew in work.crews.items()}
    flat = rebuilt(
        network, {n: repeated(n, each) for n, each in elements.items()}, replace(work, crews=crews)
    )
    return flat, count * period if steps else math.inf


def _timetables(table: Table) -> dict[str, Any]:
    """A table's schedules by key, each with a step at 0."""
    if type(table) is Crew:
        return {"size": table.shifts} if isinstance(table.size, tuple) else {}
    found: dict[str, Any] = {}
    for key in table.model_fields_set & {"schedule", "speed_schedule"}:
        if steps := getattr(table, key):
            before = getattr(table, "speed", 0.0)
            found[key] = steps if steps[0][0] == 0 else ((0.0, before), *steps)
    if type(table) is Source and table.destinations and len(table.destinations.waves) > 1:
        found["destinations"] = table.destinations.waves
    return found


def _repeated(
    steps: Sequence[tuple[float, _V]], period: float, count: int
) -> tuple[tuple[float, _V], ...]:
    found: list[tuple[float, _V]] = []
    for lap in range(count):
        for start, value in steps:
            if start < period and not (found and found[-1][1] == value):
                found.append((lap * period + start, value))
    return tuple(found)


# Every design of a search asks again, and many elements have one schedule.
_repeated_numbers = functools.lru_cache(maxsize=256)(_repeated)


def _last_input(network: Network) -> float:
    sources = network.sources.values()
    ends = [source.until or 0.0 for source in sources]
    if any(source.log for source in sources):
        from ..data.logs.checks import check_logs  # Its table library is slow to import.

        ends += [float(rows.times[-1]) for rows in check_logs(network).values() if len(rows.times)]
    return max([*ends, *(each.time for each in departures_of(network))])
