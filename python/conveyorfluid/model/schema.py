"""The base of every table in a model: field types, and validation with readable messages."""

import functools
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import core_schema

from ..errors import InputError, suggestion
from ..units import Dimension, Units
from .names import spelled_out

# Products and quotients of a few numbers in this range stay far from overflow.
LARGEST = 1e15
SMALLEST = 1e-15
MOST_NAME_CHARACTERS = 200
DEFAULT_UNITS = Units()
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")

Steps = tuple[tuple[float, float], ...]
_T = TypeVar("_T", bound="Table")


def units_of(info: ValidationInfo) -> Units:
    return info.context if isinstance(info.context, Units) else DEFAULT_UNITS


Shape = Literal[
    "number",
    "numbers",
    "by_name",  # A number, or a `table`, for each of some names.
    "steps",  # [start, number] pairs.
    "points",  # [x, y] pairs.
    "random",  # A number, or a distribution of the kind `table`.
    "number_or_steps",
    "number_or_name",
    "flag",
    "choice",
    "text",
    "name",
    "names",
    "table",
    "tables",
    "other",
]


@dataclass(frozen=True)
class Form:
    """How a key's value is written. Its numbers have a `dimension`, and are at `most` so large."""

    read: Any = None
    shape: Shape = "other"
    dimension: Dimension | None = None
    positive: bool = False
    whole: bool = False
    most: float | None = None
    choices: tuple[str, ...] = ()
    table: "type[Table] | None" = None

    def __get_pydantic_core_schema__(self, *_: object) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(self.read)


def read_by(
    function: Any, shape: Shape = "other", dimension: Dimension | None = None, **traits: Any
) -> Form:
    """Annotate a field so that `function(value, info)` alone validates it."""
    return Form(function, shape, dimension, **traits)


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _is_number(value: object) -> bool:
    return not isinstance(value, bool) and isinstance(value, (float, int, numbers.Real))


def has_slopes(value: object) -> bool:
    """Whether a number carries derivatives for a gradient, which `float` would drop."""
    return hasattr(value, "slopes")


def read_number(value: Any, dimension: Dimension, units: Units) -> float:
    """A finite number of either sign, given bare or as text with a unit."""
    if type(value) in (float, int) and abs(value) <= LARGEST:  # A large model has 100,000 of these.
        return float(value)
    if dimension == "time" and (clock := _CLOCK.fullmatch(str(value).strip())):
        minutes = 60 * int(clock[1]) + int(clock[2]) + int(clock[3] or 0) / 60
        raise ValueError(
            f"'{value}' is a time on a clock. Write the time from the start of the run with a "
            f'unit, as in "{minutes:g} min".'
        )
    if isinstance(value, str):
        value = units.parse(value, dimension)
    elif not _is_number(value):
        raise ValueError(f"expected a number, not {shown(value)}.")
    if not abs(value) <= LARGEST:
        raise ValueError(f"must be a finite number up to {LARGEST:g}, not {shown(value)}.")
    return value if has_slopes(value) else float(value)


def read_amount(value: object, dimension: Dimension, units: Units, positive: bool = False) -> float:
    amount = read_number(value, dimension, units)
    if positive and amount < SMALLEST:
        floor = f"at least {SMALLEST:g}" if amount > 0 else "greater than 0"
        raise ValueError(f"must be {floor}, not {amount:g}.")
    if amount < 0:
        raise ValueError(f"must be 0 or more, not {amount:g}.")
    return amount or 0.0  # Not -0.0, which sorts wrongly in the calendar.


def amount(dimension: Dimension, positive: bool = False) -> Form:
    def read(value: object, info: ValidationInfo) -> float:
        return read_amount(value, dimension, units_of(info), positive)

    return Form(read, "number", dimension, positive)


def as_table(value: object) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a table of keys and values, not {shown(value)}.")
    return value


