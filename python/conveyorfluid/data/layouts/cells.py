"""The cells of a layout table, as values of a model and back."""

import json
import re
import tomllib
from collections.abc import Container
from typing import Any

from ...model import files
from ...tables.sheet import folded, tidy
from ...tables.writing import unguarded

_YES = ("true", "yes", "y", "x", "1", "1.0", "wahr", "ja", "vrai", "oui", "sí", "si", "✓")
_NO = ("false", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non")


def read_literal(text: str) -> Any:
    """A value written as in a model file. A table may go without its outer braces."""
    # Spreadsheets curl the quotes that people type.
    straight = text.translate({0x201C: '"', 0x201D: '"', 0x201E: '"', 0xA0: " "})
    reason: object = "there is more than one value"
    for spelt in (text, straight, f"{{ {straight} }}"):
        try:
            data = tomllib.loads("value = " + spelt.replace("\n", " "))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            if spelt is text:
                reason = re.sub(r" \(at .*", "", str(error))
        else:
            return data["value"]
    raise ValueError(
        f"cannot read '{tidy(text)[:60]}' ({reason}). Write it as in a model file, with a point "
        'for decimals: [[0, 45], [8, 0]] or { logic = "share", weights = { a = 2 } }.'
    )


def write_literal(value: Any) -> str:
    return files.inline(value)


def read_name(text: str) -> str:
    """A name. In double quotes it is taken letter for letter."""
    text = unguarded(text)
    if re.fullmatch(r'"([^"\\]|\\.)*"', text):
        return str(read_literal(text))
    return tidy(text)


def write_name(name: str) -> str:
    exact = tidy(name) == name and not name.startswith(('"', "[", "'", "#")) and name != "-"
    return (
        name if exact and name else json.dumps(name, ensure_ascii=False).replace("\x7f", r"\u007f")
    )


def read_names(text: str, known: Container[str]) -> Any:
    """One name, or several with semicolons, commas or bars between them."""
    if (name := read_name(text)) in known:
        return name
    if text.startswith("["):
        return read_literal(text)
    for marks in (r"[;\n]", r"[;|,\n]"):
        names = [
            read_name(part.strip()) for part in re.split(marks, unguarded(text)) if part.strip()
        ]
        if all(name in known for name in names):
            break
    return names


def write_names(names: str | list[str], known: Container[str]) -> str:
    if isinstance(names, str):
        return write_name(names)
    joined = "; ".join(names)
    simple = joined not in known and all(";" not in n and write_name(n) == n for n in names)
    return joined if simple else write_literal(names)


def read_flag(text: str) -> bool:
    word = tidy(text).casefold()
    if word not in _YES + _NO:
        raise ValueError(f"cannot read '{tidy(text)[:60]}'. Write yes or no.")
    return word in _YES


def read_routing(text: str) -> Any:
    """A merge or a diverge: its table, or just the name of its logic."""
    if re.fullmatch(r"[A-Za-z _-]+", text):
        return {"logic": folded(text).replace("timesliced", "time_sliced")}
    return read_literal(text)
