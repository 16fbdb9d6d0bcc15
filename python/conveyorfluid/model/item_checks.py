"""Mistakes in what items carry: destinations out of reach, and lengths that do not fit."""

from collections.abc import Iterator, Mapping

from ..errors import InputError, listing, suggestion
from .elements import KIND_OF, Element, Sorter, Source, belts_of, of_kind
from .journeys import Journeys
from .names import natural_order
from .routes import Routes
from .stops import absent
from .work import Work

# A suggestion compares a name with all the others, which is slow on a large network.
_MOST_SUGGESTIONS = 5


class OutOfReachError(InputError):
    """With some elements down, items cannot get to their destination."""


def longest_item(elements: Mapping[str, Element]) -> float:
    return max((each.longest for each in of_kind(elements, Source).values()), default=0.0)


def problems(elements: Mapping[str, Element], work: Work) -> Iterator[str]:
    """For elements that are known to link up. Rows of logs are checked when they are read."""
    sources, longest, belts = of_kind(elements, Source), longest_item(elements), belts_of(elements)
    gapped = {name for name, belt in belts.items() if belt.gap is not None}
    short = {name for name, belt in belts.items() if belt.length < longest}
    routes = Routes(elements)
    if unknown := list(_unaccepted(routes, sources, work)):
        yield from unknown
        return
    yield from (found := out_of_reach(routes, work))
    if not found and (missing := absent(work.counts, elements)):
        for problem in out_of_reach(Routes(elements, missing), work, missing):
            yield f"counts: without {listing(sorted(missing, key=natural_order), 3)}, {problem}"
    for name, source in sources.items():
        if source.log and source.log.destination:
            continue
        measured = source.length is not None or (source.log and source.log.length)
        # Where items can go at all is far quicker to find than where they do go.
        if not (at_risk := short if measured else gapped) or not at_risk & routes.passed(name):
            continue
        mixes = [(each,) for each in source.destinations.names] if source.destinations else [()]
        passed = set().union(*(routes.passed(name, each) for each in mixes))
        if not measured and (met := sorted(passed & gapped)):
            yield (
                f"sources.{name}.length: is missing, and its items reach the `gap` of "
                f"{listing(met, 4)}. Give the source a length, or use item_length there."
            )
        for belt in sorted(passed & short):
            if source.longest > (room := belts[belt].length):
                yield (
                    f"sources.{name}.length: an item of {source.longest:g} is longer than "
                    f"{KIND_OF[type(elements[belt])]}.{belt}, which is {room:g}. "
                    'Check the units of both; a length in millimetres is written "600 mm".'
                )
                break


def _unaccepted(routes: Routes, sources: Mapping[str, Source], work: Work) -> Iterator[str]:
    if work.departures and work.departures.file:
        return  # Its names are checked when it is read.
    hints, flights = _MOST_SUGGESTIONS, (work.departures and work.departures.times) or {}
    for name, source in sources.items():
        wanted = source.destinations.names if source.destinations else ()
        if unknown := [
            each for each in wanted if each not in routes.accepting and each not in flights
        ]:
            hints -= 1
            hint = f" {suggestion(unknown[0], [*routes.accepting, *flights])}" if hints >= 0 else ""
            yield (
                f"sources.{name}.destinations: no sink accepts {listing(unknown)}. "
                f"Correct the name, or add it to a sink's `accepts`.{hint}"
            )


def out_of_reach(routes: Routes, work: Work, missing: frozenset[str] = frozenset()) -> list[str]:
    """A message for each stop or destination that `routes` do not lead to.

    Of the elements that they avoid, those that are not `missing` are down.
    """
    down = routes.down - missing
    found = [*_cut_off(routes, bool(down)), *Journeys(routes, work, missing).problems()]
    return [f"with {listing(sorted(down))} down, {each}" for each in found] if down else found


def _cut_off(routes: Routes, by_outage: bool) -> Iterator[str]:
    for name, source in of_kind(routes.elements, Source).items():
        wanted = (
            source.destinations.names if source.destinations and name not in routes.down else ()
        )
        accepted = (each for each in wanted if each in routes.accepting)
        if not (cut_off := [each for each in accepted if not routes.reaches(name, [each])]):
            continue
        if routes.down:
            way_out = "give the outage a start and an end" if by_outage else "raise the count"
            yield (
                f"the items of '{name}' cannot reach {listing(cut_off)}. "
                f"Add another route, or {way_out}."
            )
            continue
        passed = routes.passed(name)
        sorters = {n: each for n, each in of_kind(routes.elements, Sorter).items() if n in passed}
        way = f"exit of {listing(sorted(sorters))}, and no other route," if sorters else "route"
        aside = any(each.reject for each in sorters.values())
        yield (
            f"sources.{name}.destinations: no {way} leads from here to a sink that accepts "
            f"{listing(cut_off)}. Add one, or remove the destination."
            + " A `reject` exit takes rejected items only."
            * aside
        )
