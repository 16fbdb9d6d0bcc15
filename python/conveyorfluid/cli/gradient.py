from typing import Annotated

import typer

from ..sensitivity.estimate import METHODS, gradient
from .options import AsJson, Changes, ModelFile, Replications, Seed, Threads, load_model, show


def command(
    model: ModelFile,
    wrt: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER", help="Repeatable. [default: every parameter]"),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(METHODS),
            help="[default: exact, or perturbation under slug release and photo-eyes]",
        ),
    ] = None,
    step: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="How far a parameter moves, as a share of its value."),
    ] = None,
    replications: Replications = None,
    seed: Seed = 0,
    threads: Threads = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Rank the bottlenecks: the items saved by one more unit of each parameter."""
    slopes = gradient(
        load_model(model, changes),
        wrt or None,
        method=method,
        step=step,
        replications=replications,
        seed=seed,
        threads=threads,
    )
    show(slopes, as_json)
