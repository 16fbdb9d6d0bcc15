"""From the cells of one row to the keys and values of an element."""

import re
from collections import defaultdict
from collections.abc import Container
from fractions import Fraction
from typing import Any

from ...errors import InputError
from ...model.values import read_share
from ...storage import StrPath, linked_file
from ...tables.numbers import EXACT
from ...units import Dimension, Units
from . import cells
from .columns import DIMENSIONS, KEYS, KIND, NAME, NAMED_NUMBERS, Column, Path
from .rows import Row, Rows

_BARE = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_WITHOUT_UNIT = ("shape", "weights")


class Values:
    """Reads the cells of a table at `path`, in a model's units."""

    def __init__(self, rows: Rows, units: Units, path: StrPath) -> None:
        self._rows, self._units, self._path = rows, units, path
        factors = {path: self._factor(column) for path, column in rows.columns.items()}
        self._factors = defaultdict(lambda: Fraction(1), factors)

    def _factor(self, column: Column) -> Fraction:
        dimension = DIMENSIONS.get(column.path) or NAMED_NUMBERS.get(column.path)
        try:
            if column.unit and dimension is None:
                raise ValueError("this column takes no unit. Write units inside its cells.")
            if column.unit and dimension not in (None, "number"):
                return self._units.factor(column.unit, dimension or "number")
        except ValueError as error:
            raise InputError(f"column '{column.heading}': {error}") from None
        return Fraction(1, 100 if column.unit == "%" else 1)

    def table(self, name: str, row: Row, known: Container[str]) -> dict[str, Any]:
        """The row's keys, other than its name and kind. `known` are the elements' names."""
        table: dict[str, Any] = {}
        for path in sorted(row.cells.keys() - {NAME, KIND}, key=lambda path: (len(path), path)):
            try:
                value = self.value(path, row, known)
                if len(path) == 1:
                    table[path[0]] = value
                elif path[:1] in row.cells:
                    raise ValueError(f"the row also gives {path[0]}. Keep one.")
                else:
                    table.setdefault(path[0], {})[path[1]] = value
            except ValueError as error:
                self._rows.problems.append(f"line {row.line}: {name}.{path[-1]}: {error}")
        return table

    def value(self, path: Path, row: Row, known: Container[str]) -> Any:
        text = row.cells[path]
        if cells.is_error(text):
            raise ValueError(f"the cell holds the error {text}. Correct its formula.")
        if path in row.pairs and path in NAMED_NUMBERS:
            dimension = NAMED_NUMBERS[path]
            return {
                key: self._amount(each, path, dimension) for key, each in row.pairs[path].items()
            }
        if path in DIMENSIONS and _BARE.fullmatch(text):  # Most cells of a large table.
            return self._amount(text, path, DIMENSIONS[path])
        shape = KEYS[path[0]].form.shape if path[0] in KEYS else "other"
        match path[0]:
            case "to":
                return cells.read_names(text, known)
            case "accepts":
                return cells.read_names(text, ())
            case "destinations" if ":" in text and not re.match(r'[\[{"]', text):
                raise ValueError("write each name once with its weight, as in LHR: 2; CDG: 1.")
            case "destinations" if not re.match(r"[\[{]|.*=", text, re.DOTALL):
                return cells.read_names(text, ())
            case "via" if not re.match(r"[\[{]|.*=", text, re.DOTALL):
                return [cells.read_name(each.strip()) for each in text.split(";") if each.strip()]
            case "then" if "=" not in text:
                raise ValueError("write each name once with its chance, as in search: 7%.")
            case _ if shape == "name":
                return cells.read_name(text)
            case _ if shape == "choice":
                return cells.read_name(text).lower()
            case _ if shape == "flag":
                return cells.read_flag(text)
            case "merge" | "diverge":
                return cells.read_routing(text)
            case "read_rate" if text.endswith("%"):
                return read_share(text)
            case "inducts" | "exits" if ":" in text and "=" not in text:
                raise ValueError(
                    "write each name once with its position, as in east: 0; west: 200."
                )
            case "inducts" | "exits":
                return self._scaled(cells.read_literal(text), self._factors[path])
            case "size" if text.startswith("["):
                return cells.read_literal(text)
            case _ if (shape == "random" or path == ("length",)) and "=" in text:
                return self._scaled(cells.read_literal(text), self._factors[path])
            case "value":
                raise ValueError(
                    "this column is for settings, limits and the like. Empty the cell."
                )
        if path in DIMENSIONS:
            return self._amount(text, path, DIMENSIONS[path])
        value = cells.read_literal(text)
        if path == ("log",) and isinstance(value, dict) and isinstance(value.get("file"), str):
            value["file"] = linked_file(self._path, value["file"])
        return value

    def _amount(self, text: str, path: Path, dimension: Dimension) -> float:
        """A unit in the cell overrules that of the heading."""
        if _BARE.fullmatch(text):
            return float(text) * self._factors[path].numerator / self._factors[path].denominator
        if dimension == "number" and text.endswith("%"):
            return self._units.parse(text[:-1], dimension) / 100
        if dimension == "time":
            text = as_seconds(text, self._rows.columns[path].unit.lower().startswith("h"))
        return read_quantity(text, dimension, self._units)

    def _scaled(self, value: Any, factor: Fraction) -> Any:
        """A value with its bare numbers in the heading's unit."""
        if isinstance(value, dict):
            return {
                k: v if k in _WITHOUT_UNIT else self._scaled(v, factor) for k, v in value.items()
            }
        if isinstance(value, list):
            return [self._scaled(each, factor) for each in value]
        is_number = type(value) in (int, float)
        return value * factor.numerator / factor.denominator if is_number else value


def as_seconds(text: str, in_hours: bool = False) -> str:
    """A time such as 8:00:00 as a quantity. Any other text stays."""
    if (clock := _CLOCK.fullmatch(text)) is None:
        return text
    if clock[3] is None and not in_hours:
        raise ValueError(
            f"'{text}' may be hours and minutes, or minutes and seconds. "
            f"Write {text}:00 or 0:{text:0>5}."
        )
    seconds = float((clock[3] or "0").replace(",", "."))
    return f"{3600 * int(clock[1]) + 60 * int(clock[2]) + seconds} s"


def read_quantity(text: str, dimension: Dimension, units: Units) -> float:
    if re.match(r"\d{4}-\d\d-\d\d", text):
        raise ValueError(
            f"the cell holds the date {text[:10]}. If a spreadsheet made that of a number, format "
            "the cell as a number and type it again."
        )
    return units.parse(text.replace(f"{EXACT} ", " "), dimension)
