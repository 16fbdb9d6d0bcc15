"""A model's departures as an engine needs them: read, delayed and checked."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import listing
from ..model.base import refusal, situation_of
from ..model.item_checks import OutOfReachError
from ..model.names import matching
from ..model.network import Network, elements_of, family_cache
from ..model.randomness import Distribution
from ..model.routes import Routes
from ..model.stops import Stops
from ..model.work import Departures

# Fewer items than this before time 0 are the far tail of a distribution, and come at 0.
_NEGLIGIBLE_ITEMS = 0.01


class Departure(NamedTuple):
    """Times count from time 0. `written` is its name without the number of a name that recurs.

    Its `items` come ahead of `planned`, whatever its delay. They are scaled, but not rounded and
    not yet at the scenario's demand. `sinks` are those that accept it, in place of a dynamic chute.
    """

    name: str
    written: str
    planned: float
    time: float
    opens: float
    closes: float
    items: float
    sinks: tuple[str, ...]


def departures_of(network: Network) -> list[Departure]:
    """In the order of their planned times. An InputError names what keeps them from running."""
    if (table := network.departures) is None:
        return []
    from ..data.logs.departures import timetable_of  # Its table library is slow to import.

    timetable, down = timetable_of(network), situation_of(network).down
    assert timetable is not None
    cache = family_cache(network)
    known = cache.get((Departure, down))
    if known is not None and known[0] is table and known[1] is timetable:
        return list(known[2])
    routes, delays = Routes(elements_of(network), down), dict.fromkeys(timetable.names, 0.0)
    aliases = dict(zip(timetable.names, timetable.written, strict=True))
    for pattern, delay in table.delays.items():
        named = set(matching(pattern, {*aliases, *aliases.values()}))
        delays |= {n: delays[n] + delay for n, written in aliases.items() if {n, written} & named}
    found = []
    for at, (name, written) in enumerate(aliases.items()):
        time = (planned := float(timetable.times[at])) + delays[name]
        opens = 0.0 if table.opens is None else time - table.opens
        items = 0.0 if timetable.items is None else float(timetable.items[at]) * table.scale
        sinks = routes.accepting.get(written, ())
        found.append(
            Departure(name, written, planned, time, opens, time - table.closes, items, sinks)
        )
    if problems := list(_too_early(table, found)):
        raise refusal(network, problems)
    if problems := list(_cut_off(network, routes, found)):
        raise OutOfReachError(problems, refusal(network, problems).file)
    cache[Departure, down] = table, timetable, found
    return list(found)


def _too_early(table: Departures, found: Sequence[Departure]) -> Iterator[str]:
    if (ahead := table.ahead) is None:
        return

    def early(each: Departure) -> float:
        after = math.nextafter(max(each.planned, 1e-300) * (1 + 1e-12), math.inf)
        return each.items * (
            ahead.above(after) if isinstance(ahead, Distribution) else ahead >= after
        )

    if (items := sum(map(early, found))) > _NEGLIGIBLE_ITEMS:
        first = max(found, key=early)
        yield (
            f"departures.ahead: about {items:.2g} items would arrive before time 0, most of them "
            f"for '{first.name}', which leaves at {first.planned:g}. Shorten `ahead`, or leave the "
            "first departures out or make them later."
        )


def _cut_off(network: Network, routes: Routes, found: Sequence[Departure]) -> Iterator[str]:
    """The ways to dynamic chutes have been checked with the model."""
    assert network.departures is not None
    for source in Stops(routes.elements, routes.down).sources(network.departures.sources):
        if names := [
            each.name for each in found if each.sinks and not routes.leads(source, each.sinks)
        ]:
            yield (
                f"sources.{source}: no route leads from here to the sink that accepts "
                f"{listing(names, 4)}. Add one."
            )
