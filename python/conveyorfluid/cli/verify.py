from typing import Annotated

import typer

from .options import AsJson, Changes, ModelFile, Seed, Threads, load_model, show

Judge = Annotated[
    str | None,
    typer.Option(metavar="fluid|items", help="[default: items if the model or a limit needs them]"),
]
FixedReplications = Annotated[
    int | None,
    typer.Option("--replications", "-n", metavar="N", help="Fix their number. [default: it grows]"),
]
Budget = Annotated[
    int | None,
    typer.Option(metavar="N", help="The most replications of a scenario. [default: 4096]"),
]
EachDown = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATTERN",
        help='Add a scenario for the failure of each match, as in "scanner*". Repeatable.',
    ),
]
EachDownIn = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SCENARIO",
        help='Where those failures happen. "*" is every scenario. Repeatable. [default: base]',
    ),
]


def command(
    model: ModelFile,
    each_down: EachDown = None,
    each_down_in: EachDownIn = None,
    engine: Judge = None,
    replications: FixedReplications = None,
    budget: Budget = None,
    seed: Seed = 0,
    threads: Threads = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Check every limit in every scenario. Exits with 1 unless all pass."""
    from ..signoff.verification import verify

    found = verify(
        load_model(model, changes),
        each_down=each_down,
        each_down_in=each_down_in,
        engine=engine,
        replications=replications,
        budget=budget,
        seed=seed,
        threads=threads,
    )
    show(found, as_json)
    raise typer.Exit(0 if found.passed else 1)
