"""Fuses the continuous places and batch transitions of a net into the core's hubs.

A hub is a merge, a rate limit, a buffer and a diverge, in that order. Neighbouring nodes fuse
when what they do falls in that order. Glue that does nothing becomes a plain link.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...model.nodes import BatchPlace, BatchTransition, ContinuousPlace, Sensor, Sharing, Transition
from ...model.petri import PetriNet
from ...model.structure import Flows

MERGE, RATE, BUFFER, DIVERGE = 1, 2, 4, 8
# The weight and the rank of most links.
EVEN_CLAIM = 1.0, 0
_PLACES = (BatchPlace, ContinuousPlace)


@dataclass(eq=False, slots=True)
class Part:
    """A hub with a bit for each of its `stages`, or a segment if that is None.

    `home` is for the compiler, which notes there what the core calls the part.
    """

    name: str
    stages: int | None
    members: tuple[str, ...]
    inlets: list["Link"]
    outlets: list["Link"]
    transition: str | None = None
    buffer: str | None = None
    merge: str = "shared"
    diverge: str = "shared"
    closed_ends: bool = False
    home: object = None


@dataclass(eq=False, slots=True)
class Link:
    """Each claim is a weight and a rank."""

    tail: Part
    head: Part
    tail_claim: tuple[float, int] = EVEN_CLAIM
    head_claim: tuple[float, int] = EVEN_CLAIM


def is_sink(name: str, place: ContinuousPlace, flows: Flows, controlled: set[str]) -> bool:
    """Whether a place only collects, like the dissertation's virtual sink."""
    collects = bool(flows.into[name]) and not flows.out_of[name] and name not in controlled
    return collects and place.capacity == math.inf and place.initial == 0


def controlled_nodes(net: PetriNet, flows: Flows) -> set[str]:
    """The nodes that the discrete part reads or acts on."""
    names = {end for arc in flows.control for end in (arc.tail, arc.head)}
    for node in net.nodes.values():
        if type(node) is Sensor:
            names.add(node.on)
        elif type(node) is Transition and node.of is not None:
            names.add(node.of)
    return names


def fuse(net: PetriNet, flows: Flows) -> list[Part]:
    """The segments and hubs, each after those upstream of it as far as loops allow."""
    parts = _parts(net, flows)
    for part in parts:
        if part.stages == 0:
            _dissolve(part)
    for part in parts:
        while part.stages and len(part.outlets) == 1 and _can_absorb(part, part.outlets[0].head):
            _absorb(part, part.outlets[0].head)
    return list(_upstream_first([part for part in parts if part.members]))


def _claim(sharing: Sharing, member: str) -> tuple[float, int]:
    return sharing.weights.get(member, 1.0), sharing.ranks.get(member, 0)


def _parts(net: PetriNet, flows: Flows) -> list[Part]:
    nodes, controlled = net.nodes, controlled_nodes(net, flows)
    # Each node becomes a chain of parts: one, or a segment with hubs to merge and diverge.
    parts: list[Part] = []
    firsts: dict[str, Part] = {}
    lasts: list[Part] = []
    for name, node in nodes.items():
        if type(node) is BatchTransition:
            chain = [_of_transition(name, node, flows, name in controlled)]
        elif type(node) is BatchPlace:
            chain = _of_conveyor(name, node, flows)
        elif type(node) is ContinuousPlace:
            chain = [_of_store(name, node, flows, controlled)]
        else:
            continue
        parts += chain
        firsts[name] = chain[0]
        lasts.append(chain[-1])
    for last in lasts:
        tail = nodes[last.name]
        diverge = tail.diverge if isinstance(tail, _PLACES) else None
        for name, target, weight, _ in flows.out_of[last.name]:
            link, head = _join(last, firsts[target]), nodes[target]
            merge = head.merge if isinstance(head, _PLACES) else None
            if weight != 1 and isinstance(tail, _PLACES):
                link.head_claim = weight, 0
            elif weight != 1:
                link.tail_claim = weight, 0
            if diverge:
                link.tail_claim = _claim(diverge, target)
            if merge:
                link.head_claim = _claim(merge, name)
    return parts


