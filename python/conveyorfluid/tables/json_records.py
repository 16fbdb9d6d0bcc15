"""JSON Lines, and arrays of objects. A nested field is a column with a dotted name."""

import itertools
import json
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import polars as pl

from .. import storage
from ..errors import InputError
from ..storage import StrPath
from .numbers import EXACT
from .sheet import CHUNK_ROWS, Sheet, check_rows, chunk, folded, tidy
from .text import open_text

MOST_ARRAY_BYTES = 1_000_000_000
_KEYS_WITHIN = 1000
_MOST_LEVELS = 8
_MOST_ENTRIES = 20
_BETWEEN = re.compile(r"[\s,]*")
# A record's line, or its number if the file has no lines to speak of; None if it is no object.
_Records = Iterator[tuple[int, dict[str, Any] | None]]
_Path = tuple[str | int, ...]


class _Decimal(str):
    """The digits of a number with a point, which is a decimal point in every language."""


# Numbers stay text, so that a long id keeps its digits.
_DECODER = json.JSONDecoder(parse_float=_Decimal, parse_int=str, parse_constant=str, strict=False)


def read_json(path: StrPath, encoding: str) -> Sheet:
    paths: dict[str, _Path] = {}
    for _, record in itertools.islice(_records(path, encoding), _KEYS_WITHIN):
        for found in _paths(record or {}, ()):
            paths.setdefault(".".join(folded(str(key)) for key in found), found)
    if not paths:
        raise InputError(
            "this JSON holds no records. Give an array of objects, or one on each line."
        )
    fields = list(paths.values())

    def chunks(columns: Sequence[int], numeric: Collection[int]) -> Iterator[pl.DataFrame]:
        wanted, records = [(fields[at], at in numeric) for at in columns], _records(path, encoding)
        while batch := [
            (line, record is None, [_text(_field(record, keys), exact) for keys, exact in wanted])
            for line, record in itertools.islice(records, CHUNK_ROWS)
        ]:
            lines, broken, rows = zip(*batch, strict=True)
            yield chunk(lines, broken, rows, columns)

    return Sheet([tidy(_text(".".join(map(str, keys))) or "") for keys in fields], chunks)


def _paths(value: object, above: _Path) -> Iterator[_Path]:
    if len(above) < _MOST_LEVELS and isinstance(value, dict):
        for key, entry in value.items():
            yield from _paths(entry, (*above, key))
    elif len(above) < _MOST_LEVELS and _is_table(value):
        assert isinstance(value, list)
        for at, entry in enumerate(value[:_MOST_ENTRIES]):
            yield from _paths(entry, (*above, at))
    else:
        yield above


def _is_table(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _field(value: Any, keys: _Path) -> object:
    for key in keys:
        if isinstance(key, int):
            value = value[key] if isinstance(value, list) and key < len(value) else None
        elif not isinstance(value, dict):
            return None
        elif key in value:
            value = value[key]
        else:
            value = next((v for k, v in value.items() if folded(k) == folded(key)), None)
    return value


def _text(value: object, exact: bool = False) -> str | None:
    if value is None or (type(value) is str and value.isascii()):
        return value
    if type(value) is _Decimal:
        return value + EXACT * (exact and "e" not in value.lower())
    if isinstance(value, list):  # Alternatives, as a cell would list them.
        return "|".join(_text(entry) or "" for entry in value)
    # JSON can spell half a surrogate pair, which is not text.
    return str(value).encode(errors="replace").decode()


def _object(line: str) -> dict[str, Any] | None:
    try:
        value = _DECODER.decode(line.strip().removesuffix(","))
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _records(path: StrPath, encoding: str) -> _Records:
    with open_text(path, encoding) as file:
        head = list(itertools.islice(filter(str.strip, file), 3))
        file.seek(0)
        is_array = head[0].lstrip().startswith("[")
        lines = [_object(line) for line in head if not is_array and not line[0].isspace()]
        if any(lines) and (len(head) > 1 or not _largest_table(lines[0])):
            filled = (pair for pair in enumerate(file, 1) if pair[1].strip("[] \t\n"))
            yield from ((number, _object(line)) for number, line in filled)
            return
        storage.check_file(path, MOST_ARRAY_BYTES, "Save it as JSON Lines, CSV or Parquet.")
        text = file.read()
    try:
        yield from _in_document(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise InputError("this JSON is nested too deeply. Save the table as CSV.") from None


def _in_document(text: str) -> _Records:
    """The entries of an array, of objects one after another, or of one object's largest array."""
    at = len(text) - len(text.lstrip())
    is_array, has_lines = text[at] == "[", text.count("\n") > 2
    at, line, counted = at + is_array, 1, 0
    for number in itertools.count(1):
        at = _skip(text, at)
        if is_array and text[at : at + 1] == "]":
            if _skip(text, at + 1) < len(text):
                raise json.JSONDecodeError("there is more after the array", text, at + 1)
            return
        if at == len(text) and not is_array:
            return
        line, counted = line + text.count("\n", counted, at), at
        value, at = _DECODER.raw_decode(text, at)
        if number == 1 and not is_array and _skip(text, at) == len(text):
            entries = enumerate(_largest_table(value) or [value], 1)
            yield from ((n, each if isinstance(each, dict) else None) for n, each in entries)
            return
        check_rows(number)
        yield line if has_lines else number, value if isinstance(value, dict) else None


def _skip(text: str, at: int) -> int:
    found = _BETWEEN.match(text, at)
    return found.end() if found else at


def _largest_table(value: object) -> list[Any]:
    if isinstance(value, dict):
        return max(map(_largest_table, value.values()), key=len, default=[])
    return value if isinstance(value, list) and _is_table(value) else []
