"""A table of designs in a file: a column for each parameter, and a row for each design."""

from collections.abc import Sequence

import polars as pl

from ..data.layouts.columns import row_of_units
from ..data.layouts.values import as_seconds, read_quantity
from ..errors import InputError
from ..model.network import Network
from ..storage import StrPath
from ..tables.numbers import with_points
from ..tables.reading import naming, open_table
from ..tables.sheet import split_unit, tidy
from ..tables.writing import unguarded
from .designs import Names


def read_designs(path: StrPath, network: Network) -> pl.DataFrame:
    names = Names(network)

    def meaning(heading: str) -> tuple[str, str]:
        """The parameter and the unit of a heading such as "Lane.Length (ft)"."""
        whole = unguarded(tidy(heading))
        name, unit = split_unit(whole)
        return (
            (names.spelt(whole), "") if names.spelt(whole) in names else (names.spelt(name), unit)
        )

    def recognise(row: Sequence[str]) -> int:
        return sum(meaning(cell)[0] in names for cell in row)

    with naming(path):
        sheet = open_table(path, recognise)
        sheet.require_errors_shown()
        headings = list(map(tidy, sheet.header))
        used = [at for at, heading in enumerate(headings) if heading[:1] not in ("", "#")]
        parts = list(sheet.chunks(used, used))
        if not used or not sum(map(len, parts)):
            raise InputError("has no designs. Give a row of parameter names, then rows of values.")
        rows = pl.concat(parts)
        problems = [
            f"line {line}: does not fit the header. Give one value for each parameter."
            for line in rows.filter("broken")["line"]
        ]
        if "fault" in rows.columns and rows["fault"].count():
            faults = rows.select("line", "fault").drop_nulls().iter_rows()
            raise InputError([f"line {line}: {fault}." for line, fault in faults])
        first = {at: tidy(rows[str(at)][0] or "") for at in used}
        blank = {at for at, text in first.items() if text.strip("()[]") in ("", "-")}
        if units := row_of_units({at: first[at] for at in used if at not in blank}):
            rows = rows[1:]
        columns: dict[str, list[float]] = {}
        for at in used:
            name, unit = meaning(headings[at])
            unit = units.get(at, unit)
            if name in columns:
                problems.append(f"{name}: has two columns. Keep one.")
            try:
                kind, columns[name] = names.dimension(name), []
            except InputError as error:
                problems.append(f"{error} To have a column ignored, start its heading with #.")
                continue
            texts = with_points(rows[str(at)].fill_null(""), rows["line"], sheet.separator, None)
            for line, text in zip(rows["line"], texts, strict=True):
                try:
                    text = as_seconds(text, unit.startswith("h")) if kind == "time" else text
                    bare = unit and (text or " ")[-1] in "0123456789."
                    columns[name].append(
                        read_quantity(f"{text} {unit}" if bare else text, kind, network.units)
                    )
                except ValueError as error:
                    problems.append(f"line {line}, {name}: {error}")
        if problems:
            raise InputError(problems)
    return pl.DataFrame(columns)