def _of_transition(name: str, node: BatchTransition, flows: Flows, controlled: bool) -> Part:
    stages = RATE if controlled or not node.glue else 0
    part = Part(name, stages, (name,), [], [], name if stages else None)
    for arcs in (flows.into[name], flows.out_of[name]):
        if arcs and (len(arcs) > 1 or arcs[0].weight != 1):
            part.merge = part.diverge = "lockstep"
            part.stages = stages | MERGE | DIVERGE
    return part


def _of_conveyor(name: str, node: BatchPlace, flows: Flows) -> list[Part]:
    chain, into = [Part(name, None, (name,), [], [])], flows.into[name]
    if len(into) != 1:
        logic = _logic(node.merge) if into else "shared"
        chain.insert(0, Part(name, MERGE, (name,), [], [], merge=logic, closed_ends=not into))
        _join(*chain)
    if len(flows.out_of[name]) > 1:
        chain.append(Part(name, DIVERGE, (name,), [], [], diverge=_logic(node.diverge)))
        _join(*chain[-2:])
    return chain


def _of_store(name: str, node: ContinuousPlace, flows: Flows, controlled: set[str]) -> Part:
    if is_sink(name, node, flows, controlled):
        return Part(name, MERGE | BUFFER, (name,), [], [], merge=_logic(node.merge))
    into, out_of, stages = flows.into[name], flows.out_of[name], 0
    part = Part(name, stages, (name,), [], [], closed_ends=not (into and out_of))
    if len(into) > 1 or part.closed_ends:
        part.merge = _logic(node.merge) if into else "shared"
        stages |= MERGE
    if len(out_of) > 1 or part.closed_ends:
        part.diverge = _logic(node.diverge) if out_of else "shared"
        stages |= DIVERGE
    if name in controlled or not node.glue:
        part.buffer = name
        stages |= BUFFER
    part.stages = stages
    return part


def _logic(sharing: Sharing | None) -> str:
    return "blocking" if sharing and sharing.fixed else "shared"


def _join(tail: Part, head: Part) -> Link:
    link = Link(tail, head)
    tail.outlets.append(link)
    head.inlets.append(link)
    return link


def _dissolve(part: Part) -> None:
    (before,), (after,) = part.inlets, part.outlets
    if before.tail.stages is None and after.head.stages is None:
        return
    after.tail, after.tail_claim = before.tail, before.tail_claim
    before.tail.outlets[before.tail.outlets.index(before)] = after
    part.members, part.inlets, part.outlets = (), [], []


def _can_absorb(part: Part, after: Part) -> bool:
    if not part.stages or not after.stages or len(after.inlets) != 1 or after is part:
        return False
    return part.stages < after.stages & -after.stages  # All come before the other's first.


def _absorb(part: Part, after: Part) -> None:
    part.stages = (part.stages or 0) | (after.stages or 0)
    part.name = after.transition or part.name
    part.transition, part.buffer = part.transition or after.transition, part.buffer or after.buffer
    part.diverge, part.outlets = after.diverge, after.outlets
    part.members += after.members
    for link in part.outlets:
        link.tail = part
    after.members, after.inlets, after.outlets = (), [], []


def _upstream_first(parts: list[Part]) -> Iterator[Part]:
    """Depth first from the sinks, which also keeps neighbours close in memory."""
    seen: set[Part] = set()
    for root in [part for part in parts if not part.outlets] + parts:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(root.inlets))]
        while stack:
            part, inlets = stack[-1]
            for link in inlets:
                if (feeder := link.tail) not in seen:
                    seen.add(feeder)
                    stack.append((feeder, iter(feeder.inlets)))
                    break
            else:
                stack.pop()
                yield part
