"""Mistakes in how stations, crews, orders and departures fit the elements."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from ..errors import listing, suggestion
from .elements import KIND_OF, Element, Sink, Sorter, Source, Station, branches, of_kind
from .keys import keys_of
from .schema import Table
from .stops import Stops, counted
from .via import ROUNDING
from .work import DEPARTURES, WAVES, Work


def problems(elements: Mapping[str, Element], work: Work, period: float | None) -> Iterator[str]:
    """For elements that are known to link up."""
    stops = Stops(elements)
    if unknown := list(_of_names(elements, work, stops)):
        yield from unknown
        return
    yield from _of_stations(elements, work, stops)
    yield from _of_chutes(elements, work)
    yield from _of_sources(elements, work, stops)
    if period is not None:
        for name, element in elements.items():
            yield from _of_period(f"{KIND_OF[type(element)]}.{name}", element, period)
        for name, crew in work.crews.items():
            yield from _of_period(f"crews.{name}", crew, period)


def crews_of(element: Element) -> dict[str, str]:
    """The crews that work at an element, by the key that names each."""
    found = {f"breakdowns[{at}].crew": m.crew for at, m in enumerate(element.breakdowns) if m.crew}
    if (type(element) is Station or type(element) is Sink) and element.crew:
        found["crew"] = element.crew
    return found


def _of_names(elements: Mapping[str, Element], work: Work, stops: Stops) -> Iterator[str]:
    lookups: dict[str, Callable[[], object]] = {}
    for name, element in elements.items():
        if type(element) is Source and element.via:
            lookups[f"sources.{name}.via"] = partial(stops.via, element)
        elif type(element) is Station:
            lookups[f"stations.{name}.then"] = partial(stops.then, element)
        for key, crew in crews_of(element).items():
            if crew not in work.crews:
                hint = suggestion(crew, work.crews) if work.crews else f"Add [crews.{crew}]."
                yield f"{KIND_OF[type(element)]}.{name}.{key}: no crew is named '{crew}'. {hint}"
    for key, table in ((WAVES, work.waves), (DEPARTURES, work.departures)):
        if table is not None:
            lookups[f"{key}.sources"] = partial(stops.sources, table.sources)
            if key in elements or key in work.crews:
                yield f"{key}: an element or crew has this name too. Rename that one."
    for where, lookup in lookups.items():
        try:
            lookup()
        except ValueError as error:
            yield f"{where}: {error}"
    for name in sorted(work.crews.keys() & elements.keys()):
        yield f"crews.{name}: {KIND_OF[type(elements[name])]}.{name} has the same name. Rename one."
    for pattern, count in work.counts.items():
        if not (names := counted(pattern, elements)):
            yield f"counts.{pattern}: no element matches it. {suggestion(pattern, elements)}"
        elif count > len(names):
            yield (
                f"counts.{pattern}: is {count}, but the model has only {len(names)} of them. "
                "Lower it, or add elements."
            )


def _of_stations(elements: Mapping[str, Element], work: Work, stops: Stops) -> Iterator[str]:
    stations = of_kind(elements, Station)
    if not stations:
        return
    visits = [stop for source in of_kind(elements, Source).values() for stop in stops.via(source)]
    timed = {name for stop in visits if stop.time is not None for name in stop.at}
    for name, station in stations.items():
        if station.store and work.departures is None:
            yield f"stations.{name}.store: a store waits for departures. Add a [departures] table."
        if not (station.store or name in timed or "time" in station.model_fields_set):
            yield f'stations.{name}.time: is missing. Add the time of its work, such as "6 s".'
    # Those that always send an item on to stations, less those from which one may get away.
    onward = {
        name: {each for outcome in stops.then(station) if outcome.chance for each in outcome.at}
        for name, station in stations.items()
        if sum(station.then.values()) >= 1 - ROUNDING
    }
    while leaky := [name for name, targets in onward.items() if not targets <= onward.keys()]:
        onward = {name: targets for name, targets in onward.items() if name not in leaky}
    if onward:
        yield (
            f"stations.{next(iter(onward))}.then: every item is sent on to "
            f"{listing(onward)} for ever, with no way out. Let the chances sum to less than 1."
        )


def _of_chutes(elements: Mapping[str, Element], work: Work) -> Iterator[str]:
    sinks = of_kind(elements, Sink)
    dynamic = {name for name, sink in sinks.items() if sink.dynamic}
    at_exits = set()
    for name, element in elements.items() if dynamic else ():
        exits = (
            element.exits.keys() - {element.reject, *element.to}
            if type(element) is Sorter
            else set()
        )
        at_exits |= exits
        for chute in sorted(dynamic.intersection(branches(element)) - exits):
            at_exits.add(chute)
            yield (
                f"sinks.{chute}.dynamic: '{name}' feeds it, but not through a sorter's exit. "
                "List it in a sorter's `exits` alone, and not as its `reject`."
            )
    for chute in sorted(dynamic - at_exits):
        yield f"sinks.{chute}.dynamic: it is not at a sorter's exit. Add it to a sorter's `exits`."
    ordering = [WAVES] * (work.waves is not None)
    for name, source in of_kind(elements, Source).items():
        if source.log and source.log.bin is not None and source.log.order:
            yield f"sources.{name}.log: orders need each row at its own time. Remove `bin`."
        ordering += [f"sources.{name}.log.order"] * bool(source.log and source.log.order)
        if source.destinations and (
            named := sorted(dynamic.intersection(source.destinations.names))
        ):
            yield (
                f"sources.{name}.destinations: {listing(named, 3)} can be lent to any order or "
                "departure, so cannot be a destination. Name another, or remove `dynamic`."
            )
    for where in () if dynamic else ordering:
        yield f"{where}: orders need a dynamic chute. Give a sorter's chutes dynamic = true."
    if work.departures is not None:
        missed = work.departures.missed
        if missed not in sinks:
            yield f"departures.missed: no sink is named '{missed}'. {suggestion(missed, sinks)}"
        elif missed in dynamic:
            yield f"departures.missed: '{missed}' is a dynamic chute. Name an ordinary sink."


def _of_sources(elements: Mapping[str, Element], work: Work, stops: Stops) -> Iterator[str]:
    if work.waves is None:
        return
    sources = of_kind(elements, Source)
    flown = stops.sources(work.departures.sources) if work.departures else ()
    for name in stops.sources(work.waves.sources):
        source, where = sources[name], f"sources.{name}"
        if source.log is not None or not source.limited:
            yield f"{where}: it offers its part of each wave at its own rate. Give it a `rate`."
        if source.destinations is not None:
            yield f"{where}.destinations: the items of a wave go to dynamic chutes. Remove it."
        if name in flown:
            yield f"{where}: is a source of both waves and departures. Keep it in one of them."


def _of_period(where: str, table: Table, period: float) -> Iterator[str]:
    keys = keys_of(type(table))
    for key in sorted(table.model_fields_set):
        value = getattr(table, key)
        steps = value.waves if key == "destinations" and value else value
        is_timetable = key == "destinations" or keys[key].form.shape.endswith("steps")
        if is_timetable and isinstance(steps, tuple) and steps[-1][0] > period:
            yield (
                f"{where}.{key}: a step starts at {steps[-1][0]:g}, after the period of "
                f"{period:g}, so it would never apply. Remove it, or lengthen `period`."
            )
