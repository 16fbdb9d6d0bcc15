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
        Path | None,
        typer.Argument(metavar="TABLE", help="A CSV or Excel list of elements or links."),
    ] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Write an example .csv or .xlsx layout to --out.")
    ] = False,
    units: Annotated[
        list[str] | None,
        typer.Option(metavar="time|length=UNIT", help="The model's units, as in length=ft."),
    ] = None,
    defaults: Annotated[
        list[str] | None,
        typer.Option(
            "--default",
            metavar="KEY=VALUE",
            help="The speed, length, item_length, density, accumulating, rate or until "
            "wherever the table has none. Repeatable.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="KEY=HEADING",
            help="An unusual heading, as in from=Von, or a plan's sink=Port. Repeatable.",
        ),
    ] = None,
    sources: Annotated[
        list[str] | None,
        typer.Option("--source", metavar="PLACE", help="Items also enter the links here."),
    ] = None,
    sinks: Annotated[
        list[str] | None,
        typer.Option("--sink", metavar="PLACE", help="Items also leave the links here."),
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="A sort plan: destinations and their sinks."),
    ] = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    changes: Changes = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Turn a table with a row for each element, or for each link, into a model file."""
    from ..data.layouts.export import write_template
    from ..data.layouts.layout import Choices, read_layout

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
        given = {"--set": changes, "--units": units, "--default": defaults, "--column": columns}
        parameters, sizes, usual, headings = (assignments(v, name) for name, v in given.items())
        ends = sources or (), sinks or ()
        choices = Choices(parameters, sizes, usual, headings, *ends, plan, sheet, decimal, encoding)
        network, notes = read_layout(table, choices)
        protect_logs(network)
        network.save(out)
        counts = {kind: len(getattr(network, kind)) for kind in KINDS}
    if as_json:
        print_json({"file": str(out), **counts, "notes": notes})
        return
    for note in notes:
        print(printable(note), file=sys.stderr)
    parts = [f"{n:,} {kind if n != 1 else kind[:-1]}" for kind, n in counts.items() if n]
    print(printable(f"Wrote {out}: {', '.join(parts) or 'an example layout'}."))
