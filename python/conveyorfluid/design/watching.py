"""Shows on standard error how a search is going."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..display import number, percent
from ..progress import wanted

# True shows the progress, None shows it on a terminal, and a function hears each history row.
Watcher = bool | Callable[[dict[str, Any]], None] | None


class Listener(NamedTuple):
    """`row` hears each row of the history, and `text` what happens between rows."""

    row: Callable[[dict[str, Any]], None] = lambda _: None
    text: Callable[[str], None] = lambda _: None


def _line(row: dict[str, Any]) -> str:
    return (
        f"{row['stage']} {row['iteration']}: cost {number(row['cost'])}, "
        f"loss {percent(row['loss_fraction'])} on {row['replications']:,} replications"
    )


@contextmanager
def watching(progress: Watcher) -> Iterator[Listener]:
    if callable(progress):
        yield Listener(progress)
    elif not wanted(progress):
        yield Listener()
    elif not sys.stderr.isatty():
        yield Listener(lambda row: print(_line(row), file=sys.stderr))
    else:
        from rich import console
        from rich import progress as bars

        columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), "{task.description}"
        with bars.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task("starting")

            def show(text: str) -> None:
                bar.update(task, description=f"{text} (Ctrl-C keeps the best so far)")

            yield Listener(lambda row: show(_line(row)), show)
