from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...model.nodes import BatchPlace, BatchTransition, ContinuousPlace, Place, Transition
from ..blocks import Block
from ..fluid.lowered import Lowered
from ..fluid.measures import Layout, Measures, Sums, capacities_of
from ..inputs import Inputs
from ..interface import Request, Runner
from ..readings import Readings
from .simulator import TIME_TOLERANCE, Simulator


def _check_clock(inputs: Inputs) -> None:
    for name, steps in inputs.fixed.items():
        for (start, value), (end, _) in pairwise(steps):
            if end - start < 100 * TIME_TOLERANCE * end and value * (end - start) > 1e-6:
                raise InputError(
                    f"{name}: its step at {start:g} is too short for the clock of the reference "
                    "engine. Let the model's time start nearer 0, or use the fluid engine.",
                    inputs.file,
                )


def prepare(request: Request) -> Runner:
    lowered = Lowered(request.model)
    net = lowered.net

    _check_clock(lowered.inputs)

    def numbered(*kinds: type) -> dict[str, int]:
        names = [name for name, node in net.nodes.items() if isinstance(node, kinds)]
        return {name: index for index, name in enumerate(names)}

    layout = Layout(
        numbered(BatchPlace),
        numbered(BatchTransition, ContinuousPlace),
        numbered(Transition),
        numbered(Place),
        {name: index for index, name in enumerate(net.failures)},
    )
    measures = Measures(net, lowered.flows, layout)

    def run(block: Block) -> Sums:
        rows = [Simulator(lowered, block, row).run(layout) for row in range(len(block.keys))]
        return {key: np.array([row[key] for row in rows], dtype=float) for key in rows[0]}

    def read(block: Block) -> Readings:
        sums = block.until_finished(lambda: run(block))
        return measures.read(sums, capacities_of(net, measures), block.replications.start)

    return Runner(lowered.inputs, read)
