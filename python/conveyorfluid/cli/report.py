from pathlib import Path
from typing import Annotated

import typer

from ..display import printable
from .options import (
    AsJson,
    Changes,
    ModelFile,
    Replications,
    Seed,
    Threads,
    load_model,
    print_json,
)


def command(
    model: ModelFile,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    optimize: Annotated[
        bool, typer.Option("--optimize", help="Show the optimised design beside the original.")
    ] = False,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="[default: the model's name]")
    ] = None,
    replay: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The replication to animate, from 0. [default: a typical one]"
        ),
    ] = None,
    max_megabytes: Annotated[
        float, typer.Option(metavar="MB", help="Thin the page to this size.")
    ] = 5.0,
    engine: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="fluid or items. [default: as the model needs]"),
    ] = None,
    replications: Replications = None,
    seed: Seed = 0,
    threads: Threads = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Write one offline page with the findings and an animated replay."""
    from ..reporting.page import report

    written = report(
        load_model(model, changes),
        out,
        replications=replications,
        seed=seed,
        threads=threads,
        engine=engine,
        title=title,
        replay=replay,
        optimize=optimize,
        max_megabytes=max_megabytes,
    )
    size = written.stat().st_size
    if as_json:
        print_json({"out": str(written), "bytes": size})
    else:
        print(printable(f"Wrote {written} ({size / 1e6:.1f} MB). Open it in a browser."))
