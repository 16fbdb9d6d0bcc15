"""The options of the commands that read and write tables."""

from pathlib import Path
from typing import Annotated

import typer

from .. import storage
from ..errors import InputError

Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="How to read 1,234.")]
SheetName = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of a text file, as in cp1251.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the --out file if it exists.")]


def check_free(out: Path, source: Path | None, force: bool) -> None:
    """Refuse to write over the input, or over any other file without --force."""
    if source is not None:
        storage.note_input(source)
    if out.exists() and not force:
        raise InputError("the file exists. Choose another name, or add --force.", out)
