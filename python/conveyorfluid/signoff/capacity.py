"""`capacity`: the largest demand at which every limit holds."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..display import Part, Printable, interval, number, percent
from ..model.network import Network
from ..progress import Progress, progress_bar
from ..statistics import Floats, optional
from ..units import Units
from .cases import Case, check_measured, judge, limited_cases
from .checks import (
    MOST_ROWS_SHOWN,
    Check,
    checks_of,
    described,
    half_widths,
    stoppages,
    table,
    unmeasured,
)
from .delivery import by_scenario, implied_limits
from .item_check import check_on_items
from .observations import Observations, Observer
from .sequential import plan_and_budget
from .sides import Sides

LEAST, MOST = 1 / 1024, 64.0
# Replications are added until the interval is within this share of the demand.
_PRECISION = 0.01
_FIRST_SIZE, _GROWTH = 16, 4
# The root is interpolated between demands this share apart, or closer if nothing is random.
_BRACKET, _EXACT = 0.02, 1e-4
# The first gridlock comes ever earlier with more replications, so it gets as many as in `verify`.
_MOST_FOR_A_STOPPAGE = 256


class Binding(NamedTuple):
    """The limit that gives way first."""

    scenario: str
    measure: str


@dataclass(repr=False, eq=False)
class Capacity(Printable):
    """What `capacity` found.

    `demand` multiplies every source, on top of a scenario's own demand, and `ci95` is the
    half-width of its interval. It is 0 if no demand keeps all limits. `binding` is None if none
    gave way. `checks` holds every limit at a demand just below `demand`.
    """

    demand: float
    ci95: float | None
    binding: Binding | None
    checks: list[Check]
    engine: str
    replications: int
    seed: int
    seconds: float
    notes: list[str]
    units: Units
    name: str | None

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid capacity --json` prints."""
        return {key: value for key, value in vars(self).items() if key != "name"} | {
            "binding": self.binding and self.binding._asdict(),
            "checks": [check._asdict() for check in self.checks],
            "units": {"time": self.units.time, "length": self.units.length},
        }

    def _parts(self) -> list[Part]:
        title = f"{self.name}: " if self.name else ""
        limit = f"{self.binding.measure} in '{self.binding.scenario}'" if self.binding else ""
        change = f"{percent(abs(self.demand - 1))} {'more' if self.demand >= 1 else 'less'}"
        if self.binding is None:
            text = f"Every limit still holds at {number(self.demand)} times the demand"
        elif not self.demand:
            text = f"No demand keeps every limit: {limit} gives way"
        else:
            text = (
                f"The limits hold up to {interval(self.demand, self.ci95)} times the demand, "
                f"or {change}. Then {limit} gives way"
            )
        return [
            f"{title}{text} ({self.engine} engine, seed {self.seed}, {number(self.seconds, 2)} s)",
            table(self.checks, self.units, MOST_ROWS_SHOWN),
            *self.notes,
        ]


class _Load:
    """The limits at any demand, on the first `size` replications. None is run twice."""

    def __init__(self, cases: Sequence[Case], observer: Observer) -> None:
        self._cases, self._observer, self.size = cases, observer, 1
        self._columns = [case.limits + implied_limits(case.limits) for case in cases]
        pairs = zip(cases, self._columns, strict=True)
        self.sides = Sides([(case.name, limit) for case, limits in pairs for limit in limits])
        self._known: dict[float, list[Observations]] = {}

    def cases(self, demand: float) -> list[Case]:
        scenario = {"demand": demand}
        return [case._replace(network=case.network.in_scenario(scenario)) for case in self._cases]

    def by_case(self, demand: float) -> list[Observations]:
        known = self._known.get(demand)
        if runs := range(len(known[0]) if known else 0, self.size):
            pairs = zip(self.cases(demand), self._columns, strict=True)
            more = [self._observer.one(case.network, runs, limits) for case, limits in pairs]
            self._known[demand] = list(map(Observations.__add__, known, more)) if known else more
        return self._known[demand]

    def at(self, demand: float) -> Observations:
        return Observations.beside(self.by_case(demand))

    def stoppage(self, demand: float, binding: Binding) -> list[Check]:
        """The failed check, if what gives way is no limit but the flow itself."""
        pairs = zip(self._cases, self.by_case(demand), strict=True)
        checks = [
            each for case, found in pairs for each in stoppages(case.name, case.limits, found)
        ]
        return [check for check in checks if check[:2] == binding]

    def excess(self, demand: float) -> Floats:
        """That of each side. A floor, as on throughput, counts only once demand has reached it."""
        found = self.sides.excess(self.at(demand).means)
        has_floors = demand > 1 and not self.sides.upper.all()
        met_below = self.sides.excess(self.at(1.0).means) <= 0 if has_floors else False
        # With next to no demand no item arrives, and a measure that has no value breaks no limit.
        missing = np.isnan(self.at(demand).means) & ~np.isnan(self.at(1.0).means) & (demand < 1)
        missing = missing[self.sides.columns]
        return np.where((self.sides.upper | met_below) & ~missing, found, -np.inf)

    def holds(self, demand: float) -> bool:
        return bool(self.excess(demand).max() <= 0)

    def bracket(self, guess: float, stride: float, width: float) -> tuple[float, float]:
        """Demands at most `width` apart that hold and fail: 0 and inf if there is no such one."""
        low, high, demand = 0.0, math.inf, guess
        while high > low * (1 + width) and high > LEAST and low < MOST:
            low, high = (demand, high) if self.holds(demand) else (low, demand)
            if low and high < math.inf:
                demand = math.sqrt(low * high)
            else:
                demand = min(low * (1 + stride), MOST) if low else max(high / (1 + stride), LEAST)
                stride = min(2 * stride, 1.0)
        return low, high

    def root(self, low: float, high: float) -> tuple[float, float, int]:
        """Where the first side gives way, that demand's half-width, and the side."""
        below, above = self.excess(low), self.excess(high)
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = np.where(above > 0, np.nan_to_num(below / (below - above), nan=1.0), np.inf)
        side = int(np.lexsort((-above, shares))[0])
        column, ends = self.sides.columns[side], (self.at(low), self.at(high))
        rise = abs(ends[1].means[column] - ends[0].means[column]) / (high - low)
        width = max(half_widths(end)[column] for end in ends) / rise if rise else math.nan
        return low + float(shares[side]) * (high - low), float(width), side


