"""Layouts as tables with a row for each element, to and from a `Network`."""

import csv
import io
import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import resources
from typing import Any

from ... import storage
from ...display import printable
from ...errors import InputError
from ...model.base import Quantity
from ...model.elements import KINDS
from ...model.network import Network
from ...storage import StrPath
from ...tables.numbers import decimal_mark
from ...tables.reading import naming, open_table
from ...tables.writing import check_suffix, guarded, write_workbook
from . import cells
from .columns import DIMENSIONS, KEYS, recognise
from .rows import Layout

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_RUN_SETTINGS = ("horizon", "warmup", "resolution")
_ALWAYS = ("kind", "name", "to", "length", "speed", "density", "accumulating", "rate")
_ORDER = tuple(dict.fromkeys([*_ALWAYS, "item_length", "buffer", "until", *KEYS[::-1], "value"]))


def import_layout(
    path: StrPath,
    parameters: Mapping[str, Quantity] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Network:
    """Read a CSV or Excel table with a row for each element, and set `parameters`.

    `units` are those of the model, unless the table gives its own. An InputError names every
    mistake with its line. Ignored rows and columns are logged as warnings.
    """
    network, notes = read_layout(path, parameters or {}, units, sheet, decimal, encoding)
    for note in notes:
        logging.getLogger("conveyorfluid").warning("%s", printable(f"{path}: {note}"))
    return network


def read_layout(
    path: StrPath,
    parameters: Mapping[str, Quantity],
    units: Mapping[str, str] | None,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> tuple[Network, list[str]]:
    """The network, and notes on what was left out of it."""
    with naming(path):
        table = open_table(path, recognise, sheet, encoding)
        layout = Layout(table, path, decimal_mark(decimal))
        layout.build(units)
        if layout.problems:
            raise InputError(layout.problems)
        # Set before the checks, so that a horizon given here completes a table that lacks one.
        settings = {key: parameters[key] for key in _RUN_SETTINGS if key in parameters}
        data, notes = layout.data | settings, layout.notes
        try:
            network = Network.from_dict(data)
        except InputError as error:
            network = _with_a_horizon(data, [layout.located(each) for each in error.problems])
            notes.append(
                "The table gives no horizon and its sources never stop, so the horizon is 8 h. "
                "To change it, add a setting row or give --set horizon=VALUE."
            )
        if parameters:
            network = network.with_parameters(parameters)
            network.check()
    return network, notes


def _with_a_horizon(data: dict[str, Any], problems: list[str]) -> Network:
    """A list of conveyors seldom says how long to run, and should not be refused for that."""
    if "horizon" not in data:
        with suppress(InputError):
            return Network.from_dict(data | {"horizon": "8 h"})
        problems = [each for each in problems if not each.startswith("horizon")] or problems
    raise InputError(problems) from None


def export_layout(network: Network, path: StrPath) -> None:
    """Write a .csv, .tsv or .xlsx table from which `import_layout` reads the same network."""
    check_suffix(path, _SUFFIXES)
    if not isinstance(network, Network):
        raise InputError(f"only a Network has a layout, not a {type(network).__name__}.")
    network.check()
    data = network.to_dict()
    rows = [*_element_rows(data, path), *_setting_rows(data)]
    used = {key for row in rows for key in row}
    keys = [key for key in _ORDER if key in used or key in _ALWAYS]
    labels = {key: network.units.label(DIMENSIONS.get((key,), "number")) for key in keys}
    header = [f"{key} ({label})" if label else key for key, label in labels.items()]
    _write(header, [[row.get(key) for key in keys] for row in rows], path)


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


def _element_rows(data: dict[str, Any], path: StrPath) -> Iterator[dict[str, Any]]:
    names = {name for kind in KINDS for name in data.get(kind, ())}
    for kind in KINDS:
        for name, table in data.get(kind, {}).items():
            row = {"kind": kind[:-1], "name": cells.write_name(name)}
            if "log" in table:
                table["log"]["file"] = storage.link_to(table["log"]["file"], path)
            for key, value in table.items():
                if key == "to":
                    row[key] = cells.write_names(value, names)
                elif isinstance(value, bool):
                    row[key] = "yes" if value else "no"
                else:
                    row[key] = value if (key,) in DIMENSIONS else cells.write_literal(value)
            yield row


def _setting_rows(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    settings = {"name": cells.write_name(data["name"])} if "name" in data else {}
    settings |= {key: data[key] for key in _RUN_SETTINGS if key in data}
    settings |= {f"units.{key}": unit for key, unit in data["units"].items()}
    for key, value in settings.items():
        yield {"kind": "setting", "name": key, "value": value}
    for key, value in data.get("design", {}).items():
        entries = [(key, value)]
        if value and isinstance(value, dict):
            entries = [(f"{key}.{parameter}", entry) for parameter, entry in value.items()]
        elif value and isinstance(value, list):
            entries = [(key, entry) for entry in value]
        for name, entry in entries:
            cell = entry if isinstance(entry, int | float) else cells.write_literal(entry)
            yield {"kind": "design", "name": cells.write_name(name), "value": cell}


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
