"""What a sheet shows its user, and a reader of values does not see."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import InputError

MOST_CELLS = 100_000_000
UNCALCULATED = "holds a formula that was never calculated. Open the workbook and save it again"
# A row and a column, from 0.
Place = tuple[int, int]


@dataclass
class Marks:
    """`faults` say what is wrong with a cell, `units` come from number formats, and `merged`
    holds the first and last cell of each block."""

    faults: dict[Place, str] = field(default_factory=dict)
    units: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


class Survey(NamedTuple):
    """The marks of each sheet by name. `content` is the workbook for the reader of values."""

    sheets: dict[str, Marks]
    is_1904: bool
    content: bytes
    notes: tuple[str, ...] = ()


def failed(error: str) -> str:
    return f"holds the error {error or 'of a formula'}. Correct the formula"


def cell_name(place: Place) -> str:
    letters, rest = "", place[1] + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{place[0] + 1}"


def place_of(name: str) -> Place:
    letters = name.rstrip("0123456789")
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - 64
    return int(name[len(letters) :]) - 1, column - 1


def check_reach(sheet: str, corner: Place) -> None:
    """The reader of values sets aside room for every cell up to the last row and column."""
    if (corner[0] + 1) * (corner[1] + 1) > MOST_CELLS:
        raise InputError(
            f"the sheet '{sheet}' reaches to cell {cell_name(corner)}, which is too far. "
            "Delete the rows and columns beyond the table."
        )


def unit_in_format(code: str) -> str:
    """The unit that a number format such as `0.0 "ft"` shows, or nothing."""
    words, is_number = "", False
    for token in re.findall(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general)|[eE][-+]|.', code):
        if token == ";":
            break
        if token in ("0", "#", "?") or token.lower() == "general":
            is_number = True
        elif token[0] in '"\\':
            words += token[1:-1] if token[0] == '"' else token[1]
        elif len(token) == 1 and token.lower() in "dmyhs":
            return ""  # A date or a time.
        elif len(token) == 1 and (token.isalpha() or token in "/' "):
            words += token
    return as_unit(words) if is_number else ""


def as_unit(words: str) -> str:
    return words.strip() if re.search(r"""[^\W\d_]|['"]""", words) else ""
