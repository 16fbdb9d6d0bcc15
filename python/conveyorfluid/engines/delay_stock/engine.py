"""The linear programme as an engine of `simulate`."""

import math

import numpy as np

from ...errors import InputError
from ...model.network import Network
from ...model.nodes import BatchTransition, ContinuousPlace
from ...statistics import Floats
from ..blocks import Block
from ..fluid.lowered import Lowered
from ..fluid.measures import Layout, Measures, capacities_of
from ..interface import Request, Runner
from ..readings import Readings
from .linear_program import LinearProgram, Solution
from .scope import delay, ignored, time_step
from .solver import Solver


def prepare(request: Request) -> Runner:
    network = request.model
    if not isinstance(network, Network):
        raise InputError(
            "engine: delay-stock cannot express the places and transitions of a Petri net. "
            "Give it a Network, or use the fluid engine."
        )
    lowered = Lowered(network)
    net, step = lowered.net, time_step(network, lowered.inputs, request.step)
    solver = Solver(network, lowered.inputs, step)
    hubs = [
        n for n, node in net.nodes.items() if isinstance(node, BatchTransition | ContinuousPlace)
    ]
    layout = Layout(
        segments={name: index for index, name in enumerate(network.segments)},
        hubs={name: index for index, name in enumerate(hubs)},
    )
    measures = Measures(net, lowered.flows, layout)

    def read(block: Block) -> Readings:
        rows = [
            _SolutionSums(programme, solution).sums(layout, net.buffers)
            for programme, solution in solver.solutions(block, hasty=True)
        ]
        sums = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return measures.read(sums, capacities_of(net, measures), block.replications.start)

    return Runner(lowered.inputs, read, [_step_note(network, step), *ignored(network)])


def _step_note(network: Network, step: float) -> str:
    errors = [abs(math.remainder(delay(each), step)) for each in network.segments.values()]
    worst, unit = max(errors, default=0.0), network.units.time
    rounding = f", and rounds travel times by up to {worst:.3g} {unit}" * (worst > 1e-9 * step)
    return f"The delay-stock model averages rates over steps of {step:g} {unit}{rounding}."


class _SolutionSums:
    """Turns one solution into the sums that `Measures` reads. Flows are even within a step."""

    def __init__(self, programme: LinearProgram, solution: Solution) -> None:
        self.programme, self.items, self.bounds = programme, solution.items, solution.bounds
        network, edges = programme.network, programme.edges
        self.end = programme.span
        if network.horizon is None:
            flows = [self.items[programme.passing(name)] for name in network.sinks]
            moving = np.sum(flows + [self.bounds["enter", n] for n in network.sources], axis=0)
            busy = np.flatnonzero(moving > 1e-9 * np.max(moving))
            self.end = max(float(edges[busy[-1] + 1]) if len(busy) else 0.0, network.warmup)
        self.widths = np.diff(edges.clip(network.warmup, self.end))
        self.counted = self.widths / np.diff(edges)

    def total(self, amounts: Floats) -> float:
        inside = self.counted > 0
        return float(amounts[inside] @ self.counted[inside])

    def area(self, levels: Floats) -> float:
        """The integral of a level that is given at the end of each step."""
        return float((levels + np.append(0.0, levels[:-1])) / 2 @ self.widths)

    def sums(self, layout: Layout, buffers: dict[str, str]) -> dict[str, Floats | float]:
        network, none = self.programme.network, np.zeros(self.programme.count)
        keys = ("entered", "content", "accumulation", "blocked", "remaining")
        belts = {key: np.zeros(len(layout.segments)) for key in keys}
        keys = ("passed", "unused", "content", "full", "remaining")
        hubs = {key: np.zeros(len(layout.hubs)) for key in keys}
        for name, segment in network.segments.items():
            entered, stock = self.items["enter", name], self.items.get(("stock", name), none)
            so_far, lag = entered.cumsum(), min(self.programme.lags[name], len(none))
            content = stock + so_far - np.append(none[:lag], so_far[: len(none) - lag])
            at = layout.segments[name]
            belts["entered"][at], belts["content"][at] = self.total(entered), self.area(content)
            belts["accumulation"][at] = self.area(stock) / segment.max_density
            belts["blocked"][at] = self.widths[stock > 1e-9 * entered.max()].sum()
            belts["remaining"][at] = content[-1]
        for name in (*network.sources, *network.junctions, *network.sinks):
            series, at = self.programme.passing(name), layout.hubs[name]
            hubs["passed"][at] = self.total(self.items[series])
            hubs["unused"][at] = self.total(self.bounds[series] - self.items[series])
            if name in buffers:
                stock, at = self.items["stock", name], layout.hubs[buffers[name]]
                hubs["content"][at], hubs["remaining"][at] = self.area(stock), stock[-1]
                hubs["full"][at] = self.widths[
                    stock > (1 - 1e-9) * self.bounds["stock", name]
                ].sum()
        return {
            **{f"segment_{key}": column for key, column in belts.items()},
            **{f"hub_{key}": column for key, column in hubs.items()},
            **dict.fromkeys(("firings", "tokens", "closed"), np.zeros(0)),
            "segment_gridlock": np.full(len(layout.segments), np.nan),
            "end": self.end,
            "events": 0.0,
            "batches": 0.0,
        }
