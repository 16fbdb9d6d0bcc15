"""Finite differences on common random numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..engines import registry
from ..engines.blocks import Plan
from ..engines.interface import Request
from ..engines.tally import Floats
from ..errors import InputError
from ..model.network import Network
from ..progress import progress_bar
from .exact import find_parameters, natural_size

# Wide enough to step over the small jumps that averaging batches makes.
STEP = 1e-3


def differences(
    network: Network, names: Sequence[str], plan: Plan, output: str, step: float = STEP
) -> Floats:
    """Central differences, or one-sided ones at a bound. `step` is a share of each value."""
    quiet, columns = replace(plan, progress=False), []
    with progress_bar(plan.progress, len(names), "Parameters") as advance:
        for name, parameter in zip(names, find_parameters(network, names), strict=True):
            value, change = parameter.value or 0.0, step * natural_size(network, parameter)
            (low, below), (high, above) = (
                _moved(network, name, value, value + sign * change) for sign in (-1, 1)
            )
            if low == high:
                raise InputError(f"{name}: cannot move by {change:g} either way. Lower `step`.")
            top, bottom = (registry.prepare("fluid", Request(n)).run(quiet) for n in (above, below))
            rise = top.totals[output] - bottom.totals[output]
            columns.append(rise / (high - low))
            advance(1)
    return np.array(columns).reshape(len(names), len(plan.replications)).T


def _moved(network: Network, name: str, value: float, to: float) -> tuple[float, Network]:
    try:
        moved = network.with_parameters({name: to})
        moved.check()
    except InputError:
        return value, network
    return to, moved
