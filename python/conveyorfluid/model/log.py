"""The `log` table of a source, which replays a scan log, and the options for reading tables."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from .schema import Duration, Flag, Name, Table, as_list, read_by, read_name, read_names, shown


def _read_moment(value: Any, _: object) -> str:
    """TOML reads an unquoted date or time as an object, and Python callers have them too."""
    plain = hasattr(value, "isoformat") or type(value) in (int, float)
    return read_name(str(value) if plain else value)


def _read_group(value: Any, _: object) -> str | tuple[str, ...]:
    if isinstance(value, str | int | float):
        return _read_moment(value, None)
    return tuple(_read_moment(entry, None) for entry in as_list(value, "values"))


def _read_column(value: Any, _: object = None) -> str:
    """A heading, or a column's number in a log that has no header."""
    return read_name(str(value) if type(value) is int else value)


def _read_columns(value: Any, _: object) -> tuple[str, ...]:
    listed = [value] if isinstance(value, str | int) else as_list(value, "columns")
    return read_names([_read_column(each) for each in listed], what="column")


def _read_one_or_more(value: Any, _: object) -> str | tuple[str, ...]:
    columns = _read_columns(value, None)
    return columns if len(columns) > 1 else columns[0]


def _read_value(value: Any) -> str:
    """What a cell must hold. An empty text stands for an empty cell."""
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, str) and not value.strip() else _read_moment(value, None)


class Where(tuple[tuple[str, tuple[str, ...]], ...]):
    """Pairs of a column and the values that it may hold. Unlike a dict, it can key a cache."""

    __slots__ = ()

    def to_dict(self) -> dict[str, Any]:
        return {column: list(values) if len(values) > 1 else values[0] for column, values in self}


def _read_where(table: Any, _: object) -> Where:
    if isinstance(table, Where):
        return table
    if not isinstance(table, Mapping):
        raise ValueError(f'expected a table such as {{ Gate = "A" }}, not {shown(table)}.')
    pairs = []
    for column, given in table.items():
        if isinstance(given, Mapping):
            raise ValueError(f'{column}: write a heading with a point in quotes, as in "a.b".')
        values = as_list(given, "values") if isinstance(given, list | tuple) else [given]
        if not values:
            raise ValueError(f"{column}: is empty. List at least one value.")
        pairs.append((_read_column(column), tuple(map(_read_value, values))))
    return Where(pairs)


Column = Annotated[str, read_by(_read_column)]
Columns = Annotated[tuple[str, ...], read_by(_read_columns)]
Moment = Annotated[str, read_by(_read_moment)]


class ReadingOptions(Table):
    """How to read a table whose rows have times, and which of them to keep."""

    date: Column | None = None
    where: Annotated[Where, read_by(_read_where)] | None = None
    start: Moment | None = None
    end: Moment | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: Name | None = None
    time_unit: Name | None = None
    timezone: Name | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: Name | None = None
    encoding: Name | None = None
    no_header: Flag = False


class LogOptions(ReadingOptions):
    """What a log's columns mean. Several columns as `destination` each hold yes or no."""

    time: Column
    by: Columns | None = None
    unique: Column | None = None
    count: Column | None = None
    destination: Annotated[str | tuple[str, ...], read_by(_read_one_or_more)] | None = None
    no_destination: Moment | None = None
    length: Column | None = None
    due: Column | None = None
    due_as: Literal["deadline", "allowed"] | None = None
    id: Column | None = None
    delivered: Column | None = None
    via: Column | None = None
    order: Column | None = None

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for key, column in (("no_destination", "destination"), ("due_as", "due")):
            if getattr(self, key) is not None and getattr(self, column) is None:
                raise ValueError(f"has {key} but no `{column}`. Name that column too.")
        return self


class LogReplay(LogOptions):
    """`file` is absolute in memory, and relative to the model in a model file.

    `group` picks the rows of one source of `fit`: its name, or a value for each column of `by`.
    """

    file: str
    group: Annotated[str | tuple[str, ...], read_by(_read_group)] | None = None
    bin: Duration | None = None
    spread: Flag = True

    @property
    def item_keys(self) -> list[str]:
        """The keys given that only single items can have."""
        keys = ("destination", "length", "due", "via", "order")
        return [key for key in keys if getattr(self, key)] + ["spread"] * (not self.spread)

    @model_validator(mode="after")
    def _check_group(self) -> Self:
        if self.group is not None and self.by is None:
            raise ValueError("has a group but no `by`. Name the columns that hold it in `by`.")
        if isinstance(self.group, tuple) and len(self.group) != len(self.by or ()):
            raise ValueError("group needs one value for each column in `by`.")
        return self

    def to_dict(self) -> dict[str, Any]:
        return {"file": self.file, "time": self.time} | super().to_dict()
