from pathlib import Path
from typing import Annotated, Any

import typer

from .. import storage
from ..errors import InputError
from .options import AsJson, Changes, ModelFile, Seed, Threads, assignments, load_model, show
from .verify import EachDown, EachDownIn


def command(
    model: ModelFile,
    method: Annotated[
        str, typer.Option(metavar="trust-region|subgradient|enumeration")
    ] = "trust-region",
    engine: Annotated[
        str | None,
        typer.Option(
            metavar="fluid|items|delay-stock",
            help="What judges designs. [default: items if the model or a limit needs them]",
        ),
    ] = None,
    target: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="MODEL", help="Write the model with the design in it, or update it."
        ),
    ] = None,
    max_loss: Annotated[
        str | None, typer.Option(metavar="LIMIT", help="Replace the loss limit, as in 0.01 or 1%.")
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="SHARE", help="The share of the cost that may be left unsaved.")
    ] = "1%",
    each_down: EachDown = None,
    each_down_in: EachDownIn = None,
    curve: Annotated[
        str | None,
        typer.Option(metavar="LIMIT,LIMIT,...", help="Trace the cost over these loss limits."),
    ] = None,
    replications: Annotated[
        int | None,
        typer.Option(
            "--replications", "-n", metavar="N", help="Fix the sample. [default: it grows]"
        ),
    ] = None,
    validation: Annotated[
        int | None,
        typer.Option(metavar="N", help="Fresh replications. [default: by the spread of the loss]"),
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="Then return the best design so far.")
    ] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER=STEP", help="A step of the enumeration. Repeatable."),
    ] = None,
    step: Annotated[
        str | None, typer.Option(metavar="TIME", help="The delay-stock engine's time step.")
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Find the cheapest design that keeps every limit in every scenario."""
    from ..design.curve import cost_curve
    from ..design.optimize import optimize

    if target is not None and curve is not None:
        raise InputError("--out: a curve has a design for each limit. Use --max-loss to write one.")
    if target is not None:
        storage.allow_replacing(model)
        storage.check_output(target)
    network = load_model(model, changes)
    options: dict[str, Any] = {
        "method": method,
        "engine": engine,
        "max_loss": max_loss,
        "tolerance": tolerance,
        "each_down": each_down,
        "each_down_in": each_down_in,
        "replications": replications,
        "validation": validation,
        "time_limit": time_limit,
        "grid": assignments(grid, "--grid"),
        "step": step,
        "seed": seed,
        "threads": threads,
    }
    if curve is not None:
        show(cost_curve(network, curve.split(","), **options), as_json)
        return
    best = optimize(network, **options)
    try:
        if target is not None:
            best.network.save(target)
    finally:  # A file that cannot be written must not cost the user the answer.
        show(best, as_json)
