"""The rows that hold the rest of a model: its settings, design problem, limits and scenarios."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ...errors import suggestion
from ...model.keys import keys_of
from ...model.settings import RUN_SETTINGS
from ...model.work import DEPARTURES, WAVES, Departures, Waves
from ...storage import StrPath, linked_file
from ...tables.numbers import EXACT
from ...tables.sheet import folded
from ...tables.writing import unguarded
from . import cells
from .columns import NAME, VALUE
from .editions import SETTING, read_edition
from .rows import Row
from .values import as_seconds

_SETTINGS = ("name", *RUN_SETTINGS, "units.time", "units.length", SETTING)
_TABLES = {WAVES: keys_of(Waves), DEPARTURES: keys_of(Departures)}
_SCENARIO_KEY = re.compile(r"(.+?)\.(?:(demand|down)|(set|limits)\.(.+))", re.IGNORECASE)
_LATER_SCENARIO_KEY = re.compile(r"(.+?)\.(?:(demand|down)|(short|delay)\.(.+))", re.IGNORECASE)


def setting_named(name: str) -> str | None:
    return next((key for key in _SETTINGS if folded(key) == folded(name)), None)


def _scenario_key(name: str) -> re.Match[str] | None:
    return _SCENARIO_KEY.fullmatch(name) or _LATER_SCENARIO_KEY.fullmatch(name)


class Settings:
    """Puts such rows into the model `data`, and their line numbers into `lines`."""

    KINDS = ("setting", "design", "limit", "scenario", "count", WAVES, DEPARTURES)

    def __init__(self, data: dict[str, Any], lines: dict[str, int], path: StrPath) -> None:
        self._data, self._lines, self._path = data, lines, path

    def add(self, kind: str, name: str, row: Row) -> None:
        if kind in _TABLES:
            self._key(kind, name, row)
            return
        readers = self._setting, self._design, self._limit, self._scenario, self._count
        readers[self.KINDS.index(kind)](name, row)

    def _once(self, row: Row, key: str) -> str:
        if self._lines.setdefault(key, row.line) != row.line:
            raise ValueError(f"{key} is also on line {self._lines[key]}. Keep one.")
        if VALUE not in row.cells:
            raise ValueError(f"{key} needs something in a column 'value'.")
        return unguarded(row.cells[VALUE])

    def _setting(self, name: str, row: Row) -> None:
        if (key := setting_named(name)) is None:
            raise ValueError(f"'{name}' is not a setting. {suggestion(name, _SETTINGS)}")
        text = self._once(row, key)
        if key.startswith("units."):
            self._data["units"][key.removeprefix("units.")] = text.lower()
        elif key == SETTING:
            read_edition(_quantity(text))
        elif key == "name":
            self._data[key] = cells.read_name(re.sub(rf"^(\d+\.\d+){EXACT}$", r"\1", text))
        else:
            self._data[key] = _quantity(text)

    def _count(self, name: str, row: Row) -> None:
        self._data.setdefault("counts", {})[name] = _quantity(self._once(row, f"counts.{name}"))

    def _key(self, kind: str, name: str, row: Row) -> None:
        """One key of the waves or the departures, or one entry of a key such as `times`."""
        keys, (key, _, entry) = _TABLES[kind], name.partition(".")
        if (key := key.lower()) not in keys or (entry and keys[key].form.shape != "by_name"):
            hint = f"A departure is written times.{name}. " * (kind == DEPARTURES)
            raise ValueError(f"'{name}' is no key of {kind}. {hint}{suggestion(key, keys)}")
        text, table = self._once(row, f"{kind}.{name}"), self._data.setdefault(kind, {})
        if entry:
            is_time_of_day = key == "times" and ":" in text
            table.setdefault(key, {})[entry] = text if is_time_of_day else _quantity(text)
        elif re.match(r'[\[{]|[^"]*=|(true|false)$', text):
            table[key] = cells.read_literal(text)
        elif key == "sources":
            table[key] = cells.read_names(text, ())
        elif keys[key].form.dimension and re.match(r"[-+.\d]", text):
            table[key] = _quantity(text)
        else:
            value = cells.read_name(text)
            table[key] = linked_file(self._path, value) if key == "file" else value

    def _design(self, name: str, row: Row) -> None:
        key, _, parameter = name.partition(".")
        key, design = key.lower(), self._data.setdefault("design", {})
        if key == "constraints" and not parameter:
            entries = design.setdefault(key, [])
            found = cells.read_literal(self._once(row, f"design.{key}[{len(entries)}]"))
            entries += found if isinstance(found, list) else [found]
            return
        value = _scalar(self._once(row, f"design.{name}"))
        if not parameter:
            design[key] = value
        elif isinstance(table := design.setdefault(key, {}), dict):
            table[parameter] = value
        else:
            raise ValueError(f"design.{key} already has a single value. Keep one of the rows.")

    def _limit(self, name: str, row: Row) -> None:
        text = self._once(row, f"limits.{name}")
        self._data.setdefault("limits", {})[name] = _bounds(text, row.pairs.get(VALUE))

    def _scenario(self, name: str, row: Row) -> None:
        scenarios, text = (
            self._data.setdefault("scenarios", {}),
            self._once(row, f"scenarios.{name}"),
        )
        parts = None if row.cells[NAME].startswith('"') else _scenario_key(name)
        if parts is None:
            whole = cells.read_literal(text) if "=" in text or text.startswith("{") else None
            if not isinstance(whole, dict):
                raise ValueError(
                    f"say what the row gives: {name}.demand, {name}.down, {name}.set.PARAMETER, "
                    f"{name}.limits.MEASURE, {name}.short.CREW or {name}.delay.DEPARTURE."
                )
            if whole.keys() & scenarios.setdefault(name, {}).keys():
                raise ValueError(f"another row gives a key of '{name}' too. Keep one.")
            scenarios[name] |= whole
            return
        scenario, key = scenarios.setdefault(parts[1], {}), (parts[2] or parts[3]).lower()
        self._lines.setdefault(f"scenarios.{parts[1]}", row.line)
        if key in scenario and (parts[2] or not isinstance(scenario[key], dict)):
            raise ValueError(f"another row gives the {key} of '{parts[1]}' too. Keep one.")
        if key == "demand":
            scenario[key] = _scalar(text)
        elif key == "down":
            scenario[key] = cells.read_literal(text) if "=" in text else cells.read_names(text, ())
        else:
            value = _bounds(text, row.pairs.get(VALUE)) if key == "limits" else _scalar(text)
            scenario.setdefault(key, {})[parts[4]] = value


def _quantity(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return as_seconds(text).replace(f"{EXACT} ", " ")


def _scalar(text: str) -> Any:
    return _quantity(text) if re.match(r"[-+.\d]", text) else cells.read_literal(text)


def _bounds(text: str, pairs: Mapping[str, str] | None) -> Any:
    if pairs:
        return {key: _quantity(each) for key, each in pairs.items()}
    if re.match(r"[-+.\d]", text):
        raise ValueError(
            f"'{text}' does not say which way. Write 'at most' or 'at least' before it."
        )
    return cells.read_literal(text)


def setting_rows(data: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The rows from which `Settings` reads the same."""
    settings = {"name": cells.write_name(data["name"])} if "name" in data else {}
    settings |= {key: data[key] for key in (*RUN_SETTINGS, SETTING) if key in data}
    settings |= {f"units.{key}": unit for key, unit in data["units"].items()}
    groups = {
        "setting": settings.items(),
        "count": ((cells.write_name(name), n) for name, n in data.get("counts", {}).items()),
        **{kind: _key_rows(data.get(kind, {})) for kind in _TABLES},
        "design": _design_rows(data.get("design", {})),
        "limit": (
            (cells.write_name(k), _bounds_cell(v)) for k, v in data.get("limits", {}).items()
        ),
        "scenario": (
            row for pair in data.get("scenarios", {}).items() for row in _scenario_rows(*pair)
        ),
    }
    for kind, rows in groups.items():
        yield from ({"kind": kind, "name": name, "value": value} for name, value in rows)


