"""Splits replications into blocks, samples their inputs and runs them on threads."""

import math
import numbers
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .._core import Stop
from ..errors import InputError, SimulationError
from ..model.values import Steps, shown
from ..progress import Progress, progress_bar
from ..sampling.paths import MOST_JUMPS
from ..sampling.streams import replication_keys
from .inputs import Inputs
from .threads import in_threads

MAX_EVENTS = 100_000_000
MOST_REPLICATIONS = 10_000_000
MOST_THREADS = 1024
DEFAULT_REPLICATIONS = 100
# About this many steps and nodes in a block keep its arrays in the processor's cache.
_BLOCK_WORK = 100_000
_BRIEF_WORK, _BRIEF_EVENTS = 3_000, 30_000
_T = TypeVar("_T")
_Columns = TypeVar("_Columns", bound=Mapping[str, Any])


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= int(value) <= most:
        raise InputError(
            f"{name}: must be a whole number from {least} to {most:,}, not {shown(value)}."
        )
    return int(value)


def thread_count(threads: int | None) -> int:
    """The threads asked for, or one for each core that this process may use."""
    if threads is not None:
        return whole_number("threads", threads, 1, MOST_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Plan:
    """Which replications to run, and how."""

    replications: range
    seed: int = 0
    threads: int = 1
    max_events: int = MAX_EVENTS
    progress: Progress = False

    @classmethod
    def checked(
        cls,
        random: bool,
        replications: int | None,
        seed: int,
        threads: int | None,
        max_events: int = MAX_EVENTS,
        progress: Progress = False,
    ) -> "Plan":
        """A plan from a user's arguments. A model that is not `random` needs one replication."""
        if replications is None:
            replications = DEFAULT_REPLICATIONS if random else 1
        return cls(
            range(whole_number("replications", replications, 1, MOST_REPLICATIONS)),
            whole_number("seed", seed, 0, 2**63 - 1),
            thread_count(threads),
            whole_number("max_events", max_events, 1, 2**63 - 1),
            progress,
        )


def _first_horizon(inputs: Inputs) -> float:
    """The model's horizon, or how far to sample at first when it has none."""
    if inputs.horizon is not None:
        return float(inputs.horizon)
    if all(until is not None for _, until in inputs.sampled.values()):
        return math.inf
    return float(2 * max(inputs.end, inputs.warmup) or 1)


class Block:
    """Some replications and their sampled inputs. The core reads its attributes."""

    def __init__(self, inputs: Inputs, plan: Plan, replications: range, stop: Stop) -> None:
        self._inputs = inputs
        self.replications, self.stop = replications, stop
        self.keys = replication_keys(plan.seed, replications)
        self.max_events, self.warmup = plan.max_events, inputs.warmup
        self.inputs_end = inputs.end if inputs.horizon is None else math.inf
        self._sample(_first_horizon(inputs))

    def _sample(self, horizon: float) -> None:
        if (jumps := self._inputs.sampler.expected_steps(horizon)) > MOST_JUMPS:
            busiest = self._inputs.sampler.busiest(horizon)
            raise InputError(
                f"{busiest}.mmfp: a replication would have about {jumps:,.0f} rate changes; "
                f"the limit is {MOST_JUMPS:,}. Set or shorten the horizon, or slow the generator.",
                self._inputs.file,
            )
        self.horizon = horizon
        self.starts, self.values, self.bounds = self._inputs.sampler.sample(self.keys, horizon)

    def extend(self) -> bool:
        """Sample twice as far, for runs that outlasted their paths. False if they cannot have."""
        if self._inputs.horizon is not None or self.horizon == math.inf:
            return False
        self._sample(2 * self.horizon)
        return True

    def until_finished(self, run: Callable[[], _Columns]) -> _Columns:
        """Repeat a run on longer paths until its column `finished` is true for all replications."""
        while True:
            columns = run()
            if self._inputs.horizon is not None or columns["finished"].all() or not self.extend():
                return columns

    def steps(self, row: int) -> dict[str, Steps]:
        """Every timetable of the block's replication `row`, fixed or sampled."""
        found = dict(self._inputs.fixed)
        edges = self.bounds.reshape(len(self.keys), len(self._inputs.sampled), 2)[row].tolist()
        for name, (first, last) in zip(self._inputs.sampled, edges, strict=True):
            starts, values = self.starts[first:last].tolist(), self.values[first:last].tolist()
            found[name] = tuple(zip(starts, values, strict=True))
        return found


def work(inputs: Inputs) -> float:
    """The steps and parts of one replication, as a rough measure of its cost."""
    jumps = inputs.sampler.expected_steps(_first_horizon(inputs))
    return max(1, jumps + inputs.size + inputs.steps)


def split(inputs: Inputs, plan: Plan) -> Iterator[range]:
    """Blocks that shrink towards the end, so that the threads finish together."""
    left = plan.replications
    most = max(1, int(_BLOCK_WORK / work(inputs))) if len(left) > 1 else 1
    least = min(most, 1 + len(left) // (32 * plan.threads))
    while left:
        size = min(most, max(least, len(left) // (2 * plan.threads - 1)))
        yield left[:size]
        left = left[size:]


def map_blocks(inputs: Inputs, plan: Plan, task: Callable[[Block], _T]) -> list[_T]:
    """The task's result for each block, in order."""

    def run(replications: range, stop: Stop) -> _T:
        return task(Block(inputs, plan, replications, stop))

    with progress_bar(plan.progress, len(plan.replications), "Replications") as advance:
        threads = 0 if inputs.calls_back else plan.threads
        if threads and len(plan.replications) == 1 and work(inputs) < _BRIEF_WORK:
            # Starting a thread takes as long as a brief run, for which Ctrl-C can wait.
            brief = replace(plan, max_events=min(plan.max_events, _BRIEF_EVENTS))
            with suppress(SimulationError):
                found = task(Block(inputs, brief, plan.replications, Stop()))
                advance(1)
                return [found]
        try:
            blocks = split(inputs, plan)
            return in_threads(run, blocks, threads, lambda block: advance(len(block)))
        except SimulationError as error:
            if not threads:  # It may be the user's own, and must keep its traceback.
                raise
            raise error.about(inputs.file) from None
