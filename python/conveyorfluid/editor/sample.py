"""The replications of one version of a model, which grow a few at a time."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

from .._core import Stop
from ..engines import registry
from ..engines.blocks import Plan
from ..engines.interface import Request
from ..engines.readings import Readings
from ..model.limits import Requirement
from ..model.network import Network, elements_of
from ..results.completion import completed
from ..signoff.cases import Case, cases_of, judge
from ..signoff.checks import Check, stoppages
from ..signoff.delivery import by_scenario
from ..signoff.item_check import check_on_items, stoppages_on_items
from ..signoff.observations import Observations, Observer
from ..signoff.sequential import BUDGET, look, sample_sizes, settled

# That of `verify`, so that the two come to the same verdicts.
SEED = 0
# Even a model that is decided at once gets so many replications, for the sake of its figures.
LEAST = 64
# Every element's measures are kept for so many replications, and for fewer in a large model.
_MOST_KEPT, _MOST_KEPT_CELLS = 256, 50_000
_STEP_SECONDS = 0.15
_OFFERED = Requirement("offered", None, None, None)


@dataclass(frozen=True)
class Runner(Observer):
    """An observer whose runs end when `stop` is set."""

    stop: Stop
    pool: Executor

    def read(self, network: Network, runs: range) -> Readings:
        engine = registry.prepare(self.engine, Request(network))
        size = -(-len(runs) // self.threads)
        plans = [Plan(runs[at : at + size], self.seed) for at in range(0, len(runs), size)]
        parts = self.pool.map(lambda plan: engine.run_here(plan, self.stop), plans)
        return completed(Readings.join(list(parts)), network.warmup)

    def observe(
        self, trials: Sequence[tuple[Network, range]], limits: Sequence[Requirement]
    ) -> list[Observations]:
        return [Observations.read(self.read(*trial), limits) for trial in trials]


class Runs:
    """One scenario's replications. `checks` are the verdicts that `verify` has drawn by now."""

    def __init__(self, case: Case, engine: str) -> None:
        self.case, self.random = case, case.is_random(engine)
        self.found: Observations | None = None
        self.kept: Readings | None = None
        self.checks: list[Check] = []
        self.decided = not case.limits
        self.room = max(2, min(_MOST_KEPT, _MOST_KEPT_CELLS // len(elements_of(case.network))))
        self._sizes = sample_sizes(BUDGET) if self.random else [1]
        self._seconds = _STEP_SECONDS

    def __len__(self) -> int:
        return len(self.found) if self.found else 0

    @property
    def finished(self) -> bool:
        return self.decided and len(self) >= min(LEAST, self._sizes[-1])

    @property
    def stoppages(self) -> list[Check]:
        return stoppages(self.case.name, self.case.limits, self.found) if self.found else []

    def grow(self, runner: Runner, most: int = BUDGET) -> None:
        """A step that is short enough to keep the page alive, and ends at each look."""
        had = len(self)
        ends = [each for each in (*self._sizes, self.room, most) if each > had]
        if had >= min(most, self._sizes[-1]):
            return
        step = max(runner.threads, min(had, int(_STEP_SECONDS / self._seconds)))
        runs, started = range(had, min(had + step, *ends)), time.perf_counter()
        readings = runner.read(self.case.network, runs)
        self._seconds = (time.perf_counter() - started) / len(runs)
        more = Observations.read(readings, self.case.limits or [_OFFERED])
        self.found = self.found + more if self.found else more
        if had < self.room:
            joined = Readings.join([self.kept, readings] if self.kept else [readings])
            groups = joined.groups  # Found now, so that the engine's own tables can go.
            self.kept = replace(joined, find_groups=lambda: groups, records={})
        if not self.decided and len(self) in self._sizes:
            self.checks = look(self.case, self.found, self.checks, self._sizes, self.random)
            self.decided = settled(self.checks, len(self)) or len(self) == self._sizes[-1]


class Sample:
    """A model's scenarios, on the engine that `verify` would judge them on."""

    def __init__(self, network: Network) -> None:
        cases = cases_of(network)
        self.network, self.engine = network, judge(cases, None)
        self.runs = {case.name: Runs(case, self.engine) for case in cases}
        self.on_items: list[Check] = []
        self._remarks: list[str] | None = None if self.engine == "fluid" else []

    @property
    def finished(self) -> bool:
        return self._remarks is not None and all(each.finished for each in self.runs.values())

    @property
    def decided(self) -> bool:
        return self._remarks is not None and all(each.decided for each in self.runs.values())

    def grow(self, runner: Runner) -> None:
        runner = replace(runner, engine=self.engine)
        if self._remarks is None and all(each.decided and len(each) for each in self.runs.values()):
            self._check_on_items(runner)
        for each in self.runs.values():
            if not each.finished:
                each.grow(runner)

    def catch_up(self, other: "Sample", runner: Runner) -> bool:
        """Take a step towards the replications that pair with another's. Whether one was due."""
        due = [
            (own, min(len(theirs), theirs.room, own.room))
            for name, theirs in other.runs.items()
            if (own := self.runs.get(name)) is not None and (own.random or not len(own))
        ]
        due = [(own, wanted) for own, wanted in due if len(own) < wanted]
        for own, wanted in due:
            own.grow(replace(runner, engine=self.engine), wanted)
        return bool(due)

    def _check_on_items(self, runner: Runner) -> None:
        limited = [each for each in self.runs.values() if each.case.limits]
        checks = [check for each in limited for check in (*each.checks, *each.stoppages)]
        found, self._remarks = check_on_items([each.case for each in limited], checks, runner)
        self.on_items = stoppages_on_items(checks, found)

    def notes(self) -> list[str]:
        notes = {name: each.case.notes(self.engine, each.found) for name, each in self.runs.items()}
        return [*(self._remarks or ()), *by_scenario(notes)]