def _cell(value: Any) -> Any:
    return value if type(value) in (int, float) else cells.write_literal(value)


def _key_rows(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if key == "times":
            yield from ((cells.write_name(f"{key}.{name}"), time) for name, time in value.items())
        else:
            yield key, _cell(value)


def _design_rows(design: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in design.items():
        entries = [(key, value)]
        if value and isinstance(value, dict):
            entries = [(f"{key}.{parameter}", entry) for parameter, entry in value.items()]
        elif value and isinstance(value, list):
            entries = [(key, entry) for entry in value]
        yield from ((cells.write_name(name), _cell(entry)) for name, entry in entries)


def _bounds_cell(limit: Mapping[str, Any]) -> str:
    words = " and ".join(f"{key.replace('_', ' ')} {value}" for key, value in limit.items())
    with suppress(ValueError):
        if _bounds(words, cells.read_bounds(words)) == limit:
            return words
    return cells.write_literal(limit)


def _scenario_rows(name: str, scenario: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """A row for each key, or one for the whole table if a name would be misread."""
    rows = []
    for key, value in scenario.items():
        if key in ("set", "limits", "short", "delay"):
            write = _bounds_cell if key == "limits" else _cell
            rows += [(f"{name}.{key}.{part}", write(each)) for part, each in value.items()]
        else:
            is_list = isinstance(value, list) and value and not any(v[:1].isdigit() for v in value)
            rows.append((f"{name}.{key}", cells.write_labels(value) if is_list else _cell(value)))
    splits = [cells.write_name(each) == each and _scenario_key(each) for each, _ in rows]
    is_clear = all(parts and parts[1] == name for parts in splits)
    if scenario and is_clear and all(value not in ({}, []) for value in scenario.values()):
        return rows
    return [(cells.write_literal(name), cells.write_literal(scenario))]
