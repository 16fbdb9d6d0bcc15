"""`optimize`: runs a method, stops it when asked, and validates what it found."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from ..display import percent
from ..engines import registry
from ..engines.blocks import MOST_REPLICATIONS, Plan, whole_number
from ..engines.interface import Request
from ..engines.tally import Floats
from ..errors import InputError, suggestion
from ..model.base import Quantity
from ..model.network import Network
from ..model.schema import read_amount
from ..units import Units
from . import growth, subgradient
from .enumeration import Enumeration
from .evaluators import DelayStock, Sample, Simulator
from .local import limit_price
from .problem import CostFunction, Problem
from .resampling import Method, resample
from .result import Optimum, Validation
from .search import OutOfTimeError, Point, Search
from .settling import settle
from .watching import Watcher, watching

METHODS = ("trust-region", "subgradient", "enumeration")
# The engines, and the largest sample that resampling gives each.
ENGINES = {"fluid": 1280, "delay-stock": 40}
# Replications times variables.
MOST_SLOPES = 20_000_000
# The shares of a time limit by which the search, and then settling, must end.
_SEARCH_SHARE, _SETTLE_SHARE = 0.75, 0.9
# After Ctrl-C, the seconds for settling, and as many again for validation.
_GRACE = 1.5


def optimize(
    network: Network,
    *,
    method: str = "trust-region",
    engine: str = "fluid",
    max_loss: float | str | None = None,
    cost: CostFunction | None = None,
    replications: int | None = None,
    validation: int | None = None,
    time_limit: Quantity | None = None,
    grid: Mapping[str, Quantity] | None = None,
    step: Quantity | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Watcher = None,
) -> Optimum:
    """Find the cheapest design of `network.design` that meets its loss limit.

    `max_loss` replaces that limit, and `cost`, a function of {variable: value}, the prices.
    `replications` fixes the sample, which otherwise grows, and `validation` the number of fresh
    replications. `time_limit` (seconds) or Ctrl-C ends the search with the best design so far.
    `grid` holds the steps of an enumeration, and `step` is for the "delay-stock" engine.
    `progress` is True, False or a function that hears each row of the history.
    """
    _check_options(method, engine, grid, step)
    seconds = _read_seconds(time_limit)
    problem = Problem(network, max_loss, cost)
    start = problem.space.project(problem.initial)
    random = registry.prepare("fluid", Request(problem.build(start))).inputs.random
    plan = Plan.checked(random, replications, seed, threads)
    if len(plan.replications) * len(start) > MOST_SLOPES:
        raise InputError(f"replications: at most {MOST_SLOPES // len(start):,} fit. Ask for fewer.")
    if validation is not None:
        validation = whole_number("validation", validation, 1, MOST_REPLICATIONS)
    if not random:
        plan, replications, validation = replace(plan, replications=range(1)), 1, 1
    evaluator = Simulator(problem) if engine == "fluid" else DelayStock(problem, step)
    solve: Method = growth.solve_sample if method == "trust-region" else subgradient.solve_sample
    if method == "enumeration":
        solve = Enumeration(problem, grid or {}).solve_sample
    with watching(progress) as listener:
        search = Search(problem, evaluator, plan, listener)
        search.deadline = search.started + _SEARCH_SHARE * seconds
        status, end, fresh, notes = "optimal", search.started + seconds, None, []
        point: Point | None
        try:
            if replications is not None:
                point = solve(search, start)
            elif (method, engine) == ("trust-region", "fluid"):
                point, fresh = growth.solve_growing(search, start, validation)
            else:
                point, settled = resample(search, solve, start, ENGINES[engine])
                notes += [f"The optimum had not settled at {search.size} replications."] * (
                    not settled
                )
            status = "optimal" if point.loss <= problem.max_loss else "infeasible"
        except OutOfTimeError:
            status, search.deadline = "time_limit", search.started + _SETTLE_SHARE * seconds
            point = _salvage(search)
        except KeyboardInterrupt:
            status, search.deadline = "interrupted", min(end, time.perf_counter() + _GRACE)
            point, end = _salvage(search), min(end, search.deadline + _GRACE)
        x = (
            point.x
            if point
            else problem.space.nearest(search.current.x if search.current else start)
        )
        if fresh is None:
            search.deadline = end
            count = validation or (growth.validation_size(point.sample) if point else 1000)
            fresh = _validate(search, x, count)
            if fresh is not None and len(fresh) < count:
                notes.append(f"Validation stopped at {len(fresh):,} of {count:,} replications.")
    return _report(search, status, x, point, fresh, method, engine, notes)


def _check_options(method: str, engine: str, grid: object, step: object) -> None:
    for name, value, known in (("method", method, METHODS), ("engine", engine, tuple(ENGINES))):
        if value not in known:
            raise InputError(f"{name}: '{value}' is unknown here. {suggestion(str(value), known)}")
    if grid is not None and not isinstance(grid, Mapping):
        raise InputError('grid: expected a step for each variable, such as {"lane.length": 10}.')
    if grid and method != "enumeration":
        raise InputError("grid: only the enumeration method takes it. Choose it, or omit it.")
    if step is not None and engine != "delay-stock":
        raise InputError("step: only the delay-stock engine takes it. Choose it, or omit it.")


def _read_seconds(limit: Quantity | None) -> float:
    try:
        return math.inf if limit is None else read_amount(limit, "time", Units("s"), positive=True)
    except ValueError as error:
        raise InputError(f"time_limit: {error}") from None


def _salvage(search: Search) -> Point | None:
    """The best design of a search that was cut short, settled onto the limit if time allows."""
    if search.current is not None:
        search.size = len(search.tried()[0].sample)
        with suppress(OutOfTimeError, KeyboardInterrupt):
            settle(search, search.current.x, 0.02)
    return search.best(rough=True)


def _validate(search: Search, x: Floats, count: int) -> Sample | None:
    """Simulate fresh replications. A stop keeps those that are done."""
    search.listener.text(f"validating on {count:,} fresh replications")
    measure, fresh = Simulator(search.problem).losses, None
    with suppress(OutOfTimeError, KeyboardInterrupt):
        for sample in search.batches(measure, x, range(search.used, search.used + count), True):
            fresh = fresh + sample if fresh else sample
    return fresh


def _report(
    search: Search,
    status: str,
    x: Floats,
    point: Point | None,
    fresh: Sample | None,
    method: str,
    engine: str,
    notes: list[str],
) -> Optimum:
    problem, limit = search.problem, search.problem.max_loss
    validation = Validation(None, None, 0, False)
    if fresh is not None:
        validation = Validation(fresh.loss, fresh.ci95, len(fresh), fresh.loss <= limit)
    if fresh is None:
        notes.append("There was no time to validate this design. Simulate it before you use it.")
    elif not validation.holds and status != "infeasible":
        advice = "The default method on a growing sample goes on until it holds."
        notes.append(
            f"On fresh replications this design loses {percent(fresh.loss)}, above the limit. "
            + (advice if status == "optimal" else "Give the search more time.")
        )
    at_low, at_high, rows = problem.space.binding(x)
    binding = {
        name: "upper" if high else "lower"
        for name, low, high in zip(problem.names, at_low, at_high, strict=True)
        if low or high
    }
    binding |= {
        label: "constraint" for label, tight in zip(problem.labels, rows, strict=True) if tight
    }
    price = limit_price(search, x) if status == "optimal" else None
    if status == "optimal" and point and point.loss < 0.8 * search.target:
        price = 0.0  # The same design meets a slightly tighter limit.
    network = problem.network.with_parameters(problem.named(x))
    assert network.design is not None
    network.design = {**network.design.to_dict(), "max_loss": limit}
    units = [network.units.label(each.dimension) for each in problem.parameters]
    return Optimum(
        status=status,
        design=problem.named(x),
        cost=problem.cost(x),
        loss_fraction=point.loss if point else None,
        ci95=point.sample.ci95 if point else None,
        replications=len(point.sample) if point else 0,
        validation=validation,
        max_loss=limit,
        limit_price=price,
        binding=binding,
        initial_design=problem.named(problem.initial),
        initial_cost=problem.cost(problem.initial),
        method=method,
        engine=engine,
        seed=search.plan.seed,
        seconds=time.perf_counter() - search.started,
        notes=[*notes, *search.evaluator.notes],
        network=network,
        _history=search.history,
        _units=dict(zip(problem.names, units, strict=True)),
    )
