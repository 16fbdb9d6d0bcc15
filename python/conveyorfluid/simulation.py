"""`simulate`."""

import copy
import time
from dataclasses import replace

from .engines import registry
from .engines.blocks import MAX_EVENTS, Plan
from .engines.interface import Request
from .engines.readings import Readings
from .errors import InputError
from .model.base import Quantity
from .model.network import Network
from .model.petri import PetriNet
from .progress import Progress
from .results.result import Result
from .results.trace import Trace

# Replications times the parts of a model. Each pair costs about 100 bytes at the peak.
MOST_RESULT_CELLS = 100_000_000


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
    if warmup is not None:
        registry.check_model(model)
        model = copy.copy(model)
        model.warmup = warmup
    request = Request(model, trace, cell, step)
    runner = registry.prepare(engine, request)
    plan = Plan.checked(runner.inputs.random, replications, seed, threads, max_events, progress)
    if len(plan.replications) * runner.inputs.size > MOST_RESULT_CELLS:
        raise InputError(
            f"replications: this model's results have room for "
            f"{MOST_RESULT_CELLS // runner.inputs.size:,}. Ask for fewer, or run a study."
        )
    started, parts = time.perf_counter(), []
    if trace:
        parts.append(runner.run(replace(plan, replications=range(1))))
        runner = registry.prepare(engine, replace(request, trace=False))
        plan = replace(plan, replications=plan.replications[1:])
    if plan.replications:
        parts.append(runner.run(plan))
    readings = Readings.join(parts)
    result = Result(model, readings, engine, plan.seed)
    result.seconds, result.notes = time.perf_counter() - started, runner.notes + readings.notes
    result.trace = Trace(readings.records["trace"][0]) if trace else None
    return result
