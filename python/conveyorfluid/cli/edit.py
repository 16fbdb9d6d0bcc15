import contextvars
import signal
import sys
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from .options import print_json


def command(
    model: Annotated[
        Path | None,
        typer.Argument(metavar="[MODEL]", help="A model file, or the name for a new one."),
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", help="[default: any that is free]")] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the address as one line of JSON.")
    ] = False,
) -> None:
    """Draw and change a model in the browser, and see the verdict follow."""
    # Other commands may not write a file that they have read. This one saves its model.
    contextvars.Context().run(_serve, model, port, not no_browser, as_json)


def _serve(model: Path | None, port: int, browse: bool, as_json: bool) -> None:
    from ..editor.server import Server

    server = Server(model, port)
    if as_json:
        print_json({"url": server.url})
    else:
        print(f"The editor is at {server.url}\nCtrl-C stops it.")
    sys.stdout.flush()
    if browse:  # A browser in the terminal would hold the server up.
        threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
    signal.signal(signal.SIGINT, lambda *_: server.stop())  # That is its way to end, and no error.
    server.run()
