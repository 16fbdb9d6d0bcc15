"""CSV and its relatives: any common separator, with the header somewhere near the top."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Collection, Iterator, Sequence
from typing import TextIO

import polars as pl

from ..errors import InputError
from ..storage import StrPath
from .sheet import HEADER_WITHIN, Recognise, Sheet, chunk, header_rank, numbered_header, tidy
from .spaced import find_spacing, read_spaced
from .text import BLOCK, open_text

# The tab comes first so that it wins for a single column, whose commas are then decimal marks.
_SEPARATORS = "\t,;|"
_MOST_CELL_CHARACTERS = 50_000_000
_MOST_HEAD_CHARACTERS = 100_000
_MOST_SPACED_CHARACTERS = 5_000


def read_delimited(
    path: StrPath, encoding: str, recognise: Recognise | None, several: bool
) -> Sheet:
    # A long schedule is a single cell.
    csv.field_size_limit(max(csv.field_size_limit(), _MOST_CELL_CHARACTERS))
    with open_text(path, encoding) as file:
        head = file.read(_MOST_HEAD_CHARACTERS).split("\n")[:HEADER_WITHIN]
    if not any(map(tidy, head)):
        raise InputError("the file is empty. Export the table again.")
    lines = [line + "\n" for line in head]
    separator, above, header = _find_header(lines, recognise) if recognise else _no_header(lines)
    known = header_rank(header, recognise)[0] if recognise else 0
    if (len(header) == 1 or not known) if recognise else (len(header) == 1 and several):
        spacing = find_spacing([line[:_MOST_SPACED_CHARACTERS] for line in head], recognise)
        if spacing and (spacing.known > known or recognise is None):
            return read_spaced(path, encoding, spacing)

    def chunks(columns: Sequence[int], numeric: Collection[int]) -> Iterator[pl.DataFrame]:
        with open_text(path, encoding) as file:
            for _ in range(above):
                file.readline()
            done = above
            while block := file.read(BLOCK) + file.readline():
                reader = _Block(block.replace("\0", ""), done, separator, len(header), columns)
                frame = reader.regular()
                yield reader.irregular(file) if frame is None else frame
                done = reader.done

    return Sheet([tidy(cell) for cell in header], chunks, separator)


def _find_header(head: list[str], recognise: Recognise) -> tuple[str, int, list[str]]:
    """The separator, the line on which the header ends, and its cells."""
    candidates = []
    for separator, start in itertools.product(_SEPARATORS, range(len(head))):
        if separator != "\t" and separator not in head[start]:
            continue
        # Each line gets a fresh reader, so that a stray quote in a title does no harm.
        reader = csv.reader(head[start : start + 20], delimiter=separator, skipinitialspace=True)
        row = next(reader, [])
        rank = (*header_rank(row, recognise), -reader.line_num, -start, len(row))
        candidates.append((rank, (separator, start + reader.line_num, row)))
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _no_header(head: list[str]) -> tuple[str, int, list[str]]:
    """The first separator that most lines have. Commas come last, as they may be decimal marks."""
    for separator in "\t;|,":
        rows = (next(csv.reader([line], delimiter=separator)) for line in head if line.strip())
        widths = list(map(len, rows))
        if statistics.median_high(widths) > 1:
            return separator, 0, numbered_header(statistics.median_high(widths))
    return "\t", 0, numbered_header(1)


class _Block:
    """Whole lines of a file. `done` counts the lines before them, and after reading, with them."""

    def __init__(
        self, text: str, done: int, separator: str, width: int, columns: Sequence[int]
    ) -> None:
        self.text = text if text.endswith("\n") else text + "\n"
        self.done, self.separator, self.width, self.columns = done, separator, width, columns

    def regular(self) -> pl.DataFrame | None:
        """The rows, read by Polars, or None unless each line is one well-quoted row.

        Polars is ten times as fast as the csv module, but it stops at an inch mark in a cell
        and does not know which line a row came from.
        """
        mark = re.escape(self.separator) if self.separator == "|" else self.separator
        cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        lines = pl.Series([self.text[:-1]]).str.split("\n").explode()
        fits = f"^{cell}(?:{mark}{cell}){{0,{self.width - 1}}}{mark}*$"
        if self.width > 200 or not lines.str.contains(fits).all():
            return None
        names = [str(index) for index in range(self.width)]
        frame = pl.read_csv(
            f"{self.separator.join(names)}\n{self.text}".encode(),
            separator=self.separator,
            columns=[str(index) for index in self.columns],
            infer_schema=False,
            truncate_ragged_lines=True,
        )
        if frame.height != len(lines):
            return None
        frame = frame.with_row_index("line", self.done + 1).with_columns(broken=False)
        self.done += len(lines)
        return frame.filter(lines.str.contains(f'[^\\s"{mark}]'))

    def irregular(self, rest: TextIO) -> pl.DataFrame:
        """The rows, read by the csv module. The last may run on into `rest`."""
        taken: list[str] = []

        def feed() -> Iterator[str]:
            for line in itertools.chain(io.StringIO(self.text), rest):
                taken.append(line)
                yield line

        end = self.done + self.text.count("\n")
        lines, broken, rows = [], [], []
        try:
            for row in csv.reader(feed(), delimiter=self.separator, skipinitialspace=True):
                if len(taken) > 1 or (row and row[-1].endswith("\n")):
                    # An unclosed quote would silently swallow the rows below it.
                    options = {"delimiter": self.separator, "skipinitialspace": True}
                    next(csv.reader(taken, strict=True, **options))  # type: ignore[arg-type]
                if "".join(row).strip():
                    lines.append(self.done + 1)
                    broken.append(bool("".join(row[self.width :]).strip()))
                    rows.append([row[at] if at < len(row) else None for at in self.columns])
                self.done += len(taken)
                taken.clear()
                if self.done >= end:
                    break
        except csv.Error:
            raise InputError(
                f'line {self.done + 1} opens a quote (") that is not closed. Close or remove it.'
            ) from None
        return chunk(lines, broken, rows, self.columns)
