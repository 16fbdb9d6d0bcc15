"""Tables whose columns have names of their own: JSON Lines, Parquet and Polars frames."""

import itertools
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from ..errors import InputError
from ..storage import StrPath
from .sheet import CHUNK_ROWS, Sheet, check_rows, chunk, folded, tidy
from .text import open_text

_KEYS_WITHIN = 1000
# Numbers stay text, so that a long id keeps its digits.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def _object(line: str) -> dict[str, Any] | None:
    try:
        value = _DECODER.decode(line.strip().removesuffix(","))
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _text(value: object) -> str | None:
    if value is None or (isinstance(value, str) and value.isascii()):
        return value
    # JSON can spell half a surrogate pair, which is not text.
    return str(value).encode(errors="replace").decode()


def read_json_lines(path: StrPath, encoding: str) -> Sheet:
    keys: dict[str, str] = {}
    with open_text(path, encoding) as file:
        for line in itertools.islice(file, _KEYS_WITHIN):
            for key in _object(line) or ():
                keys.setdefault(folded(key), key)
    if not keys:
        raise InputError("this is not JSON Lines. Write one whole object on each line.")
    header = list(keys.values())

    def cell(record: dict[str, Any], key: str) -> str | None:
        if key in record:
            return _text(record[key])
        return next((_text(v) for k, v in record.items() if folded(k) == folded(key)), None)

    def chunks(columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        wanted = [header[at] for at in columns]
        with open_text(path, encoding) as file:
            filled = (pair for pair in enumerate(file, 1) if pair[1].strip("[] \t\n"))
            while batch := list(itertools.islice(filled, CHUNK_ROWS)):
                broken, rows = [], []
                for _, line in batch:
                    record = _object(line)
                    broken.append(record is None)
                    rows.append([cell(record or {}, key) for key in wanted])
                yield chunk([number for number, _ in batch], broken, rows, columns)

    return Sheet([tidy(_text(key) or "") for key in header], chunks)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = tidy(str(error).partition("\n")[0])
        raise InputError(f"cannot read the table ({reason}). Export it again.") from None


def read_parquet(path: StrPath) -> Sheet:
    # Polars gets an open file, because it would read some names as patterns or addresses.
    with _reading(), open(path, "rb") as file:
        header = list(pl.read_parquet_schema(file))
        file.seek(0)
        check_rows(pl.scan_parquet(file).select(pl.len()).collect().item())

    def chunks(columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        with _reading(), open(path, "rb") as file:
            frame = pl.read_parquet(file, columns=list(columns))
        return _slices({at: frame.get_column(header[at]) for at in columns})

    return Sheet([tidy(name) for name in header], chunks)


def read_frame(frame: pl.DataFrame) -> Sheet:
    check_rows(frame.height)
    return Sheet(
        [tidy(name) for name in frame.columns],
        lambda columns: _slices({at: frame.to_series(at) for at in columns}),
    )


def _slices(columns: dict[int, pl.Series]) -> Iterator[pl.DataFrame]:
    frame = pl.DataFrame({str(at): column for at, column in columns.items()})
    for start in range(0, frame.height, CHUNK_ROWS):
        with _reading():
            texts = pl.DataFrame(map(_as_text, frame.slice(start, CHUNK_ROWS)))
        yield texts.with_row_index("line", start + 1).with_columns(broken=False)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if column.dtype == pl.Duration:
        return (column.dt.total_microseconds() / 1e6).cast(pl.String) + " s"
    return column.cast(pl.String)
