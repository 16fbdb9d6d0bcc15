"""Sample paths of Markov-modulated fluid processes, many at a time."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import Chains
from ..errors import InputError
from ..model.randomness import MMFP
from ..statistics import Floats
from . import streams

MOST_JUMPS = 20_000_000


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


def _states(process: MMFP, first: int) -> tuple[list[dict[str, Any]], float]:
    """A process's states as the core reads them (`chains.rs`), and its mean rate of jumps.

    They are numbered from `first`. One more comes last, which picks the state at the start.
    """
    size, states = len(process.rates), []
    jumps = np.array(process.generator) * (1 - np.eye(size))
    leaving = jumps.sum(axis=1)
    start = process.stationary if process.initial is None else np.eye(size)[process.initial]
    stays = [1 / rate if rate > 1e-300 else None for rate in leaving.tolist()]
    for shares, rate, stay in zip([*jumps, start], [*process.rates, 0], [*stays, 0], strict=True):
        cuts, aliases = _alias_row((shares if shares.any() else start).tolist(), size)
        columns = [(cut, first + own, first + aliases[own]) for own, cut in enumerate(cuts)]
        states.append({"rate": rate, "stay": stay, "jumps": columns})
    return states, float(process.stationary @ leaving)


class Sampler:
    """Samples named processes, each of which may end at a time `until`."""

    def __init__(self, processes: Mapping[str, tuple[MMFP, float | None]]) -> None:
        self._names = list(processes)
        states: list[dict[str, Any]] = []
        known: dict[MMFP, tuple[int, float]] = {}
        rows, jump_rates = [], []
        for name, (process, until) in processes.items():
            if (found := known.get(process)) is None:
                own, jump_rate = _states(process, len(states))
                states += own
                found = known[process] = len(states) - 1, jump_rate
            # Processes of one chain have one generator, so one stream keeps them in one state.
            stream = streams.name_key(f"chain\0{process.chain}" if process.chain else name)
            rows.append((stream, found[0], until))
            jump_rates.append(found[1])
        self._chains = Chains(json.dumps({"states": states, "processes": rows}))
        self._jump_rates = np.array(jump_rates)
        self._until = np.array([np.inf if until is None else until for *_, until in rows])
        self._expected = -1.0, 0.0

    def expected_steps(self, span: float) -> float:
        """About how many steps one replication has up to the time `span`."""
        known = self._expected  # Every block of every design asks for the same span.
        if known[0] != span:
            known = self._expected = span, float(self._steps_of_each(span).sum())
        return known[1]

    def busiest(self, span: float) -> str:
        return self._names[int(self._steps_of_each(span).argmax())]

    def _steps_of_each(self, span: float) -> Floats:
        return np.asarray(1 + self._jump_rates * np.minimum(self._until, span), dtype=np.float64)

    def sample(self, keys: streams.Bits, span: float) -> Paths:
        """A path for each replication and process. A longer `span` only extends the paths."""
        try:
            return Paths(*self._chains.sample(keys, span, 2 * MOST_JUMPS))
        except OverflowError as error:  # Far more than the stationary rate said.
            raise InputError(
                f"{self._names[error.args[0]]}.mmfp: a replication has over {MOST_JUMPS:,} rate "
                "changes. Shorten the horizon, or slow the generator."
            ) from None
