"""Sample paths of Markov-modulated fluid processes, many at a time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.randomness import MMFP
from . import streams

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MOST_JUMPS = 20_000_000
_MOST_DRAWS_AT_ONCE = 1 << 20
# Below this many paths, NumPy's cost for each call outweighs its speed.
_FEWEST_VECTORISED = 24


class Paths(NamedTuple):
    """Steps laid end to end. `bounds` holds the first and last index of each path in turn."""

    starts: Floats
    values: Floats
    bounds: NDArray[np.uint64]


def _alias_row(shares: Sequence[float], width: int) -> tuple[list[float], list[int]]:
    """Walker's alias table: column i gives i below its cut, and otherwise its alias."""
    cuts = [width * share / sum(shares) for share in shares] + [0.0] * (width - len(shares))
    aliases = [cuts.index(max(cuts))] * width
    small = [i for i, cut in enumerate(cuts) if cut < 1]
    large = [i for i, cut in enumerate(cuts) if cut >= 1]
    while small and large:
        giver = aliases[small[-1]] = large[-1]
        cuts[giver] -= 1 - cuts[small.pop()]
        if cuts[giver] < 1:
            small.append(large.pop())
    return cuts, aliases


class Sampler:
    """Samples named processes, each of which may end at a time `until`.

    The states of all processes share one table, so one NumPy call moves every path one jump.
    Each process has one more state, which it leaves at once for its first real one.
    """

    def __init__(self, processes: Mapping[str, tuple[MMFP, float | None]]) -> None:
        # Processes of one chain have one generator, so one stream keeps them in the same state.
        names = [f"chain\0{p.chain}" if p.chain else name for name, (p, _) in processes.items()]
        self._names = np.array([streams.name_key(name) for name in names], dtype=np.uint64)
        self._labels = list(processes)
        self._until = np.array([np.inf if u is None else u for _, u in processes.values()])
        rates: list[float] = []
        stays: list[float] = []
        rows: list[int] = []
        cuts: list[float] = []
        targets: list[tuple[int, int]] = []
        entries: dict[MMFP, tuple[int, int, float]] = {}
        for process, _ in processes.values():
            if process in entries:
                continue
            first, size = len(rates), len(process.rates)
            jumps = np.array(process.generator) * (1 - np.eye(size))
            leaving = jumps.sum(axis=1)
            start = process.stationary if process.initial is None else np.eye(size)[process.initial]
            for state, shares in enumerate([*jumps, start]):
                rows.append(len(cuts))
                cut, aliases = _alias_row((shares if shares.any() else start).tolist(), size)
                cuts += cut
                targets += [(first + own, first + alias) for own, alias in enumerate(aliases)]
                rates.append(process.rates[state] if state < size else 0.0)
            stays += [1 / rate if rate else np.inf for rate in leaving.tolist()] + [0.0]
            entries[process] = first + size, size, float(process.stationary @ leaving)
        self._rates, self._stays = np.array(rates), np.array(stays)
        self._rows, self._cuts = np.array(rows, dtype=np.intp), np.array(cuts)
        self._targets = np.array(targets, dtype=np.intp).ravel()
        chosen = np.array([entries[process] for process, _ in processes.values()]).reshape(-1, 3)
        self._entry, self._size = chosen[:, 0].astype(np.intp), chosen[:, 1]
        self._jump_rate = chosen[:, 2]

    def expected_jumps(self, span: float) -> Floats:
        """For each process, about how many steps one path has up to the time `span`."""
        return np.asarray(1 + self._jump_rate * np.minimum(self._until, span), dtype=np.float64)

    def sample(self, keys: streams.Bits, span: float) -> Paths:
        """A path for each replication and process. A longer `span` only extends the paths."""
        count = len(keys) * len(self._names)
        stream = streams.streams(keys, self._names)
        process = np.tile(np.arange(len(self._names)), len(keys))
        active, state, clock = np.arange(count), self._entry[process], np.zeros(count)
        pieces, drawn = [(active[:0], clock[:0], clock[:0])], 0
        while len(active):
            of = process[active]
            until = self._until[of]
            end = np.minimum(until, span)
            expected = np.mean(self._jump_rate[of] * (end - clock))
            steps = int(max(expected + 2 * expected**0.5 + 3, drawn / 8))
            steps = max(1, min(steps, _MOST_DRAWS_AT_ONCE // len(active)))
            bits = streams.draw(stream[active], drawn, steps)
            # The high half of each number times the stay, and the low half picks the next state.
            wait = -np.log(((bits >> np.uint64(32)).astype(np.int64) + 0.5) / 2.0**32)
            pick = (bits & np.uint64(0xFFFFFFFF)).astype(np.int64) * (self._size[of] / 2.0**32)
            states = self._walk(state, pick)
            times = np.vstack([clock, wait * self._stays[states[:-1]]]).cumsum(axis=0)
            keep = (times[:-1] < end).T
            starts, values = times[1:].T[keep], self._rates[states[1:].T[keep]]
            kept = keep.sum(axis=1)
            last = (kept.cumsum() - 1)[kept > 0]
            ended = starts[last] >= until[kept > 0]
            starts[last[ended]], values[last[ended]] = until[kept > 0][ended], 0.0
            pieces.append((np.repeat(active, kept), starts, values))
            going = times[-1] < end
            active, state, clock = active[going], states[-1][going], times[-1][going]
            drawn += steps
            if drawn > 2 * MOST_JUMPS and len(active):  # Far more than the stationary rate said.
                raise InputError(
                    f"{self._labels[process[active[0]]]}.mmfp: a replication has over "
                    f"{MOST_JUMPS:,} rate changes. Shorten the horizon, or slow the generator."
                )
        owners, starts, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
        order = np.argsort(owners, kind="stable")
        edges = np.concatenate([[0], np.bincount(owners, minlength=count).cumsum()])
        bounds = np.column_stack([edges[:-1], edges[1:]]).astype(np.uint64).ravel()
        return Paths(starts[order], values[order], bounds)

    def _walk(self, state: Indices, pick: Floats) -> Indices:
        """The states visited from `state`. Each row of `pick` decides one jump of every path."""
        column = pick.astype(np.intp)
        height = pick - column
        states = np.empty((len(pick) + 1, len(state)), dtype=np.intp)
        states[0] = state
        if len(state) >= _FEWEST_VECTORISED:
            for step in range(len(pick)):
                cell = self._rows[states[step]] + column[step]
                states[step + 1] = self._targets[2 * cell + (height[step] >= self._cuts[cell])]
            return states
        rows, cuts, targets = self._rows.tolist(), self._cuts.tolist(), self._targets.tolist()
        for path, at in enumerate(state.tolist()):
            visited = []
            for offset, level in zip(
                column[:, path].tolist(), height[:, path].tolist(), strict=True
            ):
                at = targets[2 * (rows[at] + offset) + (level >= cuts[rows[at] + offset])]
                visited.append(at)
            states[1:, path] = visited
        return states
