import sys
from pathlib import Path
from typing import Annotated

import typer

from ..display import printable
from ..errors import InputError
from ..model.elements import KINDS
from .options import AsJson, Changes, assignments, print_json, protect_logs
from .table_options import Decimal, Encoding, Force, SheetName, check_free


def command(
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The TOML or JSON file to write.")],
    table: Annotated[
        Path | None, typer.Argument(metavar="TABLE", help="A CSV or Excel layout.")
    ] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Write an example .csv or .xlsx layout to --out.")
    ] = False,
    units: Annotated[
        list[str] | None,
        typer.Option(metavar="time|length=UNIT", help="The model's units, as in length=ft."),
    ] = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    changes: Changes = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Turn a table with a row for each element into a model file."""
    from ..data.layouts.layout import read_layout, write_template

    if template == (table is not None):
        raise InputError("give either the TABLE to import, or --template to get an example.")
    check_free(out, table, force)
    counts: dict[str, int] = {}
    notes: list[str] = []
    if table is None:
        write_template(out)
    elif out.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError("--out is the model to write. End its name in .toml or .json.", out)
    else:
        settings = assignments(changes, "--set"), assignments(units, "--units")
        network, notes = read_layout(table, *settings, sheet, decimal, encoding)
        protect_logs(network)
        network.save(out)
        counts = {kind: len(getattr(network, kind)) for kind in KINDS}
    if as_json:
        print_json({"file": str(out), **counts, "notes": notes})
        return
    for note in notes:
        print(printable(note), file=sys.stderr)
    parts = [f"{count:,} {kind if count != 1 else kind[:-1]}" for kind, count in counts.items()]
    print(printable(f"Wrote {out}: {', '.join(parts) or 'an example layout'}."))
