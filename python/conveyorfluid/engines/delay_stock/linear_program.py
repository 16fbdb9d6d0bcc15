"""Problem DP of dissertation 4.2.4: a copy of the network for each time step, as one sparse LP."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...errors import InputError, SimulationError
from ...model.base import file_of
from ...model.elements import Segment, Sink, Source, branches, buffer_of, diverge_of, merge_of
from ...model.graph import feeders
from ...model.network import Network
from ...model.values import Steps
from ...statistics import Floats
from .scope import delay

MOST_VARIABLES = 500_000
# The reward for moving early, which picks among the flows of least loss. An augmenting path
# changes at most two rewarded arcs of each kind, so it can never outweigh an item.
_HASTE = 0.01

# What is counted in each step: ("enter" | "leave" | "stock", element) or ("link", from, to).
Series = tuple[str, ...]
# A series, its weight, and by how many steps it lags.
Term = tuple[Series, float, int]


class Solution(NamedTuple):
    """For each series and step: the items, their bound, and d lost / d bound."""

    items: dict[Series, Floats]
    bounds: dict[Series, Floats]
    duals: dict[Series, Floats]


def amounts(initial: float, steps: Steps, edges: Floats) -> Floats:
    """The integral of a stepped rate over each interval between `edges`."""
    starts = np.array([0.0, *(start for start, _ in steps)]).clip(max=edges[-1])
    rates = np.array([initial, *(rate for _, rate in steps)])
    corners = np.append(starts, edges[-1])
    totals = np.concatenate([[0.0], (rates * np.diff(corners)).cumsum()])
    return np.asarray(np.diff(np.interp(edges, corners, totals)).clip(0))


class LinearProgram:
    """The constraints of a network over `span`, which all its replications share.

    The elements in `stocked` get a stock even if their buffer is 0, so that it has a dual.
    """

    def __init__(
        self, network: Network, step: float, span: float, stocked: Collection[str] = ()
    ) -> None:
        self.network, self.step, self.span = network, step, span
        self.count = max(1, math.ceil(span / step - 1e-9))
        self.lags = {name: round(delay(each) / step) for name, each in network.segments.items()}
        self._elements = network.elements
        self._feeders = feeders({name: branches(each) for name, each in self._elements.items()})
        balances = [row for name in self._elements for row in self._balances(name, stocked)]
        self._series = list(dict.fromkeys(term[0] for row in balances for term in row))
        self._chutes = {series[1] for series in self._series if series[0] == "leave"}
        self._chutes &= network.sinks.keys()
        self._series += sorted({("enter", name) for name in self._elements} - {*self._series})
        if (size := len(self._series) * self.count) > MOST_VARIABLES:
            fitting = span / max(1, MOST_VARIABLES // len(self._series))
            raise InputError(
                f"step: at {step:g} {network.units.time} the linear programme would have {size:,} "
                f"variables; the limit is {MOST_VARIABLES:,}. Take a step above {fitting:.3g}, "
                "shorten the horizon, or use the fluid engine.",
                file_of(network),
            )
        self.edges = np.append(np.arange(self.count) * step, span)
        self._matrix = self._assemble(balances)

    def link(self, sender: str, receiver: str) -> Series:
        """A receiver's only link is its entry, which saves a series."""
        alone = len(self._feeders[receiver]) == 1
        return ("enter", receiver) if alone else ("link", sender, receiver)

    def passing(self, name: str) -> Series:
        """What an element's rate limits. A sink's buffer comes before its rate."""
        return ("leave" if name in self._chutes else "enter", name)

    def _balances(self, name: str, stocked: Collection[str]) -> list[list[Term]]:
        """Sums that are 0 in every step: equation (4-2), at an element's entry and exit."""
        element, rows = self._elements[name], []
        if not isinstance(element, Source) and len(self._feeders[name]) != 1:
            arriving: list[Term] = [(self.link(each, name), 1, 0) for each in self._feeders[name]]
            rows.append([*arriving, (("enter", name), -1, 0)])
        if (merge := merge_of(element)) and merge.logic == "fixed":
            weights = {each: merge.weights.get(each, 1.0) for each in self._feeders[name]}
            for each, weight in list(weights.items())[1:]:
                share = weight / sum(weights.values())
                rows.append([(("enter", name), share, 0), (self.link(each, name), -1, 0)])
        if isinstance(element, Sink):
            if buffer_of(element) > 0 or name in stocked:
                stock: list[Term] = [(("stock", name), 1, 1), (("stock", name), -1, 0)]
                rows.append([(("enter", name), 1, 0), *stock, (("leave", name), -1, 0)])
            return rows
        passing: list[Term] = [(("enter", name), 1, self.lags.get(name, 0))]
        accumulates = isinstance(element, Segment) and element.accumulating
        if accumulates or buffer_of(element) > 0 or name in stocked:
            passing += [(("stock", name), 1, 1), (("stock", name), -1, 0)]
        if accumulates:
            rows.append([*passing, (("leave", name), -1, 0)])
            passing = [(("leave", name), 1, 0)]
        diverge = diverge_of(element)
        if diverge is None or diverge.logic != "blocking":
            return [*rows, [*passing, *((self.link(name, to), -1, 0) for to in element.to)]]
        weights = {to: diverge.weights.get(to, 1.0) for to in element.to}
        for to, weight in weights.items():
            share = weight / sum(weights.values())
            part = [(series, sign * share, lag) for series, sign, lag in passing]
            rows.append([*part, (self.link(name, to), -1, 0)])
        return rows

    def _assemble(self, balances: list[list[Term]]) -> sparse.csc_array:
        first = {series: index * self.count for index, series in enumerate(self._series)}
        rows, columns, weights = [], [], []
        for index, balance in enumerate(balances):
            for series, weight, lag in balance:
                steps = np.arange(min(lag, self.count), self.count)
                rows.append(index * self.count + steps)
                columns.append(first[series] + steps - min(lag, self.count))
                weights.append(np.full(len(steps), float(weight)))
        return sparse.csc_array(
            (np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))),
            shape=(len(balances) * self.count, len(self._series) * self.count),
        )

    def _bound(
        self, series: Series, initial: Mapping[str, float], steps: Mapping[str, Steps]
    ) -> Floats:
        kind, name = series[:2]
        element = self._elements[name]
        if kind == "stock" and isinstance(element, Segment):
            return np.full(self.count, element.length * element.max_density)
        if kind == "stock":
            return np.full(self.count, buffer_of(element))
        if kind != "link" and isinstance(element, Segment):
            return element.speed * element.max_density * np.diff(self.edges)
        if series != self.passing(name) or initial[name] == math.inf:
            return np.full(self.count, math.inf)
        return amounts(initial[name], steps.get(name, ()), self.edges)

    def solve(
        self, initial: Mapping[str, float], steps: Mapping[str, Steps], hasty: bool
    ) -> Solution:
        """Take in as much as possible. Items still inside at the end are not lost.

        `hasty` also moves items as early as it can, at the price of inexact duals.
        """
        bounds = np.array([self._bound(series, initial, steps) for series in self._series])
        haste = hasty * _HASTE * np.linspace(2, 1, self.count)
        reward = np.zeros_like(bounds)
        for row, series in enumerate(self._series):
            element = self._elements[series[1]]
            if isinstance(element, Source | Sink) and series == self.passing(series[1]):
                reward[row] = haste + isinstance(element, Source)
        # HiGHS has absolute tolerances, so count in units of a step's largest offer.
        unit = float(bounds[reward[:, 0] >= 1].max()) or 1.0
        answer = linprog(
            -reward.ravel(),
            A_eq=self._matrix,
            b_eq=np.zeros(self._matrix.shape[0]),
            bounds=np.column_stack([np.zeros(bounds.size), bounds.ravel() / unit]),
            method="highs-ds",
        )
        if answer.status != 0:
            raise SimulationError(f"HiGHS failed: {answer.message} Try another step.")
        # A variable whose bounds meet may have its reduced cost on either of them.
        duals = np.minimum(answer.lower.marginals + answer.upper.marginals, 0)
        tables = (answer.x.clip(0) * unit, bounds, duals)
        return Solution(
            *(dict(zip(self._series, t.reshape(bounds.shape), strict=True)) for t in tables)
        )
