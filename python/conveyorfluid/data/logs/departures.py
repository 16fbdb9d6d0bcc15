"""A model's `[departures]` as a timetable, which is read again only when its file changes."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import InputError, listing, suggestion
from ...model.base import refusal
from ...model.log import ReadingOptions
from ...model.names import matching
from ...model.network import Network, family_cache
from ...units import Units
from .playback import Identity, as_keys, identify, report
from .timetable import Timetable, listed, read_timetable


def timetable_of(network: Network) -> Timetable | None:
    """The departures as planned: before their `delays`, and with their items before `scale`."""
    timetable, table = plan_of(network), network.departures
    if timetable is None or table is None or table.items is None or isinstance(table.items, str):
        return timetable
    return _with_items(timetable, float(table.items))


def plan_of(network: Network) -> Timetable | None:
    """The same object for all variants that differ only in a constant number of items."""
    if (table := network.departures) is None:
        return None
    if table.file is None or table.name is None or table.time is None:
        return _checked(network, _listed(tuple((table.times or {}).items())))
    options = ReadingOptions.model_construct(
        **{key: getattr(table, key) for key in ReadingOptions.model_fields}
    )
    columns = table.name, table.time, table.items if isinstance(table.items, str) else None
    try:
        identity = identify("departures", table.file)
        timetable = _read(table.file, identity, options, columns, network.units)
    except InputError as error:
        raise refusal(network, str(error).splitlines()) from None
    return _checked(network, timetable)


def _checked(network: Network, timetable: Timetable) -> Timetable:
    delays = network.departures.delays if network.departures else ()
    checked: set[object] = family_cache(network).setdefault(plan_of, set())
    if (key := (timetable, tuple(delays))) not in checked:
        if problems := list(_unknown_names(network, timetable)):
            raise refusal(network, problems)
        checked.add(key)
    return timetable


def accepted_names(network: Network) -> frozenset[str]:
    """The destinations that some sink takes."""
    return frozenset(each for name, sink in network.sinks.items() for each in (name, *sink.accepts))


@functools.lru_cache(maxsize=8)
def _listed(times: tuple[tuple[str, float], ...]) -> Timetable:
    return listed(dict(times))


@functools.lru_cache(maxsize=8)
def _with_items(timetable: Timetable, items: float) -> Timetable:
    return replace(timetable, items=np.full(len(timetable.names), items))


@functools.lru_cache(maxsize=4)
def _read(
    file: str,
    identity: Identity,
    options: ReadingOptions,
    columns: tuple[str, str, str | None],
    units: Units,
) -> Timetable:
    try:
        timetable, notes = read_timetable(file, options, *columns, units)
    except InputError as error:
        message = as_keys(str(error).replace("--count", "items").replace("--name", "name"))
        raise InputError(f"departures: {message}") from None
    report(file, notes)
    return timetable


def _unknown_names(network: Network, timetable: Timetable) -> Iterator[str]:
    """What the model can check by itself only where its departures are listed."""
    assert network.departures is not None
    accepted, names = accepted_names(network), set(timetable.names)
    for name, source in network.sources.items():
        wanted = source.destinations.names if source.destinations else ()
        if unknown := [each for each in wanted if each not in accepted and each not in names]:
            yield (
                f"sources.{name}.destinations: no sink accepts {listing(unknown)}, and no "
                f"departure has that name. {suggestion(unknown[0], [*accepted, *names])}"
            )
    for pattern in network.departures.delays:
        if not matching(pattern, names):
            hint = suggestion(pattern, names)
            yield f"departures.delays: there is no departure '{pattern}'. {hint}"
    homeless = [name for name in dict.fromkeys(timetable.written) if name not in accepted]
    if homeless and not any(sink.dynamic for sink in network.sinks.values()):
        yield (
            f"departures: no sink accepts {listing(homeless, 4)}, and none is a dynamic chute. "
            "Give some sinks at a sorter's exits `dynamic = true`."
        )
