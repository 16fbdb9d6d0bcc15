"""From the rows of a layout table to the keys and values of a model."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from ...errors import InputError, listing, suggestion
from ...model.base import read_units
from ...model.elements import KINDS
from ...model.network import MOST_ELEMENTS
from ...storage import StrPath, linked_file
from ...tables.numbers import with_points
from ...tables.sheet import Sheet, folded, line_list, tidy
from ...tables.writing import unguarded
from ...units import Units
from . import cells
from .columns import DIMENSIONS, Column, read_header, row_of_units

_KINDS = {
    word: kind
    for kind, words in {
        "sources": "source input",
        "segments": "segment conveyor belt",
        "junctions": "junction merge diverge divert",
        "sinks": "sink output",
        "setting": "setting",
        "design": "design",
    }.items()
    for word in words.split()
}
_SETTINGS = ("name", "horizon", "warmup", "resolution", "units.time", "units.length")
_NUMERIC_VALUES = re.compile("horizon|warmup|resolution|maxloss|cost.")
_TOTALS = ("total", "totals", "sum", "subtotal", "grandtotal", "summe", "gesamt")
_BLANKS = ("", "-", "\u2013", "\u2014")
_NAME, _KIND, _TO, _VALUE = ("name",), ("kind",), ("to",), ("value",)


class _Row(NamedTuple):
    line: int
    cells: dict[tuple[str, ...], str]


class Layout:
    """`data` is the model, and `lines` says on which line each element or setting stands."""

    def __init__(self, sheet: Sheet, path: StrPath, decimal: str | None) -> None:
        columns, others = read_header(sheet.header)
        self.columns = {column.path: column for column in columns}
        self.notes = sheet.notes + [f"Ignored the columns {listing(others)}."] * bool(others)
        self.data: dict[str, Any] = {}
        self.lines: dict[str, int] = {}
        self.problems: list[str] = []
        self._path = path
        self._rows = self._named(self._read(sheet, decimal))

    @contextmanager
    def _at(self, row: _Row, where: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self.problems.append(f"line {row.line}: {where}: {error}")

    def _read(self, sheet: Sheet, decimal: str | None) -> list[_Row]:
        rows: list[_Row] = []
        for chunk in sheet.chunks([column.at for column in self.columns.values()]):
            if len(rows) + chunk.height > 2 * MOST_ELEMENTS:
                raise InputError(f"the table has too many rows for {MOST_ELEMENTS:,} elements.")
            for found in chunk.iter_rows(named=True):
                if found["broken"]:
                    self.problems.append(
                        f"line {found['line']}: the cells do not fit the columns. Put quotes round "
                        "a cell that holds the separator, such as a decimal comma."
                    )
                    continue
                texts = {path: (found[str(c.at)] or "").strip() for path, c in self.columns.items()}
                rows.append(
                    _Row(found["line"], {p: t for p, t in texts.items() if t not in _BLANKS})
                )
        places = [
            (row, path)
            for row in rows
            for path in row.cells
            if path in DIMENSIONS
            or (path == _VALUE and _NUMERIC_VALUES.match(folded(row.cells.get(_NAME, ""))))
        ]
        numbers = pl.Series([unguarded(row.cells[path]) for row, path in places], dtype=pl.String)
        lines = pl.Series([row.line for row, _ in places], dtype=pl.UInt32)
        plain = with_points(numbers, lines, sheet.separator, decimal)
        for (row, path), text in zip(places, plain, strict=True):
            row.cells[path] = text
        return rows

    def _named(self, rows: list[_Row]) -> list[_Row]:
        """The rows that describe something. A row of units under the header is taken in."""
        if rows and not rows[0].cells.keys() & {_TO, _VALUE}:
            given = row_of_units({p: t for p, t in rows[0].cells.items() if p in DIMENSIONS})
            if given:
                for path, unit in given.items():
                    self.columns[path] = self.columns[path]._replace(unit=unit)
                rows = rows[1:]
        targets = {row.cells.get(_TO) for row in rows}
        kept, skipped = [], []
        for row in rows:
            name, kind = row.cells.get(_NAME, ""), row.cells.get(_KIND, "")
            is_element = _TO in row.cells or _kind_named(kind) or (name and name in targets)
            is_remark = not name or folded(name) in _TOTALS or folded(kind) in _TOTALS
            is_header = all(
                folded(t) == folded(self.columns[p].heading) for p, t in row.cells.items()
            )
            if is_header or (kind or name).startswith("#") or (is_remark and not is_element):
                skipped.append(row.line)
            elif not name:
                self.problems.append(f"line {row.line}: the name is empty. Give it one.")
            else:
                kept.append(row)
        self._skipped = skipped
        return kept

    def build(self, units: Mapping[str, str] | None) -> None:
        """Fill `data`. `units` are the model's where the table does not give its own."""
        elements: dict[str, _Row] = {}
        self.data["units"] = dict(units or {})
        for row in self._rows:
            with self._at(row, "name"):
                name, kind = cells.read_name(row.cells[_NAME]), row.cells.get(_KIND, "")
                if _kind_named(kind) == "setting":
                    self._setting(row, name)
                elif _kind_named(kind) == "design":
                    self._design(row, name)
                elif (first := elements.setdefault(name, row)) is not row:
                    raise ValueError(f"'{name}' is also on line {first.line}. Rename one.")
        self._units = read_units(self.data["units"])
        for column in self.columns.values():
            self._check_unit(column)
        tables = {name: self._fields(name, row, elements) for name, row in elements.items()}
        fed = {target for table in tables.values() for target in _targets(table)}
        for name, table in tables.items():
            row = elements[name]
            if row.cells.keys() == {_NAME} and name not in fed:
                self._skipped.append(row.line)
                continue
            with self._at(row, f"{name}.kind"):
                kind = _kind(row.cells.get(_KIND), table, name in fed)
                if kind != "segments" and table.get("accumulating") is False:
                    del table["accumulating"]  # People fill such a column all the way down.
                for key in table.keys() - KINDS[kind].model_fields.keys():
                    raise ValueError(f"a {kind[:-1]} has no {key}. Empty that cell.")
                self.data.setdefault(kind, {})[name] = table
                self.lines[f"{kind}.{name}"] = row.line
        if skipped := sorted(self._skipped):
            self.notes.append(
                f"Skipped {len(skipped):,} row{'s' * (len(skipped) > 1)} with no element: "
                f"{line_list(skipped, len(skipped))}."
            )
        if not self.lines.keys() - set(_SETTINGS) and not self.problems:
            self.problems.append("there are no elements under the header. Add a row for each.")

    def _check_unit(self, column: Column) -> None:
        try:
            if column.unit and column.path not in DIMENSIONS:
                raise ValueError("this column takes no unit. Write units inside its cells.")
            if column.unit and DIMENSIONS[column.path] != "number":
                self._units.factor(column.unit, DIMENSIONS[column.path])
        except ValueError as error:
            raise InputError(f"column '{column.heading}': {error}") from None

    def _once(self, row: _Row, key: str) -> str:
        if self.lines.setdefault(key, row.line) != row.line:
            raise ValueError(f"{key} is also on line {self.lines[key]}. Keep one.")
        if _VALUE not in row.cells:
            raise ValueError(f"{key} needs something in a column 'value'.")
        return unguarded(row.cells[_VALUE])

    def _setting(self, row: _Row, name: str) -> None:
        key = next((key for key in _SETTINGS if folded(key) == folded(name)), None)
        if key is None:
            raise ValueError(f"'{name}' is not a setting. {suggestion(name, _SETTINGS)}")
        text = self._once(row, key)
        if key.startswith("units."):
            self.data["units"][key.removeprefix("units.")] = text.lower()
        else:
            self.data[key] = cells.read_name(text) if key == "name" else text

    def _design(self, row: _Row, name: str) -> None:
        key, _, parameter = name.partition(".")
        key, design = key.lower(), self.data.setdefault("design", {})
        if key == "constraints" and not parameter:
            entries = design.setdefault(key, [])
            found = cells.read_literal(self._once(row, f"design.{key}[{len(entries)}]"))
            entries += found if isinstance(found, list) else [found]
            return
        text = self._once(row, f"design.{name}")
        value = text if re.match(r"[-+.\d]", text) else cells.read_literal(text)
        if not parameter:
            design[key] = value
        elif isinstance(table := design.setdefault(key, {}), dict):
            table[parameter] = value
        else:
            raise ValueError(f"design.{key} already has a single value. Keep one of the rows.")

    def _fields(self, name: str, row: _Row, known: Mapping[str, _Row]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for path in sorted(row.cells.keys() - {_NAME, _KIND}, key=lambda path: (len(path), path)):
            with self._at(row, f"{name}.{path[-1]}"):
                value = self._value(path, row.cells[path], known)
                if len(path) == 1:
                    table[path[0]] = value
                elif path[:1] in row.cells:
                    raise ValueError(f"the row also gives {path[0]}. Keep one.")
                else:
                    table.setdefault(path[0], {})[path[1]] = value
        return table

    def _value(self, path: tuple[str, ...], text: str, known: Mapping[str, _Row]) -> Any:
        if path in DIMENSIONS:
            return _quantity(text, self.columns[path], self._units)
        match path[0]:
            case "to":
                return cells.read_names(text, known)
            case "accumulating":
                return cells.read_flag(text)
            case "merge" | "diverge":
                return cells.read_routing(text)
            case "value":
                raise ValueError("this column is for setting and design rows. Empty that cell.")
        value = cells.read_literal(text)
        if path == ("log",) and isinstance(value, dict) and isinstance(value.get("file"), str):
            value["file"] = linked_file(self._path, value["file"])
        return value

    def located(self, problem: str) -> str:
        """A message about the model, with the line of the element that it names."""
        cuts = [cut.start() for cut in re.finditer(r"[.:\[ ]", problem[:500])]
        line = next(
            (self.lines[problem[:at]] for at in cuts[::-1] if problem[:at] in self.lines), 0
        )
        return f"line {line}: {problem}" if line else problem


def _quantity(text: str, column: Column, units: Units) -> float:
    """A unit in the cell overrules that of the heading."""
    dimension = DIMENSIONS[column.path]
    value = units.parse(text, dimension)
    if column.unit and dimension != "number" and re.fullmatch(r"[-+.\deE]+", text):
        factor = units.factor(column.unit, dimension)
        return value * factor.numerator / factor.denominator
    return value


def _targets(table: Mapping[str, Any]) -> list[str]:
    to = table.get("to", [])
    return [name for name in (to if isinstance(to, list) else [to]) if isinstance(name, str)]


def _kind_named(text: str) -> str | None:
    return _KINDS.get(folded(text).removesuffix("s"))


def _kind(text: str | None, table: Mapping[str, Any], is_fed: bool) -> str:
    if text is not None:
        if (kind := _kind_named(text)) is None:
            raise ValueError(
                f"'{tidy(text)}' is unknown. Write source, segment, junction or sink, or leave the "
                "cell empty. To have a whole column ignored, start its heading with #."
            )
        return kind
    if table.keys() & {"length", "speed"}:
        return "segments"
    return "sinks" if "to" not in table else "junctions" if is_fed else "sources"
