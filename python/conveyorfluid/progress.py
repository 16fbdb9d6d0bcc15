"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# True shows a bar, None shows one on a terminal, and a function hears (done, total).
Progress = bool | Callable[[int, int], None] | None


def wanted(progress: Progress) -> bool:
    return bool(sys.stderr and sys.stderr.isatty()) if progress is None else progress is True


@contextmanager
def progress_bar(progress: Progress, total: int, label: str) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount of work just finished."""
    if wanted(progress) and total > 1:
        from rich import console, markup
        from rich import progress as bars

        columns = [*bars.Progress.get_default_columns(), bars.MofNCompleteColumn()]
        with bars.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task(markup.escape(label), total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    done = 0

    def advance(amount: int) -> None:
        nonlocal done
        done += amount
        if callable(progress):
            progress(done, total)

    yield advance
