"""Slopes from moving all parameters at once, in mirrored pairs of runs on the same inputs.

The moves are wide, so the slopes include the jumps that exact derivatives miss. Their signs are
the rows of a Hadamard matrix, so that one parameter's mean effect does not leak into another's.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ..engines.blocks import Plan
from ..engines.designs import run_trials
from ..errors import InputError
from ..model.elements import eyes_of, merge_of
from ..model.network import Network
from ..model.parameters import Parameter
from ..progress import progress_bar
from ..statistics import Floats
from .exact import has_jumps
from .moves import Moves

# How far a length or buffer moves, as a share of its value.
STEP = 0.15
# A capacity acts on the loss about ten times as strongly, so it moves a tenth as far.
_CAPACITY_SHARE = 0.1
_CAPACITY_KEYS = ("item_length", "gap", "pitch", "read_rate", "until")
_PAIRS_PER_REPLICATION = 8
_PATTERNS_AT_ONCE = 32


def chaotic_controls(network: Network) -> list[str]:
    """The elements with slug release or photo-eyes, under which exact slopes mislead."""
    if not has_jumps(network):
        return []
    return [
        name
        for name, each in network.elements.items()
        if eyes_of(each) or ((merge := merge_of(each)) is not None and merge.logic == "slug")
    ]


def share_moved(parameter: Parameter, step: float = STEP) -> float:
    """How far a parameter of this kind moves, as a share of its size."""
    capacity = parameter.dimension in ("rate", "speed", "density")
    return step * (_CAPACITY_SHARE if capacity or parameter.path[0] in _CAPACITY_KEYS else 1.0)


class Signs:
    """`count` patterns of +1 and -1 for some variables. Any two variables agree in half of them."""

    def __init__(self, variables: int, random: np.random.Generator) -> None:
        self.count = _power_of_two(variables)
        self._rows = random.permutation(self.count)
        self._columns = random.permutation(self.count)[:variables]
        self._flips = random.integers(2, size=variables)

    def __getitem__(self, pattern: int) -> Floats:
        bits = self._columns & self._rows[pattern]
        for shift in (16, 8, 4, 2, 1):
            bits ^= bits >> shift
        return np.asarray(1.0 - 2 * ((bits ^ self._flips) & 1))


def _power_of_two(least: int) -> int:
    return 1 << max(least - 1, 0).bit_length()


def perturbation(
    network: Network, names: Sequence[str], plan: Plan, output: str, step: float = STEP
) -> Floats:
    """A row for each replication, whose mean and spread are those of the estimated slopes."""
    moves, runs = Moves(network, names), plan.replications
    moves.refuse_overlaps()
    reach = moves.sizes * [share_moved(each[0], step) for each in moves.members]
    down, up = _allowed(moves, reach)
    middle, half = (up + down) / 2, (up - down) / 2
    signs = Signs(len(names), np.random.default_rng(plan.seed))
    # Replications are dealt into groups of four or more, and each group runs its own patterns.
    own = max(_PAIRS_PER_REPLICATION, _power_of_two(-(-4 * signs.count // len(runs))))
    own = min(own, signs.count)
    edges = np.linspace(0, len(runs), signs.count // own + 1).astype(int).tolist()
    groups = [slice(*ends) for ends in pairwise(edges)]
    slopes, errors = np.zeros(len(names)), np.zeros((len(runs), len(names)))
    with progress_bar(plan.progress, signs.count, "Patterns") as advance:
        for first in range(0, signs.count, _PATTERNS_AT_ONCE):
            patterns = range(first, min(first + _PATTERNS_AT_ONCE, signs.count))
            trials = [
                (moves.changes(middle + side * signs[at] * half), runs[groups[at // own]])
                for at in patterns
                for side in (1, -1)
            ]
            found = run_trials(network, trials, "fluid", plan.seed, plan.threads, plan.max_events)
            for at, plus, minus in zip(patterns, found[::2], found[1::2], strict=True):
                rises = (plus.values(output) - minus.values(output)) / 2
                slopes += rises.mean() * signs[at]
                # Makes up for measuring each group from its own mean.
                scale = (len(rises) / (len(rises) - 1)) ** 0.5 if len(groups) > 1 else 1.0
                weights = (rises - rises.mean()) * scale * len(runs) / len(rises)
                errors[groups[at // own]] += np.outer(weights, signs[at])
            advance(len(patterns))
    return np.asarray((slopes + errors) / (signs.count * half))


def _allowed(moves: Moves, reach: Floats) -> tuple[Floats, Floats]:
    """How far down and up each parameter goes. One that meets a bound moves one way only."""
    lengths = np.array([each[0].path == ("length",) for each in moves.members], dtype=bool)
    # The hardest case for an eye or an exit is when its conveyor is at its shortest.
    down = -reach * _most_that_pass(
        lambda chosen: moves.allows(-reach * chosen) and moves.allows(-reach * chosen * lengths),
        moves.values,
    )
    up = reach * _most_that_pass(
        lambda chosen: (
            moves.allows(reach * chosen) and moves.allows(np.where(lengths, down, reach * chosen))
        ),
        np.ones(len(reach)),
    )
    if stuck := [name for name, fixed in zip(moves.names, down == up, strict=True) if fixed]:
        raise InputError([f"{name}: cannot move either way. Lower `step`." for name in stuck])
    return down, up


def _most_that_pass(passes: Callable[[Floats], bool], candidates: Floats) -> Floats:
    """1 for each entry other than 0 that passes along with those before it, found by halving."""
    chosen = np.zeros(len(candidates))
    waiting = [np.flatnonzero(candidates)]
    while waiting:
        group = waiting.pop()
        chosen[group] = 1
        if len(group) and not passes(chosen):
            chosen[group] = 0
            waiting += np.array_split(group, 2)[::-1] if len(group) > 1 else []
    return chosen
