"""`optimize`: chooses a search, stops it when asked, and reports what it found."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress

from ..display import percent
from ..engines.blocks import MOST_REPLICATIONS, Plan, whole_number
from ..errors import InputError, suggestion
from ..model.base import Quantity
from ..model.limits import BASE
from ..model.network import Network
from ..model.values import read_amount, read_fraction
from ..signoff.cases import Patterns, judge
from ..signoff.checks import Check, unmeasured
from ..signoff.item_check import check_on_items
from ..signoff.observations import Observer
from ..statistics import optional
from ..units import Units
from .driver import Driver, Options
from .effort import TOLERANCE
from .grid import grid_designs
from .journal import Journal, OutOfTimeError
from .outcome import Outcome
from .problem import CostFunction, Problem
from .result import Optimum
from .trials import Trials
from .watching import Watcher, watching

METHODS = ("trust-region", "subgradient", "enumeration")
ENGINES = ("fluid", "items", "delay-stock")
# Replications times variables.
MOST_SLOPES = 20_000_000
# The shares of a time limit by which the search, and then settling, must end.
_SEARCH_SHARE, _SETTLE_SHARE = 0.5, 0.8
# After Ctrl-C, the seconds for settling, and as many again for validation.
_GRACE = 1.5
_TOLERANCES = 1e-4, 0.5


def optimize(
    network: Network,
    *,
    method: str = "trust-region",
    engine: str | None = None,
    max_loss: float | str | None = None,
    cost: CostFunction | None = None,
    tolerance: float | str = TOLERANCE,
    each_down: Patterns = None,
    each_down_in: Patterns = None,
    replications: int | None = None,
    validation: int | None = None,
    time_limit: Quantity | None = None,
    grid: Mapping[str, Quantity] | None = None,
    step: Quantity | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Watcher = None,
) -> Optimum:
    """Find the cheapest design of `network.design` that keeps every limit in every scenario.

    `engine` judges the designs: by default "items" if the model or a limit needs them, and
    otherwise "fluid". `max_loss` replaces the limit on loss, and `cost`, a function of
    {variable: value}, the prices. `tolerance` is the share of the cost that may be left unsaved
    for the sake of fewer runs. `each_down` and `each_down_in` add scenarios, as in `verify`.

    `replications` fixes the sample, which otherwise grows, and `validation` the number of fresh
    replications. `time_limit` (seconds) or Ctrl-C ends the search
    with the best design so far. `grid` holds the steps of an enumeration, and `step` is for the
    "delay-stock" engine. `progress` is True, False or a function that hears each history row.
    """
    _check_options(method, engine, grid, step)
    seconds, tolerance = _read_seconds(time_limit), _read_tolerance(tolerance)
    problem = Problem(network, max_loss, cost, each_down, each_down_in)
    start = problem.start
    if engine != "delay-stock":
        # A variable may bring in a key that needs items, as a sink's buffer does.
        built = problem.cases[0]._replace(network=problem.build_near(start))
        engine = judge([*problem.cases, built], engine)
    plan = Plan.checked(True, replications, seed, threads)
    if len(plan.replications) * len(start) > MOST_SLOPES:
        raise InputError(f"replications: at most {MOST_SLOPES // len(start):,} fit. Ask for fewer.")
    if validation is not None:
        validation = whole_number("validation", validation, 1, MOST_REPLICATIONS)
    designs = grid_designs(problem, grid or {}) if method == "enumeration" else None
    sample = None if replications is None else len(plan.replications)
    with watching(progress) as listener:
        journal = Journal(listener)
        # The delay-stock programme only stands in for the fluid, which checks its design.
        observer = Observer("items" if engine == "items" else "fluid", plan.seed, plan.threads)
        trials = Trials(problem, observer, journal, sample)
        options = Options(method, engine, tolerance, validation, designs, step)
        driver = Driver(trials, options)
        stopped = _run(driver, journal, seconds)
        outcome = driver.outcome()
        status = stopped or _status(outcome, driver.marginless)
        journal.notes += _remarks(outcome, status, driver) + outcome.warnings
        on_items: list[Check] = []
        if status == "optimal" and outcome.validation.engine == "fluid":
            on_items = _check_on_items(problem, outcome, plan, journal)
    return _report(problem, outcome, journal, status, options, plan.seed, on_items)


def _check_options(method: str, engine: str | None, grid: object, step: object) -> None:
    for name, value, known in (("method", method, METHODS), ("engine", engine, ENGINES)):
        if value not in known and (name, value) != ("engine", None):
            raise InputError(f"{name}: '{value}' is unknown here. {suggestion(str(value), known)}")
    if grid is not None and not isinstance(grid, Mapping):
        raise InputError('grid: expected a step for each variable, such as {"lane.length": 10}.')
    if grid and method != "enumeration":
        raise InputError("grid: only the enumeration method takes it. Choose it, or omit it.")
    if step is not None and engine != "delay-stock":
        raise InputError("step: only the delay-stock engine takes it. Choose it, or omit it.")


def _read_tolerance(given: float | str) -> float:
    try:
        tolerance = read_fraction(given)
    except ValueError as error:
        raise InputError(f"tolerance: {error}") from None
    if not _TOLERANCES[0] <= tolerance <= _TOLERANCES[1]:
        raise InputError(
            f'tolerance: must be from 0.01% to 50%, not {tolerance:g}. Write 1% as 0.01 or "1%".'
        )
    return tolerance


def _read_seconds(limit: Quantity | None) -> float:
    try:
        return math.inf if limit is None else read_amount(limit, "time", Units("s"), positive=True)
    except ValueError as error:
        raise InputError(f"time_limit: {error}") from None


def _run(driver: Driver, journal: Journal, seconds: float) -> str | None:
    """Search and validate within the time. Returns the status if the search was cut short."""
    stopped, journal.end = None, journal.started + seconds
    journal.deadline = journal.started + _SEARCH_SHARE * seconds
    try:
        driver.solve()
    except OutOfTimeError:
        stopped, journal.deadline = "time_limit", journal.started + _SETTLE_SHARE * seconds
    except KeyboardInterrupt:
        stopped, journal.deadline = "interrupted", min(journal.end, time.perf_counter() + _GRACE)
        journal.end = min(journal.end, journal.deadline + _GRACE)
    if stopped:
        with suppress(OutOfTimeError, KeyboardInterrupt):
            driver.salvage()
    journal.deadline = journal.end
    try:
        driver.validate()
    except OutOfTimeError:
        return stopped or "time_limit"
    except KeyboardInterrupt:
        return stopped or "interrupted"
    return stopped or ("time_limit" if driver.landing and driver.landing.effort.hurried else None)


def _status(outcome: Outcome, marginless: bool) -> str:
    fresh = outcome.validation
    if not outcome.meets and (marginless or not fresh.holds):
        return "infeasible"
    refuted = any(check.verdict == "fail" for check in fresh.checks)
    return "failed_check" if refuted or not (fresh.holds or marginless) else "optimal"


def _remarks(outcome: Outcome, status: str, driver: Driver) -> list[str]:
    fresh, notes = outcome.validation, unmeasured(outcome.validation.checks)
    if not (fresh.replications and driver.landing and driver.landing.check):
        return ["There was no time to validate this design. Simulate it before you use it."]
    if fresh.replications < (wanted := max(driver.landing.check.sizes)):
        notes.append(f"Validation stopped at {fresh.replications:,} of {wanted:,} replications.")
    cost = driver.landing.point.cost if driver.landing.point else 0.0
    if (
        status == "optimal"
        and (outcome.margin_cost or 0) > driver.landing.effort.tolerance * cost > 0
    ):
        notes.append(
            f"The margin for noise takes {percent((outcome.margin_cost or 0) / cost)} of the cost. "
            "Half the tolerance would halve that, for four times the runs."
        )
    if not fresh.holds and status != "infeasible":
        advice = "Give the search more time."
        if status in ("optimal", "failed_check"):
            advice = "The default method, on a sample that is not fixed, leaves a margin for this."
        notes.append(f"On fresh replications this design is above the limit. {advice}")
    return notes


def _check_on_items(
    problem: Problem, outcome: Outcome, plan: Plan, journal: Journal
) -> list[Check]:
    network = problem.build(outcome.x)
    cases = [case.with_design(network) for case in problem.cases]
    cases = [case for case in cases if case.limits]
    journal.listener.text("checking on items")
    try:
        journal.read_clock()
        fluid = Observer("fluid", plan.seed, plan.threads)
        checks, notes = check_on_items(cases, outcome.validation.checks, fluid)
        # Each replication ran on both engines, after one that counted the items.
        journal.runs += sum({each.scenario: 2 * each.replications + 1 for each in checks}.values())
    except (OutOfTimeError, KeyboardInterrupt):
        checks, notes = [], ["There was no time to check this design on items."]
    journal.notes += notes
    return checks


def _report(
    problem: Problem,
    outcome: Outcome,
    journal: Journal,
    status: str,
    options: Options,
    seed: int,
    on_items: list[Check],
) -> Optimum:
    x = outcome.x
    at_low, at_high, rows = problem.space.binding(x)
    binding = {
        name: "upper" if high else "lower"
        for name, low, high in zip(problem.names, at_low, at_high, strict=True)
        if low or high
    }
    binding |= {
        label: "constraint" for label, tight in zip(problem.labels, rows, strict=True) if tight
    }
    prices = outcome.prices if status in ("optimal", "failed_check") else []
    of_loss = (
        each.price for each in prices if each[:3] == (BASE, "loss_fraction", problem.max_loss)
    )
    network = problem.network.with_parameters(problem.named(x))
    units = [network.units.label(each.dimension) for each in problem.parameters]
    return Optimum(
        status=status,
        design=problem.named(x),
        cost=problem.cost(x),
        loss_fraction=outcome.loss,
        ci95=outcome.ci95,
        replications=outcome.replications,
        validation=outcome.validation,
        max_loss=optional(problem.max_loss),
        limit_price=next(of_loss, None),
        binding=binding,
        initial_design=problem.named(problem.initial),
        initial_cost=problem.cost(problem.initial),
        method=options.method,
        engine=options.engine,
        seed=seed,
        seconds=journal.seconds,
        notes=journal.notes,
        network=network,
        _history=journal.history,
        _units=dict(zip(problem.names, units, strict=True)),
        prices=prices,
        item_checks=on_items,
        runs=journal.runs,
        margin_cost=outcome.margin_cost if status != "infeasible" else None,
        tolerance=options.tolerance,
    )
