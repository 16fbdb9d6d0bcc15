"""Where chunks run: on local threads, on a user's executor, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from .. import _core
from ..errors import InputError

# An executor does not say how many workers it has, so enough are queued for a large one.
_QUEUED_ON_AN_EXECUTOR = 256
_CONNECT_SECONDS = 10


class Workers(NamedTuple):
    """`queued` chunks are handed out at a time. `stop` reaches local threads only."""

    executor: Executor
    queued: int
    stop: _core.Stop | None = None


@contextmanager
def workers(threads: int, executor: Executor | None, scheduler: str | None) -> Iterator[Workers]:
    if executor is not None:
        yield Workers(executor, _QUEUED_ON_AN_EXECUTOR)
    elif scheduler is not None:
        with _cluster(scheduler) as cluster:
            yield cluster
    else:
        stop = _core.Stop()
        with ThreadPoolExecutor(threads) as pool:
            try:
                yield Workers(pool, 2 * threads, stop)
            finally:
                stop.set()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: this needs Dask. Install conveyorfluid[dask].") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: cannot reach '{address}' ({error}). Start one with `dask scheduler`, "
            "and give its address, such as tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"scheduler: '{address}' has no workers. Start some with `dask worker`."
            ) from None
        threads = sum(client.nthreads().values())
        yield Workers(client.get_executor(pure=False), max(_QUEUED_ON_AN_EXECUTOR, 3 * threads))
