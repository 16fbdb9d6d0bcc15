"""The cells of a layout table, as values of a model and back."""

import re
import tomllib
from collections.abc import Container, Mapping
from typing import Any

from ...model import files
from ...tables.sheet import folded, tidy
from ...tables.writing import unguarded

BLANKS = ("", "-", "\u2013", "\u2014")
_YES = ("true", "yes", "y", "x", "1", "1.0", "wahr", "ja", "vrai", "oui", "sí", "si", "✓")
_NO = ("false", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non")
_NOT_IN_XML = re.compile("[\ufffe\uffff]")
_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|NV|WERT!|BEZUG!)")
_BOUND = re.compile(r"(?i)(at[ _]most|max\w*|<=?|≤)?(at[ _]least|min\w*|>=?|≥)?[ :]*([-+.,\d].*)")


def is_error(text: str) -> bool:
    """Whether a cell is how a spreadsheet writes a failed formula to a text file."""
    return text[:1] == "#" and _ERROR.fullmatch(text) is not None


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
    return _NOT_IN_XML.sub(lambda found: f"\\u{ord(found[0]):x}", files.inline(value))


def read_name(text: str) -> str:
    """A name. In double quotes it is taken letter for letter."""
    text = unguarded(text)
    if re.fullmatch(r'"([^"\\]|\\.)*"', text):
        return str(read_literal(text))
    return tidy(text)


def write_name(name: str) -> str:
    exact = tidy(name) == name and not name.startswith(('"', "[", "'", "#")) and name not in BLANKS
    return name if exact and not _NOT_IN_XML.search(name) else write_literal(name)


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


def _is_plain(name: str) -> bool:
    return write_name(name) == name and not re.search(r"""[;|,:="{}]""", name)


def write_labels(names: list[str]) -> str:
    """Names that need not be those of elements."""
    return "; ".join(names) if names and all(map(_is_plain, names)) else write_literal(names)


def read_pairs(text: str) -> dict[str, str]:
    """The numbers by name of a cell such as "east: 0; west: 200 m". Empty for any other cell."""
    if text.startswith(("{", "[")) or re.search(r'^"|[,;] *"|= *["{\[]', text):
        return {}
    parts = re.split(r"[;|\n]|,(?=(?: |[^\d,:=])[^,:=]*[:=])", text)
    found = [re.fullmatch(r"(.+?) *[:=] *([-+.,\d][^:=]*)", p.strip()) for p in parts if p.strip()]
    pairs = {tidy(each[1]): each[2] for each in found if each}
    return pairs if len(pairs) == len(found) else {}


def write_pairs(table: Mapping[str, float]) -> str:
    if not table or not all(map(_is_plain, table)):
        return write_literal(table)
    return "; ".join(f"{name}: {value}" for name, value in table.items())


def read_bounds(text: str) -> dict[str, str]:
    """The ends of a limit such as "at most 10 min" or ">= 5 and <= 9". Empty for any other cell."""
    found = [_BOUND.fullmatch(part.strip()) for part in re.split(";| and ", tidy(text[:200]))]
    one_way = [each for each in found if each and bool(each[1]) != bool(each[2])]
    bounds = {"at_most" if each[1] else "at_least": each[3] for each in one_way}
    return bounds if len(bounds) == len(found) else {}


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
