"""The unit that a column's heading gives its bare numbers, however it is written."""

import re
import unicodedata
from typing import Literal

from ..errors import InputError
from ..units import METRES, SECONDS
from .sheet import split_unit

Measured = Literal["time", "length"]
MINUTES_AND_SECONDS = "mm:ss"
_WORDS = re.compile(r"[A-Z]{2,}s?(?![a-z])|[^\W\d_][^\WA-Z\d_]*")
_MINUTES_AND_SECONDS = re.compile(r"(?i)(?<![a-z:])(mm?|min):(ss?|sec)\b")
# Without a break before it, as in LENGTHMM, only a unit that ends no ordinary word counts.
_GLUED = {
    "length": re.compile(r"(?:length|len|size|l)(mm|cm|ft|inch|inches)$|length(m|in)$"),
    "time": re.compile(r"(?:time|due|stamp|deadline)(ms|secs?|seconds|mins?|minutes|hours)$"),
}
# These are units wherever they stand in a heading. "Min" and "in" are also plain words.
_UNMISTAKABLE = {"mm", "cm", "ft", "inch", "inches", "ms", "sec", "secs"}
# As in "Time of day" and "Scan hour".
_PLAIN_WORDS = {"day", "hour"}


def unit_of(heading: str, given: str, dimension: Measured) -> str:
    """The unit in a heading, or in the name by which the user asked for it, or nothing.

    Words in brackets that are no unit are returned as they are, for the caller to refuse.
    """
    own, asked = (_bracketed(text, dimension) for text in (heading, given))
    sizes = SECONDS if dimension == "time" else METRES
    if own in sizes and asked in sizes and sizes[own] != sizes[asked]:
        raise InputError(f"'{given}' has another unit than the heading '{heading}'. Correct one.")
    return asked or own or _unbracketed(heading, dimension)


def is_unit(text: str) -> bool:
    return text in SECONDS or text in METRES or re.fullmatch("(hh:)?mm:ss|hh:mm", text) is not None


def _bracketed(text: str, dimension: Measured) -> str:
    if dimension == "time" and _MINUTES_AND_SECONDS.search(text):
        return MINUTES_AND_SECONDS
    name, inside = split_unit(text)
    return inside and (
        _unbracketed(f"x {inside}", dimension) or _unbracketed(name, dimension) or inside
    )


def _unbracketed(heading: str, dimension: Measured) -> str:
    sizes = SECONDS if dimension == "time" else METRES
    if dimension == "length" and re.search(r'[^"]"$', heading) and heading.count('"') == 1:
        return "in"
    words: list[str] = [
        word.lower() for word in _WORDS.findall(unicodedata.normalize("NFKC", heading))
    ]
    if found := [word for word in words if word in _UNMISTAKABLE and word in sizes]:
        return found[-1]
    last = "".join(words[-1:])
    if last in sizes and last not in _PLAIN_WORDS and (len(words) > 1 or len(last) > 2):
        return last
    glued = _GLUED[dimension].search(last)
    return str(glued[glued.lastindex or 0]) if glued else ""
