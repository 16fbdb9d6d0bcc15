"""The `design` table: what may change, what it costs, and how much loss is allowed."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from ..errors import InputError, listing
from ..units import Dimension, Units
from .elements import KINDS
from .keys import keys_of
from .schema import Name, Number, Quantified, Table, read_by
from .values import as_list, dotted, read_amount, read_fraction, read_number, read_quantity, shown

MOST_CHOICES = 100_000
# Relative slack, so that 0.1 + 0.2 is at most 0.3.
SLACK = 1e-9
_POSITIVE = {n for kind in KINDS.values() for n, key in keys_of(kind).items() if key.form.positive}

DimensionOf = Callable[[str], Dimension]


def _read_bounds(value: object, _: object) -> tuple[float | str, ...]:
    if len(pair := as_list(value, "two bounds")) != 2:
        raise ValueError(f"expected [lowest, highest], not {shown(value)}.")
    return tuple(map(read_quantity, pair))


def _read_values(value: object, _: object) -> tuple[float | str, ...]:
    if not (values := as_list(value, "catalogue values")):
        raise ValueError("is empty. List at least one value.")
    return tuple(map(read_quantity, values))


def read_limit(value: object, _: object = None) -> float:
    """A loss limit, given as a fraction or as text such as "0.5%"."""
    limit = read_fraction(value)
    if limit >= 1:
        raise ValueError(f'must be below 1, not {limit:g}. Write 0.5% as 0.005 or "0.5%".')
    return limit


class Span(NamedTuple):
    """A variable in the model's units. `choices` is empty if it is continuous."""

    low: float
    high: float
    choices: tuple[float, ...] = ()


def multiples(step: float, low: float, high: float) -> tuple[float, ...]:
    """The multiples of a step within bounds. ValueError if there are none, or too many."""
    first, last = math.ceil(low / step - SLACK), math.floor(high / step + SLACK)
    if last < first:
        raise ValueError(
            f"no multiple of the step {step:g} lies between {low:g} and {high:g}. "
            "Widen the bounds or shorten the step."
        )
    if last - first >= MOST_CHOICES:
        raise ValueError(
            f"the step {step:g} gives {last - first + 1:,} values; the limit is "
            f"{MOST_CHOICES:,}. Lengthen the step, or remove it."
        )
    return tuple(float(f"{count * step:.14g}") for count in range(first, last + 1))


class Variable(Table):
    """`bounds`, with or without a `step`, or the `values` of a catalogue."""

    bounds: Annotated[tuple[float | str, ...], read_by(_read_bounds)] | None = None
    step: Quantified | None = None
    values: Annotated[tuple[float | str, ...], read_by(_read_values)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, data: Any) -> Any:
        return data if isinstance(data, Mapping | Variable) else {"bounds": data}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.bounds is None) == (self.values is None):
            raise ValueError("give either bounds or values, and not both.")
        if self.values is not None and self.step is not None:
            raise ValueError("has both values and step. A step goes with bounds.")
        return self

    def span(self, dimension: Dimension, units: Units, positive: bool = False) -> Span:
        given = self.bounds or self.values or ()
        numbers = [read_amount(each, dimension, units, positive) for each in given]
        if self.values is not None:
            return Span(min(numbers), max(numbers), tuple(sorted(set(numbers))))
        low, high = numbers
        if low > high:
            raise ValueError(f"the lower bound {low:g} is above the upper, {high:g}. Swap them.")
        if self.step is None:
            return Span(low, high)
        try:
            step = read_amount(self.step, dimension, units, positive=True)
        except ValueError as error:
            raise ValueError(f"step: {error}") from None
        choices = multiples(step, low, high)
        return Span(choices[0], choices[-1], choices)


