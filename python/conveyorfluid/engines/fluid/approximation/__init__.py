"""How the engines that carry a fluid run a model of single items, and what they then leave out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....errors import listing
from ....model.base import situation_of
from ....model.elements import KIND_OF, Segment, Sorter, Station, belts_of, diverge_of
from ....model.network import Network, elements_of
from ....model.petri import PetriNet
from ....model.randomness import mean_of
from ....statistics import Floats
from ...blocks import Block
from ...interface import Request, Runner
from ...periods import unrolled
from ...readings import Group, Readings
from .belts import Belts
from .plain import Plain


def as_fluid(model: Network | PetriNet) -> Network | PetriNet:
    """A checked model with no item keys. Its numbers keep their derivatives."""
    if not isinstance(model, Network):
        return model
    return Plain(model).network if model.item_keys() else unrolled(model)[0]


def approximated(prepare: Callable[[Request], Runner], request: Request) -> Runner:
    """Prepare any model with an engine's `prepare`. The readings name the user's elements."""
    model = request.model
    if not isinstance(model, Network) or not model.item_keys():
        return prepare(request)
    plain = Plain(model)
    gauged = {n: plain.sorters[n].entries if n in plain.sorters else [n] for n in request.flows_of}
    parts = tuple(part for each in gauged.values() for part in each)
    runner = prepare(replace(request, model=plain.network, flows_of=parts))
    owners = {part: name for name, each in plain.sorters.items() for part in each.elements}
    owners |= {queue: name for name, queue in plain.queues.items()}
    kept = {n for n, each in elements_of(model).items() if type(each) not in (Sorter, Station)}
    stations = {
        name: (float(mean_of(each.time)), each.places, plain.queues.get(name))
        for name, each in model.stations.items()
    }
    rooms = {name: _Parts.of(each, model.sorters[name]) for name, each in plain.sorters.items()}

    def read(block: Block) -> Readings:
        found = runner.read(block)
        return replace(
            found,
            find_groups=partial(_groups, found.find_groups, kept, rooms, stations),
            gridlocks=[
                each._replace(segments=list(dict.fromkeys(owners.get(n, n) for n in each.segments)))
                for each in found.gridlocks
            ],
            remarks={text: {owners.get(n, n) for n in of} for text, of in found.remarks.items()},
            flows={
                name: np.sum([found.flows[part] for part in each], axis=0)
                for name, each in gauged.items()
                if found.flows
            },
        )

    return replace(runner, read=read, notes=[*_notes(model, plain), *runner.notes])


class _Parts(NamedTuple):
    """A sorter's elements in the fluid. `room` is the items that a loop holds."""

    belts: list[str]
    entries: list[str]
    room: float | None

    @classmethod
    def of(cls, parts: Belts, sorter: Sorter) -> "_Parts":
        belts = [each for part in parts.belts if type(each := parts.elements[part]) is Segment]
        room = float(sum(belt.length * belt.max_density for belt in belts))
        return cls(parts.belts, parts.entries, room if sorter.type == "loop" else None)


def _groups(
    find: Callable[[], dict[str, Group]],
    own: set[str],
    sorters: Mapping[str, _Parts],
    stations: Mapping[str, tuple[float, int, str | None]],
) -> dict[str, Group]:
    """`own` names the user's elements that are in the fluid as they are."""
    groups = find()
    columns = {
        name: (group.measures, at)
        for kind in KIND_OF.values()
        if (group := groups.get(kind))
        for at, name in enumerate(group.names)
    }

    def value(name: str, measure: str) -> Floats:
        measures, at = columns[name]
        return measures[measure][:, at]

    found = dict(groups)
    for kind in groups.keys() & {"segments", "junctions"}:
        names = groups[kind].names
        kept = [at for at, n in enumerate(names) if n in own]
        measures = {key: table[:, kept] for key, table in groups[kind].measures.items()}
        found[kind] = Group([names[at] for at in kept], measures)
    joined = {
        "stations": {name: _of_station(name, *each, value) for name, each in stations.items()},
        "sorters": {name: _of_sorter(name, parts, value) for name, parts in sorters.items()},
    }
    for kind, named in joined.items():
        if rows := list(named.values()):
            measures = {key: np.column_stack([row[key] for row in rows]) for key in rows[0]}
            found[kind] = Group(list(named), measures)
    return found


