"""One course for every method: search, land within the limits, and check on fresh replications."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError, SimulationError
from ..model.base import Quantity
from ..model.elements import branches
from ..model.graph import find_cycle
from ..sensitivity.exact import has_jumps
from ..signoff.cases import check_measured
from ..statistics import Floats
from .descents.approximation import StochasticApproximation
from .descents.iterate import Descent, Iterate
from .descents.subgradient import Subgradient
from .descents.surface import ResponseSurface
from .effort import Effort
from .landing import Landing
from .outcome import Outcome, Price, Validation
from .sample import Sample
from .search import FEW_VARIABLES, Search
from .slopes.exact import DelayStock, ExactSlopes, Simulator
from .slopes.guide import LEAD, Guide
from .slopes.paired import PairedSlopes
from .trials import Trials

# The common replications with which a search begins.
_FIRST_SIZE = 12
# Resampling begins with the first size, and goes up to those of each engine. The optimum has
# settled when three in a row cost within the tolerance of each other.
_FIRST_RESAMPLED, _MOST_RESAMPLED, _IN_A_ROW = 5, {"fluid": 1280, "delay-stock": 40}, 3
# The fluid searches in place of the items if no excess differs by more than this at the start.
_AGREEMENT = 0.25


class Options(NamedTuple):
    """The user's choices. `grid` holds the designs of an enumeration."""

    method: str
    engine: str
    tolerance: float
    validation: int | None
    grid: list[Floats] | None
    step: Quantity | None


