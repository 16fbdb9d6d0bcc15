"""What every table format is read into: a header, and its rows as text in chunks."""

import functools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..errors import InputError, listing, suggestion

if TYPE_CHECKING:
    import polars as pl

MOST_ROWS = 20_000_000
MOST_BYTES = 4_000_000_000
TOO_LARGE = "Split it by period, or keep only the rows and columns that you need."
HEADER_WITHIN = 100
CHUNK_ROWS = 250_000
_NOT_COUNTED = re.compile(r"[\s_.:?*\-]")
MERGED = "is merged with"

# How many of a row's cells name columns that the caller wants.
Recognise = Callable[[Sequence[str]], int]


@dataclass
class Sheet:
    """`chunks(columns, numeric)` yields frames without the empty rows.

    Each has `line`, the line in the file; `broken`, true where the row does not fit the header;
    and a text column named `str(index)` for each index asked for. In the `numeric` columns, cells
    that are stored as numbers are `numbers.unmistakable`, and carry the unit of their format. A
    workbook adds `fault`, which names a cell of the row that has no usable value. Set
    `may_fail` to the columns in which #N/A is only an empty cell, and `unchecked` to those in which
    any such cell is.
    """

    header: list[str]
    chunks: Callable[[Sequence[int], Collection[int]], Iterator["pl.DataFrame"]]
    # Empty for formats that store numbers as numbers.
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    is_1904: bool = False
    hides_errors: bool = False
    may_fail: Collection[int] = ()
    unchecked: Collection[int] = ()

    def require_errors_shown(self) -> None:
        """For tables in which an empty cell has a meaning of its own."""
        if self.hides_errors:
            raise InputError("in an .xlsb file a failed formula looks empty. Save it as .xlsx.")

    def column(self, name: str, option: str) -> int:
        found = matches(name, self.header)
        if not found:
            names = [cell for cell in self.header if cell]
            hint = suggestion(name, names)
            if hint.startswith("Did") and len(names) > 1:
                hint += f" The columns are {listing(names)}."
            if self.header == numbered_header(len(self.header)):
                hint = f"Give a number from 1 to {len(self.header)}."
            elif name.isdigit() or any(re.search(r"\d:\d\d", cell) for cell in names):
                hint += " If the file has no header, give --no-header and the columns' numbers."
            raise InputError(f"{option}: there is no column '{name}'. {hint}")
        if len(found) > 1:
            places = " and ".join(str(index + 1) for index in found[:2])
            raise InputError(f"{option}: columns {places} are both named '{name}'. Rename one.")
        return found[0]


# The search for a header asks about the same texts many times.
@functools.lru_cache(maxsize=1024)
def tidy(text: str) -> str:
    """Text without the differences that nobody can see."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split())
    text = re.sub(r"\x1b\[[0-9;]*m|[\0\ufeff\u200b]", "", unicodedata.normalize("NFC", text))
    return " ".join(re.sub(r"[\x01-\x1f\x7f-\x9f]", " ", text).split())


@functools.lru_cache(maxsize=1024)
def folded(text: str) -> str:
    """What is left of a name when letter case, spaces and punctuation do not count."""
    return _NOT_COUNTED.sub("", unicodedata.normalize("NFKC", tidy(text)).casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """The name and unit of a heading such as "Length (ft)" or "Speed [m/s]"."""
    match = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]", unicodedata.normalize("NFKC", heading))
    return (match[1], match[2].strip()) if match else (heading, "")


def matches(name: str, header: Sequence[str]) -> list[int]:
    """The columns that a name means. The closest kind of match wins."""
    for form in (tidy, folded, lambda text: folded(split_unit(tidy(text))[0])):
        wanted = form(name)
        if found := [at for at, cell in enumerate(header) if cell and form(cell) == wanted]:
            return found
    return []


def header_rank(row: Iterable[str | None], recognise: Recognise) -> tuple[int, int]:
    """Higher for a likelier header. Counting words tells it from a title like "Date, 4 May"."""
    cells = [tidy((cell or "")[:500]) for cell in row]
    return recognise(cells), sum(cell[:1].isalpha() for cell in cells)


def numbered_header(width: int) -> list[str]:
    return [str(number) for number in range(1, width + 1)]


def check_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"the table has more than {MOST_ROWS:,} rows, the limit. {TOO_LARGE}")


def chunk(
    lines: Sequence[int],
    broken: Sequence[bool],
    rows: Sequence[Sequence[str | None]],
    columns: Sequence[int],
) -> "pl.DataFrame":
    """The frame of some rows, each of which holds just the cells of `columns`."""
    import polars as pl

    cells = [
        pl.Series(str(column), [row[at] for row in rows], pl.String)
        for at, column in enumerate(columns)
    ]
    return pl.DataFrame(
        [pl.Series("line", lines, pl.UInt32), pl.Series("broken", broken, pl.Boolean), *cells]
    )


def line_list(lines: Sequence[int], count: int, most: int = 10) -> str:
    """Such as "line 4" or "lines 4, 9 and 120 more", given the first of `count` lines."""
    rest = f" and {count - most:,} more" if count > most else ""
    return f"line{'s' * (count > 1)} {', '.join(map(str, lines[:most]))}{rest}"
