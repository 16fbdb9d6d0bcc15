"""The command line. Each command is the function `command` in a module of its name."""

import atexit
import gc
import os
import sys
from importlib import import_module

# Only the command that is asked for is imported, which keeps the start quick.
_COMMANDS = {
    "example": "example",
    "check": "check",
    "simulate": "simulate",
    "compare": "compare",
    "gradient": "gradient",
    "optimize": "optimize",
    "fit": "fit",
    "import": "import_layout",
    "export": "export_layout",
    "study": "study",
    "report": "report",
}


def main(arguments: list[str] | None = None) -> None:
    # Replications use the cores, and starting a BLAS thread pool only delays them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Reading a large model makes a million objects and no cycles; collecting often only costs.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # Spares the last collection, on the way out.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # The search reads every package.
    import typer

    from .. import __version__
    from ..display import printable
    from ..errors import InputError, SimulationError

    arguments = sys.argv[1:] if arguments is None else arguments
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
        """Size conveyor networks with fluid simulation, exact gradients and optimisation."""

    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        app.command(name)(import_module(f".{_COMMANDS[name]}", __name__).command)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        typer.main.get_command(app).main(arguments, prog_name="conveyorfluid")
    except (InputError, SimulationError) as error:
        for line in printable(str(error)).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: out of memory. Ask for fewer replications or threads.", file=sys.stderr)
        sys.exit(2)
