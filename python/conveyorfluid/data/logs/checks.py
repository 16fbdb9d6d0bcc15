"""Whether the items of a network's logs can travel through it."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, listing, suggestion
from ...model.base import refusal, situation_of
from ...model.elements import KIND_OF, Element, Segment, Sorter, Source
from ...model.item_checks import OutOfReachError
from ...model.network import Network, elements_of, family_cache
from ...model.routes import Routes
from ...tables.sheet import line_list
from . import playback
from .items import LogRows

_MOST_NAMED = 10


def check_logs(network: Network) -> dict[str, LogRows]:
    """The items of each source that replays a log. An InputError names those that cannot run.

    For a variant of a network that has passed, only the conveyors' lengths are looked at again.
    """
    elements, down = elements_of(network), situation_of(network).down
    sources = {name: each for name, each in network.sources.items() if each.log is not None}
    logs = {name: each.log for name, each in sources.items() if each.log is not None}
    try:
        found = playback.rows(logs, network.units, _plant(network))
    except InputError as error:
        raise refusal(network, str(error).splitlines()) from None
    described = [name for name, log in logs.items() if log.destination or log.length]
    if not described:
        return found
    known: dict[str, _Journeys] = family_cache(network).setdefault((_Journeys, down), {})
    routes = next(iter(known.values())).routes if known else Routes(dict(elements), down)
    for name in described:
        if name not in known or known[name].rows is not found[name]:
            known[name] = _Journeys(name, sources[name], found[name], routes)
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


def accepted_names(network: Network) -> frozenset[str]:
    return frozenset(each for name, sink in network.sinks.items() for each in (name, *sink.accepts))


def _plant(network: Network) -> playback.Plant:
    cache = family_cache(network)
    if _plant not in cache:
        cache[_plant] = accepted_names(network)
    return playback.Plant(cache[_plant])


class _Journeys:
    """Where one source's rows want to go. What is kept here holds for every variant."""

    def __init__(self, name: str, source: Source, rows: LogRows, routes: Routes) -> None:
        self.name, self.source, self.rows, self.routes = name, source, rows, routes
        self._where = f"sources.{name}.log"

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
        accepting = self.routes.accepting
        unknown = [name for name in self._names if name not in accepting]
        problems = [
            f"{self._where}.destination: no sink accepts '{name}', which is in "
            f"{self._lines(self._rows_with([name in each for each in self.rows.destinations]))}. "
            f"Correct it, or add it to a sink's `accepts`. {suggestion(name, accepting)}"
            for name in unknown[:_MOST_NAMED]
        ]
        if rest := unknown[_MOST_NAMED:]:
            problems.append(f"{self._where}.destination: nor does a sink accept {listing(rest)}.")
        return problems

    @cached_property
    def out_of_reach(self) -> list[str]:
        reached = {name for name in self._names if self.routes.reaches(self.name, [name])}
        cut_off = [bool(each) and reached.isdisjoint(each) for each in self.rows.destinations]
        if not any(cut_off):
            return []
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
        belts = {n: vars(each) for n, each in elements.items() if type(each) in (Segment, Sorter)}
        if source.length is None and unmeasured.any():
            gapped = {name for name, keys in belts.items() if keys["gap"] is not None}
            if gapped and (met := self._met(gapped, unmeasured)):
                rows = self._entering(met) & (True if lengths is None else np.isnan(lengths))
                yield (
                    f"{self._where}.length: items with no length reach the `gap` of "
                    f"{listing(sorted(met), 4)}, in {self._lines(rows)}. Name a column of "
                    "lengths and fill it, or give the source a `length` for such rows."
                )
        longest = np.maximum(longest, source.longest * unmeasured)
        most = longest.max()
        short = sorted((keys["length"], n) for n, keys in belts.items() if keys["length"] < most)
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