def capacity(
    network: Network,
    *,
    engine: str | None = None,
    replications: int | None = None,
    budget: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> Capacity:
    """Find by how much all sources can be scaled before a limit gives way in some scenario.

    Replications are added until the demand is known to 1%, or there are `budget` of them (4,096
    by default). `replications` fixes their number instead. The rest is as in `verify`.
    """
    cases = limited_cases(network)
    plan, budget = plan_and_budget(replications, budget, seed, threads)
    observer = Observer(judge(cases, engine), plan.seed, plan.threads)
    started, load = time.perf_counter(), _Load(cases, observer)
    # A log is replayed as it stands, but thinned at random.
    random = any(case.is_random(observer.engine) for case in load.cases(0.9))
    most = (replications or budget) if random else 1
    load.size, demand, stride = min(_FIRST_SIZE, most), 1.0, 0.25
    for case, found in zip(cases, load.by_case(1.0), strict=True):
        check_measured(case, found)
    with progress_bar(progress, most, "Replications") as advance:
        done = 0
        while True:
            low, high = load.bracket(demand, stride, _BRACKET if random else _EXACT)
            advance(load.size - done)
            if not low or high == math.inf:
                demand, width, side = low, math.nan, int(load.excess(low or high).argmax())
                break
            demand, width, side = load.root(low, high)
            precise = width <= _PRECISION * demand and load.size > _FIRST_SIZE
            if load.stoppage(high, Binding(*load.sides.name(side))):
                width, precise = math.nan, load.size >= _MOST_FOR_A_STOPPAGE
            if load.size == most or (precise and replications is None):
                break
            done, load.size = load.size, min(_GROWTH * load.size, most)
            demand, stride = demand / (1 + 0.49 * _BRACKET), 0.99 * _BRACKET
    binding = None if high == math.inf else Binding(*load.sides.name(side))
    notes = []
    if random and replications is None and width > _PRECISION * demand:
        notes.append(f"The budget of {most:,} replications is spent. Raise it for a closer figure.")
    if low and high < math.inf and np.isnan(load.at(low).means[load.sides.columns[side]]):
        demand, width, low = 0.0, math.nan, 0.0  # It holds only while no item counts towards it.
    if low:
        unmet = [load.sides.excess(load.at(each).means) > 0 for each in (low, min(high, MOST))]
        if (floors := unmet[0] & unmet[1]).any():
            demand, width, binding = 0.0, math.nan, Binding(*load.sides.name(int(floors.argmax())))
            notes.append(
                f"It fails at {number(low)} times the demand, the most that the rest allow."
            )
    shown = load.cases(low or high)
    checks, warnings = list[Check](), {}
    for case, found in zip(shown, load.by_case(low or high), strict=True):
        checks += checks_of(case.name, case.limits, found, random)
        checks += stoppages(case.name, case.limits, found)
        warnings[case.name] = case.notes(observer.engine, found)
    if demand and binding and (stopped := load.stoppage(high, binding)):
        notes.append(f"At {number(high)} times the demand, {described(stopped, network.units)}.")
    if observer.engine == "fluid" and demand:
        notes += check_on_items(shown, checks, observer)[1]
    notes += unmeasured(checks) + by_scenario(warnings)
    return Capacity(
        demand=demand,
        ci95=optional(width),
        binding=binding,
        checks=checks,
        engine=observer.engine,
        replications=load.size,
        seed=plan.seed,
        seconds=time.perf_counter() - started,
        notes=notes,
        units=network.units,
        name=network.name,
    )