class Constraint(Table):
    """A weighted `sum` of parameters, and what it must equal or stay between."""

    name: Name | None = None
    sum: Annotated[dict[Name, Number], BeforeValidator(dotted)]
    equals: Quantified | None = None
    at_least: Quantified | None = None
    at_most: Quantified | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not any(self.sum.values()):
            raise ValueError('sum is empty. Give it terms, such as { "lane.length" = 1 }.')
        if (self.equals is None) == (self.at_least is None and self.at_most is None):
            raise ValueError("give either equals, or one or both of at_least and at_most.")
        return self

    def label(self, index: int) -> str:
        return f"design.constraints[{index}]" + (f" ('{self.name}')" if self.name else "")

    def span(self, dimension: DimensionOf, units: Units) -> Span:
        dimensions = {dimension(name) for name in self.sum}

        def read(value: float | str | None, otherwise: float) -> float:
            if isinstance(value, str) and len(dimensions) > 1:
                raise ValueError(f"sums different dimensions, so write {shown(value)} as a number.")
            return otherwise if value is None else read_number(value, min(dimensions), units)

        low = read(self.at_least, read(self.equals, -math.inf))
        high = read(self.at_most, read(self.equals, math.inf))
        if low > high:
            raise ValueError(f"at_least, {low:g}, is above at_most, {high:g}. Swap them.")
        return Span(low, high)


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, Mapping | Table) else as_list(value, "constraints")


def _dotted_variables(table: object) -> Any:
    return dotted(table, lambda inner: not inner.keys().isdisjoint(Variable.model_fields))


class Design(Table):
    """Find the `variables` of least `cost` that lose at most `max_loss` of what is offered."""

    max_loss: Annotated[float, read_by(read_limit)] | None = None
    variables: Annotated[dict[Name, Variable], BeforeValidator(_dotted_variables)] = {}  # noqa: RUF012
    cost: Annotated[dict[Name, Number], BeforeValidator(dotted)] = {}  # noqa: RUF012
    constraints: Annotated[tuple[Constraint, ...], BeforeValidator(_one_or_many)] = ()

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        for name, variable in data.get("variables", {}).items():
            if list(variable) == ["bounds"]:
                data["variables"][name] = variable["bounds"]
        return data

    def span(self, name: str, dimension: DimensionOf, units: Units) -> Span:
        found = dimension(name)
        positive = found != "number" and name.rpartition(".")[2] in _POSITIVE
        return self.variables[name].span(found, units, positive)

    def problems(
        self, dimension: DimensionOf, units: Units, matches: Callable[[str], int] = lambda _: 1
    ) -> list[str]:
        """Mistakes that need the network to find. `dimension` raises InputError for a bad name.

        `matches` counts the parameters that a name addresses.
        """
        problems: list[str] = []
        spans: dict[str, Span] = {}
        for name in self.variables:
            try:
                spans[name] = self.span(name, dimension, units)
            except ValueError as error:
                problems.append(f"design.variables.{name}: {error}")
        for name in self.cost:
            try:
                if name not in self.variables:
                    dimension(name)
            except InputError as error:
                problems.append(f"design.cost.{name}: {error}")
        for index, constraint in enumerate(self.constraints):
            try:
                wanted = constraint.span(dimension, units)
                if all(name in spans for name in constraint.sum):
                    terms = {
                        name: weight * matches(name) for name, weight in constraint.sum.items()
                    }
                    _check_reach(terms, wanted, spans)
            except ValueError as error:
                problems.append(f"{constraint.label(index)}: {error}")
        return problems


def _check_reach(terms: Mapping[str, float], wanted: Span, spans: Mapping[str, Span]) -> None:
    ends = [(weight * spans[name].low, weight * spans[name].high) for name, weight in terms.items()]
    least, most = sum(map(min, ends)), sum(map(max, ends))
    slack = SLACK * max(abs(least), abs(most))
    if wanted.low > most + slack or wanted.high < least - slack:
        raise ValueError(
            f"cannot be met: the bounds of {listing(terms)} keep the sum between {least:g} and "
            f"{most:g}. Widen them, or change the constraint."
        )
