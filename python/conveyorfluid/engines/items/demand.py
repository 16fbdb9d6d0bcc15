"""Where items come from and where they must go, as the core reads it (`items/spec/demand.rs`)."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import accumulate
from typing import Any

from ..._core import ItemLog
from ...model.base import refusal, situation_of
from ...model.elements import Element, Sink, Source, Station
from ...model.network import Network
from ...model.randomness import Distribution, mean_of
from ...model.routes import Routes
from ...model.stops import Stop, Stops
from ...sampling.streams import name_key
from ..departures import departures_of
from .logs import replays_of
from .rounding import room_of, whole, whole_sizes

Json = dict[str, Any]
# The items of one departure, or of one wave, are made at once.
_MOST_ITEMS = 50_000_000
_MOST_ORDERS = 2_000_000_000


class Demand:
    """Numbers the destinations and stops as elements ask for them. `spec` comes last.

    `destinations` holds each list of alternatives that occurs, and the first stands for none.
    `random` says whether anything so far is drawn by chance.
    """

    def __init__(
        self, network: Network, elements: Mapping[str, Element], numbers: Mapping[str, int]
    ) -> None:
        self._network, self._elements, self._numbers = network, elements, numbers
        self._situation = situation_of(network)
        self.replays, self.logs = replays_of(network), list[ItemLog]()
        self.departures = sorted(departures_of(network), key=lambda each: each.time)
        self.destinations: dict[tuple[str, ...], int] = {(): 0}
        self.random = False
        self._logged: list[Json] = []
        self._stops: list[Json] = []
        self._stop_numbers: dict[tuple[str, ...], int] = {}

    @cached_property
    def _names(self) -> Stops:
        return Stops(self._elements, self._situation.absent)

    @property
    def logged_orders(self) -> int:
        """The numbers that the logs' orders take. Those of the waves follow."""
        return max((each.orders for each in self.replays.values()), default=0)

    def mean_length(self) -> float:
        lengths = [each.rows.mean_length for each in self.replays.values()]
        sources = (each for each in self._elements.values() if type(each) is Source)
        lengths += [mean_of(each.length) for each in sources if each.length is not None]
        known = [length for length in lengths if length is not None]
        return sum(known) / len(known) if known else 1.0

    def last_arrival(self) -> float:
        """A time after which no log or departure brings an item."""
        sources = self._network.sources
        timed = (each for name, each in self.replays.items() if _replays_times(sources[name]))
        ends = [each.last_arrival for each in timed]
        return max([*ends, *(max(each.planned, each.closes) for each in self.departures), 0.0])

    def amount(self, amount: float | Distribution) -> Json:
        if not isinstance(amount, Distribution):
            return {"constant": amount}
        if amount.distribution == "constant":
            return {"constant": amount.arguments[0]}
        self.random = True
        return {"random": {amount.distribution: amount.arguments}}

    def _sizes(self, size: float | Distribution) -> Json:
        chances = whole_sizes(size)
        self.random |= len(chances) > 1
        return {
            "sizes": list(chances),
            "running_weights": list(accumulate(chances.values())),
            "mean": sum(size * chance for size, chance in chances.items()) / sum(chances.values()),
        }

    def _destination(self, alternatives: tuple[str, ...]) -> int:
        return self.destinations.setdefault(alternatives, len(self.destinations))

    def _indices(self, names: Iterable[str]) -> list[int]:
        return [self._numbers[name] for name in names]

    def _stop(self, stop: Stop, order: str) -> int:
        time = None if stop.time is None else self.amount(stop.time)
        self._stops.append({"stations": self._indices(stop.at), "time": time, "order": order})
        self.random |= 0 < stop.chance < 1
        return len(self._stops) - 1

    def _logged_stop(self, text: str) -> int:
        if (stations := self._names.stations(text)) not in self._stop_numbers:
            self._stop_numbers[stations] = self._stop(Stop(stations), "listed")
        return self._stop_numbers[stations]

    def then(self, station: Station) -> list[tuple[float, Json]]:
        outcomes = []
        for each in self._names.then(station):
            self.random |= 0 < each.chance < 1
            if each.at and type(self._elements[each.at[0]]) is Sink:
                outcomes.append((each.chance, {"destination": self._destination(each.at)}))
            elif each.at:
                outcomes.append((each.chance, {"stop": self._stop(each, "inserted")}))
        return outcomes

    def source(self, name: str, source: Source, rate: float) -> Json:
        described: Json = {
            "rate": rate,
            "cv": source.cv,
            "room": room_of(source),
            "buffered": source.buffer > 0,
            "due": source.due,
        }
        self.random |= source.cv > 0 and not _replays_times(source)
        if source.length is not None:
            described["length"] = self.amount(source.length)
        if source.batch not in (None, 1):
            described["batch"] = self._sizes(source.batch)
        if source.via is not None:
            order = "listed" if source.via.visits else "any"
            stops = self._names.via(source)
            described["via"] = [(self._stop(each, order), each.chance) for each in stops]
        if source.destinations:
            described["mixes"] = [self._mix(*each) for each in source.destinations.waves]
        if replay := self.replays.get(name):
            described |= {"log": len(self.logs), "replays_times": _replays_times(source)}
            self.logs.append(replay.core)
            destinations = list(map(self._destination, replay.rows.destinations))
            vias = [list(map(self._logged_stop, each)) for each in replay.rows.stops]
            self._logged.append({"destinations": destinations, "vias": vias})
        return described

    def _mix(self, start: float, weights: Mapping[str, float]) -> Json:
        self.random |= len(weights) > 1
        return {
            "start": start,
            "destinations": [self._destination((each,)) for each in weights],
            "running_weights": list(accumulate(weights.values())),
        }

    def _count(self, where: str, items: float, size: float = 1.0) -> int:
        """So many at the scenario's demand. Each stands for `size` items."""
        if (items := items * self._situation.demand) * size > _MOST_ITEMS:
            problem = f"{where}: {items * size:,.0f} items at once; the limit is {_MOST_ITEMS:,}."
            raise refusal(self._network, f"{problem} Lower it, or the demand.")
        return whole(items)

    def _departures(self) -> Json | None:
        if (table := self._network.departures) is None:
            return None
        sources = self._names.sources(table.sources)
        self.random |= len(sources) > 1
        return {
            "each": [
                {
                    "stream": name_key(each.name),
                    "destination": self._destination((each.name,)),
                    **{key: getattr(each, key) for key in ("planned", "time", "opens", "closes")},
                    "items": self._count("departures.items", each.items) if sources else 0,
                }
                for each in self.departures
            ],
            "missed": self._destination((table.missed,)),
            "ahead": self.amount(table.ahead or 0.0),
            "sources": self._indices(sources),
        }

    def _waves(self) -> Json | None:
        if (waves := self._network.waves) is None:
            return None
        if (orders := waves.count * self.orders_per_wave) > _MOST_ORDERS:
            problem = f"waves.count: that makes {orders:,} orders; the limit is {_MOST_ORDERS:,}."
            raise refusal(self._network, f"{problem} Lower it.")
        self.random, size = True, self._sizes(waves.size)
        return {
            "count": waves.count,
            "orders": self.orders_per_wave,
            "first_order": self.logged_orders,
            "size": size,
            "sources": self._indices(self._names.sources(waves.sources)),
            "release": waves.release,
        }

    @cached_property
    def orders_per_wave(self) -> int:
        if (waves := self._network.waves) is None:
            return 0
        return max(self._count("waves.orders", waves.orders, math.ceil(mean_of(waves.size))), 1)

    def spec(self) -> Json:
        made = {"departures": self._departures(), "waves": self._waves()}
        routes = Routes(self._elements)
        departures = {each.name: at for at, each in enumerate(self.departures)}

        def described(names: tuple[str, ...]) -> Json:
            if departures.keys().isdisjoint(names):
                return {"sinks": self._indices(routes.sinks_for(names))}
            if len(names) > 1:
                problem = f"an item is bound for '{'|'.join(names)}', and a departure can have "
                raise refusal(self._network, f"departures: {problem}no alternative. Give it one.")
            at = departures[names[0]]
            return {"sinks": self._indices(self.departures[at].sinks), "departure": at}

        destinations = list(map(described, self.destinations))
        return made | {"destinations": destinations, "stops": self._stops, "replays": self._logged}


def _replays_times(source: Source) -> bool:
    return source.log is not None and source.log.bin is None
