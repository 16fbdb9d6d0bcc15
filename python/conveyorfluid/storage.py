"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import re
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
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


def check_file(path: StrPath, most_bytes: int, advice: str) -> None:
    """Refuse anything but a regular file within the size limit; `advice` says how to shrink it."""
    try:
        status = os.stat(path)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {reason}. Check the path.", path) from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError("this is not a regular file. Give the path of a file.", path)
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


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path to write; it takes the place of `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError("this is not a regular file. Give the name of a file to write.", path)
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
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
    except OSError as error:
        raise InputError(
            f"cannot write the file: {error.strerror or error}. "
            "Check that its folder exists, is writable and has room.",
            path,
        ) from None


def write_bytes(path: StrPath, data: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: StrPath, text: str) -> None:
    write_bytes(path, text.encode())
