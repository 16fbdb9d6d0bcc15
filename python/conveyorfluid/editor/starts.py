"""The ways to begin without a model. Each writes a new file, and replaces none."""

from pathlib import Path

from .. import examples, storage
from ..errors import InputError
from ..model.files import inline
from ..model.reading import FORMAT
from .attachments import TABLES
from .guards import Folder
from .reading import Data


def choices(folder: Folder, name: str | None) -> Data:
    """`name` is that of a model which was asked for, and is not there yet."""
    return {
        "name": name,
        "folder": str(folder.root),
        "examples": examples.SUMMARIES,
        "models": [] if name else folder.listing((".toml",)),
        "tables": TABLES,
    }


def _new_file(folder: Folder, name: str) -> Path:
    return folder.free(name if name.lower().endswith(".toml") else f"{name}.toml")


def empty(folder: Folder, name: str | None) -> Path:
    path = _new_file(folder, name or "model")
    title = inline(path.stem.replace("_", " ").capitalize())
    storage.write_text(path, f"format = {FORMAT}\nname = {title}\n")
    return path


def example(folder: Folder, name: str | None, which: str) -> Path:
    text, path = examples.text(which), _new_file(folder, name or which)
    storage.write_text(path, text)
    return path


def imported(
    folder: Folder, name: str | None, sheet: str, defaults: Data
) -> tuple[Path, list[str]]:
    """The model of a layout sheet, and the notes on what was left out of it."""
    from ..data.layouts.layout import Choices, read_layout

    table = folder.inside(sheet)
    try:
        network, notes = read_layout(table, Choices(defaults=defaults))
    except InputError as error:
        raise InputError(error.problems, sheet) from None
    network.save(path := _new_file(folder, name or table.stem))
    return path, notes
