"""The dissertation's own algorithm (Figure 2.11), in plain Python.

Batches have lengths and move, and every flow is worked out again at each event. It runs the
net as written, with no fusing and no averaging. It is for reading and for checking the core,
with which it shares the model and the random inputs and no engine logic.
"""

import numpy as np

from ...model.nodes import BatchPlace, BatchTransition, ContinuousPlace, Place, Transition
from ..blocks import Block
from ..interface import Request, Runner
from ..tally import Floats, Layout
from .simulator import Simulator


def prepare(request: Request) -> Runner:
    drivers = request.drivers

    def numbered(*kinds: type) -> dict[str, int]:
        names = [name for name, node in drivers.net._nodes.items() if isinstance(node, kinds)]
        return {name: index for index, name in enumerate(names)}

    layout = Layout(
        numbered(BatchPlace),
        numbered(BatchTransition, ContinuousPlace),
        numbered(Transition),
        numbered(Place),
        {name: index for index, name in enumerate(drivers.net._failures)},
    )

    def run(block: Block) -> dict[str, Floats]:
        rows = [Simulator(drivers, block, row).run(layout) for row in range(len(block.keys))]
        return {key: np.array([row[key] for row in rows], dtype=float).ravel() for key in rows[0]}

    return Runner(layout, run)
