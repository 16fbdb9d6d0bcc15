"""A table of designs in a file: a column for each parameter, and a row for each design."""

from collections.abc import Sequence

import polars as pl

from ..data.layouts.columns import row_of_units
from ..data.layouts.values import as_seconds, read_quantity
from ..errors import InputError
from ..model.network import Network
from ..storage import StrPath
from ..tables.numbers import decimal_mark, with_points
from ..tables.reading import naming, open_table
from ..tables.sheet import Sheet, split_unit, tidy
from ..tables.writing import unguarded
from .designs import Names


def read_designs(
    path: StrPath,
    network: Network,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pl.DataFrame:
    names = Names(network)

    def recognise(row: Sequence[str]) -> int:
        return sum(_meaning(cell, names)[0] in names for cell in row)

    with naming(path):
        table = open_table(path, recognise, sheet, encoding)
        lines, cells, units = _cells(table, decimal_mark(decimal))
        columns: dict[str, list[float]] = {}
        problems = []
        for at, texts in cells.items():
            name, unit = _meaning(table.header[at], names)
            unit = units.get(at, unit)
            if name in columns:
                problems.append(f"{name}: has two columns. Keep one.")
            try:
                kind, columns[name] = names.dimension(name), []
            except InputError as error:
                problems.append(f"{error} To have a column ignored, start its heading with #.")
                continue
            for line, text in zip(lines, texts, strict=True):
                try:
                    text = as_seconds(text, unit.startswith("h")) if kind == "time" else text
                    text += f" {unit}" if unit and text[-1:] in tuple("0123456789.") else ""
                    columns[name].append(read_quantity(text, kind, network.units))
                except ValueError as error:
                    problems.append(f"line {line}, {name}: {error}")
        if problems:
            raise InputError(problems)
    return pl.DataFrame(columns)


def _meaning(heading: str, names: Names) -> tuple[str, str]:
    """The parameter and the unit of a heading such as "Lane.Length (ft)"."""
    whole = unguarded(tidy(heading))
    if names.spelt(whole) in names:
        return names.spelt(whole), ""
    name, unit = split_unit(whole)
    return names.spelt(name), unit


def _cells(
    table: Sheet, mark: str | None
) -> tuple[pl.Series, dict[int, pl.Series], dict[int, str]]:
    """The designs' lines, their texts by column, and the units in a row under the header."""
    table.require_errors_shown()
    used = [at for at, heading in enumerate(table.header) if heading[:1] not in ("", "#")]
    parts = list(table.chunks(used, used)) if used else []
    rows = pl.concat(parts) if parts else pl.DataFrame()
    first = {at: tidy(rows[str(at)][0] or "") for at in used if len(rows)}
    filled = {at: text for at, text in first.items() if text.strip("()[]") not in ("", "-")}
    units = row_of_units(filled)
    if units or (any(first.values()) and not filled):
        rows = rows[1:]
    if not len(rows):
        raise InputError("has no designs. Give a row of parameter names, then rows of values.")
    if "fault" in rows.columns and rows["fault"].count():
        faults = rows.select("line", "fault").drop_nulls().iter_rows()
        raise InputError(f"line {line}: {fault}." for line, fault in faults)
    if len(broken := rows.filter("broken")["line"]):
        advice = "does not fit the header. Give one value for each parameter."
        raise InputError(f"line {line}: {advice}" for line in broken)
    # All the numbers are read together, since one may show the decimal mark of another.
    texts = pl.concat([rows[str(at)].fill_null("") for at in used])
    texts = with_points(texts, pl.concat([rows["line"]] * len(used)), table.separator, mark)
    cells = {at: texts.slice(index * len(rows), len(rows)) for index, at in enumerate(used)}
    return rows["line"], cells, units
