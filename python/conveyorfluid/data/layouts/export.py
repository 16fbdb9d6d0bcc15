"""Writing a model as a table with a row for each element."""

import csv
import io
from collections.abc import Container, Iterator
from importlib import resources
from typing import Any

from ... import storage
from ...errors import InputError
from ...model.elements import KINDS
from ...model.files import file_tables
from ...model.network import Network, fits_a_file, warn_of_rules
from ...storage import StrPath
from ...tables.writing import check_suffix, guarded, write_workbook
from . import cells
from .columns import DIMENSIONS, KEYS, NAMED_NUMBERS
from .editions import SETTING, USUAL, edition_of_key, edition_of_rows
from .settings import setting_rows

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_ALWAYS = ("kind", "name", "to", "length", "speed", "density", "accumulating", "rate")
_NEXT = "item_length gap buffer until cv destinations due accepts type pitch inducts exits"
_NEXT += " time places crew then via"
_ORDER = tuple(dict.fromkeys([*_ALWAYS, *_NEXT.split(), *reversed(KEYS), "value"]))
# A sorter with more inducts or exits than this gets a row for each.
_MOST_IN_A_CELL = 8


def export_layout(network: Network, path: StrPath) -> None:
    """Write a .csv, .tsv or .xlsx table from which `import_layout` reads the same network."""
    check_suffix(path, _SUFFIXES)
    data = whole_model(network)
    for _, table in file_tables(data):
        table["file"] = storage.link_to(table["file"], path)
    rows = [*_element_rows(data), *setting_rows(data)]
    used = {key for row in rows for key in row}
    keys = [key for key in _ORDER if key in used or key in _ALWAYS]
    dimensions = DIMENSIONS | NAMED_NUMBERS
    labels = {key: network.units.label(dimensions.get((key,), "number")) for key in keys}
    header = [f"{key} ({label})" if label else key for key, label in labels.items()]
    with storage.protecting_inputs():
        for _, table in file_tables(network.to_dict()):
            storage.note_input(table["file"])
        _write(header, [[row.get(key) for key in keys] for row in rows], path)


def whole_model(network: Network) -> dict[str, Any]:
    """The keys and values of a checked network, if they say all that there is to it."""
    if not isinstance(network, Network):
        raise InputError(f"only a Network has a layout, not a {type(network).__name__}.")
    network.check()
    warn_of_rules(network)
    if not fits_a_file(network):
        raise InputError(
            "a layout cannot hold a scenario that has been entered. Use the model as written."
        )
    data = network.to_dict()
    keys = {key for kind in KINDS for table in data.get(kind, {}).values() for key in table}
    edition = max(edition_of_rows(data.keys() - {"format"}), *map(edition_of_key, keys))
    return data | ({SETTING: edition} if edition > USUAL else {})


def write_template(path: StrPath) -> None:
    """Write the example layout that ships with the package."""
    check_suffix(path, _SUFFIXES)
    text = resources.files(__package__).joinpath("template.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(io.StringIO(text))
    _write(header, [[_typed(cell) for cell in row] for row in rows], path)


def _typed(cell: str) -> str | float | None:
    try:
        return float(cell) if "." in cell else int(cell)
    except ValueError:
        return cell or None


def _element_rows(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    names = {name for kind in KINDS for name in data.get(kind, ())}
    for kind in (*KINDS, "crews"):
        for name, table in data.get(kind, {}).items():
            apart = [k for k in ("inducts", "exits") if len(table.get(k, ())) > _MOST_IN_A_CELL]
            row = {k: _cell(k, value, names) for k, value in table.items() if k not in apart}
            yield {"kind": kind[:-1], "name": cells.write_name(name), **row}
            for key in apart:
                for other, position in table[key].items():
                    ends = map(cells.write_name, (name, other) if key == "exits" else (other, name))
                    yield {
                        "kind": key[:-1],
                        "name": next(ends),
                        "to": next(ends),
                        "value": position,
                    }


def _cell(key: str, value: Any, names: Container[str]) -> Any:
    if key == "to":
        return cells.write_names(value, names)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return cells.write_name(value)
    if isinstance(value, int | float):
        return value
    if (key,) in NAMED_NUMBERS and isinstance(value, dict):
        return cells.write_pairs(value)
    if key in ("accepts", "destinations", "via") and all(isinstance(each, str) for each in value):
        return cells.write_labels(value)
    return cells.write_literal(value)


def _write(header: list[str], rows: list[list[Any]], path: StrPath) -> None:
    suffix = check_suffix(path, _SUFFIXES)
    if suffix == ".xlsx":
        write_workbook(header, ([_for_excel(cell) for cell in row] for row in rows), path)
        return
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if suffix == ".tsv" else ",", lineterminator="\n")
    writer.writerow(header)
    writer.writerows([guarded(c) if isinstance(c, str) else c for c in row] for row in rows)
    # Without the mark, Excel reads accents in the code page of the machine.
    storage.write_text(path, "\ufeff" * (not text.getvalue().isascii()) + text.getvalue())


def _for_excel(cell: Any) -> Any:
    """A number cell is written to 16 digits, so a number that needs 17 goes as text."""
    return repr(cell) if isinstance(cell, float) and float(f"{cell:.16g}") != cell else cell
