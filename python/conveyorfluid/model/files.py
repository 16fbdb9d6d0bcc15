"""Model files: TOML or JSON text to plain data, and back."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import rtoml

from .. import storage
from ..errors import InputError
from ..storage import StrPath

MOST_BYTES = 50_000_000
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_LINE_WIDTH = 100


def read(path: StrPath) -> dict[str, Any]:
    data = storage.read_bytes(path, MOST_BYTES, "Use coarser schedules, or replay logs with `log`.")
    text = storage.decode(data, path)
    text = re.sub(r"\r+\n?", "\n", text) if "\r" in text else text
    as_json = text.lstrip().startswith("{") or is_json(path)
    try:
        # The standard library's TOML reader takes seconds on a large model.
        model = json.loads(text, object_pairs_hook=_unique) if as_json else rtoml.loads(text)
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
        language = "JSON" if as_json else "TOML"
        raise InputError(f"not valid {language}: {reason}. Correct the text.", path) from None
    if not isinstance(model, dict):
        raise InputError("expected an object with sources, segments and sinks.", path)
    for log in _logs(model):
        log["file"] = storage.linked_file(path, log["file"])
    return model


def write(model: dict[str, Any], path: StrPath) -> None:
    """Write JSON if the name ends in .json, and TOML otherwise."""
    for log in _logs(model):
        log["file"] = storage.link_to(log["file"], path)
    if is_json(path):
        storage.write_text(path, json.dumps(model, indent=1, ensure_ascii=False) + "\n")
    else:
        storage.write_text(path, to_toml(model))


def is_json(path: StrPath) -> bool:
    return Path(path).suffix.lower() == ".json"


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key '{key}' appears twice in one object")
        table[key] = value
    return table


def _logs(model: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    sources = model.get("sources")
    for source in sources.values() if isinstance(sources, dict) else ():
        log = source.get("log") if isinstance(source, dict) else None
        if isinstance(log, dict) and isinstance(log.get("file"), str):
            yield log


def to_toml(model: Mapping[str, Any]) -> str:
    """TOML with a section for each element and inline tables below that.

    TOML libraries put each number of a generator or schedule on a line of its own, which
    makes a model too long to edit.
    """
    return "\n\n".join(_sections(model, ())) + "\n"


def _sections(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    nested = {key: 0 for key, each in table.items() if len(path) < 2 and isinstance(each, Mapping)}
    lines = [_line(key, value) for key, value in table.items() if key not in nested]
    if path and (lines or not nested):
        lines.insert(0, f"[{'.'.join(map(_key, path))}]")
    if lines:
        yield "\n".join(lines)
    for key in nested:
        yield from _sections(table[key], (*path, key))


def _line(key: str, value: Any) -> str:
    line = f"{_key(key)} = {inline(value)}"
    if len(line) <= _LINE_WIDTH or not isinstance(value, list):
        return line
    rows = [""]
    for entry in map(inline, value):
        if rows[-1] and len(rows[-1]) + len(entry) + 3 > _LINE_WIDTH:
            rows.append("")
        rows[-1] += f" {entry},"
    return "\n ".join([f"{_key(key)} = [", *rows]) + "\n]"


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else inline(key)


def inline(value: Any) -> str:
    if type(value) in (int, float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    # JSON's scalars are TOML's, except that TOML also wants DEL escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