def as_list(value: Any, what: str) -> list[Any]:
    """The entries of a list, tuple or array."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        raise ValueError(f"expected a list of {what}, not {shown(value)}.")
    return list(value)


def read_steps(value: object, what: str, read: Callable[[Any], float], units: Units) -> Steps:
    """[start, value] pairs in order of start. `read` reads a value, and `what` names it."""
    rows, last = [], -math.inf
    for number, row in enumerate(as_list(value, f"[start, {what}] steps"), 1):
        try:
            pair = as_list(row, f"a start and a {what}")
            if len(pair) != 2:
                raise ValueError(f"expected [start, {what}], not {shown(row)}.")
            start = read_amount(pair[0], "time", units)
            if start <= last:
                raise ValueError(
                    f"starts at {start:g}, which is not after {last:g}. "
                    "Sort the steps by start, with one step for each."
                )
            rows.append((start, read(pair[1])))
            last = start
        except ValueError as error:
            raise ValueError(f"step {number}: {error}") from None
    if not rows:
        raise ValueError(f"is empty. Give at least one [start, {what}] step.")
    return tuple(rows)


def steps(dimension: Dimension) -> Form:
    def read(value: object, info: ValidationInfo) -> Steps:
        units = units_of(info)
        return read_steps(value, dimension, lambda each: read_amount(each, dimension, units), units)

    return Form(read, "steps", dimension)


def read_name(value: object, _: object = None) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected a name in quotes, not {shown(value)}.")
    if not value.strip() or len(value) > MOST_NAME_CHARACTERS or not _is_one_line(value):
        raise ValueError(
            f"{shown(value)} is not a usable name. "
            f"Use 1 to {MOST_NAME_CHARACTERS} characters, with no control characters."
        )
    return value


def _is_one_line(text: str) -> bool:
    return text.isprintable() or not any(
        unicodedata.category(mark) in ("Cc", "Cs", "Zl", "Zp") for mark in text
    )


def read_names(value: object, _: object = None, what: str = "element") -> tuple[str, ...]:
    """One name or a list of them, with each range spelled out."""
    if type(value) is str and "{" not in value:
        return (read_name(value),)
    given = [value] if isinstance(value, str) else as_list(value, "names")
    names = [name for each in given for name in spelled_out(read_name(each))]
    if not names:
        raise ValueError(f"is empty. Name at least one {what}.")
    if len(set(names)) < len(names):
        raise ValueError(
            f"names {'an' if what == 'element' else 'a'} {what} twice. List each once."
        )
    return tuple(names)


def _spread(table: object) -> Iterator[tuple[str, list[str], Any]]:
    """Each key of a table by name, the names that it stands for, and its value."""
    seen: set[str] = set()
    for key, value in as_table(table).items():
        names = spelled_out(read_name(key))
        if twice := seen.intersection(names):
            raise ValueError(f"names '{min(twice)}' twice. List each once.")
        seen.update(names)
        yield key, names, value


def _one_each(key: str, names: list[str], value: Any) -> list[Any]:
    """A range takes one value for all its names, or a list with a value for each."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if names == [key] or not isinstance(value, list | tuple):
        return [value] * len(names)
    if len(value) != len(names):
        raise ValueError(f"{key} is {len(names)} names, but has {len(value)} values. Match them.")
    return list(value)


def spread(table: object) -> dict[str, Any]:
    """A table by name, with an entry for each name of a range."""
    return {
        name: each
        for key, names, value in _spread(table)
        for name, each in zip(names, _one_each(key, names, value), strict=True)
    }


