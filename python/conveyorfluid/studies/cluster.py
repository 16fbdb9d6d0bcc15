"""The workers of a Dask scheduler."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import InputError
from .release import release
from .workers import QUEUED_ON_AN_EXECUTOR, Workers

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 60
# Long enough for a worker that is being restarted to come back.
NO_WORKER_SECONDS = 20
_SECONDS_BETWEEN_ROLL_CALLS = 1


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: this needs Dask. Install conveyorfluid[dask].") from None
    with _quiet():
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: cannot reach '{address}' ({error}). Start one with `dask scheduler`, "
                "and give its address, such as tcp://HOST:8786."
            ) from None
        try:
            queued = max(QUEUED_ON_AN_EXECUTOR, 3 * _admit(client, address))
            tasks = _Tasks(client, address)
            yield Workers(tasks.submit, queued, None, tasks.failure, tasks.wait)
        finally:
            with suppress(OSError):  # A scheduler that has died cannot be told.
                client.close(timeout=CONNECT_SECONDS)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses. We say what happened ourselves."""
    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched")]
    before = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, disabled in zip(loggers, before, strict=True):
            logger.disabled = disabled


def _admit(client: Any, address: str) -> int:
    """The number of threads, once there are workers and all of them run this release."""

    # Dask sends an inner function whole, so a worker of any release can run it.
    def own_release() -> str:
        try:
            from conveyorfluid.studies.release import release
        except ImportError:
            return "an earlier release, or none"
        return release()

    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        releases, threads = client.run(own_release, on_error="ignore"), client.nthreads()
    except TimeoutError:
        raise InputError(
            f"scheduler: '{address}' has no workers. Start some with `dask worker`."
        ) from None
    except OSError:
        raise InputError(f"scheduler: '{address}' has stopped answering.") from None
    if others := [f"{worker} has {own}" for worker, own in releases.items() if own != release()]:
        raise InputError(
            f"scheduler: this is conveyorfluid {release()}, but the worker {others[0]}"
            f"{f', and {len(others) - 1} more differ too' * (len(others) > 1)}. "
            "Install the same release on every machine."
        )
    return int(sum(threads.values()))


class _Tasks:
    """In place of Dask's own executor, which prints a traceback for each task that is cut off."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._asked = self._seen = time.monotonic()
        self._running: dict[Future[Any], Any] = {}

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._running[future] = self._client.submit(function, *arguments, pure=False)
        return future

    def wait(self, futures: Collection[Future[Any]]) -> None:
        ready = [future for future in futures if self._running[future].done()]
        if not ready:
            time.sleep(0.02)
        for future in ready:
            try:
                future.set_result(self._running[future].result(timeout=CONNECT_SECONDS))
            except TimeoutError:  # The result was lost with its worker, and is made again.
                return
            except (Exception, asyncio.CancelledError) as error:
                self._asked = 0.0  # The reason may be that the cluster is gone.
                future.set_exception(error if isinstance(error, Exception) else OSError(error))
                del self._running[future]
                return
            del self._running[future]

    def failure(self) -> str | None:
        gone = f"the scheduler at {self._address} has stopped"
        if self._client.status != "running":
            return gone
        if (now := time.monotonic()) < self._asked + _SECONDS_BETWEEN_ROLL_CALLS:
            return None
        self._asked = now
        try:
            if self._client.nthreads():
                self._seen = now
        except OSError:
            return gone
        return "all the workers have stopped" if now > self._seen + NO_WORKER_SECONDS else None
