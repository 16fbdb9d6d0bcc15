"""The options and steps that commands share."""

import json
from pathlib import Path
from typing import Annotated, Any, Protocol

import typer

from .. import storage
from ..errors import InputError
from ..model.network import Network, load

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A TOML or JSON model file.")]
Replications = Annotated[
    int | None,
    typer.Option("--replications", "-n", metavar="N", help="[default: 100, or 1 if not random]"),
]
Seed = Annotated[int, typer.Option(metavar="S", help="The same seed gives the same inputs.")]
Threads = Annotated[int | None, typer.Option(metavar="T", help="[default: all cores]")]
MaxEvents = Annotated[int, typer.Option(metavar="N", help="The most events in one replication.")]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="PARAMETER=VALUE",
        help='Change a parameter, as in lane.length=140 or "belt.speed=120 fpm". Repeatable.',
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


class Answer(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def assignments(texts: list[str] | None, option: str) -> dict[str, str]:
    """The `NAME=VALUE` texts of a repeated option. Names may hold "=", and values do not."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise InputError(f"{option}: cannot read '{text}'. Write it like lane.length=140.")
        if name in found:
            raise InputError(f"{option}: '{name}' is given twice. Keep one.")
        found[name] = value
    return found


def load_model(path: Path, changes: list[str] | None) -> Network:
    network = load(path, assignments(changes, "--set"))
    protect_logs(network)
    return network


def protect_logs(network: Network) -> None:
    """Keep the command from replacing a log that the model replays, even if it reads none."""
    for source in network.sources.values():
        if source.log is not None:
            storage.note_input(source.log.file)
    if network.departures is not None and network.departures.file is not None:
        storage.note_input(network.departures.file)


def print_json(data: dict[str, Any]) -> None:
    print(json.dumps(data, allow_nan=False, check_circular=False))


def show(answer: Answer, as_json: bool) -> None:
    if as_json:
        print_json(answer.to_dict())
    else:
        print(answer)
