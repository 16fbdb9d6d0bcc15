from pathlib import Path
from typing import Annotated

import typer

from ..engines.blocks import MAX_EVENTS
from ..engines.registry import ENGINES
from ..errors import InputError
from ..simulation import simulate
from ..tables.writing import check_suffix, write_frame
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
    engine: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(ENGINES), help="[default: items if the model needs them, or fluid]"
        ),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Run one of the model's scenarios.")
    ] = None,
    items_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each item.")
    ] = None,
    interval: Annotated[
        str | None, typer.Option(metavar="TIME", help="Also give series, by intervals this long.")
    ] = None,
    throughput_of: Annotated[
        list[str] | None,
        typer.Option(metavar="ELEMENT", help="Add its throughput to the series. Repeatable."),
    ] = None,
    series_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the series as a table.")
    ] = None,
    follow: Annotated[
        str | None,
        typer.Option(metavar="ITEM", help="List where one item went, by its id or its number."),
    ] = None,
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
    for path in filter(None, (out, items_out, series_out)):
        check_suffix(path)
    if series_out is not None and interval is None:
        raise InputError("--series-out: give --interval too, as in --interval '15 min'.")
    result = simulate(
        load_model(model, changes),
        replications=replications,
        seed=seed,
        threads=threads,
        warmup=warmup,
        engine=engine,
        scenario=scenario,
        keep_items=items_out is not None,
        interval=interval,
        throughput_of=throughput_of or (),
        follow=follow,
        cell=cell,
        step=step,
        max_events=max_events,
    )
    if out is not None:
        result.export(out)
    if items_out is not None and result.items is not None:
        write_frame(result.items, items_out)
    if series_out is not None and result.series is not None:
        write_frame(result.series, series_out)
    show(result, as_json)
