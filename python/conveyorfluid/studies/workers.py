"""Where chunks run: on local threads, on a user's executor, or on a Dask cluster."""

from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, NamedTuple

from .._core import Stop

# An executor does not say how many workers it has, so enough are queued for a large one.
QUEUED_ON_AN_EXECUTOR = 256


def _wait_briefly(futures: Collection[Future[Any]]) -> None:
    wait(futures, 0.1, FIRST_COMPLETED)


class Workers(NamedTuple):
    """`queued` chunks are handed out at a time. Only local threads have a `stop`.

    `wait` returns when some future is done, or after a moment. `failure` says what has become of
    the workers, if they can no longer be waited for.
    """

    submit: Callable[..., Future[Any]]
    queued: int
    stop: Stop | None = None
    failure: Callable[[], str | None] = lambda: None
    wait: Callable[[Collection[Future[Any]]], None] = _wait_briefly


def _at_once(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(function(*arguments))
    return future


def calling_thread() -> Workers:
    """For a model with rules: Ctrl-C reaches only this thread, and Python runs one at a time."""
    return Workers(_at_once, 1, Stop())


@contextmanager
def local_threads(threads: int) -> Iterator[Workers]:
    stop = Stop()
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield Workers(pool.submit, 2 * threads, stop)
        finally:
            stop.set()
