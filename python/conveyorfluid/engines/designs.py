"""Many designs of one model. Its structure compiles once, and each design writes its values."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from .._core import Stop
from ..model.base import Quantity
from ..model.network import Network
from . import registry
from .blocks import MAX_EVENTS, Plan
from .interface import Request
from .readings import Readings
from .threads import in_threads

# Readings hold every element's measures, so a piece has only so many replications.
_LARGEST_PIECE = 512
_T = TypeVar("_T")


class Trial(NamedTuple):
    """A design, as a network or as changes of parameters, and the replications to run."""

    design: Network | Mapping[str, Quantity]
    replications: range


def run_trials(
    network: Network,
    trials: Iterable[tuple[Network | Mapping[str, Quantity], range]],
    engine: str,
    seed: int = 0,
    threads: int = 1,
    max_events: int = MAX_EVENTS,
) -> list[Readings]:
    """The readings of each trial. A replication meets the same random inputs in every design."""
    found = map_trials(network, trials, lambda _, part: part, engine, seed, threads, max_events)
    return [Readings.join(parts) for parts in found]


def map_trials(
    network: Network,
    trials: Iterable[tuple[Network | Mapping[str, Quantity], range]],
    read: Callable[[Network, Readings], _T],
    engine: str,
    seed: int = 0,
    threads: int = 1,
    max_events: int = MAX_EVENTS,
) -> list[list[_T]]:
    """What `read` makes of each piece of each trial, while the other threads go on simulating."""
    jobs = [Trial(*trial) for trial in trials]
    # With few trials, each is cut up so that every thread has work.
    cuts = 1 if threads == 1 else -(-4 * threads // max(len(jobs), 1))
    pieces = [_pieces(job.replications, cuts) for job in jobs]

    def run(job: Trial, stop: Stop) -> _T:
        design = job.design
        model = design if isinstance(design, Network) else network.with_parameters(design)
        runner = registry.prepare(engine, Request(model))
        plan = Plan(job.replications, seed, max_events=max_events)
        return read(model, runner.run_here(plan, stop))

    work = [
        Trial(job.design, part) for job, parts in zip(jobs, pieces, strict=True) for part in parts
    ]
    found = iter(in_threads(run, work, 0 if network.rules else threads))
    return [[next(found) for _ in parts] for parts in pieces]


def _pieces(replications: range, count: int) -> list[range]:
    size = min(max(4, -(-len(replications) // count)), _LARGEST_PIECE)
    return [replications[first : first + size] for first in range(0, len(replications), size)]
