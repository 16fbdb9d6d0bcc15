from pathlib import Path
from typing import Annotated

import typer

from ..display import printable
from .options import AsJson, Changes, ModelFile, load_model, print_json
from .table_options import Force, check_free


def command(
    model: ModelFile,
    out: Annotated[Path, typer.Option(metavar="TABLE", help="The .csv or .xlsx file to write.")],
    changes: Changes = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write a model as a table with a row for each element, which `import` reads back."""
    from ..data.layouts.export import export_layout

    check_free(out, model, force)
    network = load_model(model, changes)
    export_layout(network, out)
    if as_json:
        print_json({"file": str(out), "elements": len(network.elements)})
    else:
        print(printable(f"Wrote {out}: {len(network.elements):,} elements."))
