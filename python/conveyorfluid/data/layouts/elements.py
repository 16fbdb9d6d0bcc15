"""A model from a table with a row for each element."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ...errors import suggestion
from ...model.base import read_units
from ...model.elements import KINDS, Element, Source
from ...model.names import numbered, spelled_out, with_number
from ...model.schema import validate
from ...model.work import Crew
from ...storage import StrPath
from ...tables.sheet import MERGED, folded, tidy
from ...units import Units
from . import cells
from .columns import KEYS, KIND, NAME, TO, VALUE, Path
from .editions import SETTING, edition_of_rows, read_edition
from .rows import TOTALS, Row, Rows
from .settings import Settings, setting_named
from .values import Values

_SORTER_TYPES = {
    "loop": "loop loopsorter traysorter tilttray tilttraysorter crossbelt crossbeltsorter",
    "line": "line linesorter shoesorter",
}
_TYPE_OF = {word: type_ for type_, words in _SORTER_TYPES.items() for word in words.split()}
_KINDS = {
    word: kind
    for kind, words in {
        "sources": "source input",
        "segments": "segment conveyor belt",
        "junctions": "junction merge diverge divert",
        "stations": "station",
        "crews": "crew",
        "sorters": " ".join(["sorter", *_TYPE_OF]),
        "sinks": "sink output chute",
        "inducts": "induct",
        "exits": "exit",
        **{kind: kind.removesuffix("s") for kind in Settings.KINDS},
    }.items()
    for word in words.split()
}
_ROOM = {"density", "item_length", "gap"}


class ElementTable:
    """`data` is the model, and `lines` says on which line each element or setting stands."""

    def __init__(self, rows: Rows, units: Mapping[str, str] | None, path: StrPath) -> None:
        self._rows = rows
        self.data: dict[str, Any] = {"units": dict(units or {})}
        self.lines: dict[str, int] = {}
        elements, positions = self._sort_out(Settings(self.data, self.lines, path))
        values = Values(rows, read_units(self.data["units"]), path)
        for row in elements.values():
            if _kind_named(row.cells.get(KIND, "")) == "crews" and VALUE in row.cells:
                row.cells.setdefault(("size",), row.cells.pop(VALUE))
        tables = {name: values.table(name, row, elements) for name, row in elements.items()}
        for kind, row in positions:
            with rows.at(row, kind[:-1]):
                _add_position(tables, kind, row)
        fed = {target for name, table in tables.items() for target in _targets(name, table)}
        for name, table in tables.items():
            row, is_fed = elements[name], not fed.isdisjoint(_members(name))
            is_heading = row.cells.keys() == {NAME} and not is_fed
            if is_heading and MERGED in (row.fault or MERGED):
                rows.skip(row)
            elif rows.is_sound(row):
                with rows.at(row, f"{name}.kind"):
                    kind = self._settle(row.cells.get(KIND), table, is_fed)
                    self.data.setdefault(kind, {})[name] = table
                    self.lines[f"{kind}.{name}"] = row.line
        if not self.data.keys() & KINDS.keys() and not rows.problems:
            rows.problems.append("there are no elements under the header. Add a row for each.")

    def _sort_out(self, settings: Settings) -> tuple[dict[str, Row], list[tuple[str, Row]]]:
        """Take in the settings, and give the rows of elements and of inducts and exits."""
        elements: dict[str, Row] = {}
        positions = []
        for row in self._named():
            with self._rows.at(row, "name"):
                name, kind = cells.read_name(row.cells[NAME]), _kind_named(row.cells.get(KIND, ""))
                if kind not in (*Settings.KINDS, "inducts", "exits"):
                    if (first := elements.setdefault(name, row)) is not row:
                        raise ValueError(f"'{name}' is also on line {first.line}. Rename one.")
                elif not self._rows.is_sound(row):
                    continue
                elif kind in Settings.KINDS:
                    settings.add(kind, name, row)
                else:
                    positions.append((kind, row))
        return elements, positions

    def _named(self) -> Iterator[Row]:
        """The rows that describe something."""
        targets = {row.cells.get(TO) for row in self._rows.rows}
        for row in self._rows.rows:
            name, kind = row.cells.get(NAME, ""), row.cells.get(KIND, "")
            is_element = TO in row.cells or _kind_named(kind) or (name and name in targets)
            is_total = folded(name) in TOTALS or folded(kind) in TOTALS
            if not is_element and (is_total or not (name or row.fault)):
                self._rows.skip(row)
            elif cells.is_error(name):
                self._rows.problems.append(f"line {row.line}: the name is the error {name}.")
            elif name:
                yield row
            elif not is_element and MERGED in (row.fault or ""):
                self._rows.skip(row)
            elif self._rows.is_sound(row):
                self._rows.problems.append(f"line {row.line}: the name is empty. Give it one.")

    def _settle(self, text: str | None, table: dict[str, Any], is_fed: bool) -> str:
        """The row's kind. Columns whose meaning depends on it get that meaning."""
        kind = _kind(text, table, is_fed)
        stated = table.pop("type", None)  # For other kinds, such a column is the user's own.
        if kind == "sorters":
            guess = "loop" if "inducts" in table or "to" not in table else "line"
            stated = stated or _TYPE_OF.get(folded(text or ""), guess)
            table["type"] = _TYPE_OF.get(folded(stated), stated)
        if "pitch" in table and table.get("type") != "loop":
            pitch = table.pop("pitch")
            if ("item_length",) not in self._rows.columns or not table.keys() & _ROOM:
                table["item_length"] = pitch
        known = (KINDS.get(kind) or Crew).model_fields
        for key in sorted(table.keys() - known.keys()):
            if KEYS[key].form.shape != "flag" or table.pop(key):  # People fill in every "no".
                raise ValueError(f"a {kind[:-1]} has no {key}. Empty that cell.")
        return kind


