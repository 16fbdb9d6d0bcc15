"""The random parts of a model: Markov-modulated rates and distributions."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationInfo, model_validator

from ..errors import InputError, suggestion
from .schema import (
    DEFAULT_UNITS,
    Duration,
    Length,
    Position,
    PositiveRatio,
    Table,
    Time,
    as_list,
    plain,
    read_amount,
    read_by,
    read_name,
    read_number,
    shown,
    units_of,
)

MOST_STATES = 200
# Lets a generator typed to four digits through, such as [-0.3333, 0.1667, 0.1667].
_ROW_SUM_TOLERANCE = 1e-3


@dataclass(frozen=True)
class MMFP:
    """A Markov-modulated fluid process: the rate is `rates[i]` while a chain is in state i.

    `generator[i][j]` is the rate of jumps from state i to state j, and each row sums to zero.
    The chain starts in its stationary distribution, unless `initial` names a state.
    Processes that name the same `chain` are always in the same state, each with its own rates.
    """

    rates: Sequence[float]
    generator: Sequence[Sequence[float]]
    initial: int | None = None
    chain: str | None = None

    def __post_init__(self) -> None:
        try:
            rates = tuple(
                read_amount(r, "number", DEFAULT_UNITS) for r in as_list(self.rates, "rates")
            )
        except ValueError as error:
            raise InputError(f"rates: {error}") from None
        if not 1 <= len(rates) <= MOST_STATES:
            raise InputError(f"rates: give 1 to {MOST_STATES} rates, not {len(rates)}.")
        try:
            generator = _read_generator(self.generator, len(rates))
        except ValueError as error:
            raise InputError(f"generator: {error}") from None
        try:
            if self.chain is not None:
                read_name(self.chain)
        except ValueError as error:
            raise InputError(f"chain: {error}") from None
        object.__setattr__(self, "rates", rates)
        object.__setattr__(self, "generator", generator)
        if self.initial is None:
            if not _has_one_closed_class(generator):
                raise InputError(
                    "generator: its states fall into groups that never reach each other, so it "
                    "has no single stationary distribution. Link them, or give `initial`."
                )
        elif isinstance(self.initial, bool) or self.initial not in range(len(rates)):
            raise InputError(f"initial: must be a state index from 0 to {len(rates) - 1}.")
        else:
            object.__setattr__(self, "initial", int(self.initial))

    @cached_property
    def stationary(self) -> NDArray[np.float64]:
        """The long-run share of time in each state."""
        jumps = np.array(self.generator)
        np.fill_diagonal(jumps, 0)
        jumps /= jumps.max() or 1
        system = np.vstack([(jumps - np.diag(jumps.sum(axis=1))).T, np.ones(len(jumps))])
        shares = np.linalg.lstsq(system, np.eye(len(system))[-1])[0].clip(0)
        return np.asarray(shares / shares.sum(), dtype=np.float64)

    @property
    def mean_rate(self) -> float:
        return float(self.stationary @ np.array(self.rates))

    def to_dict(self) -> dict[str, Any]:
        keys = ("rates", "generator", "initial", "chain")
        return {key: plain(value) for key in keys if (value := getattr(self, key)) is not None}


def scaled(process: MMFP, factor: float) -> MMFP:
    """The same chain with every rate multiplied."""
    changed = copy.copy(process)
    object.__setattr__(changed, "rates", tuple(rate * factor for rate in process.rates))
    return changed


def _read_generator(rows: object, states: int) -> tuple[tuple[float, ...], ...]:
    matrix = tuple(
        tuple(read_number(entry, "number", DEFAULT_UNITS) for entry in as_list(row, "numbers"))
        for row in as_list(rows, "rows")
    )
    if len(matrix) != states or any(len(row) != states for row in matrix):
        raise ValueError(f"must have {states} rows of {states} numbers, one for each rate.")
    for index, row in enumerate(matrix):
        others = row[:index] + row[index + 1 :]
        if any(entry < 0 for entry in others):
            raise ValueError(f"row {index + 1}: only the diagonal entry may be negative.")
        if not math.isclose(-row[index], sum(others), rel_tol=_ROW_SUM_TOLERANCE):
            raise ValueError(
                f"row {index + 1} sums to {sum(row):g}, not 0. "
                f"Set its diagonal entry to {-sum(others):g}."
            )
    return matrix


@lru_cache(maxsize=256)  # A large model repeats a few generators thousands of times.
def _has_one_closed_class(generator: tuple[tuple[float, ...], ...]) -> bool:
    reach = (np.array(generator) > 0) | np.eye(len(generator), dtype=bool)
    for _ in range(len(generator).bit_length()):
        reach = reach @ reach
    return bool(reach.all(axis=0).any())


def _read_mmfp(value: object, info: ValidationInfo) -> MMFP:
    if isinstance(value, MMFP):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a table with rates and generator, not {shown(value)}.")
    keys = ("rates", "generator", "initial", "chain")
    for key in value:
        if key not in keys:
            raise ValueError(f"unknown key '{key}'. {suggestion(str(key), keys)}")
    for key in keys[:2]:
        if key not in value:
            raise ValueError(f"{key} is missing. Add it.")
    units = units_of(info)
    rates = [
        units.parse(rate, "rate") if isinstance(rate, str) else rate
        for rate in as_list(value["rates"], "rates")
    ]
    return MMFP(rates, value["generator"], value.get("initial"), value.get("chain"))


Modulated = Annotated[MMFP, read_by(_read_mmfp)]

_KEYS = {
    "constant": ("value",),
    "exponential": ("mean",),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "lognormal": ("mean", "sd"),
    "weibull": ("shape", "scale"),
    "empirical": ("values",),
}


class Distribution(Table):
    """A random time. A lognormal's `mean` and `sd` are those of the time, not of its logarithm."""

    distribution: Literal[
        "constant", "exponential", "uniform", "triangular", "lognormal", "weibull", "empirical"
    ]
    value: Duration | None = None
    mean: Duration | None = None
    sd: Time | None = None
    low: Time | None = None
    mode: Time | None = None
    high: Duration | None = None
    shape: PositiveRatio | None = None
    scale: Duration | None = None
    values: tuple[Time, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = _KEYS[self.distribution]
        if self.to_dict().keys() != {"distribution", *keys}:
            raise ValueError(f"a {self.distribution} distribution takes just {', '.join(keys)}.")
        if "low" in keys and list(self.arguments) != sorted(self.arguments):
            raise ValueError(f"the values must be in the order {' <= '.join(keys)}.")
        if self.values is not None and not any(self.values):
            raise ValueError("values must hold at least one number greater than 0.")
        return self

    @property
    def arguments(self) -> tuple[float, ...]:
        return self.values or tuple(getattr(self, key) for key in _KEYS[self.distribution])


class Lengths(Distribution):
    """A random length of items."""

    value: Length | None = None
    mean: Length | None = None
    sd: Position | None = None
    low: Position | None = None
    mode: Position | None = None
    high: Length | None = None
    scale: Length | None = None
    values: tuple[Length, ...] | None = None


def mean_of(random: float | Distribution) -> float:
    if not isinstance(random, Distribution):
        return random
    first, *_ = numbers = random.arguments
    if random.distribution == "weibull":
        return numbers[1] * math.exp(min(math.lgamma(1 + 1 / first), 600))
    return first if random.distribution == "lognormal" else sum(numbers) / len(numbers)


def _read_item_length(value: object, info: ValidationInfo) -> float | Lengths:
    if isinstance(value, Mapping | Lengths):
        return Lengths.model_validate(value, context=info.context)
    return read_amount(value, "length", units_of(info), positive=True)


ItemLength = Annotated[float | Lengths, read_by(_read_item_length)]


def _read_delay(value: object, info: ValidationInfo) -> float | Distribution:
    if isinstance(value, Mapping | Distribution):
        return Distribution.model_validate(value, context=info.context)
    return read_amount(value, "time", units_of(info), positive=True)


Delay = Annotated[float | Distribution, read_by(_read_delay)]
