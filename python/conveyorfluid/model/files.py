"""Model files: TOML or JSON text to plain data, and back."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import rtoml

from .. import storage
from ..errors import InputError
from ..storage import StrPath

MOST_BYTES = 50_000_000
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_LINE_WIDTH = 100


@dataclass(frozen=True)
class Document:
    """A model file as it was written. Every line of `text` ends in a plain line feed."""

    path: str
    text: str
    encoding: str = "utf-8"
    newline: str = "\n"

    @classmethod
    def read(cls, path: StrPath) -> Self:
        advice = "Use coarser schedules, or replay logs with `log`."
        data = storage.read_bytes(path, MOST_BYTES, advice)
        text, newline = storage.decode(data, path), "\n"
        encoding = next(e for e in storage.encodings(data) if data.decode(e, "replace") == text)
        if "\r" in text:
            text, newline = re.sub(r"\r+\n?", "\n", text), "\r\n"
        return cls(os.fspath(path), text, encoding, newline)

    @property
    def is_json(self) -> bool:
        return self.text.lstrip().startswith("{") or is_json(self.path)

    def data(self) -> dict[str, Any]:
        """The keys and values, with ranges, units and the names of files as they are written."""
        try:
            # The standard library's TOML reader takes seconds on a large model.
            load: Any = partial(json.loads, object_pairs_hook=_unique)
            model = load(self.text) if self.is_json else rtoml.loads(self.text)
        except (ValueError, RecursionError) as error:
            reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
            language = "JSON" if self.is_json else "TOML"
            problem = f"not valid {language}: {reason}. Correct the text."
            raise InputError(problem, self.path) from None
        if not isinstance(model, dict):
            raise InputError("expected an object with sources, segments and sinks.", self.path)
        return model

    def linked(self) -> dict[str, Any]:
        """The same, with the absolute path of each file that the model names."""
        model = self.data()
        for _, table in file_tables(model):
            table["file"] = storage.linked_file(self.path, table["file"])
        return model

    def write(self) -> None:
        text = self.text.replace("\n", self.newline)
        try:
            data = text.encode(self.encoding)
        except UnicodeEncodeError:  # A new name has a letter that the old encoding lacks.
            data = text.encode()
        storage.write_bytes(self.path, data)


def read(path: StrPath) -> dict[str, Any]:
    return Document.read(path).linked()


def write(model: dict[str, Any], path: StrPath) -> None:
    """Write JSON if the name ends in .json, and TOML otherwise."""
    for _, table in file_tables(model):
        table["file"] = storage.link_to(table["file"], path)
    storage.write_text(path, to_json(model) if is_json(path) else to_toml(model))


def is_json(path: StrPath) -> bool:
    return Path(path).suffix.lower() == ".json"


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key '{key}' appears twice in one object")
        table[key] = value
    return table


def file_tables(model: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """Each table that names a `file`, after the keys that lead to it."""
    found: list[tuple[tuple[str, ...], Any]] = [(("departures",), model.get("departures"))]
    if isinstance(sources := model.get("sources"), dict):
        found += [
            (("sources", name, "log"), source.get("log"))
            for name, source in sources.items()
            if isinstance(source, dict)
        ]
    for place, table in found:
        if isinstance(table, dict) and isinstance(table.get("file"), str):
            yield place, table


def to_json(model: Mapping[str, Any], indent: int = 1) -> str:
    return json.dumps(model, indent=indent, ensure_ascii=False) + "\n"


def to_toml(model: Mapping[str, Any]) -> str:
    """TOML with a section for each element and inline tables below that.

    TOML libraries put each number of a generator or schedule on a line of its own, which
    makes a model too long to edit.
    """
    return "\n\n".join(toml_sections(model, ())) + "\n"


def toml_sections(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    nested = {key: 0 for key, each in table.items() if len(path) < 2 and isinstance(each, Mapping)}
    lines = [toml_line(key, value) for key, value in table.items() if key not in nested]
    if path and (lines or not nested):
        lines.insert(0, f"[{'.'.join(map(toml_key, path))}]")
    if lines:
        yield "\n".join(lines)
    for key in nested:
        yield from toml_sections(table[key], (*path, key))


def toml_line(key: str, value: Any) -> str:
    line = f"{toml_key(key)} = {inline(value)}"
    if len(line) <= _LINE_WIDTH or not isinstance(value, list):
        return line
    rows = [""]
    for entry in map(inline, value):
        if rows[-1] and len(rows[-1]) + len(entry) + 3 > _LINE_WIDTH:
            rows.append("")
        rows[-1] += f" {entry},"
    return "\n ".join([f"{toml_key(key)} = [", *rows]) + "\n]"


def toml_key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else inline(key)


def inline(value: Any) -> str:
    if type(value) in (int, float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(k)} = {inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    # JSON's scalars are TOML's, except that TOML also wants DEL escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