def dotted(table: Any, is_value: Callable[[Mapping[Any, Any]], bool] = lambda _: False) -> Any:
    """A table by parameter or measure. TOML reads an unquoted `trays.speed` as one in another."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[Any, Any] = {}
    for key, value in table.items():
        entries = {key: value}
        if isinstance(value, Mapping) and value and "." not in str(key) and not is_value(value):
            entries = {f"{key}.{part}": each for part, each in dotted(value, is_value).items()}
        if twice := flat.keys() & entries.keys():
            raise ValueError(f"gives '{twice.pop()}' twice. Keep one.")
        flat |= entries
    return flat


def read_by_name(table: object, dimension: Dimension, units: Units) -> dict[str, float]:
    """Amounts by name. A range may also be spaced evenly: `{ first = 20, every = 3 }`."""
    found: dict[str, float] = {}
    for key, names, value in _spread(table):
        values = _one_each(key, names, value)
        try:
            if isinstance(value, Mapping) and names != [key]:
                if value.keys() != {"first", "every"}:
                    raise ValueError(f"expected the keys first and every, not {shown(value)}.")
                first, every = (read_number(value[k], dimension, units) for k in ("first", "every"))
                values = [float(f"{first + index * every:.14g}") for index in range(len(names))]
            for name, each in zip(names, values, strict=True):
                found[name] = read_amount(each, dimension, units)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return found


def read_fraction(value: object) -> float:
    """A number that may be written as a percentage, such as "0.5%"."""
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    if not is_percent:
        return read_amount(value, "number", DEFAULT_UNITS)
    return read_amount(str(value).strip()[:-1], "number", DEFAULT_UNITS) / 100


def _read_factor(value: object, _: object) -> float:
    return read_amount(read_fraction(value), "number", DEFAULT_UNITS, positive=True)


def read_share(value: object, _: object = None) -> float:
    if (share := read_fraction(value)) > 1:
        raise ValueError(f'must be at most 1, not {share:g}. Write 5% as 0.05 or "5%".')
    return share


def read_quantity(value: object, _: object = None) -> float | str:
    """Text is kept as written, for a number whose dimension only the network knows."""
    return value if isinstance(value, str) else read_number(value, "number", DEFAULT_UNITS)


def read_whole(value: Any, _: object = None) -> int:
    if isinstance(value, str):
        value = DEFAULT_UNITS.parse(value, "items")
    if not _is_number(value) or (float(value) if has_slopes(value) else value) % 1 != 0:
        raise ValueError(f"expected a whole number, not {shown(value)}.")
    if not 0 <= value < 2**31:
        raise ValueError(f"must be between 0 and {2**31 - 1:,}, not {shown(value)}.")
    return int(value)


def read_count(value: object, _: object = None) -> int:
    if (count := read_whole(value)) < 1:
        raise ValueError("must be 1 or more, not 0.")
    return count


def _read_flag(value: Any, _: object) -> bool:
    if type(value).__name__ not in ("bool", "bool_"):
        raise ValueError(f"expected true or false, without quotes, not {shown(value)}.")
    return bool(value)


Name = Annotated[str, read_by(read_name, "name")]
Names = Annotated[tuple[str, ...], read_by(read_names, "names")]
Quantified = Annotated[float | str, read_by(read_quantity)]
Share = Annotated[float, read_by(read_share, "number", "number", most=1)]
Whole = Annotated[int, read_by(read_whole, "number", "number", whole=True)]
Count = Annotated[int, read_by(read_count, "number", "number", whole=True, positive=True)]
Flag = Annotated[bool, read_by(_read_flag, "flag")]
Number = Annotated[
    float, read_by(lambda value, _: read_number(value, "number", DEFAULT_UNITS), "number", "number")
]
Ratio = Annotated[float, read_by(lambda value, _: read_fraction(value), "number", "number")]
PositiveRatio = Annotated[float, read_by(_read_factor, "number", "number", positive=True)]
Items = Annotated[float, amount("items")]
PositiveItems = Annotated[float, amount("items", positive=True)]
Time = Annotated[float, amount("time")]
Duration = Annotated[float, amount("time", positive=True)]
Position = Annotated[float, amount("length")]
Length = Annotated[float, amount("length", positive=True)]
Speed = Annotated[float, amount("speed", positive=True)]
Density = Annotated[float, amount("density", positive=True)]
Rate = Annotated[float, amount("rate")]
Positions = Annotated[
    dict[str, float],
    read_by(lambda value, info: read_by_name(value, "length", units_of(info)), "by_name", "length"),
]
RateSteps = Annotated[Steps, steps("rate")]
SpeedSteps = Annotated[Steps, steps("speed")]


class Table(BaseModel):
    """An immutable table of a model, whose unknown keys are mistakes.

    Where the value of one key, the `SELECTOR`, decides which others are used, `KEYS` lists them.
    """

    SELECTOR: ClassVar[str] = ""
    KEYS: ClassVar[dict[str, tuple[str, ...]]] = {}

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def dimension_of(cls, key: str) -> Dimension | None:
        """That of a key whose type does not give it."""
        return None

    def uses(self, key: str) -> bool:
        """Whether a key goes with this table's value of `SELECTOR`."""
        users = [value for value, keys in self.KEYS.items() if key in keys]
        return not users or getattr(self, self.SELECTOR) in users

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, data: Any, handler: Any) -> Self:
        try:
            table: Self = handler(data)
        except ValidationError as error:
            # Only here is it known which table an unknown key was meant for.
            details: list[Any] = error.errors()
            for detail in details:
                if detail["type"] == "extra_forbidden":
                    hint = suggestion(str(detail["loc"][-1]), cls.model_fields)
                    detail.update(type="value_error", ctx={"error": f"unknown key. {hint}"})
            raise ValidationError.from_exception_data(error.title, details) from None
        return table

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as plain data for a file."""
        return {
            key: plain(value)
            for key in type(self).model_fields
            if key in self.model_fields_set and (value := getattr(self, key)) is not None
        }


_set_values, _set_given, _set_extra, _set_private = (
    vars(BaseModel)[slot].__set__
    for slot in (
        "__dict__",
        "__pydantic_fields_set__",
        "__pydantic_extra__",
        "__pydantic_private__",
    )
)


def replaced(table: _T, changes: dict[str, Any]) -> _T:
    """A copy with values that are known to be valid. Pydantic's own copy is 3 times as slow."""
    copy = object.__new__(type(table))
    _set_values(copy, table.__dict__ | changes)
    _set_given(copy, table.__pydantic_fields_set__.union(changes))
    _set_extra(copy, None)
    _set_private(copy, None)
    return copy


