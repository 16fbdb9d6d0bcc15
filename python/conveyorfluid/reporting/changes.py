"""Trials of one change at a time, on the same inputs as the report's own runs."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import statistics
from ..display import interval, number
from ..errors import InputError, SimulationError
from ..model.network import Network, finder_of
from ..model.parameters import COUNT, Parameter
from ..results.result import Result
from ..simulation import simulate
from ..statistics import Floats

STEP = 0.1
# Less than this many items is rounding, not loss.
NOTHING = 1e-6


class Trial(NamedTuple):
    """Parameters that move together, and the element or crew that they belong to."""

    element: str
    parameter: str
    before: float
    after: float
    values: Mapping[str, float]
    action: str


class Change(NamedTuple):
    """A trial, and what it `saved`: items, or else seconds, as `effect` says."""

    parameter: str
    element: str
    before: float
    after: float
    action: str
    saved: float
    ci95: float | None
    effect: str
    cost: float | None


def astray(result: Result) -> Floats:
    """The items of each replication that are lost, or miss their departure."""
    return np.asarray(result.lost + np.nan_to_num(result.values("missed")))


def step(network: Network, name: str, up: bool, on_items: bool) -> Trial:
    """A move by STEP, and by whole units of what is counted."""
    parameter = finder_of(network).find(name)
    before = parameter.value or 0.0
    after = before * (1 + STEP if up else 1 - STEP)
    if parameter.whole or (on_items and parameter.path == ("buffer",)):
        least = math.floor(before) + 1 if parameter.whole else max(math.floor(before) + 1, 2)
        after = max(math.ceil(after - 1e-9), least) if up else math.floor(after)
    if parameter.path == COUNT and parameter.members:
        after = min(after, len(parameter.members))
    values = f"from {number(before)} to {number(after)} {network.units.label(parameter.dimension)}"
    action = f"{'Raise' if up else 'Lower'} {name} {values}".strip()
    return Trial(parameter.element, name, before, after, {name: after}, action)


def one_more_person(network: Network, crew: str) -> Trial:
    """On every shift that has people."""
    size, name = network.crews[crew].size, f"{crew}.size"
    if not isinstance(size, tuple):
        action = f"Add a person to {crew}, for {size + 1} in all"
        return Trial(crew, name, size, size + 1, {name: size + 1}, action)
    values = {f"{name}.{shift}": people + 1 for shift, (_, people) in enumerate(size) if people}
    most = max(people for _, people in size)
    return Trial(crew, name, most, most + 1, values, f"Add a person to each shift of {crew}")


def tried(
    network: Network, result: Result, trials: Iterable[Trial], run: dict[str, Any], by_time: bool
) -> list[Change]:
    """Those that help, the best first. Slopes only shortlist: a tenth is too far to extrapolate.

    With `by_time`, changes are judged by the time that they save, if none saves items.
    """
    on_items, runs = result.engine == "items", list(_simulated(network, trials, run))
    timed = "order_time_mean" if result.mean("order_time_mean") > 0 else "mean_sojourn"
    words = "an order's" if timed == "order_time_mean" else "an item's"
    goals: list[tuple[Callable[[Result], Floats], str, float]] = [
        (astray, "saves {} items a run", 1)
    ]
    if by_time:
        effect = f"takes {{}} s off {words} mean time"
        goals.append((lambda each: each.values(timed), effect, network.units.seconds))
    for measure, effect, scale in goals:
        found = []
        for trial, changed in runs:
            saved = scale * (measure(result)[: changed.replications] - measure(changed))
            mean, width = float(saved.mean()), statistics.optional(statistics.ci95(saved))
            # On items any change reshuffles the queues, so a saving must stand out from that.
            if mean > max(NOTHING, (width or 0) * on_items):
                said, cost = effect.format(interval(mean, width)), _cost(network, trial)
                what = trial.parameter, trial.element, trial.before, trial.after, trial.action
                found.append(Change(*what, mean, width, said, cost))
        if found:
            return sorted(found, key=lambda change: -change.saved)
    return []


def _simulated(
    network: Network, trials: Iterable[Trial], run: dict[str, Any]
) -> Iterator[tuple[Trial, Result]]:
    for trial in {each.parameter: each for each in trials if each.after != each.before}.values():
        try:
            yield trial, simulate(network.with_parameters(trial.values), **run)
        except (InputError, SimulationError):  # Such as a lane shortened past its photo-eye.
            continue


def prices_of(network: Network) -> dict[tuple[object, ...], float]:
    """The price of each parameter, by its element and path."""
    finder, cost = finder_of(network), network.design.cost if network.design else {}
    return {each[:2]: price for name, price in cost.items() for each in finder.find_all(name)}


def _cost(network: Network, trial: Trial) -> float | None:
    finder, prices = finder_of(network), prices_of(network)
    moves: list[tuple[Parameter, float]] = [
        (each, value) for name, value in trial.values.items() for each in finder.find_all(name)
    ]
    priced = [(each, value) for each, value in moves if each[:2] in prices]
    return (
        sum(prices[each[:2]] * (to - (each.value or 0)) for each, to in priced) if priced else None
    )
