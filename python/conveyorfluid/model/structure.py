"""The structural rules of a Petri net (dissertation Table 2.1 and Appendix B)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ..errors import listing, suggestion
from .graph import find_cycle
from .nodes import (
    NOUNS,
    Arc,
    BatchPlace,
    BatchTransition,
    ContinuousPlace,
    Node,
    Place,
    Sensor,
    Sharing,
    Transition,
)
from .randomness import MMFP

_FLOWS = {
    (BatchPlace, BatchTransition),
    (BatchTransition, BatchPlace),
    (ContinuousPlace, BatchTransition),
    (BatchTransition, ContinuousPlace),
}
_OUTPUTS = {(Transition, Place), (Transition, ContinuousPlace)}
_CONDITIONS = {
    (Place, Transition),
    (ContinuousPlace, Transition),
    (Sensor, Transition),
    (Place, BatchTransition),
    (Place, BatchPlace),
}


def arc_problem(arc: Arc, tail: Node, head: Node) -> str | None:
    ends = (type(tail), type(head))
    if ends not in _FLOWS | _OUTPUTS | _CONDITIONS:
        allowed = sorted(NOUNS[b] for a, b in _FLOWS | _OUTPUTS | _CONDITIONS if a is ends[0])
        return (
            f"a {NOUNS[ends[0]]} cannot lead to a {NOUNS[ends[1]]}. "
            f"Lead it to a {' or a '.join(allowed)}."
        )
    if arc.kind != "regular" and ends not in _CONDITIONS:
        return f"an arc of kind '{arc.kind}' must lead from a place or sensor to what it controls."
    if Place in ends and (arc.weight % 1 or arc.weight >= 2**31):
        return "a discrete place holds whole tokens. Give a whole weight."
    if arc.weight != 1 and (ends[0] is Sensor or (ends in _FLOWS and BatchPlace in ends)):
        return "only arcs of discrete and continuous places have weights. Remove it."
    return None


class Flows:
    """The arcs that carry items, by the node they enter and the node they leave."""

    def __init__(self, nodes: Mapping[str, Node], arcs: Iterable[Arc]) -> None:
        self.into: dict[str, list[Arc]] = defaultdict(list)
        self.out_of: dict[str, list[Arc]] = defaultdict(list)
        self.control: list[Arc] = []
        for arc in arcs:
            tail, head, _, _ = arc
            if (type(nodes[tail]), type(nodes[head])) in _FLOWS:
                self.into[head].append(arc)
                self.out_of[tail].append(arc)
            else:
                self.control.append(arc)


def problems(nodes: Mapping[str, Node], arcs: Sequence[Arc], has_horizon: bool) -> Iterator[str]:
    flows = Flows(nodes, arcs)
    for (tail, head, _), count in Counter((a.tail, a.head, a.kind) for a in arcs).items():
        if count > 1:
            yield f"arc from '{tail}' to '{head}': is there twice. Keep one, with a weight."
    has_source = False
    for name, node in nodes.items():
        before = [arc.tail for arc in flows.into[name]]
        after = [arc.head for arc in flows.out_of[name]]
        if isinstance(node, BatchTransition):
            has_source |= not before
            yield from _of_flow(name, node, nodes, before, after, has_horizon)
        elif isinstance(node, BatchPlace | ContinuousPlace):
            yield from _of_sharing(f"{name}.merge", node.merge, before)
            yield from _of_sharing(f"{name}.diverge", node.diverge, after)
            if isinstance(node, BatchPlace) and not after:
                yield f"{name}: a dead end. Lead it to a batch transition."
        elif isinstance(node, Transition) and node.of is not None:
            yield from _of_clock(name, node, nodes)
    if not has_source and not has_horizon:
        yield "horizon: a net with no source has no natural end. Set a horizon."
    instant = {
        name: [arc.head for arc in flows.out_of[name]]
        for name, node in nodes.items()
        if isinstance(node, BatchTransition)
        or (isinstance(node, ContinuousPlace) and node.capacity == 0)
    }
    if cycle := find_cycle(instant):
        yield f"{cycle[0]}: the loop through {listing(cycle)} holds no items. Give it a capacity."
        return
    unlimited = {
        name: [arc.head for arc in flows.out_of[name]]
        for name, node in nodes.items()
        if isinstance(node, ContinuousPlace)
        or (isinstance(node, BatchTransition) and node.rate is None)
    }
    if cycle := find_cycle(unlimited):
        yield f"{cycle[0]}: items would go round {listing(cycle)} infinitely fast. Add a rate."


def _of_flow(
    name: str,
    node: BatchTransition,
    nodes: Mapping[str, Node],
    before: list[str],
    after: list[str],
    has_horizon: bool,
) -> Iterator[str]:
    for side, places in (("input", before), ("output", after)):
        belts = [place for place in places if isinstance(nodes[place], BatchPlace)]
        if len(belts) > 1:
            yield f"{name}: has {listing(belts)} as {side}s. Give each its own batch transition."
    if before:
        return
    if not after:
        yield f"{name}: is joined to no batch place or continuous place. Add an arc."
    elif node.rate is None:
        yield f"{name}: has no input place, so it is a source. Give it a rate."
    elif not has_horizon and node.until is None:
        last = node.rate[-1][1] if isinstance(node.rate, tuple) else node.rate
        if any(last.rates) if isinstance(last, MMFP) else isinstance(last, float) and last > 0:
            yield f"{name}: its input never ends and there is no horizon. Set one, or `until`."


def _of_sharing(where: str, sharing: Sharing | None, members: list[str]) -> Iterator[str]:
    if sharing is None:
        return
    for name in (*sharing.weights, *sharing.ranks):
        if name not in members:
            yield f"{where}: '{name}' is no transition on that side. {suggestion(name, members)}"
    if sharing.ranks and (missing := [name for name in members if name not in sharing.ranks]):
        yield f"{where}.priorities: has no entry for {listing(missing)}. Give one for each."
    if members and not any(sharing.weights.get(name, 1) for name in members):
        yield f"{where}.weights: all are 0. Raise at least one."


def _of_clock(name: str, node: Transition, nodes: Mapping[str, Node]) -> Iterator[str]:
    paced = nodes.get(str(node.of))
    if not isinstance(paced, BatchPlace | BatchTransition):
        known = [
            key for key, each in nodes.items() if isinstance(each, BatchPlace | BatchTransition)
        ]
        yield f"{name}.of: '{node.of}' carries no flow. {suggestion(str(node.of), known)}"
    elif node.clock == "operation" and isinstance(paced, BatchTransition) and paced.rate is None:
        yield f"{name}.clock: the operation clock runs at flow / rate. Give '{node.of}' a rate."