def assembled_table(kind: type[_T], **values: Any) -> _T:
    """A table of values that are known to be valid."""
    blank: _T = _blank(kind)
    return replaced(blank, values)


@functools.cache
def _blank(kind: type[Table]) -> Any:
    # A key that has no default would otherwise be missing, and the keys would change their order.
    required = {key: None for key, field in kind.model_fields.items() if field.is_required()}
    return kind.model_construct(set(), **required)


def plain(value: Any) -> Any:
    """A value as dicts, lists and scalars, with whole floats as integers."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and not has_slopes(value) else value
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value


@contextmanager
def under(where: str) -> Iterator[None]:
    """Make a ValueError an InputError about `where`."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


def validate(kind: type[_T], data: object, units: Units, where: str) -> _T:
    """Read one table, or raise an InputError that names every mistake under `where`."""
    try:
        return kind.model_validate(data, context=units)
    except ValidationError as error:
        raise InputError([_problem(where, detail) for detail in error.errors()]) from None


def validate_named(kind: type[_T], tables: object, units: Units, where: str) -> dict[str, _T]:
    """Read tables by name, or raise an InputError that names every mistake in them."""
    if tables is None:
        return {}
    if not isinstance(tables, Mapping):
        raise InputError(f"{where}: expected a table of keys and values, not {shown(tables)}.")
    found, problems = {}, []
    for name, table in tables.items():
        try:
            found[read_name(name)] = validate(kind, table, units, f"{where}.{name}")
        except InputError as error:
            problems += error.problems
        except ValueError as error:
            problems.append(f"{where}: {error}")
    if problems:
        raise InputError(problems)
    return found


def _problem(where: str, detail: Any) -> str:
    path = where
    for part in detail["loc"]:
        path += f"[{part}]" if isinstance(part, int) else f".{part}"
    match detail["type"]:
        case "value_error":
            message = str(detail["ctx"]["error"])
        case "missing":
            message = "is missing. Add it."
        case "literal_error":
            choices = detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            given = detail["input"]
            message = f"{shown(given)} is unknown. {suggestion(str(given), choices)}"
        case "model_type" | "dict_type":
            message = f"expected a table of keys and values, not {shown(detail['input'])}."
        case _:
            message = f"{detail['msg'].lower()}, not {shown(detail['input'])}."
    return f"{path.lstrip('.')}: {message}" if path else message
