"""`simulate`, and the steps that other callers of an engine share with it."""

import copy
import time
from dataclasses import replace

import numpy as np

from .engines import registry
from .engines.blocks import MAX_EVENTS, Plan, map_blocks
from .engines.drivers import Drivers
from .engines.interface import Request, Runner
from .engines.tally import Floats, Tally
from .errors import InputError
from .model.base import Quantity
from .model.network import Network
from .model.petri import PetriNet
from .progress import Progress
from .results.measures import Measures
from .results.result import Result
from .results.trace import Trace

# Replications times nodes. Each pair costs about 100 bytes at the peak.
MOST_RESULT_CELLS = 100_000_000


def drivers_of(model: Network | PetriNet, warmup: Quantity | None = None) -> Drivers:
    """Check a model, and make its net ready to run."""
    if isinstance(model, Network):
        net = model.to_net()
    elif isinstance(model, PetriNet):
        model.check()
        net = copy.copy(model)
    else:
        raise InputError(
            f"expected a Network or a PetriNet, not a {type(model).__name__}. "
            "Read a model file with conveyorfluid.load."
        )
    if warmup is not None:
        net.warmup = warmup
    return Drivers(net)


def totals(drivers: Drivers, runner: Runner, plan: Plan) -> dict[str, Floats]:
    """The network's measures in each replication, without keeping those of its elements."""
    measures = Measures(drivers, runner.layout)
    parts = map_blocks(
        drivers, plan, lambda block: measures.totals(Tally.from_flat(runner.finish(block)))
    )
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def fluid_totals(network: Network, plan: Plan) -> dict[str, Floats]:
    drivers = drivers_of(network)
    return totals(drivers, registry.prepare("fluid", Request(network, drivers)), plan)


def simulate(
    model: Network | PetriNet,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    warmup: Quantity | None = None,
    engine: str = "fluid",
    trace: bool = False,
    cell: float | None = None,
    step: Quantity | None = None,
    max_events: int = MAX_EVENTS,
    progress: Progress = None,
) -> Result:
    """Simulate a model.

    `replications` defaults to 100, or to 1 if nothing is random. Results depend on `seed`, and
    not on `threads`, which defaults to all cores. `trace` keeps the history of the first
    replication. `cell` (in item lengths) is for the "cells" engine, and `step` for
    "delay-stock". `progress` is True, False or a function of (done, total); by default a bar
    shows on a terminal.
    """
    drivers = drivers_of(model, warmup)
    plan = Plan.checked(drivers.random, replications, seed, threads, max_events, progress)
    if len(plan.replications) * len(drivers.net._nodes) > MOST_RESULT_CELLS:
        raise InputError(
            f"replications: this model's results have room for "
            f"{MOST_RESULT_CELLS // len(drivers.net._nodes):,}. Ask for fewer, or run a study."
        )
    request = Request(model, drivers, trace, cell, step)
    runner = registry.prepare(engine, request)
    measures = Measures(drivers, runner.layout)
    started, history, parts = time.perf_counter(), None, []
    if trace:
        (flat,) = map_blocks(drivers, replace(plan, replications=range(1)), runner.finish)
        history, parts = Trace(drivers.net, runner.layout, flat), [Tally.from_flat(flat)]
        runner = registry.prepare(engine, replace(request, trace=False))
        plan = replace(plan, replications=plan.replications[1:])
    parts += map_blocks(drivers, plan, lambda block: Tally.from_flat(runner.finish(block)))
    result = Result(drivers.net, measures, Tally.join(parts), engine, plan.seed)
    result.seconds, result.trace = time.perf_counter() - started, history
    result.notes = runner.notes
    return result
