import os
from pathlib import Path
from typing import Annotated

import typer

from .. import storage
from ..engines.blocks import MAX_EVENTS
from ..errors import InputError
from .options import (
    AsJson,
    Changes,
    MaxEvents,
    ModelFile,
    Replications,
    Seed,
    Threads,
    assignments,
    load_model,
    show,
)
from .table_options import Decimal, Encoding, SheetName


def _lists(texts: list[str] | None, option: str) -> dict[str, list[str]] | None:
    return {name: text.split(",") for name, text in assignments(texts, option).items()} or None


def _check_summary(summary: Path, folder: Path) -> None:
    inside = os.path.realpath(summary.parent) == os.path.realpath(folder)
    if inside and summary.name.lower() == "results.parquet":
        raise InputError("--summary names the study's own results. Choose another name.", summary)
    if not inside or os.path.isdir(folder):  # A new study makes its folder.
        storage.check_output(summary)


def command(
    model: ModelFile,
    folder: Annotated[
        Path, typer.Option("--out", metavar="FOLDER", help="Give it again to resume.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER=V1,V2,...", help="One axis of a grid. Repeatable."),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="PARAMETER=LOW,HIGH",
            help="One axis of a Latin hypercube. Repeatable.",
        ),
    ] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="The hypercube's size.")] = None,
    designs: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="A row for each design.")
    ] = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    baseline: Annotated[
        int | None, typer.Option(metavar="DESIGN", help="The design to measure differences from.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    summary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the summary as CSV or Excel.")
    ] = None,
    engine: Annotated[str | None, typer.Option(metavar="NAME", help="As for simulate.")] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Run each design in this scenario.")
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option(
            "--measure",
            metavar="MEASURE",
            help="Also record chute*.full_fraction, say. Repeatable.",
        ),
    ] = None,
    chunk_size: Annotated[
        int | None, typer.Option(metavar="RUNS", help="How much work is stored at a time.")
    ] = None,
    replications: Replications = None,
    seed: Seed = 0,
    threads: Threads = None,
    max_events: MaxEvents = MAX_EVENTS,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Simulate many designs on common random numbers, into a folder."""
    from ..studies.scheduling import study
    from ..studies.sheet import read_designs
    from ..tables.writing import check_suffix, write_frame

    if summary is not None:
        check_suffix(summary)
        _check_summary(summary, folder)
    network = load_model(model, changes)
    finished = study(
        network,
        folder,
        vary=_lists(vary, "--vary"),
        ranges=_lists(ranges, "--range"),
        samples=samples,
        designs=designs and read_designs(designs, network, sheet, decimal, encoding),
        baseline=baseline,
        replications=replications,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
        engine=engine,
        scenario=scenario,
        measures=measures or (),
        chunk_size=chunk_size,
        max_events=max_events,
    )
    if summary is not None:
        write_frame(finished.summary, summary)
    show(finished, as_json)
