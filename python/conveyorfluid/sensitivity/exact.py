"""Exact derivatives of each replication, carried through the core's event loop.

Round numbers make flows and event times tie. At a tie, two equal values can depend on different
parameters, and an engine that skips what has not changed would mix their derivatives. So the
run is made at a point a few parts in 10^8 away, where no such ties are left.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engines.blocks import Block, Plan, map_blocks
from ..engines.fluid import engine as fluid
from ..engines.fluid.compiler import Program
from ..engines.tally import Floats
from ..errors import InputError
from ..model.network import Network
from ..model.parameters import Parameter, Parameters
from ..model.tracked import Tracked
from ..sampling.streams import name_key
from ..simulation import drivers_of

NUDGE = 5e-8
TAPE_BYTES = 512_000_000


class Slopes(NamedTuple):
    """For each replication, the output and its slopes. `forward` says a tape was too long."""

    values: Floats
    slopes: Floats
    forward: bool = False


def find_parameters(network: Network, names: Sequence[str]) -> list[Parameter]:
    """The named parameters. An InputError names each that is unknown or has no value."""
    parameters, found, problems = Parameters(network.elements), [], []
    for name in names:
        try:
            found.append(parameters.find(name))
        except InputError as error:
            problems += error.problems
            continue
        if found[-1].value is None:
            problems.append(f"{name}: has no constant value to vary. Give it one in the model.")
    if problems:
        raise InputError(problems, network._file)
    return found


def natural_size(network: Network, parameter: Parameter) -> float:
    """The parameter's value or, where that is 0, an amount of its kind that the model sets."""
    if parameter.value:
        return parameter.value
    belt = next(iter(network.segments.values()), None)
    time = 1 / (belt.speed * belt.max_density) if belt else 1e-3 * (network.horizon or 1e3)
    sizes = {"time": time, "rate": 1 / time, "length": 1 / belt.max_density if belt else 1.0}
    return sizes.get(parameter.dimension, 1.0)


def _nudged(network: Network, names: Sequence[str]) -> Network:
    """The network next to its ties, with numbers that remember their parameters."""
    values: dict[str, Tracked] = {}
    for name, parameter in zip(names, find_parameters(network, names), strict=True):
        key, value, slope = parameter.full_name, parameter.value or 0.0, 1.0
        if parameter.path == ("until",):
            raise InputError(f"{name}: has no exact gradient. Use the finite-difference method.")
        size = natural_size(network, parameter)
        if parameter.path == ("item_length",):
            key, value, size, slope = (
                f"{parameter.element}.density",
                1 / value,
                1 / size,
                -(value**-2),
            )
        # These two have upper bounds that they may already sit on.
        sign = -1 if value and parameter.path[-1] in ("position", "fill") else 1
        nudge = sign * size * NUDGE * (0.1 + 0.9 * name_key(key) / 2**64)
        slopes = values[key].slopes if key in values else {}
        values[key] = Tracked(value + nudge, {**slopes, name: slope})
    return network.with_parameters(values)


def differentiate(
    network: Network,
    names: Sequence[str],
    plan: Plan,
    output: str = "lost",
    tape_bytes: int = TAPE_BYTES,
) -> Slopes:
    """`output` is "lost", "delivered" or "mean_content". Each thread has its own tape."""
    drivers = drivers_of(_nudged(network, names))
    program = Program(drivers)
    slots, columns = list(program.tracked), {name: at for at, name in enumerate(names)}
    terms = [
        (at, columns[name], slope)
        for at, number in enumerate(program.tracked.values())
        for name, slope in number.slopes.items()
    ]
    plain = fluid.runner(program)

    def run(block: Block) -> Floats:
        if network.horizon is None and block.horizon < math.inf:
            plain.finish(block)  # Finds how far the paths must be sampled.
        return program.engine.gradient(block, output, slots, tape_bytes)

    rows = np.concatenate(map_blocks(drivers, plan, run)).reshape(-1, 2 + len(slots))
    slopes = np.zeros((len(rows), len(names)))
    for slot, column, slope in terms:
        slopes[:, column] += slope * rows[:, 2 + slot]
    return Slopes(rows[:, 0], slopes, bool(rows[:, 1].any()))
