"""The process of a long job. It loads little before it can be stopped."""

import _thread
import logging
import os
import pickle
import shutil
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from ..errors import InputError, SimulationError


def explained(error: BaseException) -> list[str]:
    """What to tell the user of a run that failed, even by a fault of ours."""
    if isinstance(error, InputError):
        return error.problems
    if isinstance(error, SimulationError):
        return [str(error)]
    if isinstance(error, MemoryError):
        return ["The run is out of memory. Shorten it, or model one area at a time."]
    logging.getLogger("conveyorfluid").error("A run failed.", exc_info=error)
    return [f"The run failed inside conveyorfluid: {type(error).__name__}: {error}"]


def work(line: Connection, task: bytes, scratch: str | None) -> None:
    """`task` is what the server pickled. It is read here, so that its imports can be stopped."""

    def listen() -> None:
        with suppress(EOFError, OSError):
            while line.recv():
                _thread.interrupt_main()
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)  # The server is gone.

    def tell(text: str, share: float | None) -> None:
        line.send({"progress": text, "share": share})

    try:
        # A process that was started in the background ignores Ctrl-C, and so would this one.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Thread(target=listen, daemon=True).start()
        from .tasks import TASKS

        kind, document, options = pickle.loads(task)
        ending = {"state": "done", **TASKS[kind](document, tell, **options)}
    except KeyboardInterrupt:
        ending = {"state": "stopped"}
    except BaseException as error:  # A panic in the core is no Exception.
        ending = {"state": "failed", "problems": explained(error)}
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        line.send(ending)
