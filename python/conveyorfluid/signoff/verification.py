"""`verify`: every limit in every scenario, with its value, interval and verdict."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..display import Part, Printable, number
from ..errors import InputError, listing
from ..model.base import file_of
from ..model.item_checks import OutOfReachError
from ..model.limits import BASE, addressed
from ..model.network import Network, requirements_of
from ..progress import Progress, progress_bar
from ..units import Units
from .cases import Case, judge, limited_cases
from .checks import MOST_ROWS_SHOWN, Check, counted, table
from .item_check import check_on_items
from .observations import Observer
from .sequential import decide, plan_and_budget, sample_sizes

if TYPE_CHECKING:
    import polars as pl

# The measure of the failed check that stands for a scenario which cuts a destination off.
UNREACHED = "destinations_out_of_reach"


@dataclass(repr=False, eq=False)
class Verification(Printable):
    """What `verify` found.

    `checks` holds each limit in each scenario. If they were judged on the fluid, `item_checks`
    holds a short second opinion from the item engine. `budget` is the most replications that a
    scenario was allowed.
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
        return pl.DataFrame(self.checks, schema, orient="row")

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
    each_down: str | Iterable[str] | None = None,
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
    `engine` is "fluid" or "items"; by default it is items if the model or a limit needs them.
    """
    cases = limited_cases(network)
    plan, budget = plan_and_budget(replications, budget, seed, threads)
    sizes = sample_sizes(budget) if replications is None else [len(plan.replications)]
    failures, cut_off, notes = _each_down(network, each_down)
    cases += failures
    observer = Observer(judge(cases, engine), plan.seed, plan.threads)
    started, checks = time.perf_counter(), []
    with progress_bar(progress, len(cases), "Scenarios") as advance:
        for case in cases:
            random = case.is_random(observer.engine)
            checks += decide(case, observer, sizes if random else [1], random)
            advance(1)
    notes += _remarks(checks, sizes[-1], fixed=replications is not None)
    on_items: list[Check] = []
    if observer.engine == "fluid":
        on_items, remarks = check_on_items(cases, checks, observer)
        notes += remarks + cases[0].notes("fluid")
    return Verification(
        checks=checks + cut_off,
        item_checks=on_items,
        engine=observer.engine,
        budget=sizes[-1],
        seed=plan.seed,
        seconds=time.perf_counter() - started,
        notes=notes,
        units=network.units,
        name=network.name,
    )


def _each_down(
    network: Network, patterns: str | Iterable[str] | None
) -> tuple[list[Case], list[Check], list[str]]:
    """A case for each failure, and a failed check and a note for each that cuts a route."""
    given: list[Any] = [] if patterns is None else [patterns]
    if isinstance(patterns, Iterable) and not isinstance(patterns, str):
        given = list(patterns)
    if not all(isinstance(each, str) for each in given):
        raise InputError('each_down: expected a name or a pattern, such as "scanner*".')
    try:
        names = [name for each in given for name in addressed(each, network.elements)]
    except ValueError as error:
        raise InputError(f"each_down: {error}", file_of(network)) from None
    if names and not requirements_of(network):
        raise InputError(
            f"each_down: the scenario '{BASE}' has no limits to check. Add a [limits] table.",
            file_of(network),
        )
    cases, checks, notes = [], [], []
    for name in dict.fromkeys(names):
        label = f"{name} down"
        while label in network.scenarios:
            label += " (each)"
        try:
            cases.append(Case.of(label, network.in_scenario({"down": [name]})))
        except OutOfReachError as error:
            cuts = len(error.problems)
            checks.append(Check(label, UNREACHED, float(cuts), None, 0.0, None, "fail", 0))
            notes.append(f"{label}: {error.problems[0].partition('.down: ')[2]}")
    return cases, checks, notes


def _remarks(checks: list[Check], most: int, fixed: bool) -> list[str]:
    notes = []
    if valueless := dict.fromkeys(check.measure for check in checks if check.value is None):
        notes.append(
            f"No item counted towards {listing(valueless)} in some scenario, so there is no value. "
            "An element's check then passes, and the network's is undecided."
        )
    if any(check.verdict == "undecided" and check.value is not None for check in checks):
        notes.append(
            f"An undecided value is too near its limit to tell with {most:,} "
            f"replication{'s' * (most > 1)}. Raise {'them' if fixed else 'the budget'}, "
            "or give the design more room."
        )
    return notes
