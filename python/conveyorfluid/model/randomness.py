"""The random parts of a model: Markov-modulated rates and distributions."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationInfo, field_validator, model_validator

from ..errors import InputError, suggestion
from ..units import Dimension
from .keys import Key
from .schema import Form, PositiveRatio, Ratio, Table, plain, read_by, units_of
from .values import DEFAULT_UNITS, as_list, read_amount, read_count, read_name, read_number, shown

MOST_STATES = 200
# Where the sum for the mean of rounded draws stops.
_MOST_TERMS, _NEGLIGIBLE = 100_000, 1e-15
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

_AMOUNTS = ("value", "mean", "sd", "low", "mode", "high", "scale", "values", "bin")


class Distribution(Table):
    """A random time. A lognormal's `mean` and `sd` are those of the time, not of its logarithm."""

    DIMENSION: ClassVar[Dimension] = "time"
    SELECTOR: ClassVar[str] = "distribution"
    KEYS: ClassVar[dict[str, tuple[str, ...]]] = {
        "constant": ("value",),
        "exponential": ("mean",),
        "uniform": ("low", "high"),
        "triangular": ("low", "mode", "high"),
        "lognormal": ("mean", "sd"),
        "weibull": ("shape", "scale"),
        "empirical": ("values",),
        "histogram": ("bin", "weights"),
    }

    distribution: Literal[
        "constant",
        "exponential",
        "uniform",
        "triangular",
        "lognormal",
        "weibull",
        "empirical",
        "histogram",
    ]
    value: Annotated[PositiveRatio | None, Key("Value", varies=True)] = None
    mean: Annotated[PositiveRatio | None, Key("Mean", varies=True)] = None
    sd: Annotated[Ratio | None, Key("Standard deviation", varies=True)] = None
    low: Annotated[Ratio | None, Key("Least", varies=True)] = None
    mode: Annotated[Ratio | None, Key("Most likely", varies=True)] = None
    high: Annotated[PositiveRatio | None, Key("Greatest", varies=True)] = None
    shape: Annotated[PositiveRatio | None, Key("Shape", varies=True)] = None
    scale: Annotated[PositiveRatio | None, Key("Scale", varies=True)] = None
    values: Annotated[tuple[Ratio, ...] | None, Key("Values", "Each is as likely.")] = None
    bin: Annotated[PositiveRatio | None, Key("Width of a bin", varies=True)] = None
    weights: Annotated[tuple[Ratio, ...] | None, Key("Weights", "Of each bin, from 0.")] = None

    @classmethod
    def dimension_of(cls, key: str) -> Dimension | None:
        return cls.DIMENSION if key in _AMOUNTS else None

    @field_validator(*_AMOUNTS, mode="before")
    @classmethod
    def _in_units(cls, value: object, info: ValidationInfo) -> object:
        def read(each: object) -> float:
            return read_number(each, cls.DIMENSION, units_of(info))

        if value is None:
            return None
        return (
            list(map(read, as_list(value, "values")))
            if info.field_name == "values"
            else read(value)
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = self.KEYS[self.distribution]
        if self.to_dict().keys() != {"distribution", *keys}:
            raise ValueError(f"a {self.distribution} distribution takes just {', '.join(keys)}.")
        if "low" in keys and list(self.arguments) != sorted(self.arguments):
            raise ValueError(f"the values must be in the order {' <= '.join(keys)}.")
        for key, numbers in (("values", self.values), ("weights", self.weights)):
            if numbers is not None and not any(numbers):
                raise ValueError(f"{key} must hold at least one number greater than 0.")
        return self

    @property
    def arguments(self) -> tuple[float, ...]:
        """Its numbers in the order of `KEYS`, with those of a list in the list's place."""
        given = (getattr(self, key) for key in self.KEYS[self.distribution])
        return tuple(x for each in given for x in (each if isinstance(each, tuple) else [each]))

    @property
    def greatest(self) -> float | None:
        """None if there is no bound."""
        if self.bin and self.weights:
            return self.bin * max(at for at, weight in enumerate(self.weights, 1) if weight)
        return self.value or self.high or max(self.values or [0.0]) or None

    def above(self, x: float) -> float:
        """The chance of a draw of `x` or more, for an `x` above 0."""
        first, *rest = numbers = self.arguments
        match self.distribution:
            case "exponential":
                return math.exp(-x / first)
            case "weibull":
                return math.exp(-math.exp(min(first * math.log(x / rest[0]), 600)))
            case "lognormal" if (spread := math.log1p((rest[0] / first) ** 2)) > 0:
                return math.erfc((math.log(x / first) + spread / 2) / math.sqrt(2 * spread)) / 2
            case "histogram":
                parts = (min(max(at - x / first, 0), 1) * each for at, each in enumerate(rest, 1))
                return sum(parts) / sum(rest)
            case "empirical":
                return sum(each >= x for each in numbers) / len(numbers)
            case "uniform" if first < x < rest[0]:
                return (rest[0] - x) / (rest[0] - first)
            case "triangular" if first < x < rest[1]:
                mode, high = rest
                if x < mode:
                    return 1 - (x - first) ** 2 / (high - first) / (mode - first)
                return (high - x) ** 2 / (high - first) / (high - mode)
        return float(x <= first)


class Lengths(Distribution):
    """A random length of items."""

    DIMENSION: ClassVar[Dimension] = "length"


class Counts(Distribution):
    """A random number of items. A draw is rounded, and is at least 1."""

    DIMENSION: ClassVar[Dimension] = "items"


def mean_of(random: float | Distribution) -> float:
    if not isinstance(random, Distribution):
        return random
    first, *rest = numbers = random.arguments
    if random.distribution == "weibull":
        return numbers[1] * math.exp(min(math.lgamma(1 + 1 / first), 600))
    if random.distribution == "histogram":
        return first * sum((at + 0.5) * each for at, each in enumerate(rest)) / sum(rest)
    return first if random.distribution == "lognormal" else sum(numbers) / len(numbers)


def mean_count(random: float | Distribution) -> float:
    """The mean of draws that are rounded, with halves up, and are at least 1."""
    if not isinstance(random, Distribution):
        return random
    mean = 1.0
    for count in range(2, _MOST_TERMS):
        if (chance := random.above(count - 0.5)) < _NEGLIGIBLE:
            return mean
        mean += chance
    return max(mean, mean_of(random))  # Rounding hardly moves numbers as large as these.


def _random(kind: type[Distribution], positive: bool, whole: bool = False) -> Form:
    def read(value: object, info: ValidationInfo) -> float | Distribution:
        if isinstance(value, Mapping | Distribution):
            return kind.model_validate(value, context=info.context)
        if whole:
            return read_count(value)
        return read_amount(value, kind.DIMENSION, units_of(info), positive)

    return Form(read, "random", kind.DIMENSION, positive, whole, table=kind)


Delay = Annotated[float | Distribution, _random(Distribution, positive=True)]
WorkTime = Annotated[float | Distribution, _random(Distribution, positive=False)]
ItemLength = Annotated[float | Lengths, _random(Lengths, positive=True)]
ItemCount = Annotated[int | Counts, _random(Counts, positive=True, whole=True)]
