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
from ..engines.fluid.approximation import as_fluid
from ..engines.fluid.compiler import compiled
from ..engines.tracked import Tracked
from ..errors import InputError
from ..model.base import file_of
from ..model.elements import diverge_of, eyes_of, merge_of
from ..model.network import Network, family_cache, finder_of
from ..model.parameters import Parameter
from ..sampling.streams import name_key
from ..statistics import Floats

NUDGE = 5e-8
TAPE_BYTES = 512_000_000
# These have upper bounds that they may already sit on, so they are nudged downwards.
_BOUNDED = ("position", "fill", "read_rate", "exits", "inducts")


class Slopes(NamedTuple):
    """For each replication, the output, its slopes and the items offered. `forward` says that
    a tape was too long."""

    values: Floats
    slopes: Floats
    forward: bool
    offered: Floats


def find_parameters(network: Network, names: Sequence[str]) -> list[Parameter]:
    """The named parameters. An InputError names each that is unknown or has no value."""
    parameters, found, problems = finder_of(network), [], []
    for name in names:
        try:
            found.append(parameters.find(name))
        except InputError as error:
            problems += error.problems
            continue
        if found[-1].value is not None:
            continue
        if any(each.value is None for each in parameters.find_all(name)):
            problems.append(f"{name}: has no constant value to vary. Give it one in the model.")
        else:
            problems.append(f"{name}: the elements that it matches differ. Give all one value.")
    if problems:
        raise InputError(problems, file_of(network))
    return found


def natural_size(network: Network, parameter: Parameter) -> float:
    """The parameter's value or, where that is 0, an amount of its kind that the model sets."""
    if parameter.value:
        return parameter.value
    plain = as_fluid(network)
    assert isinstance(plain, Network)
    belt = next(iter(plain.segments.values()), None)
    time = 1 / (belt.speed * belt.max_density) if belt else 1e-3 * (network.horizon or 1e3)
    sizes = {"time": time, "rate": 1 / time, "length": 1 / belt.max_density if belt else 1.0}
    return sizes.get(parameter.dimension, 1.0)


def has_jumps(network: Network) -> bool:
    """Whether turns or sensors can make the loss jump, which a slope does not see."""
    cache = family_cache(network)
    if has_jumps not in cache:
        cache[has_jumps] = any(
            eyes_of(each)
            or any(side and side.takes_turns for side in (merge_of(each), diverge_of(each)))
            for each in network.elements.values()
        )
    return bool(cache[has_jumps])


def _nudged(network: Network, names: Sequence[str]) -> Network:
    """The network next to its ties, with numbers that remember their parameters."""
    values: dict[str, Tracked] = {}
    find_parameters(network, names)
    known = finder_of(network)
    for name, parameter in [(one, each) for one in names for each in known.find_all(one)]:
        key, value, slope = parameter.full_name, parameter.value or 0.0, 1.0
        if parameter.path in (("until",), ("max_laps",)):
            raise InputError(f"{name}: has no exact gradient. Use the finite-difference method.")
        size = natural_size(network, parameter)
        if parameter.path == ("item_length",):
            key, value, size, slope = (
                f"{parameter.element}.density",
                1 / value,
                1 / size,
                -(value**-2),
            )
        is_bounded = parameter.path[-1] in _BOUNDED or parameter.path[0] in _BOUNDED
        sign = -1 if value and is_bounded else 1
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
    nudged = _nudged(network, names)
    nudged.check()
    program = compiled(as_fluid(nudged))
    slots, columns = list(program.slots.tracked), {name: at for at, name in enumerate(names)}
    terms = [
        (at, columns[name], slope)
        for at, number in enumerate(program.slots.tracked.values())
        for name, slope in number.slopes.items()
    ]

    def run(block: Block) -> dict[str, Floats]:
        if network.horizon is None and block.horizon < math.inf:
            # Finds how far the paths must be sampled.
            block.until_finished(lambda: program.core.fluid(block, False, None, []))
        return program.core.gradient(block, output, slots, tape_bytes)

    parts = map_blocks(program.inputs, plan, run)
    found = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    slopes = np.zeros((len(plan.replications), len(names)))
    if terms:
        slot, column, slope = map(np.array, zip(*terms, strict=True))
        np.add.at(slopes.T, column, (slope * found["slopes"][:, slot]).T)
    return Slopes(found["value"], slopes, bool(found["forward"].any()), found["offered"])
