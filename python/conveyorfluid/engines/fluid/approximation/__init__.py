"""How the engines that carry a fluid run a model of single items, and what they then leave out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....errors import listing
from ....model.elements import KIND_OF, Segment, Sorter
from ....model.network import Network, elements_of
from ....model.petri import PetriNet
from ....statistics import Floats
from ...blocks import Block
from ...interface import Request, Runner
from ...readings import Group, Readings
from .belts import Belts
from .plain import Plain


def as_fluid(model: Network | PetriNet) -> Network | PetriNet:
    """A checked model with no item keys. Its numbers keep their derivatives."""
    return Plain(model).network if isinstance(model, Network) and model.item_keys() else model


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
    kept = {name for name, each in elements_of(model).items() if type(each) is not Sorter}
    rooms = {name: _Parts.of(each, model.sorters[name]) for name, each in plain.sorters.items()}

    def read(block: Block) -> Readings:
        found = runner.read(block)
        return replace(
            found,
            find_groups=partial(_groups, found.find_groups, kept, rooms),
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
    find: Callable[[], dict[str, Group]], own: set[str], sorters: Mapping[str, _Parts]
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
    rows = [_of_sorter(name, parts, value) for name, parts in sorters.items()]
    if rows:
        measures = {key: np.column_stack([row[key] for row in rows]) for key in rows[0]}
        found["sorters"] = Group(list(sorters), measures)
    return found


def _of_sorter(name: str, parts: _Parts, value: Callable[[str, str], Floats]) -> dict[str, Floats]:
    content = np.sum([value(part, "mean_content") for part in parts.belts], axis=0)
    return {
        "throughput": np.sum([value(part, "throughput") for part in parts.entries], axis=0),
        "utilization": content / parts.room if parts.room else value(name, "utilization"),
        "mean_content": content,
        "down_fraction": value(name, "down_fraction"),
    }


def _notes(model: Network, plain: Plain) -> Iterator[str]:
    def having(test: Callable[[dict[str, object]], object]) -> str:
        return listing((name for name, each in elements_of(model).items() if test(vars(each))), 4)

    def logged(keys: dict[str, object], column: str) -> object:
        return getattr(keys.get("log"), column, None)

    if names := having(lambda keys: keys.get("cv")):
        yield (
            f"The fluid takes arrivals and handling times as even: it ignores the cv of {names}. "
            "Queues and losses that come from chance are missing."
        )
    if names := having(lambda keys: keys.get("gap") is not None):
        yield f"The fluid gives every item on {names} the mean length of those that pass."
    if plain.averaged:
        yield (
            f"The fluid has no destinations. At {listing(plain.averaged, 4)} it takes the mean "
            "split that the offered flows give."
        )
    if names := having(lambda keys: len(getattr(keys.get("destinations"), "waves", ())) > 1):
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
    if names := having(lambda keys: keys.get("due") or logged(keys, "due")):
        yield f"The fluid has no clock for each item, so it ignores the due times of {names}."
