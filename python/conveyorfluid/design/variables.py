"""A model's design variables: what each one sets, and the network that their values give."""

import copy
import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.base import refusal, situation_of
from ..model.design import MOST_CHOICES, Span
from ..model.network import Network, finder_of
from ..model.parameters import COUNT, Parameter
from ..model.work import DEPARTURES, WAVES
from ..sensitivity.moves import identity
from ..statistics import Floats
from .space import Mask


class _Counted(NamedTuple):
    """A price that is paid only while the variable `count_at` is above the element's `rank`."""

    count_at: int
    rank: int
    price: float
    variable: int | None
    value: float

    def at(self, x: Floats) -> float:
        exists = min(max(x[self.count_at] - self.rank, 0.0), 1.0)
        return float(
            exists * self.price * (self.value if self.variable is None else x[self.variable])
        )


class Variables:
    """A variable with a `*` has several `members`, and `parameters` holds the first of each.

    `counts` marks the whole numbers, and `sets_offer` those that change what is offered.
    """

    def __init__(self, network: Network) -> None:
        self.network, self._finder = network, finder_of(network)
        self.names = list(network.design.variables) if network.design else []
        self.members = [self._finder.find_all(name) for name in self.names]
        self.parameters = [each[0] for each in self.members]
        self._written = np.array(
            [np.array([p.value for p in m], float).mean() for m in self.members]
        )
        self.sets_offer = np.array([any(map(self._sets_offer, each)) for each in self.members])
        self.counts = np.array([each.whole for each in self.parameters])
        self._eyes = np.array([each.path[-1] == "position" for each in self.parameters])
        self._columns = self._index_variables()
        # Limits and failures apply to every element that a count could bring in.
        pairs = zip(self.names, self.parameters, strict=True)
        counted = {name: len(each.members) for name, each in pairs if each.members}
        self._fullest = network.with_parameters(counted) if counted else network
        self._absent = situation_of(self._fullest).absent
        # Checking these tables again would slow every evaluation.
        self._bare = copy.copy(network)
        self._bare.design = self._bare.limits = None
        self._bare.check()  # Its variants then need no check, unless a value could break one.

    def _sets_offer(self, parameter: Parameter) -> bool:
        if parameter.element in self.network.sources:
            return parameter.path[0] in ("rate", "until", "batch")
        return parameter.element in (WAVES, DEPARTURES)

    def whole(self, engine: str) -> Mask:
        """The variables that an engine knows only as whole numbers."""
        buffers = np.array([each.dimension == "items" for each in self.parameters])
        return np.asarray(self.counts | (buffers & (engine == "items")))

    def refusal(self, problems: str | list[str]) -> InputError:
        return refusal(self.network, problems)

    def _index_variables(self) -> dict[tuple[object, ...], int]:
        columns: dict[tuple[object, ...], int] = {}
        for index, members in enumerate(self.members):
            for parameter in members:
                if (other := columns.setdefault(identity(parameter), index)) != index:
                    raise self.refusal(
                        f"design.variables.{self.names[index]}: sets the same number as "
                        f"'{self.names[other]}'. Keep one."
                    )
        return columns

    def _sum(self, terms: dict[str, float], where: str) -> tuple[Floats, float, list[_Counted]]:
        """Weights of the variables, what other parameters add, and what a count may leave out."""
        weights, constant, counted = np.zeros(len(self.names)), 0.0, list[_Counted]()
        ranks = {
            member: (index, rank)
            for index, each in enumerate(self.parameters)
            for rank, member in enumerate(each.members)
        }
        for name, weight in terms.items():
            for parameter in self._finder.find_all(name):
                index = self._columns.get(identity(parameter))
                if index is not None and self.parameters[index].path != parameter.path:
                    raise self.refusal(
                        f"{where}: '{name}' is not linear in the variable '{self.names[index]}'. "
                        "Use one of the two throughout."
                    )
                if index is None and parameter.value is None:
                    raise self.refusal(
                        f"{where}: '{name}' has no constant value. "
                        "Give it one, or make it a variable."
                    )
                if parameter.element in self._absent and parameter.path != COUNT:
                    continue
                if parameter.element in ranks and parameter.path != COUNT:
                    value = parameter.value or 0.0
                    counted.append(_Counted(*ranks[parameter.element], weight, index, value))
                elif index is not None:
                    weights[index] += weight
                else:
                    constant += weight * (parameter.value or 0.0)
        return weights, constant, counted

    def _in_whole_numbers(self, index: int, span: Span) -> Span:
        if not self.counts[index]:
            return span
        first, last = math.ceil(span.low), math.floor(span.high)
        if span.choices or not 0 <= last - first < MOST_CHOICES:
            if span.choices and all(each == round(each) for each in span.choices):
                return span
            raise self.refusal(
                f"design.variables.{self.names[index]}: is a whole number. Give whole values, or "
                f"bounds that hold from 1 to {MOST_CHOICES:,} of them."
            )
        return Span(first * 1.0, last * 1.0, tuple(map(float, range(first, last + 1))))

    def named(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))

    def build(self, x: Floats) -> Network:
        return self._bare.with_parameters(self.named(x))

    def build_near(self, x: Floats) -> Network:
        """The nearest valid model to a design that may break the steps and the constraints."""
        x = np.where(self.counts, x.round(), x)
        for index in np.flatnonzero(self._eyes).tolist():
            for eye in self.members[index]:
                column = self._columns.get((eye.element, "length"))
                length = self.network.segments[eye.element].length if column is None else x[column]
                x[index] = min(x[index], length)
        return self.build(x)
