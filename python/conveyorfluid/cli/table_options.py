"""The options of the commands that read and write tables."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError

Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="How to read 1,234.")]
SheetName = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of a text file, as in cp1251.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the --out file if it exists.")]


def check_free(out: Path, source: Path | None, force: bool) -> None:
    """Refuse to write over the input, or over any other file without --force."""
    if not out.exists():
        return
    if source is not None and source.exists() and out.samefile(source):
        raise InputError("--out names the file that is being read. Choose another name.", out)
    if not force:
        raise InputError("the file exists. Choose another name, or add --force.", out)
