"""The dissertation's own algorithm (Figure 2.11), in plain Python.

Batches have lengths and move, and every flow is worked out again at each event. It runs the
net as written, with no fusing and no averaging. It is for reading and for checking the core,
with which it shares the model and the random inputs and no engine logic.
"""

import numpy as np

from ...model.nodes import BatchPlace, BatchTransition, ContinuousPlace, Place, Transition
from ..blocks import Block
from ..fluid.lowered import Lowered
from ..fluid.measures import Layout, Measures, Sums, capacities_of
from ..interface import Request, Runner
from ..readings import Readings
from .simulator import Simulator


def prepare(request: Request) -> Runner:
    lowered = Lowered(request.model)
    net = lowered.net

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
