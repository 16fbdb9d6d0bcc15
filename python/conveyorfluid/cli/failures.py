"""How a command ends when it cannot finish: with a line for each failure, and no traceback."""

import _thread
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

INTERRUPTED = 130
# What Python, Polars and the loader of libraries say when they get no more memory.
_NO_MEMORY = (
    "can't start new thread",
    "could not spawn thread",
    "failed to spawn thread",
    "os { code: 11, kind: wouldblock",
    "failed to map segment",
    "cannot allocate memory",
)


@contextmanager
def one_line_failures() -> Iterator[None]:
    with _noting_interrupts() as interrupts:
        try:
            try:
                yield
            finally:
                if sys.stdout is not None:
                    sys.stdout.flush()  # Or else a full disk would be met on the way out.
        except BaseException as error:
            # A library that is interrupted while it loads raises an error of its own.
            if interrupts or isinstance(error, KeyboardInterrupt):
                _fail(["interrupted."], INTERRUPTED)
            if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has had enough.
                _fail([], 1)
            if (lines := _explained(error)) is None:
                raise
            _fail(lines, 2)


def _explained(error: BaseException) -> list[str] | None:
    if isinstance(error, SystemExit):
        return None
    if isinstance(error, MemoryError) or _is_lack_of_memory(error):
        return ["out of memory. Ask for fewer replications or threads."]
    from ..display import printable
    from ..errors import InputError, SimulationError

    if isinstance(error, InputError | SimulationError):
        return printable(str(error)).splitlines()
    if isinstance(error, OSError):
        # Files that we read and write explain their own failures, so this is what is left.
        place = error.filename or ("standard output" if _output_is_stuck() else None)
        return [printable(f"{f'{place}: ' if place else ''}{error.strerror or error}.")]
    return None


def _is_lack_of_memory(error: BaseException) -> bool:
    is_ours = type(error).__module__.startswith("conveyorfluid")
    return not is_ours and any(words in str(error).lower() for words in _NO_MEMORY)


def _output_is_stuck() -> bool:
    try:
        sys.stdout.flush()
        os.write(sys.stdout.fileno(), b"")
    except (AttributeError, ValueError):  # It is no file.
        return False
    except OSError:
        return True
    return False


def _fail(lines: list[str], status: int) -> NoReturn:
    if _output_is_stuck():  # Python would try again as it exits, and print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    with suppress(OSError):
        for line in lines:
            print(f"error: {line}", file=sys.stderr)
    sys.exit(status)


@contextmanager
def _noting_interrupts() -> Iterator[list[int]]:
    """Yield a list that gets an entry for each Ctrl-C, whatever becomes of its exception."""
    interrupts: list[int] = []
    usual_hook = sys.unraisablehook

    def interrupt(number: int, _: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def hook(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:  # It hit a callback, which would drop it.
            _thread.start_new_thread(_thread.interrupt_main, ())
        else:
            usual_hook(unraisable)

    listening = False
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(ValueError):  # Only the main thread has signals.
            signal.signal(signal.SIGINT, interrupt)
            listening, sys.unraisablehook = True, hook
    try:
        yield interrupts
    finally:
        if listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            sys.unraisablehook = usual_hook
