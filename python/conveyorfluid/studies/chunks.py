"""One piece of a study's work, which any thread, process or machine can run."""

import copy
import functools
import json
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import storage
from .._core import Stop
from ..engines import registry
from ..engines.blocks import Plan
from ..engines.interface import Request
from ..errors import InputError, SimulationError
from ..model.limits import BASE
from ..model.network import Network
from ..signoff.cases import limits_of
from ..signoff.delivery import warnings
from ..statistics import Floats
from .frozen import thaw
from .measures import read_measures
from .release import release

_unpacking = threading.Lock()


class Chunk(NamedTuple):
    designs: range
    replications: range


@dataclass(frozen=True)
class Tiling:
    """Cuts a study into chunks of about `size` runs: whole designs, or parts of one."""

    designs: int
    replications: int
    size: int

    def design_groups(self) -> Iterator[range]:
        step = max(1, self.size // self.replications)
        return (range(self.designs)[first : first + step] for first in range(0, self.designs, step))

    def group_of(self, design: int) -> range:
        return next(group for group in self.design_groups() if design in group)

    def chunks_of(self, designs: range) -> Iterator[Chunk]:
        for first in range(0, self.replications, self.size):
            yield Chunk(designs, range(self.replications)[first : first + self.size])

    def __iter__(self) -> Iterator[Chunk]:
        return (chunk for group in self.design_groups() for chunk in self.chunks_of(group))


class Job(NamedTuple):
    """What all chunks share. Workers need none of the user's files.

    `model` is a frozen model as JSON. Its logs are in `folder`; or, for workers elsewhere, who
    must have the same `release`, they come compressed in `logs`.
    """

    model: str
    parameters: list[str]
    measures: list[str]
    scenario: str | None
    seed: int
    engine: str
    max_events: int
    folder: str
    logs: dict[str, bytes]
    release: str | None
    rules: Mapping[str, Callable[..., str]]


@functools.lru_cache(maxsize=2)
def _network(model: str, folder: str) -> Network:
    return thaw(json.loads(model), folder)


@functools.cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="conveyorfluid-")


def _base(job: Job) -> Network:
    with _unpacking:
        folder = _scratch().name if job.logs else job.folder
        for name, packed in job.logs.items():
            if not (path := Path(folder, name)).exists():
                path.parent.mkdir(exist_ok=True)
                storage.write_bytes(path, zlib.decompress(packed))
        network = _network(job.model, folder)
    if job.rules:
        network = copy.copy(network)
        for name, function in job.rules.items():
            network.rule(name, function)
    return network


def run_chunk(
    job: Job, designs: Floats, replications: range, stop: Stop | None = None
) -> tuple[Floats, list[str | None], list[list[str]]]:
    """The measures by design, replication and measure, and each design's error and warnings."""
    if job.release is not None and job.release != release():
        raise InputError(
            f"a worker has conveyorfluid {release()}, and this is {job.release}. "
            "Install the same release on every machine"
        )
    base, stop = _base(job), stop or Stop()
    plan = Plan(replications, job.seed, max_events=job.max_events)
    measures = np.full((len(designs), len(replications), len(job.measures)), np.nan)
    errors: list[str | None] = [None] * len(designs)
    notes: list[list[str]] = [[] for _ in designs]
    limited = {limit.label for limit in limits_of(base.in_scenario(job.scenario or BASE))}
    for index, values in enumerate(designs.tolist()):
        try:
            design = base.with_parameters(dict(zip(job.parameters, values, strict=True)))
            if job.scenario is not None:
                design = design.in_scenario(job.scenario)
            runner = registry.prepare(job.engine, Request(design))
            readings = runner.run_here(plan, stop)
            read_measures(readings, job.measures, limited, measures[index])
            notes[index] = runner.notes + warnings(readings, design)
        except (InputError, SimulationError) as error:
            errors[index] = str(error)
    return measures, errors, notes
