from pathlib import Path
from typing import Annotated

import typer

from ..engines.blocks import MAX_EVENTS
from ..engines.registry import ENGINES
from ..simulation import simulate
from ..tables.writing import check_suffix
from .options import (
    AsJson,
    Changes,
    MaxEvents,
    ModelFile,
    Replications,
    Seed,
    Threads,
    load_model,
    show,
)


def command(
    model: ModelFile,
    engine: Annotated[str, typer.Option(metavar="|".join(ENGINES))] = "fluid",
    cell: Annotated[
        float | None, typer.Option(metavar="ITEM_LENGTHS", help="The cells engine's cell size.")
    ] = None,
    step: Annotated[
        str | None, typer.Option(metavar="TIME", help="The delay-stock engine's time step.")
    ] = None,
    replications: Replications = None,
    seed: Seed = 0,
    threads: Threads = None,
    warmup: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Leave this first stretch out of the measures."),
    ] = None,
    max_events: MaxEvents = MAX_EVENTS,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the results as CSV or Parquet.")
    ] = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Measure throughput, loss and accumulation, with confidence intervals."""
    if out is not None:
        check_suffix(out)
    result = simulate(
        load_model(model, changes),
        replications=replications,
        seed=seed,
        threads=threads,
        warmup=warmup,
        engine=engine,
        cell=cell,
        step=step,
        max_events=max_events,
    )
    if out is not None:
        result.export(out)
    show(result, as_json)
