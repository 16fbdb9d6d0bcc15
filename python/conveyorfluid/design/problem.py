"""The design problem as numbers: variables, their space, a cost, and the limits to keep."""

import copy
import math
import numbers
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import InputError, listing
from ..model.design import MOST_CHOICES, Design, read_limit
from ..model.item_checks import OutOfReachError
from ..model.limits import Limit
from ..model.network import Network
from ..model.values import shown
from ..sensitivity.perturbation import share_moved
from ..signoff.cases import Patterns, cases_of, check_network, failures_of, judge
from ..statistics import Floats
from .space import Space
from .variables import Variables

CostFunction = Callable[[dict[str, float]], float]
MOST_VARIABLES = 500


class Problem(Variables):
    """Problem 3-1 of the dissertation, with any limits in any scenarios.

    `cases` holds the model as written and each scenario that has limits. `max_loss` is the
    former's limit on loss, or NaN. `initial` is the model's own design, in which a parameter
    without a value is at its top, and a variable whose members differ is at their mean.
    """

    def __init__(
        self,
        network: Network,
        max_loss: float | str | None,
        cost: CostFunction | None,
        each_down: Patterns = None,
        each_down_in: Patterns = None,
    ) -> None:
        check_network(network)
        super().__init__(_with_loss_limit(network, max_loss))
        self._function, design = cost, self.network.design or Design()
        base, *others = cases_of(self._fullest)
        failures = failures_of(self._fullest, each_down, each_down_in, None)
        if failures.notes:
            advice = "No design can mend that, so leave this element out."
            raise self.refusal([f"each_down: {note} {advice}" for note in failures.notes])
        self.cases = [base, *(case for case in others if case.limits), *failures.cases]
        self._check_complete(design)
        losses = [each.at_most for each in base.limits if each.label == "loss_fraction"]
        self.max_loss = math.nan if not losses or losses[0] is None else losses[0]
        self._prices, self._fixed_cost, self._counted = self._sum(design.cost, "design.cost")
        self.labels = [each.label(index) for index, each in enumerate(design.constraints)]
        self.space = self._read_space(design)
        self.initial = np.where(np.isnan(self._written), self.space.high, self._written)
        self._check_bounds()
        self._check_constraints()
        self._leave_out_counts_that_cut_routes()
        self.start = self.space.project(self.initial)

    @property
    def limits_only_loss(self) -> bool:
        """Whether the one limit is on the network's loss, in the model as written."""
        limits = [limit for case in self.cases for limit in case.limits]
        return len(limits) == 1 and limits[0].at_least is None and not math.isnan(self.max_loss)

    def space_on(self, engine: str) -> Space:
        """The space, in which a buffer that items judge has only whole places."""
        space, choices = self.space, dict(self.space.choices)
        for index in np.flatnonzero(self.whole(engine)).tolist():
            first, last = math.ceil(space.low[index]), math.floor(space.high[index])
            if index not in choices and 0 < last - first < MOST_CHOICES:
                choices[index] = np.arange(first, last + 1.0)
        whole = space.choosing(choices)
        return space if whole.snap(self.start) is None else whole

    def _check_complete(self, design: Design) -> None:
        if self._function is not None and not callable(self._function):
            raise InputError("cost: expected a function of the design. Put prices in design.cost.")
        missing = {
            "max_loss: is missing, and there is no [limits] table. Add the share of items that "
            "may be lost, such as 0.005.": not any(case.limits for case in self.cases),
            'variables: is missing. Add bounds, such as "lane.length" = [10, 200].': (
                not design.variables
            ),
            'cost: is missing. Add prices, such as "lane.length" = 300.': (
                not design.cost and self._function is None
            ),
        }
        if any(missing.values()):
            raise self.refusal([f"design.{text}" for text, absent in missing.items() if absent])
        if len(design.variables) > MOST_VARIABLES:
            raise self.refusal(
                f"design.variables: there are {len(design.variables):,}; the limit is "
                f"{MOST_VARIABLES}. Optimise one area at a time, or size alike elements with a *."
            )

    def _read_space(self, design: Design) -> Space:
        units, find = self.network.units, self._finder.find
        spans = [design.span(name, lambda key: find(key).dimension, units) for name in self.names]
        spans = [self._in_whole_numbers(*each) for each in enumerate(spans)]
        rows, sides = [], []
        for label, constraint in zip(self.labels, design.constraints, strict=True):
            weights, constant, counted = self._sum(constraint.sum, label)
            if counted:
                raise self.refusal(
                    f"{label}: sums over elements that '{self.names[counted[0].count_at]}' may "
                    "leave out, which is not linear. Constrain the count itself, or fix it."
                )
            wanted = constraint.span(lambda key: find(key).dimension, units)
            rows.append(weights)
            sides.append((wanted.low - constant, wanted.high - constant))
        return Space(
            np.array([span.low for span in spans]),
            np.array([span.high for span in spans]),
            {index: np.array(span.choices) for index, span in enumerate(spans) if span.choices},
            np.reshape(rows, (len(rows), len(spans))),
            *np.reshape(sides, (len(rows), 2)).T,
        )

    def _leave_out_counts_that_cut_routes(self) -> None:
        """With too few elements, a scenario that takes one of them out has no way through."""
        for index in (at for at, each in enumerate(self.parameters) if each.members):
            values, x = self.space.choices[index], self.space.high.copy()
            while len(values) > 1:
                x[index] = values[0]
                try:
                    for case in self.cases:
                        case.with_design(self.build_near(x)).is_random(judge([case], None))
                    break
                except OutOfReachError:
                    values = values[1:]
            self.space = self.space.choosing(self.space.choices | {index: values})

    def _check_bounds(self) -> None:
        """Refuse now the bounds that would stop the search half way."""
        eyes, low, high = self._eyes, self.space.low, self.space.high
        for corner in (np.where(eyes, high, low), np.where(eyes, low, high)):
            try:
                network = self.build(corner)
                if not (eyes.any() and self.labels):  # A constraint may keep an eye on its belt.
                    network.check()
            except InputError as error:
                raise self.refusal(
                    [f"design.variables: at their bounds, {each}" for each in error.problems]
                ) from None

    def _check_constraints(self) -> None:
        """Name a smallest set of constraints that contradict each other, if there is one."""

        def possible(space: Space, kept: list[int]) -> bool:
            part = replace(space, rows=space.rows[kept], least=space.least[kept])
            return replace(part, most=space.most[kept]).snap(self.initial) is not None

        kept = list(range(len(self.labels)))
        for space, limits in (
            (replace(self.space, choices={}), "bounds"),
            (self.space, "steps and catalogue values"),
        ):
            if possible(space, kept):
                continue
            for row in list(kept):
                if not possible(space, fewer := [each for each in kept if each != row]):
                    kept = fewer
            names = [self.names[i] for i in np.flatnonzero(space.rows[kept].any(axis=0))]
            within = f" within the {limits} of {listing(names)}" if names else " by any variable"
            raise self.refusal(
                f"{' and '.join(self.labels[row] for row in kept)}: cannot be met"
                f"{' together' * (len(kept) > 1)}{within}. Loosen or remove one of them."
            )

    def generous(self, space: Space) -> Floats:
        """The design that spends the most, which usually does best."""
        x = space.project(self.initial)
        lean = self.prices(x) * space.widths
        shares = np.maximum(np.abs(lean) / (np.abs(lean).max() or 1), 0.1)
        far = x + 10 * space.widths * np.sign(lean) * shares
        return space.placed(space.project(far, space.widths))

    def cost(self, x: Floats) -> float:
        if self._function is None:
            return float(self._prices @ x + self._fixed_cost + sum(t.at(x) for t in self._counted))
        value: object = self._function(self.named(x))
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(
                f"cost: the function gave {shown(value)} for {shown(self.named(x))}. "
                "Make it return a finite number for every design within the bounds."
            )
        return float(value)

    def prices(self, x: Floats) -> Floats:
        """The gradient of the cost."""
        if self._function is None and not self._counted:
            return self._prices
        slopes, steps = np.zeros(len(x)), np.diag(1e-6 * self.space.sizes(x))
        for index in np.flatnonzero(self.space.high > self.space.low):
            down, up = (
                (x + sign * steps[index]).clip(self.space.low, self.space.high) for sign in (-1, 1)
            )
            slopes[index] = (self.cost(up) - self.cost(down)) / (up[index] - down[index])
        return slopes

    def step_costs(self, space: Space, x: Floats) -> Floats:
        """What one step of each discrete variable costs, and 0 for the others."""
        return np.asarray(np.abs(self.prices(x)) * space.gaps(x))

    def usual_moves(self, x: Floats) -> Floats:
        """Moves of like effect on the limits: small for a capacity, and larger for room."""
        shares, widths = (
            np.array([share_moved(each) for each in self.parameters]),
            self.space.widths,
        )
        return np.asarray(np.minimum(shares * (np.abs(x) + widths / 10), widths / 4))

    def cost_in_play(self, x: Floats) -> float:
        """The scale of the cost that the variables control."""
        prices, sizes = np.abs(self.prices(x)), self.space.sizes(x)
        return float(prices @ np.minimum(sizes, np.maximum(x, 0.01 * sizes))) or 1.0


def _with_loss_limit(network: Network, given: float | str | None) -> Network:
    """The network with `given` in place of its own limit on loss, wherever that is written."""
    if given is None:
        return network
    try:
        limit = read_limit(given)
    except ValueError as error:
        raise InputError(f"max_loss: {error}") from None
    changed, limits = copy.copy(network), dict(network.limits)
    changed.design = {**(network.design or Design()).to_dict(), "max_loss": limit}
    if (own := limits.get("loss_fraction")) is not None:
        changed.limits = limits | {"loss_fraction": Limit(at_most=limit, at_least=own.at_least)}
    return changed
