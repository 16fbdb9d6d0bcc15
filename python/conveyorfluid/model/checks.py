"""Mistakes that show only when a network's elements are read together."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ..errors import listing, suggestion
from . import item_checks, work_checks
from .elements import (
    KIND_OF,
    Element,
    Junction,
    Rated,
    Segment,
    Sink,
    Sorter,
    Source,
    Station,
    branches,
    diverge_of,
    merge_of,
)
from .graph import feeders, find_cycle, reachable
from .logic import MOST_TURNS, Routing
from .names import matching
from .work import DEPARTURES, WAVES, Work

# A suggestion compares a name with all the others, which is slow on a large network.
_MOST_SUGGESTIONS = 20
ENDLESS = "its input never ends and there is no horizon."
_CHECKED_KEYS = frozenset({"merge", "diverge", "photo_eyes", "breakdowns", "exits"})


class Checker:
    """`unread` holds the targets of elements that failed on their own: their names still count."""

    def __init__(
        self,
        elements: Mapping[str, Element],
        work: Work,
        period: float | None,
        unread: Mapping[str, Sequence[str]],
    ) -> None:
        self.elements, self.work, self.period, self.unread = elements, work, period, unread
        self.targets = {name: branches(each) for name, each in elements.items()} | {**self.unread}
        self.feeders = feeders(self.targets)
        self.receivers = {name for name, each in elements.items() if type(each) is not Source}
        self.suggestions_left = _MOST_SUGGESTIONS

    def problems(self, has_horizon: bool) -> Iterator[str]:
        found = [
            f"{self._where(name)}{problem}"
            for name, element in self.elements.items()
            if not self._is_simple(name, element, has_horizon)
            for problem in self._of_element(name, element, has_horizon)
        ]
        yield from found
        yield from self._of_chains()
        if not self.unread:
            yield from self._of_routes()
            if not found:
                yield from (
                    found := list(work_checks.problems(self.elements, self.work, self.period))
                )
            if not found:
                yield from item_checks.problems(self.elements, self.work)

    def _is_simple(self, name: str, element: Element, has_horizon: bool) -> bool:
        """Whether an element has nothing to check but links, and those are sound."""
        return (
            _CHECKED_KEYS.isdisjoint(element.model_fields_set)
            and (type(element) is not Source or (has_horizon and element.limited))
            and self.receivers.issuperset(self.targets[name])
        )

    def _where(self, name: str) -> str:
        return f"{KIND_OF[type(self.elements[name])]}.{name}"

    def _unknown(self, name: str, known: Iterable[str]) -> str:
        self.suggestions_left -= 1
        hint = suggestion(name, known) if self.suggestions_left >= 0 else "Check its spelling."
        return f"no element is named '{name}'. {hint}"

    def _of_element(self, name: str, element: Element, has_horizon: bool) -> Iterator[str]:
        for target in self.targets[name]:
            if target not in self.targets:
                yield f".{_link_key(element, target)}: {self._unknown(target, self.targets)}"
            elif type(self.elements.get(target)) is Source:
                yield (
                    f".{_link_key(element, target)}: '{target}' is a source. "
                    "Send to a segment, junction, station, sorter or sink."
                )
        if merge := merge_of(element):
            yield from _of_routing(".merge", merge, self.feeders[name], "feeder")
            if merge.logic == "slug":
                yield from self._of_slug(name, merge.order)
        if diverge := diverge_of(element):
            yield from _of_routing(".diverge", diverge, branches(element), "branch")
        if type(element) is Source:
            yield from self._of_offer(name, element, has_horizon)
        if type(element) is Segment:
            if element.photo_eyes:
                yield from self._of_eyes(element)
        elif isinstance(element, Sorter):
            yield from self._of_sorter(name, element)
        elif any(mode.clock == "operation" for mode in element.breakdowns) and not (
            type(element) is Station or (isinstance(element, Rated) and element.limited)
        ):
            yield ".breakdowns: the operation clock runs at flow / rate. Give this element a rate."

    def _of_offer(self, name: str, source: Source, has_horizon: bool) -> Iterator[str]:
        tables = (table for table in (self.work.waves, self.work.departures) if table)
        given_by = [t for t in tables if any(matching(each, [name]) for each in t.sources)]
        if WAVES in self.unread or DEPARTURES in self.unread or self.work.waves in given_by:
            return
        repeats = self.period and source.until is None and any(r for _, r in source.schedule or ())
        if not (source.limited or given_by):
            yield ": offers nothing. Give it a rate, a schedule, an mmfp or a log."
        elif (source.endless or repeats) and not has_horizon:
            yield f": {ENDLESS} Set `horizon`, or `until` here."

    def _of_sorter(self, name: str, sorter: Sorter) -> Iterator[str]:
        if name in sorter.exits:
            yield ".exits: one leads straight back onto this sorter. Put a segment between."
        if sorter.type == "line":
            return
        for feeder in self.feeders[name]:
            if feeder not in sorter.inducts and feeder != name:
                yield f".inducts: '{feeder}' feeds this sorter and has no induct. Add its position."
        for feeder in sorter.inducts:
            if feeder not in self.targets:
                yield f".inducts: {self._unknown(feeder, self.targets)}"
            elif name not in self.targets[feeder]:
                yield f".inducts: '{feeder}' does not feed this sorter. Add '{name}' to its `to`."

    def _of_chains(self) -> Iterator[str]:
        first: dict[str, tuple[str, object]] = {}
        for name, element in self.elements.items():
            mmfp = (
                element.mmfp
                if "mmfp" in element.model_fields_set and isinstance(element, Rated)
                else None
            )
            if mmfp and mmfp.chain is not None:
                own = mmfp.generator, mmfp.initial
                other, shared = first.setdefault(mmfp.chain, (name, own))
                if own != shared:
                    yield (
                        f"{self._where(name)}.mmfp.chain: '{other}' is on the chain "
                        f"'{mmfp.chain}' with another generator or initial state. Make them equal."
                    )

    def _of_slug(self, name: str, order: Sequence[str] | None) -> Iterator[str]:
        for feeder in self.feeders[name]:
            lane = self.elements.get(feeder)
            if lane and not (isinstance(lane, Segment) and lane.accumulating and len(lane.to) == 1):
                yield (
                    f".merge: '{feeder}' cannot build a slug. "
                    "Feed a slug merge from accumulating segments that lead nowhere else."
                )
        if order is not None and set(order) != set(self.feeders[name]):
            yield f".merge.order: must list exactly the feeders, {listing(self.feeders[name])}."

    def _of_eyes(self, segment: Segment) -> Iterator[str]:
        for index, eye in enumerate(segment.photo_eyes):
            where = f".photo_eyes[{index}]"
            if eye.position > segment.length:
                yield (
                    f"{where}.position: {eye.position:g} is off the segment. "
                    f"Give a distance from its entrance, up to {segment.length:g}."
                )
            if eye.senses == "accumulation" and not segment.accumulating:
                yield f"{where}.senses: a plain segment has no accumulation. Use 'items'."
            for stopped in eye.stops:
                if stopped not in self.targets:
                    yield f"{where}.stops: {self._unknown(stopped, self.targets)}"

    def _of_routes(self) -> Iterator[str]:
        if not any(type(each) is Source for each in self.elements.values()):
            yield "sources: the model has none. Add a source."
        sinks = [name for name, each in self.elements.items() if type(each) is Sink]
        if not sinks:
            yield "sinks: the model has none, so every route is a dead end. Add a sink."
            return
        misspelt = [name for name, to in self.targets.items() if not self.receivers.issuperset(to)]
        draining = reachable(sinks + misspelt, self.feeders)
        for name in self.elements:
            if name not in draining:
                key = "exits" if type(self.elements[name]) is Sorter else "to"
                yield f"{self._where(name)}.{key}: a dead end, with no route to a sink. Add one."
        junctions = {n: each for n, each in self.elements.items() if type(each) is Junction}
        instant = {name: each.to for name, each in junctions.items() if each.buffer == 0}
        if cycle := find_cycle(instant):
            yield (
                f"{self._where(cycle[0])}.to: the loop through {listing(cycle)} holds no items. "
                "Put a segment or a buffer in it."
            )
        elif cycle := find_cycle({n: each.to for n, each in junctions.items() if not each.limited}):
            yield (
                f"{self._where(cycle[0])}.to: items would go round {listing(cycle)} infinitely "
                "fast. Put a segment or a rate in the loop."
            )
        for name, element in self.elements.items():
            if (diverge := diverge_of(element)) and diverge.takes_turns:
                yield from self._of_turns(name, instant)

    def _of_turns(self, name: str, instant: Mapping[str, Sequence[str]]) -> Iterator[str]:
        between = [each for each in reachable(self.targets[name], instant) if each in instant]
        for later in sorted({target for each in between for target in instant[each]}):
            merge = merge_of(self.elements[later]) if later in self.elements else None
            if merge and merge.takes_turns:
                yield (
                    f"{self._where(name)}.diverge: it and the merge at '{later}' would each "
                    "wait for the other's turn. Put a segment or a buffer between them."
                )


def _link_key(element: Element, target: str) -> str:
    return "exits" if type(element) is Sorter and target in element.exits else "to"


def _of_routing(where: str, routing: Routing, members: Sequence[str], role: str) -> Iterator[str]:
    for key in ("weights", "priorities", "slices"):
        for name in getattr(routing, key):
            if name not in members:
                yield f"{where}.{key}: '{name}' is not a {role} here. {suggestion(name, members)}"
    needed = {"time_sliced": "slices", "priority": "priorities"}.get(routing.logic)
    if routing.priorities:
        needed = "priorities"
    if needed and (missing := [name for name in members if name not in getattr(routing, needed)]):
        yield f"{where}.{needed}: has no entry for {listing(missing)}. Give one for each {role}."
    if routing.takes_turns and len(members) > MOST_TURNS:
        yield f"{where}: at most {MOST_TURNS} can take turns. Split it into stages."
    if members and not any(routing.weights.get(name, 1) for name in members):
        yield f"{where}.weights: all are 0. Raise at least one."
