"""The base of every table in a model: field types, and validation with readable messages."""

import functools
from collections.abc import Iterator, Mapping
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
from .values import (
    DEFAULT_UNITS,
    Steps,
    has_slopes,
    read_amount,
    read_by_name,
    read_count,
    read_fraction,
    read_name,
    read_names,
    read_number,
    read_quantity,
    read_share,
    read_steps,
    read_whole,
    shown,
)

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


def amount(dimension: Dimension, positive: bool = False) -> Form:
    def read(value: object, info: ValidationInfo) -> float:
        return read_amount(value, dimension, units_of(info), positive)

    return Form(read, "number", dimension, positive)


def steps(dimension: Dimension) -> Form:
    def read(value: object, info: ValidationInfo) -> Steps:
        units = units_of(info)
        return read_steps(value, dimension, lambda each: read_amount(each, dimension, units), units)

    return Form(read, "steps", dimension)


def _read_factor(value: object, _: object) -> float:
    return read_amount(read_fraction(value), "number", DEFAULT_UNITS, positive=True)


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