def _add_position(tables: dict[str, dict[str, Any]], kind: str, row: Row) -> None:
    """An induct's row leads from its feeder to the sorter, and an exit's from the sorter."""
    if row.cells.keys() != {KIND, NAME, TO, VALUE}:
        raise ValueError("the row takes a name, a `to`, and its position under `value`.")
    start, end = (cells.read_name(row.cells[key]) for key in (NAME, TO))
    sorter, other = (end, start) if kind == "inducts" else (start, end)
    if sorter not in tables:
        raise ValueError(f"no sorter is named '{sorter}'. {suggestion(sorter, tables)}")
    positions = tables[sorter].setdefault(kind, {})
    if not isinstance(positions, dict) or other in positions:
        raise ValueError(f"'{sorter}' already has a position for '{other}'. Keep one.")
    positions[other] = row.cells[VALUE]


def _members(name: str) -> list[str]:
    with suppress(ValueError):  # The model says what is wrong with the range.
        return spelled_out(name)
    return [name]


def _targets(name: str, table: Mapping[str, Any]) -> list[str]:
    to, exits = table.get("to", []), table.get("exits")
    given = [*(to if isinstance(to, list) else [to]), *(exits if isinstance(exits, dict) else ())]
    texts = [text for text in given if isinstance(text, str)]
    if len(_members(name)) > 1:
        texts = [with_number(text, number) for text in texts for number in numbered(name).values()]
    return [target for text in texts for target in _members(text)]


def _kind_named(text: str) -> str | None:
    return _KINDS.get(folded(text).removesuffix("s"))


def _kind(text: str | None, table: Mapping[str, Any], is_fed: bool) -> str:
    if text is not None:
        if (kind := _kind_named(text)) is None:
            raise ValueError(
                f"'{tidy(text)}' is unknown. Write source, segment, junction, station, sorter or "
                "sink, or leave the cell empty. To have a whole column ignored, start its heading "
                "with #."
            )
        return kind
    if "exits" in table:
        return "sorters"
    if "time" in table or table.get("store"):
        return "stations"
    offers = not is_fed and table.keys() & Source.RATE_KEYS
    if "speed" in table or ("length" in table and not offers):
        return "segments"
    return "sinks" if "to" not in table else "junctions" if is_fed else "sources"


def edition_of_sheet(rows: Rows) -> int:
    """The one that it states, or else the first that knows all its kinds of row."""
    used, stated = [], 0
    for row in rows.rows:
        used.append(kind := _kind_named(row.cells.get(KIND, "")) or "sinks")
        if kind == "setting" and (key := setting_named(row.cells.get(NAME, ""))) == SETTING:
            with suppress(ValueError):  # The row is read again, and its mistake is named then.
                stated = read_edition(float(row.cells.get(VALUE, "")))
        elif kind == "setting" and key:
            used.append(key)
    return max(stated, edition_of_rows(used))


def takes_any(
    rows: Rows, path: Path, values: Values, elements: Mapping[str, Element], units: Units
) -> bool:
    """Whether any cell of a column makes sense as that key of its row's element."""
    for row in rows.rows:
        names = _members(cells.read_name(row.cells.get(NAME, "")))
        if path in row.cells and (element := elements.get(names[0])) is not None:
            with suppress(ValueError):
                value = values.value(path, row, elements)
                validate(type(element), element.to_dict() | {path[0]: value}, units, "")
                return True
    return False


def located(problem: str, lines: Mapping[str, int]) -> str:
    """A message about the model, with the line of the element that it names."""
    cuts = [cut.start() for cut in re.finditer(r"[.:\[ ]", problem[:500])]
    line = next((lines[problem[:at]] for at in cuts[::-1] if problem[:at] in lines), 0)
    return f"line {line}: {problem}" if line else problem
