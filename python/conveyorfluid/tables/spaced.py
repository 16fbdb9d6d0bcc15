"""Text tables whose columns are parted by spaces."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from ..storage import StrPath
from .sheet import CHUNK_ROWS, Recognise, Sheet, chunk, header_rank, numbered_header, tidy
from .text import open_text

_QUOTED = r'"(?:[^"]|"")*"(?!\S)'
_CLOCK = r"\d{1,2}:\d\d\S*(?: [AaPp][Mm]\b)?(?: [-+]\d\d:?\d\d\b| UTC\b)?"
# What one cell may be. The last way is for cells of several words, with two spaces between cells.
_WAYS = (
    re.compile(rf"{_QUOTED}|(?:\d+[-/.]\w+[-/.]\d+ )?{_CLOCK}|\S+(?: [(\[]\S+[)\]](?!\S))?"),
    re.compile(rf"{_QUOTED}|{_CLOCK}|\S+(?: [(\[]\S+[)\]](?!\S))?"),
    re.compile(rf"{_QUOTED}|\S+(?: \S+)*"),
)
_RULE = re.compile(r"[-=+\s]*")


class Spacing(NamedTuple):
    """`known` counts the wanted columns in the header, which is the last of the lines `above`."""

    known: int
    way: re.Pattern[str]
    above: int
    header: list[re.Match[str]]


def find_spacing(head: Sequence[str], recognise: Recognise | None) -> Spacing | None:
    """The likeliest header that has as many cells as most of the lines below it."""
    found = []
    for way in _WAYS:
        rows = [
            (at, list(way.finditer(line))) for at, line in enumerate(head) if _holds_cells(line)
        ]
        for place, (at, cells) in enumerate(rows):
            cells = cells[1:] if recognise and cells[0][0] == "#" else cells
            below = [len(each) for _, each in rows[place + 1 :]]
            if len(cells) < 2 or 2 * below.count(len(cells)) < len(below):
                continue
            if recognise is None:
                return Spacing(0, way, 0, cells)
            known = header_rank(map(_text, cells), recognise)[0] if below else 0
            found.append(((known, below.count(len(cells))), Spacing(known, way, at + 1, cells)))
    return max(found, key=lambda each: each[0])[1] if found else None


def read_spaced(path: StrPath, encoding: str, spacing: Spacing) -> Sheet:
    def chunks(columns: Sequence[int], numeric: Collection[int]) -> Iterator[pl.DataFrame]:
        with open_text(path, encoding) as file:
            rest = itertools.islice(enumerate(file, 1), spacing.above, None)
            while block := list(itertools.islice(rest, CHUNK_ROWS)):
                rows = {line: _cells(text, spacing) for line, text in block if _holds_cells(text)}
                picked = [[row[at] if row else None for at in columns] for row in rows.values()]
                yield chunk(list(rows), [row is None for row in rows.values()], picked, columns)

    header = [tidy(_text(cell)) for cell in spacing.header]
    return Sheet(header if spacing.above else numbered_header(len(header)), chunks, " ")


def _holds_cells(line: str) -> bool:
    return _RULE.fullmatch(line) is None


def _text(cell: re.Match[str]) -> str:
    text = cell[0]
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def _cells(line: str, spacing: Spacing) -> list[str] | None:
    """A row's cells. Where some are empty, only their place under the header can tell which."""
    cells, header = list(spacing.way.finditer(line)), spacing.header
    if len(cells) == len(header):
        return [_text(cell) for cell in cells]
    row = [""] * len(header)
    for cell in cells:
        under = [
            at
            for at, heading in enumerate(header)
            if heading.start() == cell.start() or heading.end() == cell.end()
        ]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = _text(cell)
    return row
