"""The ready-made controls, each written as discrete places and transitions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from ..model.elements import Element, Segment, diverge_of, merge_of
from ..model.logic import Breakdown, Merge, PhotoEye, Routing
from ..model.nodes import Arc, Node, Place, Sensor, Transition
from ..model.petri import PetriNet


class Terminals(Protocol):
    """The parts of an engine that controls stop and read, by name. An element's is its own."""

    def inlets(self, name: str) -> Mapping[str, str]:
        """For each feeder of a merge that takes turns, the gate that lets it in."""

    def outlets(self, name: str) -> Mapping[str, tuple[str, str]]:
        """For each branch of such a diverge, its gate, and the one at which it is seen blocked."""

    def motors(self, name: str) -> Sequence[str]:
        """What a photo-eye stops of an element."""

    def lane(self, segment: Segment) -> Segment:
        """A lane with the density from which it gets its longest slug."""

    def repairer(self, name: str, index: int) -> str | None:
        """For a breakdown with a crew, the part that operates while a person is at work on it."""


class Controls:
    """Adds the controls of `elements` to a net, under names that no element has.

    What they gate and sense is known by name alone, so the net need not hold it.
    """

    def __init__(self, net: PetriNet, elements: Mapping[str, Element], ends: Terminals) -> None:
        self.net, self._elements, self._ends = net, elements, ends

    def wire(
        self, name: str, outages: Sequence[tuple[float, float]], coupled: Iterable[str] = ()
    ) -> None:
        """Add all of one element's controls. Its breakdowns stop the `coupled` parts too."""
        element = self._elements[name]
        self._turns(name, element)
        for index, mode in enumerate(element.breakdowns):
            self._breakdown(name, index, mode)
        self.net.arcs += [
            Arc(up, part) for part in coupled for up in self.net.failures.get(name, ())
        ]
        if outages:
            self.outages(name, outages)
        if type(element) is Segment:
            for index, eye in enumerate(element.photo_eyes):
                self._photo_eye(name, element, index, eye)

    def _turns(self, name: str, element: Element) -> None:
        if (
            (merge := merge_of(element))
            and merge.takes_turns
            and (gates := self._ends.inlets(name))
        ):
            lanes = {
                feeder: self._ends.lane(lane)
                for feeder in gates
                if type(lane := self._elements[feeder]) is Segment and len(lane.to) == 1
            }
            if merge.logic == "slug":
                self._slug_release(name, merge, gates, lanes)
            else:
                idle = {
                    feeder: Sensor(feeder, "empty") if feeder in lanes else Sensor(gate, "starved")
                    for feeder, gate in gates.items()
                }
                self._time_slices(f"{name}:merge", merge, gates, idle)
        if (diverge := diverge_of(element)) and diverge.takes_turns:
            outlets = self._ends.outlets(name)
            gates = {branch: gate for branch, (gate, _) in outlets.items()}
            idle = {branch: Sensor(last, "blocked") for branch, (_, last) in outlets.items()}
            self._time_slices(f"{name}:diverge", diverge, gates, idle)

    def add(self, name: str, node: Node) -> str:
        while name in self._elements or name in self.net.nodes:
            name += "'"
        self.net.nodes[name] = node
        return name

    def _step(
        self,
        name: str,
        transition: Transition,
        takes: Iterable[str] = (),
        gives: Iterable[str] = (),
        needs: Iterable[str] = (),
        unless: Iterable[str] = (),
    ) -> None:
        name = self.add(name, transition)
        self.net.arcs += [
            *(Arc(place, name) for place in takes),
            *(Arc(name, place) for place in gives),
            *(Arc(place, name, kind="test") for place in needs),
            *(Arc(place, name, kind="inhibitor") for place in unless),
        ]

    def _breakdown(self, element: str, index: int, mode: Breakdown) -> None:
        label = f"{element}:breakdown{index}"
        up, down = self.add(f"{label}:up", Place(1)), self.add(f"{label}:down", Place())
        life, repair = mode.times
        paced = element if mode.clock == "operation" else None
        self._step(f"{label}:fail", Transition(life, clock=mode.clock, of=paced), [up], [down])
        person = self._ends.repairer(element, index) if mode.crew else None
        mending = Transition(repair, clock="operation" if person else "time", of=person)
        self._step(f"{label}:repair", mending, [down], [up])
        self.net.arcs += [Arc(up, part) for part in (element, person) if part]
        self.net.failures.setdefault(element, []).append(up)

    def outages(self, element: str, spans: Iterable[tuple[float, float]]) -> None:
        """Stop an element from the start to the end of each span. They are sorted and apart."""
        label, spans = f"{element}:outage", list(spans)
        edges = [time for span in spans for time in span if 0 < time < math.inf]
        running = spans[0][0] > 0
        up = self.add(f"{label}:up", Place(int(running)))
        phase, last = self.add(f"{label}:phase0", Place(1)), 0.0
        for index, time in enumerate(edges, 1):
            takes, phase = [phase], self.add(f"{label}:phase{index}", Place())
            gives = [phase]
            (takes if running else gives).append(up)
            name = f"{label}:{'stop' if running else 'start'}{index}"
            self._step(name, Transition(time - last), takes, gives)
            running, last = not running, time
        self.net.arcs.append(Arc(up, element))
        self.net.failures.setdefault(element, []).append(up)

    def _photo_eye(self, name: str, segment: Segment, index: int, eye: PhotoEye) -> None:
        label = f"{name}:eye{index}"
        queues = eye.senses == "accumulation" or (eye.senses is None and segment.accumulating)
        reach = segment.length - eye.position
        covered = self.add(label, Sensor(name, "accumulation" if queues else "detection", reach))
        clear = self.add(f"{label}:clear", Place(1))
        blocked = self.add(f"{label}:blocked", Place())
        stop, start = Transition(eye.block_delay or None), Transition(eye.clear_delay or None)
        self._step(f"{label}:stop", stop, [clear], [blocked], needs=[covered])
        self._step(f"{label}:start", start, [blocked], [clear], unless=[covered])
        self.net.arcs += [
            Arc(clear, motor) for each in eye.stops for motor in self._ends.motors(each)
        ]

    def _time_slices(
        self, label: str, routing: Routing, gates: Mapping[str, str], sensors: Mapping[str, Sensor]
    ) -> None:
        """Each member's sensor says that it has no use for a turn."""
        idle = {name: self.add(f"{label}:{name}:idle", sensors[name]) for name in routing.slices}
        turns = _Turns(self, label, list(routing.slices), gates, routing.changeover)
        for member, time in routing.slices.items():
            turns.end(member, "expire", Transition(time))
            turns.end(member, "skip", Transition(), needs=[idle[member]])
            turns.offer(member, unless=[idle[member]])

    def _slug_release(
        self, element: str, merge: Merge, gates: Mapping[str, str], lanes: Mapping[str, Segment]
    ) -> None:
        label = f"{element}:merge"
        turns = _Turns(self, label, list(merge.order or gates), gates, merge.changeover)
        # A lane must be marked ready before any turn is given in the same instant.
        first = len(lanes) * (len(lanes) + 1) + 1
        ranks = sorted(set(merge.priorities.values()), reverse=True)
        for name, lane in lanes.items():
            at = f"{label}:{name}"
            filled = self.add(
                f"{at}:filled", Sensor(name, "accumulation", merge.fill * lane.length)
            )
            queued = self.add(f"{at}:queued", Sensor(name, "accumulation"))
            waiting, ready = self.add(f"{at}:waiting", Place(1)), self.add(f"{at}:ready", Place())
            self._step(f"{at}:fill", Transition(priority=first), [waiting], [ready], [filled])
            if merge.max_wait is not None:
                wait = Transition(merge.max_wait or None, first)
                self._step(f"{at}:wait", wait, [waiting], [ready], [queued])
            most = merge.max_slug or lane.length * lane.max_density
            count = Transition(most, clock="items", of=name)
            turns.end(name, "cut", count, gives=[waiting])
            turns.end(name, "clear", Transition(priority=first), gives=[waiting], unless=[queued])
            rank = ranks.index(merge.priorities[name]) if ranks else 0
            turns.offer(name, takes=[ready], boost=rank * len(lanes))


