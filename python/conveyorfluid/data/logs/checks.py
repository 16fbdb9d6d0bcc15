"""Whether the items of a network's logs can travel through it."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, listing, suggestion
from ...model.base import refusal, situation_of
from ...model.elements import KIND_OF, Element, Sink, Source, belts_of, of_kind
from ...model.item_checks import OutOfReachError
from ...model.journeys import Journeys
from ...model.network import Network, elements_of, family_cache, work_of
from ...model.routes import Routes
from ...model.stops import Stop, Stops
from ...tables.sheet import line_list
from . import playback
from .departures import accepted_names, plan_of
from .items import LogRows
from .labels import Destination
from .timetable import Timetable

_MOST_NAMED = 10


def check_logs(network: Network) -> dict[str, LogRows]:
    """The items of each source that replays a log. An InputError names those that cannot run.

    For a variant of a network that has passed, only the conveyors' lengths are looked at again.
    """
    elements, situation = elements_of(network), situation_of(network)
    sources = {name: each for name, each in network.sources.items() if each.log is not None}
    logs = {name: each.log for name, each in sources.items() if each.log is not None}
    plant, down = _plant(network), situation.down
    try:
        found = playback.rows(logs, network.units, plant)
    except InputError as error:
        raise refusal(network, str(error).splitlines()) from None
    described = [name for name, log in logs.items() if log.destination or log.length or log.via]
    if not described:
        return found
    known: dict[str, _Journeys] = family_cache(network).setdefault((_Journeys, down), {})
    routes = next(iter(known.values())).routes if known else Routes(dict(elements), down)
    for name in described:
        if name not in known or known[name].rows is not found[name]:
            known[name] = _Journeys(name, network, found[name], routes, plant.timetable)
    journeys = [known[name] for name in described if name not in down]
    if problems := [problem for each in journeys for problem in each.unaccepted]:
        raise refusal(network, problems)
    if problems := [problem for each in journeys for problem in each.out_of_reach]:
        if down:
            problems = [f"with {listing(sorted(down))} down, {each}" for each in problems]
            raise OutOfReachError(problems, refusal(network, problems).file)
        raise refusal(network, problems)
    if problems := [problem for each in journeys for problem in each.misfits(elements)]:
        raise refusal(network, problems)
    return found


def doubts_of(network: Network) -> list[str]:
    """What the reader of a run's results should know of how its logs were read."""
    return list(
        dict.fromkeys(doubt for rows in check_logs(network).values() for doubt in rows.doubts)
    )


def _plant(network: Network) -> playback.Plant:
    timetable = plan_of(network)
    known: dict[object, playback.Plant] = family_cache(network).setdefault(_plant, {})
    if timetable not in known:
        known.clear()
        names = accepted_names(network).union(timetable.names if timetable else ())
        known[timetable] = playback.Plant(names, frozenset(network.stations), timetable)
    return known[timetable]


