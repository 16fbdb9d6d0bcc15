"""`verify`: every limit in every scenario, with its value, interval and verdict."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..display import Part, Printable, number
from ..model.network import Network
from ..progress import Progress, progress_bar
from ..units import Units
from .cases import Patterns, failures_of, judge, limited_cases
from .checks import MOST_ROWS_SHOWN, Check, counted, table, unmeasured
from .delivery import by_scenario
from .item_check import check_on_items, stoppages_on_items
from .observations import Observer
from .sequential import decide, plan_and_budget, sample_sizes

if TYPE_CHECKING:
    import polars as pl


@dataclass(repr=False, eq=False)
class Verification(Printable):
    """What `verify` found.

    `checks` holds each limit in each scenario, and a failed check wherever the plant gridlocks or
    strands items. If they were judged on the fluid, `item_checks` holds a short second opinion
    from the item engine. `budget` is the most replications that a scenario was allowed.
    """

    checks: list[Check]
    item_checks: list[Check]
    engine: str
    budget: int
    seed: int
    seconds: float
    notes: list[str]
    units: Units
    name: str | None

    @property
    def passed(self) -> bool:
        """Whether every check passes. One that is undecided does not."""
        return all(check.verdict == "pass" for check in self.checks)

    @property
    def table(self) -> "pl.DataFrame":
        """A row for each check."""
        import polars as pl

        types = {"scenario": pl.String, "measure": pl.String, "verdict": pl.String}
        schema = dict.fromkeys(Check._fields, pl.Float64) | types | {"replications": pl.Int64}
        return pl.DataFrame(list(map(tuple, self.checks)), schema, orient="row")

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid verify --json` prints."""
        return {
            "passed": self.passed,
            "checks": [check._asdict() for check in self.checks],
            "item_checks": [check._asdict() for check in self.item_checks],
            "engine": self.engine,
            "budget": self.budget,
            "seed": self.seed,
            "seconds": self.seconds,
            "units": {"time": self.units.time, "length": self.units.length},
            "notes": self.notes,
        }

    def _parts(self) -> list[Part]:
        title = f"{self.name}: " if self.name else ""
        return [
            f"{title}{'Passed' if self.passed else 'Not passed'}: {counted(self.checks)} "
            f"({self.engine} engine, seed {self.seed}, {number(self.seconds, 2)} s)",
            table(self.checks, self.units, MOST_ROWS_SHOWN),
            *self.notes,
        ]


def verify(
    network: Network,
    *,
    each_down: Patterns = None,
    each_down_in: Patterns = None,
    engine: str | None = None,
    replications: int | None = None,
    budget: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> Verification:
    """Check every limit of a model in every scenario.

    Replications are added until each check is decided at 95%, or a scenario has had `budget` of
    them (4,096 by default). `replications` fixes their number instead. `each_down` is a name or a
    pattern such as "scanner*", and adds a scenario for the failure of each element that matches.
    `each_down_in` names the scenarios in which they fail: by default "base", and "*" for all.
    `engine` is "fluid" or "items"; by default it is items if the model or a limit needs them.
    """
    cases = limited_cases(network)
    plan, budget = plan_and_budget(replications, budget, seed, threads)
    sizes = sample_sizes(budget) if replications is None else [len(plan.replications)]
    failures = failures_of(network, each_down, each_down_in, engine)
    cases += failures.cases
    observer = Observer(judge(cases, engine), plan.seed, plan.threads)
    started, checks, warnings = time.perf_counter(), [], {}
    with progress_bar(progress, len(cases), "Scenarios") as advance:
        for case in cases:
            random = case.is_random(observer.engine)
            decided, found = decide(case, observer, sizes if random else [1], random)
            checks += decided
            warnings[case.name] = case.notes(observer.engine, found)
            advance(1)
    notes = failures.notes + _remarks(checks, sizes[-1], fixed=replications is not None)
    on_items: list[Check] = []
    if observer.engine == "fluid":
        on_items, remarks = check_on_items(cases, checks, observer)
        checks += stoppages_on_items(checks, on_items)
        notes += remarks
    return Verification(
        checks=checks + failures.cut_off,
        item_checks=on_items,
        engine=observer.engine,
        budget=sizes[-1],
        seed=plan.seed,
        seconds=time.perf_counter() - started,
        notes=notes + by_scenario(warnings),
        units=network.units,
        name=network.name,
    )


def _remarks(checks: list[Check], most: int, fixed: bool) -> list[str]:
    notes = unmeasured(checks)
    if any(check.verdict == "undecided" and check.value is not None for check in checks):
        notes.append(
            f"An undecided value is too near its limit to tell with {most:,} "
            f"replication{'s' * (most > 1)}. Raise {'them' if fixed else 'the budget'}, "
            "or give the design more room."
        )
    return notes
