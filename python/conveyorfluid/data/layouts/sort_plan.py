"""A sort plan: a table that gives the sinks of each destination."""

from collections.abc import Sequence
from typing import Any

from ...errors import InputError, suggestion
from ...model.names import numbered, with_number
from ...storage import StrPath
from ...tables.numbers import plain_name
from ...tables.reading import naming, open_table
from ...tables.sheet import folded
from . import cells
from .columns import NAME, TO, Column
from .rows import Rows

_HEADINGS = {
    NAME: ("destination", "destinations", "accepts", "flight", "route", "postcode", "zip"),
    TO: ("sink", "sinks", "chute", "chutes", "door", "exit", "outfeed", "to"),
}


def _columns(header: Sequence[str]) -> list[Column]:
    words = list(map(folded, header))
    places = {
        path: next((words.index(word) for word in choices if word in words), None)
        for path, choices in _HEADINGS.items()
    }
    return [Column(at, header[at], path, "") for path, at in places.items() if at is not None]


def add_sort_plan(data: dict[str, Any], path: StrPath, encoding: str | None) -> list[str]:
    """Add the plan's destinations to the `accepts` of a model's sinks. Returns notes."""
    with naming(path):
        sheet = open_table(path, lambda row: len(_columns(row)), None, encoding)
        if len(columns := _columns(sheet.header)) < 2:
            raise InputError("a sort plan needs the columns 'destination' and 'sink' (or 'chute').")
        rows, sinks = Rows(sheet, {each.path: each for each in columns}, None), _one_by_one(data)
        for row in filter(rows.is_sound, rows.rows):
            if len(row.cells) < 2:
                rows.skip(row)
                continue
            with rows.at(row, "sink"):
                wanted = _listed(cells.read_names(row.cells[NAME], ()))
                for name in _listed(cells.read_names(row.cells[TO], sinks)):
                    if (sink := sinks.get(name, sinks.get(plain_name(name)))) is None:
                        raise ValueError(f"no sink is named '{name}'. {suggestion(name, sinks)}")
                    accepts = [*_listed(sink.get("accepts", [])), *map(plain_name, wanted)]
                    sink["accepts"] = list(dict.fromkeys(accepts))
        return [f"{path}: {note}" for note in rows.finish("destination or no sink")]


def _listed(names: Any) -> list[str]:
    return [str(name) for name in names] if isinstance(names, list) else [str(names)]


def _one_by_one(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The sinks' tables, with each of a range such as chute{1..9} given its own."""
    sinks: dict[str, dict[str, Any]] = {}
    for name, table in data.get("sinks", {}).items():
        try:
            members = {each: with_number(table, number) for each, number in numbered(name).items()}
        except ValueError as error:
            raise InputError(f"sinks: {error}") from None
        sinks |= members or {name: table}
    data["sinks"] = sinks
    return sinks
