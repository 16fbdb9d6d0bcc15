"""Tables whose columns have types: Parquet files, and Polars and pandas frames."""

import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from ..errors import InputError
from ..storage import StrPath
from .numbers import unmistakable
from .sheet import CHUNK_ROWS, Sheet, check_rows, numbered_header, tidy

# A column's name, and the fields below it.
_Path = tuple[str, ...]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = tidy(str(error).partition("\n")[0])
        raise InputError(f"cannot read the table ({reason}). Export it again.") from None


def read_parquet(path: StrPath, has_header: bool) -> Sheet:
    # Polars gets an open file, because it would read some names as patterns or addresses.
    with _reading(), open(path, "rb") as file:
        schema = pl.read_parquet_schema(file)
        file.seek(0)
        check_rows(pl.scan_parquet(file).select(pl.len()).collect().item())
    paths = [path for name, kind in schema.items() for path in _paths((name,), kind)]

    def chunks(columns: Sequence[int], numeric: Collection[int]) -> Iterator[pl.DataFrame]:
        with _reading(), open(path, "rb") as file:
            wanted = sorted({list(schema).index(paths[at][0]) for at in columns})
            frame = pl.read_parquet(file, columns=wanted)
        return _slices({at: _field(frame, paths[at]) for at in columns}, numeric)

    return Sheet(_header(paths, has_header), chunks)


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return isinstance(value, pl.DataFrame | (pandas.DataFrame if pandas else pl.DataFrame))


def read_frame(frame: Any, has_header: bool = True) -> Sheet:
    """A Polars or pandas frame. The index of a pandas frame is a column too."""
    check_rows(len(frame))
    if isinstance(frame, pl.DataFrame):
        paths = [path for name, kind in frame.schema.items() for path in _paths((name,), kind)]
        return Sheet(
            _header(paths, has_header),
            lambda wanted, numeric: _slices(
                {at: _field(frame, paths[at]) for at in wanted}, numeric
            ),
        )
    columns = [((str(name),), column) for name, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        if name not in frame.columns and (name is not None or frame.index.dtype.kind in "mM"):
            index = frame.index.get_level_values(level).to_series()
            columns.append((("index" if name is None else str(name),), index))
    return Sheet(
        _header([path for path, _ in columns], has_header),
        lambda wanted, numeric: _slices(
            {at: _from_pandas(columns[at][1]) for at in wanted}, numeric
        ),
    )


def _header(paths: list[_Path], has_header: bool) -> list[str]:
    return [tidy(".".join(path)) for path in paths] if has_header else numbered_header(len(paths))


def _paths(path: _Path, kind: object) -> Iterator[_Path]:
    if not isinstance(kind, pl.Struct):
        yield path
        return
    for field in kind.fields:
        yield from _paths((*path, field.name), field.dtype)


def _field(frame: pl.DataFrame, path: _Path) -> pl.Series:
    column = frame.get_column(path[0])
    for name in path[1:]:
        column = column.struct.field(name)
    return column


def _from_pandas(column: Any) -> pl.Series:
    """By way of NumPy, because Polars' own conversion needs PyArrow."""
    if (zone := getattr(column.dtype, "tz", None)) is not None:
        moments = pl.Series(column.dt.tz_convert(None).to_numpy("datetime64[us]"))
        local = pl.Series(
            column.dt.tz_convert(zone).dt.tz_localize(None).to_numpy("datetime64[us]")
        )
        minutes = (local - moments).dt.total_minutes()
        offsets = {each: _offset(each) for each in minutes.drop_nulls().unique()}
        return _as_text(local) + minutes.replace_strict(offsets, default="", return_dtype=pl.String)
    if column.dtype.kind in "mM":
        kind = "datetime64[us]" if column.dtype.kind == "M" else "timedelta64[us]"
        return pl.Series(column.to_numpy(kind))
    if column.dtype.kind == "f":
        return pl.Series(column.to_numpy(float, na_value=float("nan")), nan_to_null=True)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series([None if empty else _cell(value) for value, empty in cells], dtype=pl.String)


def _offset(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _cell(value: object) -> str:
    return "|".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _slices(columns: dict[int, pl.Series], numeric: Collection[int]) -> Iterator[pl.DataFrame]:
    frame = pl.DataFrame({str(at): column for at, column in columns.items()})
    exact = [str(at) for at in columns if at in numeric and columns[at].dtype.is_numeric()]
    for start in range(0, frame.height, CHUNK_ROWS):
        with _reading():
            texts = pl.DataFrame(map(_as_text, frame.slice(start, CHUNK_ROWS)))
        texts = texts.with_columns(unmistakable(texts[name]) for name in exact)
        yield texts.with_row_index("line", start + 1).with_columns(broken=False)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if column.dtype == pl.Duration:
        return unmistakable((column.dt.total_microseconds() / 1e6).cast(pl.String)) + " s"
    if column.dtype == pl.List:
        return column.cast(pl.List(pl.String)).list.join("|")
    return column.cast(pl.String)
