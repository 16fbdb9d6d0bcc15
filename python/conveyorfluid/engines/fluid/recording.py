"""The rows that the core wrote in a traced run, by the names of the model."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from ...model.nodes import Arc, BatchPlace, Place
from ...model.petri import PetriNet
from ...statistics import Floats
from .measures import Layout, Sums

Columns = dict[str, Floats]


class _Rows:
    """A table of the trace, grouped by the node that each row is about."""

    def __init__(self, sums: Sums, table: str) -> None:
        prefix = f"trace_{table}_"
        columns = {k.removeprefix(prefix): v for k, v in sums.items() if k.startswith(prefix)}
        order = np.argsort(columns["index"], kind="stable")
        self._indices = columns.pop("index")[order]
        self._columns = {key: column[order] for key, column in columns.items()}

    def of(self, index: int) -> Columns:
        first, last = np.searchsorted(self._indices, [index, index + 1])
        return {key: column[first:last] for key, column in self._columns.items()}

    def settled(self, index: int) -> Columns:
        """The last row of each instant."""
        rows = self.of(index)
        last = np.append(np.diff(rows["time"]) > 0, True)
        return {key: column.compress(last) for key, column in rows.items()}


class Recording:
    """One replication from time 0 to `end`. `belts`, `elements` and `transitions` hold the names
    that it knows."""

    def __init__(self, net: PetriNet, layout: Layout, sums: Sums) -> None:
        self._net, self._layout, self.end = net, layout, float(sums["end"][0])
        self._segments, self._hubs = _Rows(sums, "segments"), _Rows(sums, "hubs")
        self._corners, self._firings = _Rows(sums, "accumulation"), _Rows(sums, "firings")
        self.belts = {n: each for n, each in net.nodes.items() if isinstance(each, BatchPlace)}
        self.elements = layout.hubs | layout.segments
        self.transitions = layout.transitions

    def flows(self, name: str) -> Columns:
        """`time`, `inflow`, `outflow` and `content`. A belt also has `speed`, `exit_density` and
        `full`, and any other element its `rate`."""
        if name in self.belts:
            return self._segments.settled(self._layout.segments[name])
        return self._hubs.settled(self._layout.hubs[name])

    def accumulation(self, belt: str) -> Floats:
        """Rows of time and length, in pairs: the two ends of a stretch with accumulation."""
        rows = self._corners.of(self._layout.segments[belt])
        return np.column_stack([rows["time"], rows["length"]])

    def firings(self, transition: str) -> Floats:
        return self._firings.of(self._layout.transitions[transition])["time"]

    def stops(self, name: str) -> Floats:
        """Rows of start and end: when a gate before the element was closed."""
        gates = [arc for arc in self._arcs_at[name] if arc.tail in self._layout.places]
        markings = [self._marking(arc.tail) for arc in gates]
        times = np.unique(np.concatenate([[0.0], *(changes for changes, _ in markings)]))
        closed = np.zeros(len(times), dtype=bool)
        for arc, (changes, tokens) in zip(gates, markings, strict=True):
            enough = tokens[np.searchsorted(changes, times, side="right")] >= arc.weight
            closed |= enough == (arc.kind == "inhibitor")
        flips = np.diff(closed, prepend=False, append=False)
        return np.append(times, self.end).compress(flips).reshape(-1, 2)

    @cached_property
    def _arcs_at(self) -> dict[str, list[Arc]]:
        found = defaultdict(list)
        for arc in self._net.arcs:
            found[arc.tail].append(arc)
            found[arc.head].append(arc)
        return found

    def _marking(self, name: str) -> tuple[Floats, Floats]:
        """When a discrete place changes, and its tokens at the start and after each change."""
        place, times, moves = self._net.nodes[name], [np.zeros(0)], [np.zeros(0)]
        assert isinstance(place, Place)
        for arc in self._arcs_at[name]:
            other, sign = (arc.tail, 1) if arc.head == name else (arc.head, -1)
            if arc.kind == "regular" and other in self.transitions:
                times.append(self.firings(other))
                moves.append(np.full(len(times[-1]), sign * arc.weight))
        changes = np.concatenate(times)
        order = np.argsort(changes)
        return changes[order], np.cumsum(np.append(place.tokens, np.concatenate(moves)[order]))
