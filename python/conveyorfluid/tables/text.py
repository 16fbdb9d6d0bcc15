"""Opening a text table of any size in the encoding that it was saved in."""

import codecs
from collections.abc import Iterator
from typing import TextIO

from .. import storage
from ..errors import InputError
from ..storage import StrPath
from .sheet import HEADER_WITHIN, check_rows

BLOCK = 1 << 23
_ADVICE = "Save it as UTF-8, or name its code page with --encoding, as in cp1251 or gbk."


def _blocks(path: StrPath) -> Iterator[bytes]:
    with open(path, "rb") as file:
        while block := file.read(BLOCK):
            yield block


def _fault(path: StrPath, encoding: str) -> int | None:
    """The first line that the encoding cannot read. This pass also enforces the row limit."""
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 0
    for block in _blocks(path):
        try:
            decoder.decode(block)
        except UnicodeError as error:
            return lines + block.count(b"\n", 0, getattr(error, "start", 0)) + 1
        lines += block.count(b"\n") or block.count(b"\r")
        check_rows(lines - HEADER_WITHIN)
    return None


def find_encoding(path: StrPath, head: bytes, given: str | None) -> tuple[str, list[str]]:
    """The encoding, and a note if it is a guess. A byte-order mark overrules `given`."""
    choices = storage.encodings(head)
    if given is not None and len(choices) > 1:
        try:
            b"a".decode(given, "ignore")
        except (LookupError, ValueError):
            raise InputError(f"--encoding: '{given}' is unknown. {_ADVICE}") from None
        choices = [given]
    line = _fault(path, choices[0])
    if line is None:
        return choices[0], []
    if len(choices) == 1:
        raise InputError(f"line {line} is not {choices[0]} text. {_ADVICE}")
    if any(storage.NOT_WESTERN.search(block) for block in _blocks(path)) or _fault(path, "cp1252"):
        raise InputError(f"line {line} is not UTF-8, and the file is not cp1252 text. {_ADVICE}")
    return "cp1252", ["The file is not UTF-8, so it was read as cp1252. --encoding names another."]


def open_text(path: StrPath, encoding: str) -> TextIO:
    # `_fault` has passed every byte but those of a last character that was cut short.
    return open(path, encoding=encoding, errors="replace")
