from pathlib import Path
from typing import Annotated

import typer

from .. import examples, storage
from ..errors import InputError
from ..model import files
from .options import AsJson, print_json


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Write it to a file.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the bundled models, or write one out (to standard output by default)."""
    if name is None:
        if out is not None:
            raise InputError("--out: name the example to write, as in `example tandem`.")
        if as_json:
            print_json({"examples": examples.SUMMARIES})
        else:
            print("\n".join(f"{key:<15}{text}" for key, text in examples.SUMMARIES.items()))
    elif out is not None:
        if out.exists() and not force:
            raise InputError("the file exists. Choose another name, or add --force.", out)
        if files.is_json(out):
            examples.example(name).save(out)
        else:
            storage.write_text(out, examples.text(name))
        if as_json:
            print_json({"file": str(out)})
    elif as_json:
        print_json(examples.example(name).to_dict())
    else:
        print(examples.text(name), end="")
