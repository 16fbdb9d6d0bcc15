"""The columns of a layout table: which key of a model each one holds, and in what unit."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from ...errors import InputError
from ...model.elements import KINDS
from ...tables.sheet import folded, split_unit
from ...units import Dimension, Units

_Key = TypeVar("_Key")

KEYS = tuple(dict.fromkeys(key for element in KINDS.values() for key in element.model_fields))
Path = tuple[str, ...]
DIMENSIONS: dict[Path, Dimension] = {
    ("length",): "length",
    ("speed",): "speed",
    ("density",): "density",
    ("item_length",): "length",
    ("rate",): "rate",
    ("buffer",): "items",
    ("until",): "time",
    ("breakdowns", "mtbf"): "time",
    ("breakdowns", "mttr"): "time",
    ("x",): "number",
    ("y",): "number",
}
_SYNONYMS = {
    "kind": "kind type elementtype",
    "name": "name id element tag conveyor conveyorid",
    "value": "value",
    "to": "next downstream feeds feedsinto destination",
    "speed": "beltspeed velocity",
    "item_length": "pitch itempitch",
    "accumulating": "accumulation accumulates",
    "breakdowns": "breakdown",
    "breakdowns.mtbf": "mtbf",
    "breakdowns.mttr": "mttr",
    "photo_eyes": "photoeye",
}
_PATHS: dict[str, Path] = {folded(key): (key,) for key in KEYS} | {
    word: tuple(path.split(".")) for path, words in _SYNONYMS.items() for word in words.split()
}
_HINTS = {key: key for key in ("rate", "buffer", "until", "accumulating")}
_HINTS |= dict.fromkeys(("capacity", "throughput"), "rate")
_REMARKS = re.compile(r"#|(note|comment|description|remark)s?$")


class Column(NamedTuple):
    at: int
    heading: str
    path: Path
    unit: str


def _meaning(heading: str) -> tuple[Path, str] | None:
    """The key and unit of a heading such as "Length (ft)", "Length, ft" or "speed_fpm"."""
    splits = [split_unit(heading)]
    splits += [(heading[: cut.start()], heading[cut.end() :]) for cut in _cuts(heading)]
    for name, unit in splits:
        path = _PATHS.get(folded(name))
        if path and (name == splits[0][0] or is_unit(unit, path)):
            return path, unit if path in DIMENSIONS or is_unit(unit) else ""
    return None


def _cuts(heading: str) -> list[re.Match[str]]:
    return list(re.finditer(r"[ _,/]+(?:in )?", heading[:60]))


def is_unit(text: str, path: Path | None = None) -> bool:
    """Whether text is a unit that suits a key, or any key."""
    for dimension in set(DIMENSIONS.values()) if path is None else {DIMENSIONS.get(path, "number")}:
        try:
            Units().factor(text, dimension)
        except ValueError:
            continue
        return bool(text)
    return False


def row_of_units(cells: Mapping[_Key, str]) -> dict[_Key, str]:
    """The unit in each of these cells from under a header, or nothing unless all hold one."""
    units = {key: text.strip("()[]") for key, text in cells.items()}
    return units if all(map(is_unit, units.values())) else {}


def recognise(row: Sequence[str]) -> int:
    return len({found[0] for cell in row if cell and (found := _meaning(cell))})


def read_header(header: Sequence[str]) -> tuple[list[Column], list[str]]:
    """The columns that mean something, and the headings of the others."""
    columns: dict[Path, Column] = {}
    others, problems = [], []
    known = [
        Column(at, text, *found) for at, text in enumerate(header) if (found := _meaning(text))
    ]

    def is_synonym(column: Column) -> bool:
        return not folded(column.heading).startswith(folded(column.path[-1]))

    # Beside a column "name", one called "id" is the user's own.
    for column in sorted(known, key=is_synonym):
        first = columns.setdefault(column.path, column)
        if is_synonym(column) and not is_synonym(first):
            others.append(column.heading)
        elif first is not column:
            problems.append(
                f"the columns '{first.heading}' and '{column.heading}' both give "
                f"{column.path[-1]}. Keep one, and write units in its cells where they differ."
            )
    for heading in header:
        word = folded(split_unit(heading)[0])
        if not heading or _meaning(heading) or _REMARKS.match(word):
            continue
        # Ignoring a misspelt column would silently drop a rate limit or a buffer.
        absent = [folded(path[-1]) for path in _PATHS.values() if path not in columns]
        near = difflib.get_close_matches(word, absent, 1, 0.8)
        near += [key for key in absent if sorted(key) == sorted(word)]
        words = re.findall("[a-z]+", split_unit(heading)[0].lower())
        near += [key for each in words if (key := _HINTS.get(each)) and (key,) not in columns]
        if near:
            problems.append(
                f"the column '{heading}' is unknown. Did you mean '{_PATHS[near[0]][-1]}'? "
                "To have it ignored, start its heading with #."
            )
        others.append(heading)
    if ("name",) not in columns:
        problems = [
            "there is no column 'name'. The header needs name, to, and columns such as length and "
            "speed. `conveyorfluid import --template --out layout.csv` writes an example."
        ]
    if problems:
        raise InputError(problems)
    return sorted(columns.values()), others