class _Journeys:
    """Where one source's rows want to go. What is kept here holds for every variant."""

    def __init__(
        self,
        name: str,
        network: Network,
        rows: LogRows,
        routes: Routes,
        timetable: Timetable | None,
    ) -> None:
        self.name, self.source, self.rows, self.routes = name, network.sources[name], rows, routes
        self._where = f"sources.{name}.log"
        self._work, self._absent = work_of(network), situation_of(network).absent
        self._written = (
            dict(zip(timetable.names, timetable.written, strict=True)) if timetable else {}
        )
        self._chutes = frozenset(name for name, sink in network.sinks.items() if sink.dynamic)
        self._stops = Stops(routes.elements, self._absent)

    def _sinks(self, alternatives: Destination) -> frozenset[str]:
        """Those that may take an item. A departure that no sink accepts gets a dynamic chute."""
        own = self.routes.sinks_for(self._written.get(each, each) for each in alternatives)
        return own or (self._chutes if self._written.keys() & alternatives else own)

    def _lines(self, marked: NDArray[np.bool_]) -> str:
        assert self.source.log is not None
        lines = np.unique(self.rows.lines[marked])
        count = f"{len(lines):,} row{'s' * (len(lines) > 1)}"
        return f"{count} of {self.source.log.file}: {line_list(lines[:5].tolist(), len(lines), 5)}"

    def _rows_with(self, wanted: list[bool]) -> NDArray[np.bool_]:
        return np.array(wanted)[self.rows.choices]

    @cached_property
    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.rows.destinations for name in each))

    @cached_property
    def unaccepted(self) -> list[str]:
        accepting = self.routes.accepting.keys() | self._written
        unknown = [name for name in self._names if name not in accepting]
        problems = [
            f"{self._where}.destination: no sink accepts '{name}', which is in "
            f"{self._lines(self._rows_with([name in each for each in self.rows.destinations]))}. "
            f"Correct it, or add it to a sink's `accepts`. {suggestion(name, accepting)}"
            for name in unknown[:_MOST_NAMED]
        ]
        if rest := unknown[_MOST_NAMED:]:
            problems.append(f"{self._where}.destination: nor does a sink accept {listing(rest)}.")
        return problems + list(islice(self._unknown_stops(), _MOST_NAMED))

    def _unknown_stops(self) -> Iterator[str]:
        for text in dict.fromkeys(text for each in self.rows.stops for text in each):
            try:
                self._stops.stations(text)
            except ValueError as error:
                rows = np.array([text in each for each in self.rows.stops])[self.rows.vias]
                yield f"{self._where}.via: in {self._lines(rows)}: {error}"

    def _unreachable_stops(self) -> Iterator[str]:
        vias, choices = self.rows.vias, self.rows.choices
        if vias is None:
            return
        journeys = Journeys(self.routes, self._work, self._absent)
        own = self.source.destinations
        wanted = self.rows.destinations or ([(name,) for name in own.names] if own else [()])
        anywhere = (
            self._chutes if self.rows.orders is not None else of_kind(self.routes.elements, Sink)
        )
        ends = [self._sinks(each) or frozenset(anywhere) for each in wanted]
        goals = dict.fromkeys(range(len(self.rows.stops)), ends)
        if choices is not None:
            goals = {via: [] for via in goals}
            for pair in np.unique(vias.astype(np.int64) * len(ends) + choices).tolist():
                goals[pair // len(ends)].append(ends[pair % len(ends)])
        for via, texts in enumerate(self.rows.stops):
            stops = [Stop(self._stops.stations(text)) for text in texts]
            found = journeys.of_stops(f"{self._where}.via", self.name, stops, [*goals[via]], True)
            for problem in islice(found, 1):
                yield f"{problem} It is in {self._lines(vias == via)}."

    @cached_property
    def out_of_reach(self) -> list[str]:
        reached = {n for n in self._names if self.routes.leads(self.name, self._sinks((n,)))}
        cut_off = [bool(each) and reached.isdisjoint(each) for each in self.rows.destinations]
        if not any(cut_off):
            return list(islice(self._unreachable_stops(), _MOST_NAMED))
        names = ["|".join(self.rows.destinations[at]) for at in np.flatnonzero(cut_off)]
        return [
            f"{self._where}.destination: no route leads from this source to a sink that accepts "
            f"{listing(names)}, in {self._lines(self._rows_with(cut_off))}. "
            "Add a route, or correct the rows."
        ]

    @cached_property
    def _passed(self) -> list[set[str]]:
        """For each of the log's destinations, the elements that its items may enter."""
        if self.rows.choices is not None:
            return [self.routes.passed(self.name, each) for each in self.rows.destinations]
        own = self.source.destinations
        mixes = [(name,) for name in own.names] if own else [()]
        return [set().union(*(self.routes.passed(self.name, each) for each in mixes))]

    @cached_property
    def _sizes(self) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """For each of the log's destinations, its longest row and whether one has no length."""
        lengths, choices = self.rows.lengths, self.rows.choices
        longest = np.zeros(max(1, len(self.rows.destinations)))
        if lengths is None:
            return longest, np.ones(len(longest), bool)
        choices = np.zeros(len(lengths), np.uint32) if choices is None else choices
        np.fmax.at(longest, choices, lengths)
        return longest, np.bincount(choices[np.isnan(lengths)], minlength=len(longest)) > 0

    def _entering(self, belts: set[str]) -> NDArray[np.bool_]:
        meets = [not belts.isdisjoint(passed) for passed in self._passed]
        if self.rows.choices is None:
            return np.full(len(self.rows.times), meets[0])
        return self._rows_with(meets)

    def _met(self, belts: set[str], which: NDArray[np.bool_]) -> set[str]:
        return {belt for at in np.flatnonzero(which) for belt in belts & self._passed[at]}

    def misfits(self, elements: Mapping[str, Element]) -> Iterator[str]:
        """Rows with no length that reach a `gap`, and rows too long for a conveyor."""
        if not len(self.rows.times):
            return
        source, lengths = elements[self.name], self.rows.lengths
        assert isinstance(source, Source)
        longest, unmeasured = self._sizes
        belts = belts_of(elements)
        if source.length is None and unmeasured.any():
            gapped = {name for name, belt in belts.items() if belt.gap is not None}
            if gapped and (met := self._met(gapped, unmeasured)):
                rows = self._entering(met) & (True if lengths is None else np.isnan(lengths))
                yield (
                    f"{self._where}.length: items with no length reach the `gap` of "
                    f"{listing(sorted(met), 4)}, in {self._lines(rows)}. Name a column of "
                    "lengths and fill it, or give the source a `length` for such rows."
                )
        longest = np.maximum(longest, source.longest * unmeasured)
        most = longest.max()
        short = sorted((belt.length, name) for name, belt in belts.items() if belt.length < most)
        for room, belt in short:
            if self._met({belt}, longest > room):
                sizes = np.full(len(self.rows.times), np.nan) if lengths is None else lengths
                sizes = np.nan_to_num(sizes, nan=source.longest)
                rows = self._entering({belt}) & (sizes > room)
                yield (
                    f"{self._where}.length: items of up to {sizes[rows].max():g} are longer than "
                    f"{KIND_OF[type(elements[belt])]}.{belt}, which is {room:g}, in "
                    f'{self._lines(rows)}. Check the units; a heading such as "Length (mm)" '
                    "gives them for a whole column."
                )
                return
