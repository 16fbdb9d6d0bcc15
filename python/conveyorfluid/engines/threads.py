"""Runs tasks on threads while the calling thread listens for Ctrl-C."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from .._core import Stop
from ..errors import InputError

_Job = TypeVar("_Job")
_T = TypeVar("_T")


def in_threads(
    task: Callable[[_Job, Stop], _T],
    jobs: Iterable[_Job],
    threads: int,
    done: Callable[[_Job], None] = lambda job: None,
) -> list[_T]:
    """The task's result for each job, in order. `done` hears of each job that has ended.

    The calling thread only waits, since signals reach no other: Ctrl-C then stops the workers.
    With 0 `threads` it does the work itself, so that Ctrl-C reaches a user's own code.
    """
    stop, waiting = Stop(), iter(jobs)
    results: list[_T] = []
    if not threads:
        for job in waiting:
            results.append(task(job, stop))
            done(job)
        return results
    running: deque[tuple[Future[_T], _Job]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        while True:
            for job in islice(waiting, 4 * threads - len(running)):
                try:
                    running.append((pool.submit(task, job, stop), job))
                except RuntimeError:
                    raise InputError(
                        f"threads: the system could not start {threads:,} of them. "
                        "Ask for fewer, or free some memory."
                    ) from None
            if not running:
                return results
            if wait([running[0][0]], timeout=0.1).done:
                future, job = running.popleft()
                results.append(future.result())
                done(job)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
