"""The command line. Each command is the function `command` in a module of its name."""

import atexit
import functools
import gc
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from ..display import printable
from ..errors import InputError, listing
from .failures import one_line_failures

# Only the command that is asked for is imported, which keeps the start quick.
_COMMANDS = {
    "edit": "edit",
    "example": "example",
    "check": "check",
    "simulate": "simulate",
    "validate": "validate",
    "compare": "compare",
    "gradient": "gradient",
    "verify": "verify",
    "capacity": "capacity",
    "optimize": "optimize",
    "fit": "fit",
    "import": "import_layout",
    "export": "export_layout",
    "study": "study",
    "report": "report",
}


def main(arguments: list[str] | None = None) -> None:
    with one_line_failures():
        _run(sys.argv[1:] if arguments is None else arguments)


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with the files of its parameters `out` and `*_out` checked before it starts."""
    from .. import storage

    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        with storage.protecting_inputs():
            for name, path in options.items():
                if path is not None and (name == "out" or name.endswith("_out")):
                    storage.check_output(path)
            command(**options)

    return guarded


def _run(arguments: list[str]) -> None:
    # Replications use the cores, and starting a BLAS thread pool only delays them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Reading a large model makes a million objects and no cycles; collecting often only costs.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # Spares the last collection, on the way out.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # The search reads every package.
    import typer

    from .. import __version__

    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)

    def show_version(wanted: bool) -> None:
        if wanted:
            print(f"conveyorfluid {__version__}")
            raise typer.Exit

    @app.callback()
    def _(
        version: bool = typer.Option(
            False, "--version", callback=show_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        """Simulate, size and sign off conveyor and sortation systems, carton by carton.

        Start from an `example`, or `import` a layout and `fit` a scan log. `validate` holds the
        model against the plant, `verify` checks a contract's limits, `optimize` finds the cheapest
        design that keeps them, and `report` shows it all on one page.
        """

    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        command = import_module(f".{_COMMANDS[name]}", __name__).command
        # Given here, so that the list of commands wraps it and does not cut it short.
        summary = (command.__doc__ or "").partition("\n")[0]
        app.command(name, short_help=summary)(_guarded(command))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    group: Any = typer.main.get_command(app)
    if arguments and arguments[0] in group.commands:
        _check_repeats(group.commands[arguments[0]].params, arguments[1:])
    group.main(arguments, prog_name="conveyorfluid")


def _check_repeats(options: list[Any], arguments: list[str]) -> None:
    """Of an option with one value the parser keeps the last, without a word."""
    by_flag = {flag: each for each in options for flag in each.opts if flag.startswith("-")}
    given: dict[Any, list[str]] = {}
    words = iter(arguments)
    for word in words:
        flag, equals, value = word.partition("=")
        if (option := by_flag.get(flag)) is not None and not option.is_flag:
            given.setdefault(option, []).append(value if equals else next(words, ""))
    for option, values in given.items():
        if not option.multiple and len(set(values)) > 1:
            twice = f"{option.opts[0]} takes one value, and is given {listing(values)}."
            if option.metavar == "COLUMN":
                raise InputError(f"{twice} Name one column.")
            print(printable(f"Warning: {twice} Only the last counts."), file=sys.stderr)
