"""A sort plan: a table that gives the sinks of each destination."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError, suggestion
from ...model.names import numbered, with_number
from ...storage import StrPath
from ...tables.numbers import plain_name
from ...tables.reading import naming, open_table
from ...tables.sheet import folded, matches
from . import cells
from .columns import NAME, TO, Column, Path
from .rows import Rows

_KEYS = {"destination": NAME, "sink": TO}
_HEADINGS = {
    NAME: ("destination", "destinations", "accepts", "flight", "route", "postcode", "zip"),
    TO: ("sink", "sinks", "chute", "chutes", "door", "exit", "outfeed", "to"),
}


class SortPlan:
    """`given` holds the user's headings. `taken` lists those that are the plan's, and not the
    layout's, for which a `destination` is where an element leads."""

    def __init__(self, path: StrPath, given: Mapping[str, str], encoding: str | None) -> None:
        self._path = path
        wanted = {key: given[key] for key in _KEYS if key in given}
        with naming(path):
            self._sheet = open_table(path, lambda row: len(_columns(row, wanted)), None, encoding)
            header = self._sheet.header
            if "sink" not in wanted and NAME in _columns(header, {}):
                wanted = {}
            self.taken, self._columns = list(wanted), _columns(header, wanted)
            for key, heading in wanted.items():
                if not matches(heading, header):
                    raise InputError(
                        f"--column {key}: there is no '{heading}'. {suggestion(heading, header)}"
                    )
            if len(self._columns) < 2:
                raise InputError(
                    "a sort plan needs the columns 'destination' and 'sink' (or 'chute'). Name "
                    "other headings with --column destination=HEADING and --column sink=HEADING."
                )

    def add_to(self, data: dict[str, Any]) -> list[str]:
        """Add the plan's destinations to the `accepts` of a model's sinks. Returns notes."""
        with naming(self._path):
            notes = _add(Rows(self._sheet, self._columns, None), _one_by_one(data))
        return [f"{self._path}: {note}" for note in notes]


def _columns(header: Sequence[str], given: Mapping[str, str]) -> dict[Path, Column]:
    words, found = list(map(folded, header)), dict[Path, Column]()
    for key, path in _KEYS.items():
        places = matches(given[key], header) if key in given else []
        places += [words.index(word) for word in _HEADINGS[path] if word in words]
        if places:
            found[path] = Column(places[0], header[places[0]], path, "")
    return found


def _add(rows: Rows, sinks: dict[str, dict[str, Any]]) -> list[str]:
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
    return rows.finish("destination or no sink")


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