class Driver:
    """Each step may be stopped by the deadline or by Ctrl-C, and keeps what it has done."""

    def __init__(self, trials: Trials, options: Options) -> None:
        self._trials, self._options, problem = trials, options, trials.problem
        self._space = problem.space_on(options.engine)
        self._one_limit = problem.limits_only_loss and not problem.counts.any()
        self._plain = self._one_limit and options.engine != "items"
        # Only the dissertation's methods have them from the start.
        self._exact: ExactSlopes | None = None
        if options.method == "subgradient" or options.engine == "delay-stock":
            self._exact = self._slopes_of_one_limit()
        # The dissertation's methods leave no margin, and neither does a fixed sample.
        self._resampled = self._plain and bool(self._exact or options.grid)
        self.marginless = self._resampled or bool(trials.random and trials.fixed)
        self._search: Search | None = None
        self._iterate: Iterate | None = None
        self.landing: Landing | None = None

    def _slopes_of_one_limit(self) -> ExactSlopes:
        problem, (method, engine, *_) = self._trials.problem, self._options
        if not self._plain:
            key, value = ("engine", engine) if engine == "delay-stock" else ("method", method)
            raise problem.refusal(
                f"{key}: {value} takes one limit on loss, no scenarios, and no item engine. "
                f"Leave the {key} at its default."
            )
        if engine == "fluid":
            return ExactSlopes(self._trials, Simulator(problem), whole=True)
        slopes = ExactSlopes(self._trials, DelayStock(problem, self._options.step), whole=True)
        self._trials.stand_in = slopes.observed
        return slopes

    def solve(self) -> None:
        trials = self._trials
        effort, x = Effort(trials, self._options.tolerance), trials.problem.start
        if trials.fixed or not self._resampled:
            self._solve(effort, x)
            return
        # Dissertation 5.3: solve larger and larger samples until the optimum settles.
        trials.fixed, costs = _FIRST_RESAMPLED, list[float]()
        while True:
            x = self._solve(effort, x)
            costs = [*costs[1 - _IN_A_ROW :], trials.problem.cost(x)]
            if len(costs) == _IN_A_ROW and np.ptp(costs) <= effort.tolerance * abs(costs[-1]):
                return
            if 2 * trials.fixed > _MOST_RESAMPLED[self._options.engine]:
                note = f"The optimum had not settled at {trials.fixed} replications."
                return trials.journal.notes.append(note)
            trials.fixed *= 2

    def _solve(self, effort: Effort, x: Floats) -> Floats:
        trials, space, grid = self._trials, self._space, self._options.grid
        self._iterate = None
        trials.journal.stage, sample = "search", Sample(trials, effort.sample_size(_FIRST_SIZE))
        earlier = self.landing.point if self.landing else None
        landing = self.landing = Landing(sample, effort, space, self._options.validation, earlier)
        if not trials.problem.sets_offer.any():
            for case, (found,) in enumerate(
                [sample.runs([x], at, sample.size) for at in trials.cases]
            ):
                check_measured(trials.problem.cases[case], found)
        if grid or not space.free.any():
            sample.grow(trials.fixed or 0)
            return landing.enumerate(self._in_order(sample, grid or [space.placed(x)])).x
        self._search = Search(sample, effort, self._method(sample, effort), x)
        # The programme has one valley, and the dissertation's method looks into one.
        self._iterate = self._search.run(space, thorough=self._exact is None)
        if not trials.fixed:  # Landing sizes its samples to the time that is left.
            trials.journal.deadline = trials.journal.end
        return landing.land(self._iterate).x

    def _method(self, sample: Sample, effort: Effort) -> Descent:
        trials, problem = self._trials, self._trials.problem
        if self._exact and self._options.method == "subgradient":
            return Subgradient(problem, self._exact)
        if self._exact:
            return StochasticApproximation(trials, effort, self._exact)
        if self._space.free.sum() <= FEW_VARIABLES:
            return ResponseSurface(sample, effort)
        if self._fluid_can_search(sample, effort):
            trials = trials.on("fluid")
        # Exact slopes know nothing of jumps, nor of the gridlock of a loop.
        smooth = self._one_limit and not has_jumps(problem.network)
        smooth &= not find_cycle({n: branches(e) for n, e in problem.network.elements.items()})
        if smooth and trials.observer.engine == "fluid":
            exact = ExactSlopes(trials, Simulator(problem), whole=False)
            return StochasticApproximation(trials, effort, exact)
        paired = PairedSlopes(trials, Guide.of(trials, effort.events))
        return StochasticApproximation(trials, effort, paired)

    def _fluid_can_search(self, sample: Sample, effort: Effort) -> bool:
        """Whether the fluid sees all that the items do here, and is much faster."""
        trials, problem = self._trials, self._trials.problem
        limits = [limit for case in problem.cases for limit in case.limits]
        if trials.observer.engine != "items" or any(limit.needs_items for limit in limits):
            return False
        x, fluid = self._space.placed(problem.start), trials.on("fluid")
        try:
            if problem.build(x).item_keys() or LEAD * fluid.events(x) > effort.events:
                return False
            apart = Sample(fluid, sample.size).at(x).excess - sample.at(x).excess
        except (InputError, SimulationError):
            return False
        return bool(np.abs(apart).max() < _AGREEMENT)

    def _in_order(self, sample: Sample, designs: list[Floats]) -> Iterator[Floats]:
        """Total enumeration (dissertation 5.3), less the designs that are soon seen to fail."""
        # The dearest design is evaluated first, to have an answer if the search is cut short.
        dearest = sample.at(designs[-1])
        for at, x in enumerate(designs):
            self._trials.journal.listener.text(f"design {at + 1:,} of {len(designs):,}")
            if x is dearest.x or not sample.must_fail(x, dearest.x):
                yield x

    def salvage(self) -> None:
        """After a stop, bring the best design so far within its limits, if time allows."""
        landing = self.landing
        self._iterate = self._iterate or (self._search.latest if self._search else None)
        if landing is not None and self._iterate is not None and landing.check is None:
            landing.salvage(self._iterate)

    def validate(self) -> None:
        """Check the design on fresh replications, unless that is done."""
        if self.landing is not None:
            self.landing.finish()

    def outcome(self) -> Outcome:
        trials, landing, iterate = self._trials, self.landing, self._iterate
        point, check = (landing.point, landing.check) if landing else (None, None)
        validation = check.validation() if check else Validation.missing(trials.observer.engine)
        if landing is None or point is None:
            x = self._space.placed(iterate.x if iterate else trials.problem.start)
            return Outcome(x, False, None, None, 0, validation, [], None, [])
        sides = trials.sides
        multipliers = iterate.multipliers if iterate else np.zeros(len(sides))
        each = landing.sample.prices(point, multipliers).tolist()
        written = {
            (case.name, limit.label) for case in trials.problem.cases for limit in case.limits
        }
        prices = [
            Price(*sides.name(side), float(sides.bounds[side]), each[side])
            for side in range(len(sides))
            if iterate and iterate.slopes.any() and sides.name(side) in written
        ]
        return Outcome(
            point.x,
            bool(point.excess.max() <= 0),
            *landing.sample.loss(point),
            validation,
            prices,
            landing.margin_cost(multipliers),
            check.warnings() if check else [],
        )
