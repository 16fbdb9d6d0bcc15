"""The `log` table of a source, which replays a scan log, and the options for reading tables."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from .keys import Key
from .schema import Duration, Flag, Name, Table, read_by
from .values import as_list, read_name, read_names, shown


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


Column = Annotated[str, read_by(_read_column, "name")]
Columns = Annotated[tuple[str, ...], read_by(_read_columns, "names")]
Moment = Annotated[str, read_by(_read_moment, "text")]


def _column(label: str, text: str = "") -> Key:
    return Key(label, text, names="column")


class ReadingOptions(Table):
    """How to read a table whose rows have times, and which of them to keep."""

    date: Annotated[Column | None, _column("Column of dates", "If the times have none.")] = None
    where: Annotated[
        Annotated[Where, read_by(_read_where)] | None, Key("Only rows with", "Values, by column.")
    ] = None
    start: Annotated[Moment | None, Key("From", "Earlier rows are left out.")] = None
    end: Annotated[Moment | None, Key("Until", "Rows from this time on are left out.")] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Key("Order of dates", "How to read 03/04/2025.")
    ] = None
    time_format: Annotated[Name | None, Key("Form of times", "As in %H%M for 0630.")] = None
    time_unit: Annotated[
        Name | None, Key("Unit of times", "Of bare numbers: ms, s, min, h, d or excel.")
    ] = None
    timezone: Annotated[Name | None, Key("Time zone", "As in Europe/Berlin.")] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, Key("Decimal mark", "How to read 1,234.")
    ] = None
    sheet: Annotated[Name | None, Key("Sheet", "Of a workbook.")] = None
    encoding: Annotated[Name | None, Key("Code page", "As in cp1251.")] = None
    no_header: Annotated[Flag, Key("No header", "Columns go by number, from 1.")] = False


class LogOptions(ReadingOptions):
    """What a log's columns mean. Several columns as `destination` each hold yes or no."""

    time: Annotated[Column, _column("Column of times", "When each item arrived.")]
    by: Annotated[Columns | None, _column("Column of sources", "Where it arrived.")] = None
    unique: Annotated[Column | None, _column("Count once by", "An id that rows repeat.")] = None
    count: Annotated[Column | None, _column("Column of counts", "The items in a row.")] = None
    destination: Annotated[
        Annotated[str | tuple[str, ...], read_by(_read_one_or_more, "names")] | None,
        _column("Column of destinations", "Or a yes-or-no column for each."),
    ] = None
    no_destination: Annotated[
        Moment | None, Key("Without a destination", "Where such rows go.", names="destination")
    ] = None
    length: Annotated[Column | None, _column("Column of lengths")] = None
    due: Annotated[Column | None, _column("Column of deadlines", "Or of times allowed.")] = None
    due_as: Annotated[
        Literal["deadline", "allowed"] | None, Key("It holds", "Where it could be either.")
    ] = None
    id: Annotated[Column | None, _column("Column of ids", "For the table of items.")] = None
    delivered: Annotated[
        Column | None, _column("Column of deliveries", "When each item really left.")
    ] = None
    via: Annotated[Column | None, _column("Column of stops", "As in zone1; zone4.")] = None
    order: Annotated[Column | None, _column("Column of orders")] = None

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

    file: Annotated[str, Key("Log", "CSV, Excel, JSON or Parquet.", names="file")]
    group: Annotated[
        Annotated[str | tuple[str, ...], read_by(_read_group, "text")] | None,
        Key("Rows of", "The source's name in the log, if it is another."),
    ] = None
    bin: Annotated[Duration | None, Key("Even out over", "Steps of this width.")] = None
    spread: Annotated[Flag, Key("Spread", "If not, rows with one stamp arrive together.")] = True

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
