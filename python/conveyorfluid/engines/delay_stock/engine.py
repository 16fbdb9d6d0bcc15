"""The linear programme as an engine of `simulate`."""

import math

import numpy as np

from ...errors import InputError
from ...model.network import Network
from ...model.nodes import BatchTransition, ContinuousPlace
from .. import tally as t
from ..blocks import Block
from ..interface import Flat, Request, Runner
from ..tally import Floats, Layout
from .linear_program import Programme, Solution
from .scope import delay, ignored, time_step
from .solver import Solver


def prepare(request: Request) -> Runner:
    network, net = request.model, request.drivers.net
    if not isinstance(network, Network):
        raise InputError(
            "engine: delay-stock cannot express the places and transitions of a Petri net. "
            "Give it a Network, or use the fluid engine."
        )
    if network.warmup != net.warmup:
        network = network.with_parameters({"warmup": net.warmup})
    step = time_step(network, request.drivers, request.step)
    solver = Solver(network, request.drivers, step)
    hubs = [
        n for n, node in net._nodes.items() if isinstance(node, BatchTransition | ContinuousPlace)
    ]
    layout = Layout(
        segments={name: index for index, name in enumerate(network.segments)},
        hubs={name: index for index, name in enumerate(hubs)},
    )

    def run(block: Block) -> Flat:
        rows = [
            _Reading(programme, solution).tally(layout, net._buffers)
            for programme, solution in solver.solutions(block, hasty=True)
        ]
        flat = {key: np.concatenate([row[key].ravel() for row in rows]) for key in rows[0]}
        return flat | dict.fromkeys(("firings", "tokens", "closed"), np.zeros(0))

    return Runner(layout, run, [_step_note(network, step), *ignored(network)])


def _step_note(network: Network, step: float) -> str:
    errors = [abs(math.remainder(delay(each), step)) for each in network.segments.values()]
    worst, unit = max(errors, default=0.0), network.units.time
    rounding = f", and rounds travel times by up to {worst:.3g} {unit}" * (worst > 1e-9 * step)
    return f"The delay-stock model averages rates over steps of {step:g} {unit}{rounding}."


class _Reading:
    """Turns one solution into the sums of a tally. Flows are even within a step."""

    def __init__(self, programme: Programme, solution: Solution) -> None:
        self.programme, self.items, self.bounds = programme, solution.items, solution.bounds
        network, edges = programme.network, programme.edges
        self.end = programme.span
        if network.horizon is None:
            flows = [self.items["enter", name] for name in network.sinks]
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

    def tally(self, layout: Layout, buffers: dict[str, str]) -> dict[str, Floats]:
        network, none = self.programme.network, np.zeros(self.programme.count)
        segments, hubs = np.zeros((len(layout.segments), 6)), np.zeros((len(layout.hubs), 4))
        for name, segment in network.segments.items():
            entered, stock = self.items["enter", name], self.items.get(("stock", name), none)
            so_far, lag = entered.cumsum(), min(self.programme.lags[name], len(none))
            content = stock + so_far - np.append(none[:lag], so_far[: len(none) - lag])
            row = segments[layout.segments[name]]
            row[t.ENTERED], row[t.SEGMENT_CONTENT] = self.total(entered), self.area(content)
            row[t.ACCUMULATION] = self.area(stock) / segment.max_density
            row[t.BLOCKED] = self.widths[stock > 1e-9 * entered.max()].sum()
            row[t.SEGMENT_LEFT], row[t.GRIDLOCK] = content[-1], np.nan
        for name in (*network.sources, *network.junctions, *network.sinks):
            passed, row = self.items["enter", name], hubs[layout.hubs[name]]
            row[t.PASSED] = self.total(passed)
            row[t.UNUSED] = self.total(self.bounds["enter", name] - passed)
            if name in buffers:
                stock, row = self.items["stock", name], hubs[layout.hubs[buffers[name]]]
                row[t.HUB_CONTENT], row[t.HUB_LEFT] = self.area(stock), stock[-1]
        return {"totals": np.array([self.end, 0, 0, 1]), "segments": segments, "hubs": hubs}
