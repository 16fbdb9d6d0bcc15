"""`study`: run what is missing from a study's folder, then write its tables."""

import json
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from .. import __version__
from ..engines import registry
from ..engines.blocks import MAX_EVENTS, Plan, whole_number, work
from ..engines.interface import Request, Runner
from ..errors import InputError, SimulationError
from ..model.base import Quantity
from ..model.network import Network
from ..progress import Progress, progress_bar
from ..storage import StrPath
from .chunks import Chunk, Job, Tiling, run_chunk
from .cluster import cluster
from .designs import Designs, Grid, LatinHypercube, Names, Table
from .folder import Folder, write_frames
from .frozen import freeze
from .measures import TOTALS, chosen_measures
from .notes import Notes
from .release import release
from .result import Study
from .rules import check_carried, fingerprints
from .sheet import read_designs
from .summary import summarise
from .workers import QUEUED_ON_AN_EXECUTOR, Workers, calling_thread, local_threads

# A chunk is about a second's run: so many steps and nodes of a fluid, or so many events of items.
_CHUNK_WORK, _CHUNK_EVENTS = 500_000, 10_000_000
# A small study is cut finer, up to this many times, so that several threads have work.
_FINER = 32
_MOST_CHUNK_SIZE = 100_000
_MOST_BYTES_QUEUED = 500_000_000
_ON_ITEMS = ("items", "cells")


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
    engine: str | None = None,
    scenario: str | None = None,
    measures: Iterable[str] = (),
    chunk_size: int | None = None,
    max_events: int = MAX_EVENTS,
    progress: Progress = None,
) -> Study:
    """Simulate many designs on common random numbers, into the folder `out`.

    Give one of: `vary`, a grid of values; `ranges` and `samples`, a Latin hypercube; `designs`,
    rows of parameters, a data frame or the path of a table. Differences are from design number
    `baseline`: by default the model's own design if it is there, and otherwise the first.

    The `engine` is chosen as in `simulate`, and each design is run in the `scenario`. Besides the
    network's measures and those that its limits name, the study records `measures` such as
    "chute*.full_fraction".

    Work runs on local `threads`, any `executor`, or a Dask `scheduler`. It is stored every
    `chunk_size` runs, and the same call resumes a study that was cut short.
    """
    if not isinstance(network, Network):
        raise InputError(f"study takes a Network, not a {type(network).__name__}.")
    if executor is not None and scheduler is not None:
        raise InputError("give an executor or a scheduler, not both.")
    check_carried(network, executor, scheduler)
    engine = registry.engine_for(network, engine)
    situated = network if scenario is None else network.in_scenario(scenario)
    runner = registry.prepare(engine, Request(situated))  # Refuses now what no design could run.
    plan = Plan.checked(runner.inputs.random, replications, seed, threads, max_events, progress)
    chosen = _choose(network, vary, ranges, samples, designs, plan.seed)
    if baseline is None:
        baseline = _own_design(network, chosen)
    baseline = whole_number("baseline", baseline, 0, chosen.count - 1)
    folder, runs = Folder(out), len(plan.replications)
    # The first release recorded less, and gave every engine a log as a schedule.
    is_early = folder.is_of_first_release()
    on_items = engine in _ON_ITEMS and not is_early
    labels = chosen_measures(situated, on_items, measures)
    frozen = freeze(network, on_items)
    if frozen.logs and _forks(executor):
        raise InputError(
            "executor: a process that is forked hangs when it reads a log. Give the pool "
            'mp_context=multiprocessing.get_context("spawn"), or use threads.'
        )
    if chunk_size is None:
        chunk_size = _chunk_size(runner, plan, engine, chosen.count)
    wanted = {
        "parameters": chosen.parameters,
        "designs": chosen.recipe,
        "measures": labels if measures or not is_early else list(TOTALS),
        "scenario": scenario,
        "rules": fingerprints(network),
        "replications": runs,
        "seed": plan.seed,
        "engine": engine,
        "max_events": plan.max_events,
        "chunk_size": whole_number("chunk_size", chunk_size, 1, _MOST_CHUNK_SIZE),
        "written_by": f"conveyorfluid {__version__}",
    }
    with (
        _workers(0 if network.rules else plan.threads, executor, scheduler) as pool,
        folder.claimed(wanted, frozen) as kept,
    ):
        labels, tiling = (
            kept.get("measures", list(TOTALS)),
            Tiling(chosen.count, runs, kept["chunk_size"]),
        )
        settings = scenario, plan.seed, engine, plan.max_events, os.path.abspath(folder.path)
        model = json.dumps(frozen.model)
        job = Job(model, chosen.parameters, labels, *settings, {}, None, dict(network.rules))
        if pool.stop is None:
            logs = {
                name: zlib.compress((folder.path / name).read_bytes(), 1) for name in frozen.logs
            }
            job = job._replace(logs=logs, release=release())
        _note_mixed_releases(folder, tiling, kept.get("written_by"), wanted["written_by"])
        _run_missing(folder, tiling, chosen, job, pool, progress)
        write_frames(lambda: map(folder.read, tiling), folder.results)
        write_frames(
            lambda: summarise(folder, tiling, chosen.parameters, labels, baseline), folder.summary
        )
        return Study(out)


