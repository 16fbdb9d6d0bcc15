"""Solves the replications of a block, and reads loss and subgradients from the solutions."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError
from ...model.elements import Segment, Source
from ...model.network import Network
from ...model.parameters import Parameter
from ...statistics import Floats
from ..blocks import Block
from ..inputs import Inputs
from .linear_program import LinearProgram, Series, Solution, amounts
from .scope import first_span

_CAPACITIES = ("length", "speed", "density", "item_length", "rate", "buffer")
_MOST_DOUBLINGS = 12


def check_differentiable(name: str, parameter: Parameter) -> None:
    if parameter.path[0] not in _CAPACITIES:
        raise InputError(
            f"design.variables.{name}: the delay-stock model has subgradients for lengths, "
            "speeds, densities, rates and buffers only. Use the fluid engine."
        )


class Solver:
    """`parameters` are those that `subgradient` covers."""

    def __init__(
        self, network: Network, inputs: Inputs, step: float, parameters: Sequence[Parameter] = ()
    ) -> None:
        self._network, self._inputs, self._parameters = network, inputs, parameters
        self._elements, self._sources, self._sinks = (
            network.elements,
            network.sources,
            network.sinks,
        )
        self._stocked = {each.element for each in parameters if each.path == ("buffer",)}
        self._first = LinearProgram(network, step, first_span(network, inputs), self._stocked)

    def solutions(self, block: Block, hasty: bool) -> Iterator[tuple[LinearProgram, Solution]]:
        """Without a horizon, the time after the inputs doubles until nothing more can leave."""
        open_ended, end = self._network.horizon is None, self._inputs.end
        for row in range(len(block.replications)):
            programme, before = self._first, np.inf
            for doubling in range(_MOST_DOUBLINGS + 1):
                if block.stop.is_set():
                    raise KeyboardInterrupt
                while block.horizon < programme.span and block.extend():
                    pass
                steps = block.steps(row)
                solution = programme.solve(self._inputs.initial, steps, hasty or open_ended)
                taken = sum(solution.items["enter", name].sum() for name in self._sources)
                left = taken - sum(solution.items[programme.passing(n)].sum() for n in self._sinks)
                stuck = abs(before - left) <= 1e-7 * taken and programme.span >= self._last_change()
                if not open_ended or left <= 1e-7 * taken or stuck or doubling == _MOST_DOUBLINGS:
                    break
                span, before = 2 * programme.span - end, left
                programme = LinearProgram(self._network, programme.step, span, self._stocked)
            if open_ended and not hasty:
                solution = programme.solve(self._inputs.initial, steps, False)
            yield programme, solution

    def _last_change(self) -> float:
        """When an item could last arrive after the last scheduled change."""
        last = max((steps[-1][0] for steps in self._inputs.fixed.values()), default=0.0)
        return last + sum(self._first.lags.values()) * self._first.step

    def totals(self, solution: Solution) -> tuple[float, float]:
        """The items lost and offered."""
        offered = sum(solution.bounds["enter", name].sum() for name in self._sources)
        lost = offered - sum(solution.items["enter", name].sum() for name in self._sources)
        return float(lost) if lost > 1e-10 * offered else 0.0, float(offered)

    def subgradient(self, programme: LinearProgram, solution: Solution) -> Floats:
        """Theorem 4-1: the duals of the bounds that a parameter sets, with delays held fixed."""
        return np.array([self._slope(each, programme, solution) for each in self._parameters])

    def _slope(self, parameter: Parameter, programme: LinearProgram, solution: Solution) -> float:
        name, key = parameter.element, parameter.path[0]
        element, widths = self._elements[name], np.diff(programme.edges)

        def dual(series: Series, per_step: Floats | float = 1.0) -> float:
            return float(np.sum(solution.duals.get(series, 0.0) * per_step))

        if isinstance(element, Segment):
            room = dual(("stock", name))
            capacity = dual(("enter", name), widths) + dual(("leave", name), widths)
            by_density = room * element.length + capacity * element.speed
            return {
                "length": room * element.max_density,
                "speed": capacity * element.max_density,
                "density": by_density,
                "item_length": -by_density * element.max_density**2,
            }[str(key)]
        if key == "buffer":
            return dual(("stock", name))
        if not isinstance(element, Source):
            return dual(programme.passing(name), widths)
        widths = _open_times(element, programme)
        return float(widths.sum()) + dual(("enter", name), widths)

    def offer_slopes(self) -> Floats:
        """d offered / d parameter."""
        return np.array(
            [
                _open_times(self._sources[each.element], self._first).sum()
                if each.element in self._sources and each.path == ("rate",)
                else 0.0
                for each in self._parameters
            ]
        )


def _open_times(source: Source, programme: LinearProgram) -> Floats:
    """How much of each step comes before the source ends."""
    return amounts(1.0, () if source.until is None else ((source.until, 0.0),), programme.edges)
