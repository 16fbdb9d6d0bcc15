"""Where chunks run: on local threads, on a user's executor, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from .._core import Stop

# An executor does not say how many workers it has, so enough are queued for a large one.
QUEUED_ON_AN_EXECUTOR = 256


class Workers(NamedTuple):
    """`queued` chunks are handed out at a time. Only local threads have a `stop`.

    `failure` says what has become of the workers, if they can no longer be waited for.
    """

    executor: Executor
    queued: int
    stop: Stop | None = None
    failure: Callable[[], str | None] = lambda: None


@contextmanager
def local_threads(threads: int) -> Iterator[Workers]:
    stop = Stop()
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield Workers(pool, 2 * threads, stop)
        finally:
            stop.set()
