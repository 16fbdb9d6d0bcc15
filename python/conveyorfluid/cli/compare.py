from typing import Annotated

import typer

from ..comparison import compare
from ..engines.blocks import MAX_EVENTS
from .options import AsJson, Changes, ModelFile, Replications, Seed, Threads, load_model, show


def command(
    model: ModelFile,
    replications: Replications = None,
    seed: Seed = 0,
    threads: Threads = None,
    warmup: Annotated[
        str | None, typer.Option(metavar="TIME", help="Compare only what comes after this time.")
    ] = None,
    max_events: Annotated[
        int, typer.Option(metavar="N", help="The most events in one replication of either engine.")
    ] = MAX_EVENTS,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Check the fluid answer item by item, on the same inputs."""
    comparison = compare(
        load_model(model, changes),
        replications=replications,
        seed=seed,
        threads=threads,
        warmup=warmup,
        max_events=max_events,
    )
    show(comparison, as_json)
