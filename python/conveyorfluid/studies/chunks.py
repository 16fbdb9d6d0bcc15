"""One piece of a study's work, which any thread, process or machine can run."""

import functools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _core
from ..engines import registry
from ..engines.blocks import Plan
from ..engines.interface import Request
from ..engines.tally import Floats
from ..errors import InputError, SimulationError
from ..model.network import Network

MEASURES = (
    "offered",
    "lost",
    "delivered",
    "remaining",
    "loss_fraction",
    "throughput",
    "mean_sojourn",
    "mean_content",
    "gridlocked",
    "events",
)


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
    """What all chunks share. `model` is JSON, so workers need none of the user's files."""

    model: str
    parameters: list[str]
    seed: int
    engine: str
    max_events: int


@functools.lru_cache(maxsize=2)
def _network(model: str) -> Network:
    return Network.from_dict(json.loads(model))


def run_chunk(
    job: Job, designs: Floats, replications: range, stop: _core.Stop | None = None
) -> tuple[Floats, list[str | None]]:
    """The measures by design, replication and measure, and each design's error."""
    stop = stop or _core.Stop()
    plan = Plan(replications, job.seed, max_events=job.max_events)
    measures = np.full((len(designs), len(replications), len(MEASURES)), np.nan)
    errors: list[str | None] = [None] * len(designs)
    for index, values in enumerate(designs.tolist()):
        try:
            changes = dict(zip(job.parameters, values, strict=True))
            measures[index] = _run(_network(job.model).with_parameters(changes), job, plan, stop)
        except (InputError, SimulationError) as error:
            errors[index] = str(error)
    return measures, errors


def _run(network: Network, job: Job, plan: Plan, stop: _core.Stop) -> Floats:
    totals = registry.prepare(job.engine, Request(network)).run_here(plan, stop).totals
    return np.column_stack([totals[key] for key in MEASURES])
