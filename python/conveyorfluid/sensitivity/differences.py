"""Finite differences on common random numbers."""

from collections.abc import Sequence

import numpy as np

from ..engines.blocks import Plan
from ..engines.designs import run_trials
from ..errors import InputError
from ..model.network import Network
from ..progress import progress_bar
from ..statistics import Floats
from .moves import Moves

# Wide enough to step over the small jumps that averaging batches makes.
STEP = 1e-3


def differences(
    network: Network, names: Sequence[str], plan: Plan, output: str, step: float = STEP
) -> Floats:
    """Central differences, or one-sided ones at a bound. `step` is a share of each value."""
    moves, slopes = Moves(network, names), np.zeros((len(plan.replications), len(names)))
    with progress_bar(plan.progress, len(names), "Parameters") as advance:
        for at, name in enumerate(names):
            move = step * moves.sizes * (np.arange(len(names)) == at)
            ends = [end * moves.allows(end) for end in (-move, move)]
            if not (width := ends[1][at] - ends[0][at]):
                raise InputError(f"{name}: cannot move by {move[at]:g} either way. Lower `step`.")
            trials = [(moves.changes(end), plan.replications) for end in ends]
            below, above = run_trials(
                network, trials, "fluid", plan.seed, plan.threads, plan.max_events
            )
            slopes[:, at] = (above.values(output) - below.values(output)) / width
            advance(1)
    return slopes
