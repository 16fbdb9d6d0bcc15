"""A study's model, in a form that needs none of the user's files."""

import hashlib
from copy import deepcopy
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from .. import storage
from ..engines.inputs import replayed
from ..errors import InputError
from ..model.network import Network, fits_a_file
from ..model.schema import plain
from ..storage import StrPath


class Frozen(NamedTuple):
    """`model` names each log as in the study's folder, and `logs` says where it came from."""

    model: dict[str, Any]
    logs: dict[str, str]


def freeze(network: Network, on_items: bool) -> Frozen:
    """A log becomes a schedule where that is all the engine takes of it, and otherwise a copy."""
    model, logs = network.to_dict(), {n: s.log for n, s in network.sources.items() if s.log}
    if not fits_a_file(network):
        raise InputError("a study takes the model as written. Name its scenario with `scenario`.")
    if not on_items and not any(log.destination or log.length for log in logs.values()):
        for name, steps in replayed(network, logs).items():
            del model["sources"][name]["log"]
            model["sources"][name]["schedule"] = plain(steps)
    copies = {table["file"]: _name_of_copy(table["file"]) for table in _with_files(model)}
    for table in _with_files(model):
        table["file"] = copies[table["file"]]
    return Frozen(model, {copy: file for file, copy in copies.items()})


def _with_files(model: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables that name a file: the sources' logs, and the departures."""
    tables = [source.get("log", {}) for source in model.get("sources", {}).values()]
    return [table for table in (*tables, model.get("departures", {})) if "file" in table]


def _name_of_copy(file: str) -> str:
    """It follows from the content, so a study with another log is another study."""
    with open(file, "rb") as opened:
        return f"logs/{hashlib.file_digest(opened, 'sha256').hexdigest()[:32]}"


def store_logs(frozen: Frozen, folder: Path) -> None:
    for copy, file in frozen.logs.items():
        if not (folder / copy).is_file() or _name_of_copy(str(folder / copy)) != copy:
            storage.write_bytes(folder / copy, Path(file).read_bytes())


def thaw(model: dict[str, Any], folder: StrPath) -> Network:
    """The network of a frozen model whose logs are in `folder`."""
    model = deepcopy(model)
    for table in _with_files(model):
        table["file"] = str(Path(folder, "logs", PurePosixPath(table["file"]).name))
    return Network.from_dict(model)
