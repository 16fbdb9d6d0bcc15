"""The mean work that stations and crews are asked for, as far as it is known before a run.

Where items have a choice, the stations that they choose among are taken together. So a load may
be understated, but is not overstated by how the choice falls.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from ..model.base import situation_of
from ..model.elements import Sink, Station, branches, diverge_of
from ..model.graph import feeders
from ..model.network import Network, elements_of
from ..model.randomness import mean_of
from ..model.routes import Routes
from ..model.stops import Stop, Stops
from .departures import departures_of
from .fluid.approximation.balance import balance
from .fluid.approximation.offers import Offer, Sizes, offers
from .fluid.approximation.traffic import Traffic, main_choices

Group = tuple[str, ...]
# Each destination costs a search of the network. Beyond this many steps, only stops are counted.
_MOST_STEPS = 500_000


class Load(NamedTuple):
    """The places or people that are needed on average, and those that there are."""

    kind: str
    names: Group
    needed: float
    available: float


def loads(network: Network) -> Iterator[Load]:
    """For a network without a period."""
    if not (network.stations or network.crews):
        return
    flows, known = _Flows(network), network.stations
    people: dict[str, float] = defaultdict(float)
    for group, work in flows.at_stations().items():
        stations = [known[name] for name in group]
        places = sum(each.places for each in stations)
        if work and not any(each.store for each in stations):
            yield Load("stations", group, work, places)
        if len(crews := {each.crew for each in stations}) == 1 and (crew := crews.pop()):
            people[crew] += work
    for name, element in elements_of(network).items():
        if type(element) is Sink and element.crew and element.rate and not element.dynamic:
            people[element.crew] += flows.passing(name) / element.rate
        for mode in element.breakdowns:
            if mode.crew and mode.clock == "time":
                people[mode.crew] += mean_of(mode.mttr) / (mean_of(mode.mtbf) + mean_of(mode.mttr))
    for name, needed in people.items():
        steps = (*network.crews[name].shifts, (math.inf, 0))
        shifts = (
            n * max(min(to, flows.span) - since, 0) for (since, n), (to, _) in pairwise(steps)
        )
        yield Load("crews", (name,), needed, sum(shifts) / flows.span)


class _Flows:
    def __init__(self, network: Network) -> None:
        self._network, self._elements = network, elements_of(network)
        self._stations, self._down = network.stations, situation_of(network).down
        self._stops = Stops(self._elements, self._down)
        self._feeders = feeders({name: branches(each) for name, each in self._elements.items()})
        self._routes = routes = Routes(self._elements, self._down)
        given, self.span = self._offers()
        self._rates = {name: offer.rate for name, offer in given.items()}
        self._aimless = False
        # Items with no sink of their own take the quickest way to any, and so no way back.
        for name, offer in given.items():
            mix: dict[Group, float] = defaultdict(float)
            for wanted, share in offer.mix.items():
                known = routes.reaches(name, wanted)
                self._aimless |= not known
                mix[wanted if known else tuple(network.sinks)] += share
            given[name] = offer._replace(mix=mix)
        if (
            len({each for offer in given.values() for each in offer.mix}) * len(self._elements)
            > _MOST_STEPS
        ):
            given = {}
        self._traffic = Traffic(routes, self._down, given, defaultdict(lambda: math.inf))

    def _offers(self) -> tuple[dict[str, Offer], float]:
        """Waves wait for the plant, so they overload nothing."""
        network = self._network
        paced = self._stops.sources(network.waves.sources) if network.waves else ()
        given, span = offers(network, without=paced)
        if network.departures and (sources := self._stops.sources(network.departures.sources)):
            flights = departures_of(network)
            longer = max(span, *(each.planned for each in flights))
            given = {n: each._replace(rate=each.rate * span / longer) for n, each in given.items()}
            rate = sum(each.items for each in flights) / len(sources) / longer
            return dict.fromkeys(sources, Offer(rate, {(): 1.0}, Sizes(None))) | given, longer
        return given, span

    def passing(self, name: str) -> float:
        return sum(self._traffic.received.get(name, {}).values())

    def at_stations(self) -> dict[Group, float]:
        """For each group of stations, the places that its items take."""
        sources = self._network.sources
        visits = [(s, r) for name, r in self._rates.items() for s in self._stops.via(sources[name])]
        outcomes = {name: self._stops.then(each) for name, each in self._stations.items()}
        visited = {name for stop, _ in visits for name in stop.at}
        sent_to = {name for each in outcomes.values() for stop in each for name in stop.at}
        groups: dict[str, list[str]] = defaultdict(list)
        for name in self._stations:
            if name in visited or name in self._down:
                continue
            if name not in sent_to or self._is_unavoidable(name):
                groups[self._chooser(name)].append(name)
        entering: dict[Stop, float] = defaultdict(float)
        for names in groups.values():
            entering[Stop(tuple(names))] += sum(map(self.passing, names))
        # A distribution cannot key a table, and only its mean matters here.
        for stop, rate in visits:
            entering[Stop(stop.at, time=stop.time and mean_of(stop.time))] += rate * stop.chance

        def onward(stop: Stop) -> Mapping[Stop, float]:
            shares: dict[Stop, float] = defaultdict(float)
            for outcome in (each for name in stop.at for each in outcomes[name]):
                if outcome.at and outcome.at[0] in self._stations:
                    shares[Stop(outcome.at)] += outcome.chance / len(stop.at)
            return shares

        found: dict[Group, float] = defaultdict(float)
        for stop, flow in balance(entering, onward).items():
            time = self._time(stop.at) if stop.time is None else mean_of(stop.time)
            found[stop.at] += flow * time
        return found

    def _time(self, group: Group) -> float:
        """The mean time of the work when all of a group's places are busy."""
        stations = [self._stations[name] for name in group]
        if not stations or not all(mean_of(each.time) for each in stations):
            return 0.0
        return sum(s.places for s in stations) / sum(s.places / mean_of(s.time) for s in stations)

    def _is_unavoidable(self, station: str) -> bool:
        routes, sinks = Routes(self._elements, self._down | {station}), self._network.sinks
        return any(not routes.leads(source, sinks) for source in self._rates)

    def _chooser(self, station: str) -> str:
        """The diverge at which items can choose another station, or else the station itself."""
        name, seen = station, {station}
        while len(before := self._feeders[name]) == 1 and before[0] not in seen:
            seen.add(name := before[0])
            if len(branches(element := self._elements[name])) > 1:
                diverge = diverge_of(element)
                fixed = diverge and diverge.logic in ("chance", "blocking")
                choices = main_choices(self._traffic.choices.get(name, {}))
                free = self._aimless or any(sum(map(len, each)) > 1 for each in choices)
                return f"{name}\n" if free and not fixed else station
            if type(element) is Station:
                break
        return station
