"""Keeps two runs out of one folder. The system drops the lock when its process ends, however."""

import errno
import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

LOCK_FILE = ".lock"
_BUSY = "another run is using this folder. Wait for it to end, or choose another folder."
# The system's locks belong to a whole process, so its own threads are told apart here.
_held: set[str] = set()
_guard = threading.Lock()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    key, path = os.path.realpath(folder), folder / LOCK_FILE
    with _guard:
        if key in _held:
            raise InputError(_BUSY, folder)
        handle = _acquire(path)
        _held.add(key)
    try:
        yield
    finally:
        with _guard:
            _held.discard(key)
            if sys.platform == "win32":  # It cannot remove a file that is open.
                os.close(handle)
            with suppress(OSError):
                path.unlink()
            if sys.platform != "win32":
                os.close(handle)


def _acquire(path: Path) -> int:
    while True:
        try:
            handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"cannot write in the folder: {error.strerror}.", path.parent
            ) from None
        try:
            _lock(handle)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                os.close(handle)
                raise InputError(_BUSY, path.parent) from None
            logging.getLogger("conveyorfluid").warning(
                "%s: this file system has no locks. Let only one run use the folder.", path.parent
            )
        # The run before may have removed the file just after we opened it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), os.stat(path)):
                return handle
        os.close(handle)


def _lock(handle: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # Unlike `flock`, this is not inherited by forked workers, which may outlive a killed run.
        fcntl.lockf(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
