"""From a network with item keys to one of belts and junctions alone."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ....model.base import inherit, situation_of
from ....model.elements import (
    Element,
    Junction,
    Rated,
    Segment,
    Sink,
    Sorter,
    Station,
    belts_of,
    branches,
    buffer_of,
    diverge_of,
    merge_of,
    of_kind,
)
from ....model.keys import keys_of
from ....model.limits import WHOLE_RUN
from ....model.logic import Diverge
from ....model.needs import own_item_keys
from ....model.network import Network, as_plain, assembled, elements_of, family_cache
from ....model.randomness import mean_of
from ....model.routes import Routes
from ....model.schema import assembled_table, replaced
from ...periods import unrolled
from ...tracked import Tracked
from .belts import Belts, SorterBuilder
from .links import refed, retargeted
from .offers import offers, volume
from .scope import require_fluid
from .traffic import NEGLIGIBLE, Traffic, main_choices, split

_MOST_TRAFFICS_KEPT = 8
# A belt cannot take no time at all.
_NO_TIME = 1e-6
_STAND_INS: dict[str, Callable[[Diverge], Diverge | None]] = {
    "quickest": lambda _: None,
    "chance": lambda given: assembled_table(Diverge, logic="blocking", weights=given.weights),
    "emptiest": lambda _: assembled_table(Diverge, logic="reroute"),
}


class Plain:
    """`sorters` holds the new elements that stand for each sorter.

    `averaged` names the diverges that got a mean split, and `spills` says for each sorter
    with one where the overflow of a full exit goes. `queues` names the buffer before each station
    that has one.
    """

    def __init__(self, network: Network) -> None:
        require_fluid(network)
        network, _ = unrolled(network)
        self._origin, self._given = network, elements_of(network)
        self._situation, self._taken = situation_of(network), set(self._given)
        self._offers, self._span = offers(network)
        self._traffic = self._find_traffic()
        self.sorters: dict[str, Belts] = {}
        self.averaged: list[str] = []
        # The lines whose end may be blocked, and whose exits would then go on taking items.
        self.leaky: list[str] = []
        self.pruned = False  # Whether a branch that no route takes was left out.
        self.spills: dict[str, str | None] = {}
        self._elements: dict[str, Element] = {}
        # For each link of the user's that changes, the element that it now starts from.
        self._tails: dict[tuple[str, str], str | None] = {}
        for name, element in self._given.items():
            if type(element) is Sorter:
                self._add_sorter(name, element)
            else:
                self._add(name, element)
        self._relink()
        self.queues: dict[str, str] = {}
        self._add_queues()
        self.network = assembled(network, self._elements)
        belts = {name: each.belts for name, each in self.sorters.items()}
        shut = {**self._situation.outages, **dict.fromkeys(self._situation.absent, WHOLE_RUN)}
        outages = {
            part: periods for name, periods in shut.items() for part in belts.get(name, [name])
        }
        coupled = {name: tuple(parts[1:]) for name, parts in belts.items()}
        inherit(self.network, network, replace(self._situation, outages=outages, coupled=coupled))
        as_plain(self.network)

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "'"
        self._taken.add(name)
        return name

    def _chain(self, name: str) -> list[str]:
        """An element, and those after it up to the first choice."""
        chain = [name]
        while len(to := branches(self._given[chain[-1]])) == 1 and to[0] not in chain:
            chain.append(to[0])
        return chain

    def _capacity(self, name: str) -> float:
        """The mean rate that the way from an element on can take."""
        if self._situation.down.intersection(chain := self._chain(name)):
            return 0.0
        parts = [self._given[each] for each in chain]
        rates = [
            volume(each, 0.0, self._span) / self._span
            for each in parts
            if isinstance(each, Rated) and each.limited
        ]
        stations = (each for each in parts if type(each) is Station and mean_of(each.time))
        rates += [each.places / mean_of(each.time) for each in stations]
        belts = [each for each in parts if type(each) is Segment and each.gap is None]
        return min([*rates, *(each.speed * each.max_density for each in belts), math.inf])

    def _overloaded(self, name: str, flow: float) -> bool:
        """Whether the way from an element on could ever take less than `flow`."""
        for each in self._chain(name):
            element = self._given[each]
            if (
                type(element) is Sink
                and not element.breakdowns
                and each not in self._situation.outages
            ):
                return element.limited and (element.rate is None or element.rate < flow)
            if (
                type(element) is not Segment
                or element.breakdowns
                or each in self._situation.outages
            ):
                return True
        return True

    def _find_traffic(self) -> Traffic:
        """Most designs of a search have the same flows, which take milliseconds to find."""
        elements, down = self._given, self._situation.down
        numbers: list[object] = [self._origin.horizon]
        for offer in self._offers.values():
            numbers += (offer.rate, offer.sizes.given)
        for each in elements.values():
            if type(each) is Sorter:
                numbers += (each.read_rate, each.max_laps, *_order(each))
            elif diverge := diverge_of(each):
                numbers += (*diverge.weights.values(), *diverge.slices.values())
        routes, times = Routes(elements, down), list[object]()
        sorters = of_kind(elements, Sorter)
        if any(len(branches(each)) > 1 for name, each in elements.items() if name not in sorters):
            times += [
                (float(each.length), float(each.speed)) for each in belts_of(elements).values()
            ]
            times += [(each.exits, each.inducts) for each in sorters.values()]
            times += [float(mean_of(each.time)) for each in of_kind(elements, Station).values()]
        key = (numbers, times, self._offers, down)
        exits = [(n, to) for n, each in sorters.items() for to in each.exits]
        kept = family_cache(self._origin).get(__name__, ())
        capacities = {}
        if not kept or any(traffic.flexible for *_, traffic in kept):
            capacities = {link: self._capacity(link[1]) for link in exits}
        for old_key, old_capacities, traffic in kept if not _tracked(numbers) else ():
            fits = old_capacities == capacities and not _tracked(capacities.values())
            if old_key == key and (fits or not traffic.flexible):
                return traffic  # type: ignore[no-any-return]
        capacities = capacities or {link: self._capacity(link[1]) for link in exits}
        traffic = Traffic(routes, down, self._offers, capacities)
        if not _tracked([*numbers, *(capacities.values() if traffic.flexible else ())]):
            entry = (key, capacities, traffic)
            family_cache(self._origin)[__name__] = (entry, *kept)[:_MOST_TRAFFICS_KEPT]
        return traffic

    def _mean(self, name: str, values: Iterable[float | None]) -> float | None:
        """The mean over an element's items of a value for each kind of item, where it has one."""
        flows = self._traffic.carried.get(name, {})
        known = {kind: value for kind, value in enumerate(values) if value is not None}
        if total := sum(flows.get(kind, 0.0) for kind in known):
            return sum(flows.get(kind, 0.0) * value for kind, value in known.items()) / total
        return sum(known.values()) / len(known) if known else None

    def _density(self, name: str, belt: Segment | Sorter) -> float:
        kinds = self._traffic.kinds
        if type(belt) is Sorter and (pitch := belt.pitch):
            return 1 / (pitch * (self._mean(name, (each.carriers(pitch) for each in kinds)) or 1))
        if belt.gap is None:
            return belt.density or 1 / (belt.item_length or 1)
        length = self._mean(name, (each.mean for each in kinds))
        # With no length known, no item comes here.
        return 1 / (belt.length if length is None else length + belt.gap)

    def _add(self, name: str, given: Element) -> None:
        element = _as_belt(given) if type(given) is Station else _without_item_keys(given)
        if (diverge := diverge_of(given)) and diverge.logic in _STAND_INS:
            element = replaced(element, {"diverge": _STAND_INS[diverge.logic](diverge)})
        if type(given) is Segment and given.gap is not None:
            element = replaced(element, {"density": self._density(name, given)})
        if len(branches(given)) > 1:
            element = self._routed(name, given, element)
        self._elements[name] = element

    def _routed(self, name: str, given: Element, element: Element) -> Element:
        """Keep a diverge's logic if all its items have the same choice, or else fix its split."""
        choices, stated = main_choices(self._traffic.choices.get(name, {})), diverge_of(given)
        usable = {each for choice in choices for group in choice for each in group}
        keys: dict[str, Any] = {}
        if len(choices) == 1 and len(ranked := next(iter(choices))) > 1:
            ranks = {each: rank for rank, group in enumerate(ranked) for each in group}
            keys = {"logic": "priority", "priorities": ranks}
        elif len(choices) > 1:
            self.averaged.append(name)
            sent = self._traffic.sent[name]
            flows = {each: sent.get(each, 0.0) for each in branches(given) if each in usable}
            free = sum(share for choice, share in choices.items() if sum(map(len, choice)) > 1)
            if free > 0.5 and not (stated and stated.logic in ("blocking", "chance")):
                keys = {"logic": "reroute", "weights": split(flows, NEGLIGIBLE)}
            else:
                keys = {"logic": "blocking", "weights": split(flows)}
        if keys:
            element = replaced(element, {"diverge": assembled_table(Diverge, **keys)})
        unused = dict.fromkeys(each for each in branches(given) if usable and each not in usable)
        self._tails |= {(name, each): None for each in unused}
        self.pruned |= bool(unused)
        element = retargeted(element, unused)
        diverge = diverge_of(element)
        if diverge and not any(diverge.weights.get(each, 1) for each in branches(element)):
            return replaced(element, {"diverge": None})
        return element

    def _add_sorter(self, name: str, sorter: Sorter) -> None:
        density = self._density(name, sorter)
        builder = SorterBuilder(name, sorter, density, self._traffic, self._fresh, self._overloaded)
        belts = self.sorters[name] = builder.build()
        self._elements |= belts.elements
        self._tails |= {(name, each): belts.outlets.get(each) for each in branches(sorter)}
        if sorter.type == "line" and (builder.in_order or builder.flexible):
            self.leaky += [name] * self._overloaded(sorter.to[0], density * sorter.speed)
        if not builder.in_order:
            self.spills[name] = builder.spill

    def _relink(self) -> None:
        """Join the new elements to the old ones."""
        targets: dict[str, dict[str, str]] = defaultdict(dict)
        senders: dict[str, dict[str, str | None]] = defaultdict(dict)
        for name, element in self._given.items():
            for target in branches(element):
                tail, head = self._tails.get((name, target), name), target
                if target in self.sorters:
                    head = self.sorters[target].inlets.get(name, target)
                if tail is not None and head != target:
                    targets[tail][target] = head
                if tail != name:
                    senders[head][name] = tail
            if type(element) is Segment and element.photo_eyes and self.sorters:
                eyes = [replaced(e, {"stops": self._parts(e.stops)}) for e in element.photo_eyes]
                self._elements[name] = replaced(self._elements[name], {"photo_eyes": tuple(eyes)})
        for name, heads in targets.items():
            self._elements[name] = retargeted(self._elements[name], heads)
        for name, tails in senders.items():
            self._elements[name] = refed(self._elements[name], tails)

    def _add_queues(self) -> None:
        for name, station in of_kind(self._given, Station).items():
            if station.buffer > 0:
                self.queues[name] = self._fresh(f"{name}:queue")
        for name, element in self._elements.items() if self.queues else ():
            if not self.queues.keys().isdisjoint(branches(element)):
                self._elements[name] = retargeted(element, self.queues)
        for name, queue in self.queues.items():
            belt, buffer = self._elements[name], buffer_of(self._given[name])
            self._elements[queue] = assembled_table(
                Junction, to=(name,), buffer=buffer, merge=merge_of(belt)
            )
            self._elements[name] = replaced(belt, {"merge": None})

    def _parts(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(
            part
            for name in names
            for part in (self.sorters[name].belts if name in self.sorters else [name])
        )


def _as_belt(station: Station) -> Segment:
    """A lane that takes the mean time of the work, and holds an item for each place."""
    speed = 1 / (mean_of(station.time) or _NO_TIME)
    keys = {key: getattr(station, key) for key in ("to", "merge", "diverge", "breakdowns")}
    return assembled_table(
        Segment, length=1.0, speed=speed, density=float(station.places), accumulating=True, **keys
    )


def _without_item_keys(element: Element) -> Element:
    """Any element but a sorter, less the keys that a fluid cannot use. A chute keeps its buffer."""
    keys = keys_of(type(element))
    changes = {key: keys[key].default for key in own_item_keys(element) if key != "buffer"}
    if not changes:
        return element
    plain = replaced(element, changes)
    plain.model_fields_set.difference_update(changes)
    return plain


def _order(sorter: Sorter) -> list[tuple[str, bool]]:
    """The exits and inducts in the order of travel, which is all that the flows depend on."""
    marks = [(at, False, name) for name, at in sorter.exits.items()]
    marks += [(at, True, name) for name, at in sorter.inducts.items()]
    lap = sorter.circuit if sorter.type == "loop" else math.inf
    marks = sorted((float(at) % lap, inducts, name) for at, inducts, name in marks)
    return [(name, inducts) for _, inducts, name in marks]


def _tracked(numbers: Iterable[object]) -> bool:
    return any(isinstance(each, Tracked) for each in numbers)
