"""`study`: run what is missing from a study's folder, then write its tables."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

import numpy as np

from .. import __version__
from ..engines import registry
from ..engines.blocks import MAX_EVENTS, Plan, whole_number, work
from ..engines.inputs import replayed
from ..engines.interface import Request
from ..errors import InputError, SimulationError
from ..model.base import Quantity
from ..model.network import Network
from ..model.schema import plain
from ..progress import Progress, progress_bar
from ..storage import StrPath
from .chunks import Chunk, Job, Tiling, run_chunk
from .designs import Designs, Grid, LatinHypercube, Names, Table
from .folder import Folder, write_frames
from .result import Study
from .sheet import read_designs
from .summary import summarise
from .workers import Workers, workers

# Steps and nodes in a chunk, for about a second's run. Lowering a design costs some runs too.
_CHUNK_WORK = 500_000
_RUNS_PER_LOWERING = 20
_MOST_CHUNK_SIZE = 100_000


def study(
    network: Network,
    out: StrPath,
    *,
    vary: Mapping[str, Iterable[Quantity]] | None = None,
    ranges: Mapping[str, Sequence[Quantity]] | None = None,
    samples: int | None = None,
    designs: Any = None,
    baseline: int | None = None,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    engine: str = "fluid",
    chunk_size: int | None = None,
    max_events: int = MAX_EVENTS,
    progress: Progress = None,
) -> Study:
    """Simulate many designs on common random numbers, into the folder `out`.

    Give one of: `vary`, a grid of values; `ranges` and `samples`, a Latin hypercube; `designs`,
    rows of parameters, a data frame or the path of a table. Differences are from design number
    `baseline`: by default the model's own design if it is there, and otherwise the first.

    Work runs on local `threads`, any `executor`, or a Dask `scheduler`. It is stored every
    `chunk_size` runs, and the same call resumes a study that was cut short.
    """
    if not isinstance(network, Network):
        raise InputError(f"study takes a Network, not a {type(network).__name__}.")
    if executor is not None and scheduler is not None:
        raise InputError("give an executor or a scheduler, not both.")
    # Refuses now what no design could run.
    inputs = registry.prepare(engine, Request(network)).inputs
    plan = Plan.checked(inputs.random, replications, seed, threads, max_events, progress)
    chosen = _choose(network, vary, ranges, samples, designs, plan.seed)
    if baseline is None:
        baseline = _own_design(network, chosen)
    baseline = whole_number("baseline", baseline, 0, chosen.count - 1)
    runs = len(plan.replications)
    if chunk_size is None:
        share = runs / (runs + _RUNS_PER_LOWERING)
        chunk_size = int(np.clip(share * _CHUNK_WORK / work(inputs), 1, 5_000))
    job = Job(_frozen(network), chosen.parameters, plan.seed, engine, plan.max_events)
    wanted = job._asdict() | {
        "model": json.loads(job.model),
        "designs": chosen.recipe,
        "replications": runs,
        "chunk_size": whole_number("chunk_size", chunk_size, 1, _MOST_CHUNK_SIZE),
        "written_by": f"conveyorfluid {__version__}",
    }
    folder = Folder(out)
    with workers(plan.threads, executor, scheduler) as pool:
        tiling = Tiling(chosen.count, runs, folder.claim(wanted)["chunk_size"])
        _run_missing(folder, tiling, chosen, job, pool, progress)
    write_frames(lambda: map(folder.read, tiling), folder.results)
    write_frames(lambda: summarise(folder, tiling, chosen.parameters, baseline), folder.summary)
    return Study(out)


def _choose(
    network: Network, vary: Any, ranges: Any, samples: int | None, designs: Any, seed: int
) -> Designs:
    if sum(given is not None for given in (vary, ranges, designs)) != 1:
        raise InputError("give one of: a grid (vary), ranges to sample, or a table of designs.")
    if (ranges is None) != (samples is None):
        raise InputError("samples: a Latin hypercube needs both ranges and a number of samples.")
    if vary is not None:
        return Grid(network, vary)
    if ranges is not None:
        return LatinHypercube(network, ranges, samples, seed)
    is_file = isinstance(designs, str | os.PathLike)
    return Table(network, read_designs(designs, network) if is_file else designs)


def _own_design(network: Network, designs: Designs) -> int:
    own = list(map(Names(network).value, designs.parameters))
    for group in Tiling(designs.count, 1, 10_000).design_groups():
        if len(found := np.flatnonzero((designs.rows(group) == np.array(own, float)).all(axis=1))):
            return group[int(found[0])]
    return 0


def _frozen(network: Network) -> str:
    """The model with its logs as schedules, so that the folder stands alone."""
    model = network.to_dict()
    schedules = replayed(network, {n: each.log for n, each in network.sources.items() if each.log})
    for name, source in model["sources"].items():
        if source.pop("log", None) is not None:
            source["schedule"] = plain(schedules[name])
    return json.dumps(model)


def _run_missing(
    folder: Folder, tiling: Tiling, designs: Designs, job: Job, pool: Workers, progress: Progress
) -> None:
    running: dict[Future[Any], Chunk] = {}
    chunks = iter(tiling)
    with progress_bar(progress, tiling.designs * tiling.replications, "Runs") as advance:
        try:
            while True:
                while len(running) < pool.queued and (chunk := next(chunks, None)):
                    if folder.has(chunk):
                        advance(len(chunk.designs) * len(chunk.replications))
                        continue
                    arguments = job, designs.rows(chunk.designs), chunk.replications, pool.stop
                    running[pool.executor.submit(run_chunk, *arguments)] = chunk
                if not running:
                    return
                for future in wait(running, 0.1, FIRST_COMPLETED).done:
                    chunk = running.pop(future)
                    values = dict(zip(job.parameters, designs.rows(chunk.designs).T, strict=True))
                    folder.store(chunk, values, *_outcome(future, folder))
                    advance(len(chunk.designs) * len(chunk.replications))
        finally:
            for future in running:
                future.cancel()


def _outcome(future: Future[Any], folder: Folder) -> Any:
    try:
        return future.result()
    except Exception as error:  # Each kind of executor has errors of its own.
        raise SimulationError(
            f"{folder.path}: a worker failed ({type(error).__name__}: {error}). Check that the "
            "workers run this release of conveyorfluid, then run the study again to resume it."
        ) from error
