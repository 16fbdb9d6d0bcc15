"""The `log` table of a source, which replays a scan log."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from .schema import Duration, Flag, Name, Table, as_list, read_by, read_name, read_names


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


Column = Annotated[str, read_by(_read_column)]
Columns = Annotated[tuple[str, ...], read_by(_read_columns)]
Moment = Annotated[str, read_by(_read_moment)]


class LogOptions(Table):
    """How to read a log. Each key is an option of `fit`."""

    time: Column
    date: Column | None = None
    by: Columns | None = None
    unique: Column | None = None
    count: Column | None = None
    destination: Column | None = None
    length: Column | None = None
    due: Column | None = None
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


class LogReplay(LogOptions):
    """`file` is absolute in memory, and relative to the model in a model file.

    `group` picks the rows of one source of `fit`: its name, or a value for each column of `by`.
    """

    file: str
    group: Annotated[str | tuple[str, ...], read_by(_read_group)] | None = None
    bin: Duration | None = None

    @model_validator(mode="after")
    def _check_group(self) -> Self:
        if self.group is not None and self.by is None:
            raise ValueError("has a group but no `by`. Name the columns that hold it in `by`.")
        if isinstance(self.group, tuple) and len(self.group) != len(self.by or ()):
            raise ValueError("group needs one value for each column in `by`.")
        return self

    def to_dict(self) -> dict[str, Any]:
        return {"file": self.file} | super().to_dict()
