"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from .errors import InputError

StrPath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has no four accents in a row, nor the byte pairs that UTF-8 gives an accent.
NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


@dataclass
class _Ledger:
    """The files that one command reads, and those that it is going to write."""

    inputs: set[object] = field(default_factory=set)
    updated: set[object] = field(default_factory=set)
    outputs: dict[object, StrPath] = field(default_factory=dict)


_LEDGER: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)
_IN_USE = "the file is open in another program, such as Excel. Close it, or choose another name."
_READ_AND_WRITTEN = "this file is being read, so the run may not replace it. Choose another name."


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within this block, no file is both read and written, whichever comes first."""
    token = _LEDGER.set(_LEDGER.get() or _Ledger())
    try:
        yield
    finally:
        _LEDGER.reset(token)


def _identity(path: StrPath) -> object:
    """The same for every name of a file, links included."""
    with suppress(OSError):
        if (status := os.stat(path)).st_ino:
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def note_input(path: StrPath) -> None:
    """Say that the run depends on a file. Reading it through this module says so too."""
    if (ledger := _LEDGER.get()) is not None and "\0" not in os.fspath(path):
        if (identity := _identity(path)) in ledger.updated:
            return
        if identity in ledger.outputs:
            raise InputError(_READ_AND_WRITTEN, ledger.outputs[identity])
        ledger.inputs.add(identity)


def allow_replacing(path: StrPath) -> None:
    """Let the run write over a file that it will have read whole: a model that it updates."""
    if (ledger := _LEDGER.get()) is not None and "\0" not in os.fspath(path):
        ledger.updated.add(_identity(path))


def check_output(path: StrPath) -> None:
    """Refuse now a file that could not be written once the work is done."""
    with _writing(path):
        target = _target(path)
        if target.exists():
            try:
                target.open("rb+").close()
            except PermissionError:  # Windows locks a file for as long as Excel shows it.
                raise InputError(_IN_USE, path) from None
        scratch = _scratch_for(target)
        try:
            scratch.touch()
        finally:
            scratch.unlink(missing_ok=True)
    if (ledger := _LEDGER.get()) is not None:
        if (identity := _identity(path)) in ledger.outputs:
            raise InputError("two options name this file to write. Give each its own.", path)
        ledger.outputs[identity] = path


def check_file(path: StrPath, most_bytes: int, advice: str) -> None:
    """Refuse anything but a regular file within the size limit; `advice` says how to shrink it."""
    try:
        status = os.stat(path)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {reason}. Check the path.", path) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError("this is not a regular file. Give the path of a file.", path)
    note_input(path)
    if status.st_size > most_bytes:
        size, most = status.st_size / 1e6, most_bytes / 1e6
        raise InputError(
            f"the file has {size:,.0f} MB; the limit is {most:,.0f} MB. {advice}", path
        )


def read_bytes(path: StrPath, most_bytes: int, advice: str) -> bytes:
    check_file(path, most_bytes, advice)
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}.", path) from None


def encodings(head: bytes) -> list[str]:
    """The encodings to try, in order, for a file that starts with these bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return [encoding]
    sample = head[:400]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) // 4:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    # Statistical detectors misread short cp1252 files, so none is used.
    return ["utf-8", "cp1252"]


def decode(data: bytes, path: StrPath) -> str:
    for encoding in encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and not (encoding == "cp1252" and NOT_WESTERN.search(data)):
            return text
    raise InputError("this is not text in UTF-8, UTF-16 or cp1252. Save it as UTF-8.", path)


def is_scratch(path: Path) -> bool:
    """Whether this is what `replacing` leaves behind when its process is killed."""
    return re.fullmatch(r"\.[0-9a-f]{32}\.partial", path.name) is not None


def _scratch_for(target: Path) -> Path:
    return target.with_name(f".{os.urandom(16).hex()}.partial")


def _target(path: StrPath) -> Path:
    """The file that a write to `path` replaces, if it may be replaced."""
    if "\0" in os.fspath(path):
        raise InputError("a file's name cannot hold a NUL character. Choose another name.")
    target = Path(os.path.realpath(path))
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        return target
    if not stat.S_ISREG(mode):
        raise InputError("this is not a regular file. Give the name of a file to write.", path)
    # Renaming ignores a file's permissions, and so does `access` for an administrator.
    if not mode & 0o222 or not os.access(target, os.W_OK):
        raise InputError("the file is read-only. Choose another name, or make it writable.", path)
    if (ledger := _LEDGER.get()) is not None and _identity(target) in ledger.inputs:
        raise InputError(_READ_AND_WRITTEN, path)
    return target


@contextmanager
def _writing(path: StrPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = str(error.strerror or error).partition("\n")[0]
        advice = "Check that its folder exists, is writable and has room."
        if error.errno == errno.ENAMETOOLONG:
            advice = "Choose a shorter name."
        elif getattr(error, "winerror", None) in (5, 32):  # Access denied, or a sharing violation.
            advice = "If it is open in another program, such as Excel, close it."
        raise InputError(f"cannot write the file: {reason}. {advice}", path) from None


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path to write; it takes the place of `path` only if the block succeeds."""
    with _writing(path):
        target = _target(path)
        scratch = _scratch_for(target)
        try:
            scratch.touch()
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(stat.S_IMODE(target.stat().st_mode))
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def linked_file(document: StrPath, relative: str) -> str:
    """The absolute path of a file that a model or a layout names.

    It is relative to where the document really is. If nothing is there, it is looked for beside
    the symbolic link through which the document was opened.
    """
    apparent = os.path.abspath(Path(document).parent / relative)
    real = os.path.abspath(Path(os.path.realpath(document)).parent / relative)
    if real == apparent or not os.path.exists(real) or _identity(real) == _identity(apparent):
        return apparent
    return real


def link_to(file: str, document: StrPath) -> str:
    """How a model or a layout saved as `document` names a file, for `linked_file` to find."""
    home = os.path.dirname(os.path.realpath(document))
    try:
        relative = os.path.relpath(file, Path(document).parent)
        if _identity(os.path.abspath(os.path.join(home, relative))) != _identity(file):
            relative = os.path.relpath(os.path.realpath(file), home)
    except ValueError:  # Another drive has no relative path.
        return file
    return Path(relative).as_posix()


def write_bytes(path: StrPath, data: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: StrPath, text: str) -> None:
    write_bytes(path, text.encode())
