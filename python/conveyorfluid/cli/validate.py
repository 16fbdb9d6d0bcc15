from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, Changes, ModelFile, Seed, Threads, load_model, show


def command(
    model: ModelFile,
    replications: Annotated[
        int | None,
        typer.Option("--replications", "-n", metavar="N", help="[default: 20, or 1 if not random]"),
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    changes: Changes = None,
    items_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each item's two times as a table.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Replay a log, and set the model's times beside those measured in the plant."""
    from ..tables.writing import check_suffix, write_frame
    from ..validation.replay import validate

    if items_out is not None:
        check_suffix(items_out)
    found = validate(
        load_model(model, changes), replications=replications, seed=seed, threads=threads
    )
    if items_out is not None:
        write_frame(found.table, items_out)
    show(found, as_json)
