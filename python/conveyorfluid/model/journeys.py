"""Whether items can make their stops, and get from each of them to where they must end."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

from ..errors import listing
from .elements import Sink, Source, Station, of_kind
from .routes import Routes
from .stops import Stop, Stops
from .work import Work

Goal = Collection[str]


class Journeys:
    """The model's names are known to be sound. A goal is some elements, any of which will do."""

    def __init__(self, routes: Routes, work: Work, absent: frozenset[str] = frozenset()) -> None:
        self._routes, self._work, self._absent = routes, work, absent
        self._stops = Stops(routes.elements, absent)
        self._stations = of_kind(routes.elements, Station)
        self._sinks = of_kind(routes.elements, Sink)
        self._chutes = [name for name, sink in self._sinks.items() if sink.dynamic]

    def problems(self) -> list[str]:
        work, sources = self._work, of_kind(self._routes.elements, Source)
        if not (self._stations or work.waves or work.departures or self._chutes or self._absent):
            return []
        found = list(self._of_outcomes())
        made: set[str] = set()
        for key, table in (("waves", work.waves), ("departures", work.departures)):
            if table is not None and table.sources:
                made.update(names := self._stops.sources(table.sources))
                found += [] if names else [f"{key}.sources: none of them exists. Keep one."]
        for name, source in sources.items():
            if name not in self._routes.down:
                found += self.of_stops(
                    f"sources.{name}.via",
                    name,
                    self._stops.via(source),
                    self._goals(source, name in made),
                    not (source.via and source.via.chances),
                )
                found += self._of_ends(name, source, name in made)
        return list(dict.fromkeys(found))

    def _goals(self, source: Source, is_made: bool) -> list[Goal]:
        """Where a source's items may have to end."""
        routes, departures = self._routes, self._work.departures
        names = source.destinations.names if source.destinations else ()
        goals: list[Goal] = [routes.accepting[each] for each in names if each in routes.accepting]
        lent = is_made or len(goals) < len(names) or bool(source.log and source.log.order)
        if lent and self._chutes:
            goals.append(self._chutes)
        if lent and departures and not (source.log and source.log.order):
            goals.append([departures.missed])
        return goals or [self._sinks]

    def _of_ends(self, name: str, source: Source, is_made: bool) -> Iterator[str]:
        routes = self._routes
        goals = self._goals(source, is_made)
        if goals == [self._sinks] and routes.down != self._absent:
            return  # With no destination, an item that has no way round waits.
        names = source.destinations.names if source.destinations else ()
        own = {routes.accepting[each] for each in names if each in routes.accepting}
        for goal in goals:
            # The check of destinations has a better message for its own.
            if tuple(goal) not in own and not routes.leads(name, goal):
                yield f"sources.{name}: no route leads from here to {_any(goal)}. Add one."
        if is_made and routes.down == self._absent and routes.leads(name, self._chutes):
            present = (each for each in self._chutes if each not in self._absent)
            if cut_off := [each for each in present if not routes.leads(name, [each])]:
                yield (
                    f"sources.{name}: no route leads from here to {listing(cut_off, 4)}, and its "
                    "items may be given any dynamic chute. Add one."
                )

    def of_stops(
        self, where: str, source: str, stops: Sequence[Stop], goals: list[Goal], ordered: bool
    ) -> Iterator[str]:
        """What keeps an item from making these stops, and then reaching each of its goals."""
        leads = self._routes.leads
        stops = [stop for stop in stops if stop.chance]
        here = [source]
        for index, stop in enumerate(stops):
            starts = here if ordered else [source]
            if stuck := [each for each in starts if not leads(each, stop.at)]:
                yield (
                    f"{where}: no route leads from '{stuck[0]}' to the stop at {_any(stop.at)}. "
                    "Add one, or change the stops."
                )
                return
            here = [each for each in stop.at if any(leads(start, [each]) for start in starts)]
            later = [each.at for each in stops[index + 1 : index + 2]] if ordered else []
            for station in here:
                yield from self._of_rest(where, station, [*later, *goals], {station})
        for first, second in () if ordered else combinations(stops, 2):
            pairs = ((first.at, second.at), (second.at, first.at))
            if not any(leads(each, after) for before, after in pairs for each in before):
                yield (
                    f"{where}: an item may need both {_any(first.at)} and {_any(second.at)}, but "
                    "no route leads from either to the other. Add one."
                )
                return

    def _of_rest(
        self, where: str, station: str, goals: list[Goal], seen: set[str]
    ) -> Iterator[str]:
        """What keeps an item from going on from a stop, or from those to which it is sent."""
        if missing := [goal for goal in goals if not self._routes.leads(station, goal)]:
            yield (
                f"{where}: an item cannot finish from the stop at '{station}', since no route "
                f"leads from there to {_any(missing[0])}. Add one."
            )
            return
        for outcome in self._stops.then(self._stations[station]):
            for target in outcome.at if outcome.chance else ():
                if target in self._stations and target not in seen:
                    seen.add(target)
                    if self._routes.leads(station, [target]):
                        yield from self._of_rest(f"stations.{station}.then", target, goals, seen)

    def _of_outcomes(self) -> Iterator[str]:
        routes, departures = self._routes, self._work.departures
        sources = of_kind(routes.elements, Source)
        named = {n for each in sources.values() for stop in self._stops.via(each) for n in stop.at}
        for name, station in self._stations.items():
            if name in routes.down:
                continue
            for outcome, text in zip(self._stops.then(station), station.then, strict=True):
                if outcome.chance and not routes.leads(name, outcome.at):
                    way = "back to it" if name in outcome.at else f"from here to '{text}'"
                    yield f"stations.{name}.then: no route leads {way}. Add one."
            if station.store and departures:
                goals: list[Goal] = [self._chutes] * bool(self._chutes)
                yield from self._of_rest(
                    f"stations.{name}.store", name, [*goals, [departures.missed]], {name}
                )
            elif station.then and name not in named:
                # Items pass it on their way, to whatever lies beyond it.
                passing = [each for n, each in sources.items() if routes.leads(n, [name])]
                goals = [goal for each in passing for goal in self._goals(each, not each.limited)]
                ahead = [goal for goal in goals if routes.leads(name, goal)]
                yield from self._of_rest(f"stations.{name}.then", name, ahead, {name})


def _any(names: Goal) -> str:
    if not names:
        return "an element that is absent"
    return f"any of {listing(names, 3)}" if len(names) > 1 else listing(names)