class _Turns:
    """One token that opens one member's gate at a time, and goes round the members in order."""

    def __init__(
        self,
        controls: Controls,
        label: str,
        members: list[str],
        gates: Mapping[str, str],
        changeover: float,
    ) -> None:
        self.controls, self.label, self.members = controls, label, members
        add = controls.add
        self.start = add(f"{label}:start", Place(1))
        self.turn = {member: add(f"{label}:{member}:turn", Place()) for member in members}
        self.done = {member: add(f"{label}:{member}:done", Place()) for member in members}
        self.coming = dict(self.turn)
        for member in members:
            controls.net.arcs.append(Arc(self.turn[member], gates[member]))
            if changeover > 0:
                self.coming[member] = add(f"{label}:{member}:changing", Place())
                places = [self.coming[member]], [self.turn[member]]
                controls._step(f"{label}:{member}:change", Transition(changeover), *places)

    def end(
        self,
        member: str,
        reason: str,
        transition: Transition,
        gives: Sequence[str] = (),
        needs: Sequence[str] = (),
        unless: Sequence[str] = (),
    ) -> None:
        """Add one way for a member's turn to end."""
        name, gives = f"{self.label}:{member}:{reason}", [self.done[member], *gives]
        self.controls._step(name, transition, [self.turn[member]], gives, needs, unless)

    def offer(
        self, member: str, takes: Sequence[str] = (), unless: Sequence[str] = (), boost: int = 0
    ) -> None:
        """Let a member take the token after any other. The next in order has the best claim."""
        count, index = len(self.members), self.members.index(member)
        claims = [("first", self.start, self.turn[member], index)]
        for before, other in enumerate(self.members):
            place = self.turn[member] if other == member else self.coming[member]
            claims.append((f"after:{other}", self.done[other], place, (index - before - 1) % count))
        for name, holder, place, distance in claims:
            claim = Transition(priority=boost + count - distance)
            label = f"{self.label}:{member}:{name}"
            self.controls._step(label, claim, [holder, *takes], [place], unless=unless)
