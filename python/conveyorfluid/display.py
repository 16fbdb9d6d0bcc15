"""Tables of text for terminals and notebooks. A user's names are never read as markup."""

import html
import math
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """The first column is aligned left, and the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Part = str | Table


def number(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return "-"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return f"{value:.{digits}g}" if abs(value) > 1e-10 else "0"


def percent(value: float | None) -> str:
    return "-" if value is None or math.isnan(value) else f"{number(100 * value, 3)}%"


def interval(value: float | None, half_width: float | None, share: bool = False) -> str:
    """A mean, with the half-width of its interval where there is one."""
    text = percent(value) if share else number(value)
    if half_width is None or not half_width > 1e-10:
        return text
    return f"{text} ± {number(100 * half_width, 2) + '%' if share else number(half_width, 2)}"


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(mark) in "WF" for mark in text)
    return len(text) + wide - sum(bool(unicodedata.combining(mark)) for mark in text)


def _lines(table: Table) -> list[str]:
    widths = [max(map(_width, column)) for column in zip(table.header, *table.rows, strict=True)]
    lines = []
    for row in (table.header, ["-" * width for width in widths], *table.rows):
        pads = [" " * (width - _width(cell)) for width, cell in zip(widths, row, strict=True)]
        cells = [pad + cell for pad, cell in zip(pads[1:], row[1:], strict=True)]
        lines.append("  ".join([row[0] + pads[0], *cells]).rstrip())
    return lines


def printable(text: str) -> str:
    """Text with the control characters that could steer a terminal replaced."""
    return "".join(
        "?" if mark != "\n" and unicodedata.category(mark) in ("Cc", "Cs") else mark
        for mark in text
    )


def as_text(parts: Sequence[Part]) -> str:
    blocks = (part if isinstance(part, str) else "\n".join(_lines(part)) for part in parts)
    return printable("\n\n".join(blocks))


def as_html(parts: Sequence[Part]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "".join(
        f"<p>{html.escape(part)}</p>"
        if isinstance(part, str)
        else f"<table>{row(part.header, 'th')}{''.join(row(r, 'td') for r in part.rows)}</table>"
        for part in parts
    )


class Printable:
    """Gives a result its text and notebook forms from one list of parts."""

    def _parts(self) -> list[Part]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._parts())

    def _repr_html_(self) -> str:
        return as_html(self._parts())