def _forks(executor: Executor | None) -> bool:
    """The threads of Polars do not survive a fork, and the child waits for them for ever."""
    context = getattr(executor, "_mp_context", None)
    return context is not None and context.get_start_method() == "fork"


def _note_mixed_releases(folder: Folder, tiling: Tiling, begun: object, now: object) -> None:
    if begun != now and not all(map(folder.has, tiling)):
        Notes(folder.path).add_general(
            f"The results are mixed: the study was begun by {begun or 'another release'} and "
            f"resumed by {now}, whose results may differ. To be sure, run it into a new folder."
        )


def _workers(
    threads: int, executor: Executor | None, scheduler: str | None
) -> AbstractContextManager[Workers]:
    if executor is not None:
        return nullcontext(Workers(executor.submit, QUEUED_ON_AN_EXECUTOR))
    if scheduler is not None:
        return cluster(scheduler)
    return local_threads(threads) if threads else nullcontext(calling_thread())


def _chunk_size(runner: Runner, plan: Plan, engine: str, designs: int) -> int:
    """It follows from counts and not from timings, so that a study is the same on any machine."""
    size = _CHUNK_WORK / work(runner.inputs)
    if engine in _ON_ITEMS:
        events = float(_CHUNK_EVENTS)
        with suppress(SimulationError):  # A run that needs more than that is a chunk by itself.
            trial = runner.run(Plan(range(1), plan.seed, max_events=_CHUNK_EVENTS))
            events = trial.totals["events"][0]
        size = min(size, _CHUNK_EVENTS / max(events, 1))
    size = np.clip(designs * len(plan.replications) / _FINER, size / _FINER, size)
    return int(np.clip(size, 1, 5_000))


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


def _run_missing(
    folder: Folder, tiling: Tiling, designs: Designs, job: Job, pool: Workers, progress: Progress
) -> None:
    running: dict[Future[Any], Chunk] = {}
    notes = Notes(folder.path)
    chunks, load = iter(tiling), len(job.model) + sum(map(len, job.logs.values()))
    queued = pool.queued if pool.stop else min(pool.queued, 2 + _MOST_BYTES_QUEUED // load)
    with progress_bar(progress, tiling.designs * tiling.replications, "Runs") as advance:
        try:
            while True:
                while len(running) < queued and (chunk := next(chunks, None)):
                    if folder.has(chunk):
                        advance(len(chunk.designs) * len(chunk.replications))
                        continue
                    arguments = job, designs.rows(chunk.designs), chunk.replications, pool.stop
                    with _telling_failures(folder, pool):
                        running[pool.submit(run_chunk, *arguments)] = chunk
                if not running:
                    return
                pool.wait(running)
                for future in [each for each in running if each.done()]:
                    chunk = running.pop(future)
                    with _telling_failures(folder, pool):
                        table, errors, warnings = future.result()
                    notes.add(chunk, warnings)
                    values = dict(zip(job.parameters, designs.rows(chunk.designs).T, strict=True))
                    measures = dict(zip(job.measures, np.moveaxis(table, 2, 0), strict=True))
                    folder.store(chunk, values, measures, errors)
                    advance(len(chunk.designs) * len(chunk.replications))
                if running and (failure := pool.failure()):
                    raise _cut_short(folder, failure)
        finally:
            for future in running:
                future.cancel()


def _cut_short(folder: Folder, reason: str) -> SimulationError:
    return SimulationError(f"{folder.path}: {reason}. Run the study again to resume it.")


@contextmanager
def _telling_failures(folder: Folder, pool: Workers) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except InputError as error:
        raise _cut_short(folder, str(error).rstrip(".")) from None
    except Exception as error:  # Each kind of executor has errors of its own.
        if pool.stop is not None and pool.queued == 1:
            raise  # It comes from a rule, whose author needs the traceback.
        if pool.stop is not None and "start new thread" in str(error):
            reason = "the system could not start the threads. Ask for fewer, or free some memory"
        elif isinstance(error, BrokenExecutor):
            reason = "a worker has stopped, and the executor takes no more work"
        else:
            reason = pool.failure() or f"a worker failed ({type(error).__name__}: {error})"
        raise _cut_short(folder, reason) from error