def _of_station(
    name: str, mean_time: float, places: int, queue: str | None, value: Callable[[str, str], Floats]
) -> dict[str, Floats]:
    held, throughput = value(name, "mean_content"), value(name, "throughput")
    working = np.minimum(throughput * mean_time, held)
    return {
        "throughput": throughput,
        "utilization": working / places,
        "blocked_fraction": (held - working) / places,
        "mean_content": held + value(queue, "mean_content") if queue else held,
        "down_fraction": value(name, "down_fraction"),
    }


def _of_sorter(name: str, parts: _Parts, value: Callable[[str, str], Floats]) -> dict[str, Floats]:
    content = np.sum([value(part, "mean_content") for part in parts.belts], axis=0)
    return {
        "throughput": np.sum([value(part, "throughput") for part in parts.entries], axis=0),
        "utilization": content / parts.room if parts.room else value(name, "utilization"),
        "mean_content": content,
        "down_fraction": value(name, "down_fraction"),
    }


def _notes(model: Network, plain: Plain) -> Iterator[str]:
    elements, sources = elements_of(model), model.sources

    def those(flags: Mapping[str, object]) -> str:
        return listing((name for name, flag in flags.items() if flag), 4)

    if names := those({name: getattr(each, "cv", 0) for name, each in elements.items()}):
        yield (
            f"The fluid takes arrivals and handling times as even: it ignores the cv of {names}. "
            "Queues and losses that come from chance are missing."
        )
    if names := those({name: each.batch for name, each in sources.items()}):
        yield f"The fluid spreads the batches of {names} evenly, so their queues are missing."
    if names := those(model.stations):
        yield (
            f"The fluid takes the work at {names} as its mean time and rate. "
            "Queues that come from chance are missing."
        )
    if names := those({name: each.gap is not None for name, each in belts_of(elements).items()}):
        yield f"The fluid gives every item on {names} the mean length of those that pass."
    logics = {name: split.logic for name, each in elements.items() if (split := diverge_of(each))}
    for logic, stand_in in (("chance", "a fixed split by its weights"), ("emptiest", "'reroute'")):
        if names := those({name: each == logic for name, each in logics.items()}):
            yield f"The fluid takes '{logic}' at {names} as {stand_in}."
    if names := those({name: each.choice == "emptiest" for name, each in model.sorters.items()}):
        yield f"The fluid takes the first open exit of {names}, and not the emptiest."
    if model.reroute_after is not None:
        yield "The fluid ignores reroute_after: it keeps its routes while an element is broken."
    situation = situation_of(model)
    if (plain.pruned or plain.averaged) and (timed := situation.outages.keys() - situation.down):
        yield f"The fluid keeps its mean routes during the outage of {listing(sorted(timed), 4)}."
    if plain.leaky:
        yield (
            f"While the end of {listing(plain.leaky, 4)} is blocked, the fluid goes on delivering "
            "at its exits. A real line stands still, as it does on the item engine."
        )
    if plain.averaged:
        yield (
            f"The fluid has no destinations. At {listing(plain.averaged, 4)} it takes the mean "
            "split that the offered flows give."
        )
    if names := those({n: s.destinations and s.destinations.waves[1:] for n, s in sources.items()}):
        yield f"The fluid takes the mean mix of destinations over the waves of {names}."
    for name, sorter in model.sorters.items():
        yield f"The fluid runs '{name}' as plain belts" + (
            ", on which an item takes the mean number of carriers." if sorter.pitch else "."
        )
        if name in plain.spills:
            spill = plain.spills[name]
            full = f"sends its overflow to '{spill}'" if spill else "slows the whole sorter"
            yield (
                f"At the exits of '{name}' the fluid takes the mean split that the offered flows "
                f"give. Only unread items come round again, and a full exit {full}."
            )
    if names := those({name: s.due or (s.log and s.log.due) for name, s in sources.items()}):
        yield f"The fluid has no clock for each item, so it ignores the due times of {names}."
