"""Mistakes in what items carry: destinations out of reach, and lengths that do not fit."""

from collections.abc import Iterator, Mapping

from ..errors import InputError, listing, suggestion
from .elements import KIND_OF, Element, Segment, Sorter, Source
from .routes import Routes

# A suggestion compares a name with all the others, which is slow on a large network.
_MOST_SUGGESTIONS = 5


class OutOfReachError(InputError):
    """With some elements down, items cannot get to their destination."""


def _sources(elements: Mapping[str, Element]) -> dict[str, Source]:
    return {name: each for name, each in elements.items() if type(each) is Source}


def longest_item(elements: Mapping[str, Element]) -> float:
    return max((each.longest for each in _sources(elements).values()), default=0.0)


def problems(elements: Mapping[str, Element]) -> Iterator[str]:
    """For elements that are known to link up. Rows of logs are checked when they are read."""
    sources, longest = _sources(elements), longest_item(elements)
    belts = {name: vars(each) for name, each in elements.items() if type(each) in (Segment, Sorter)}
    gapped = {name for name, keys in belts.items() if keys["gap"] is not None}
    short = {name for name, keys in belts.items() if keys["length"] < longest} if longest else set()
    if not (gapped or short or any(each.destinations for each in sources.values())):
        return
    routes = Routes(elements)
    if unknown := list(_unaccepted(routes, sources)):
        yield from unknown
        return
    yield from out_of_reach(routes)
    for name, source in sources.items():
        if source.log and source.log.destination:
            continue
        measured = source.length is not None or (source.log and source.log.length)
        if not (short if measured else gapped):
            continue
        mixes = [(each,) for each in source.destinations.names] if source.destinations else [()]
        passed = set().union(*(routes.passed(name, each) for each in mixes))
        if not measured and (met := sorted(passed & gapped)):
            yield (
                f"sources.{name}.length: is missing, and its items reach the `gap` of "
                f"{listing(met, 4)}. Give the source a length, or use item_length there."
            )
        for belt in sorted(passed & short):
            if source.longest > (room := vars(elements[belt])["length"]):
                yield (
                    f"sources.{name}.length: an item of {source.longest:g} is longer than "
                    f"{KIND_OF[type(elements[belt])]}.{belt}, which is {room:g}. "
                    'Check the units of both; a length in millimetres is written "600 mm".'
                )
                break


def _unaccepted(routes: Routes, sources: Mapping[str, Source]) -> Iterator[str]:
    hints = _MOST_SUGGESTIONS
    for name, source in sources.items():
        wanted = source.destinations.names if source.destinations else ()
        if unknown := [each for each in wanted if each not in routes.accepting]:
            hints -= 1
            hint = f" {suggestion(unknown[0], routes.accepting)}" if hints >= 0 else ""
            yield (
                f"sources.{name}.destinations: no sink accepts {listing(unknown)}. "
                f"Correct the name, or add it to a sink's `accepts`.{hint}"
            )


def out_of_reach(routes: Routes, down: frozenset[str] = frozenset()) -> Iterator[str]:
    """A message for each source with a destination that `routes` do not lead to."""
    for name, source in _sources(routes.elements).items():
        wanted = source.destinations.names if source.destinations and name not in down else ()
        if not (cut_off := [each for each in wanted if not routes.reaches(name, [each])]):
            continue
        if down:
            yield (
                f"with {listing(sorted(down))} down, the items of '{name}' cannot reach "
                f"{listing(cut_off)}. Add another route, or give the outage a start and an end."
            )
            continue
        sorters = [each for each in routes.passed(name) if type(routes.elements[each]) is Sorter]
        way = f"exit of {listing(sorted(sorters))}, and no other route," if sorters else "route"
        aside = any(vars(routes.elements[each])["reject"] for each in sorters)
        yield (
            f"sources.{name}.destinations: no {way} leads from here to a sink that accepts "
            f"{listing(cut_off)}. Add one, or remove the destination."
            + " A `reject` exit takes rejected items only."
            * aside
        )
