"""Cells that hold names: destinations and stops, and which of a model's names they mean."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import cached_property

import polars as pl

from ...errors import InputError
from ...tables.numbers import plain_name
from ...tables.sheet import line_list, tidy

# How databases and spreadsheets write a cell that holds nothing.
MISSING = ["", "NULL", "null", "NaN", "nan", "N/A", "n/a", "#N/A", "#NV", "\\N"]
# The alternatives among which an item may go. An empty one is no destination.
Destination = tuple[str, ...]
Stops = tuple[str, ...]
_YES = {"true", "yes", "y", "t", "x", "1", "wahr", "ja", "j", "oui", "vrai", "si", "sí", "✓", "✔"}
_NO = {"false", "no", "n", "f", "-", "0", "falsch", "nein", "nee", "non", "faux", *MISSING}


def alike(name: str) -> str:
    """What is left of a name after a spreadsheet has had it, or somebody has typed it again."""
    plain = plain_name(name).removesuffix(" 00:00:00").casefold()
    return (
        plain.lstrip("0") or "0"
        if plain.isdigit()
        else re.sub(r"[ _]+(?!\d)|(?<!\d)[ _]+", "", plain)
    )


class Naming:
    """Finds which of a model's names a cell means."""

    def __init__(self, known: Collection[str]) -> None:
        self._known = known

    @cached_property
    def _by_form(self) -> dict[tuple[int, str], list[str]]:
        found: dict[tuple[int, str], list[str]] = {}
        for name in self._known:
            for form in _forms(name):
                found.setdefault(form, []).append(name)
        return found

    def __call__(self, cell: str) -> str:
        """The one name that is closest to the cell, or else the cell as a plain name."""
        if cell in self._known:
            return cell
        near = next((self._by_form[form] for form in _forms(cell) if form in self._by_form), [])
        return near[0] if len(near) == 1 else plain_name(cell)

    def all_of(self, cells: Collection[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self, cells)))

    def any_of(self, cell: str) -> str:
        """Alternatives with bars between them."""
        return "|".join(self.all_of([each.strip() for each in cell.split("|") if each.strip()]))


def _forms(name: str) -> list[tuple[int, str]]:
    return list(enumerate((tidy(name), plain_name(name), alike(name))))


def read_destinations(cells: pl.Series) -> tuple[pl.Series, list[Destination]]:
    """Each cell's index into the distinct lists of alternatives, of which the first is empty."""
    return _indexed(cells, lambda text: tuple(dict.fromkeys(_parts(text, r"\|"))))


def read_stops(cells: pl.Series) -> tuple[pl.Series, list[Stops]]:
    """Each cell's index into the distinct lists of stops, of which the first is empty."""
    return _indexed(cells, lambda text: tuple(_parts(text, "[;,>\n]|->|→")))


def _parts(text: str, separator: str) -> list[str]:
    return (
        []
        if text in MISSING or text == "-"
        else list(filter(None, map(tidy, re.split(separator, text))))
    )


def _indexed(
    cells: pl.Series, read: Callable[[str], tuple[str, ...]]
) -> tuple[pl.Series, list[tuple[str, ...]]]:
    texts = cells.unique(maintain_order=True).drop_nulls()
    indices: dict[tuple[str, ...], int] = {(): 0}
    found = [indices.setdefault(read(text), len(indices)) for text in texts.cast(pl.String)]
    if not found:
        return pl.zeros(len(cells), pl.UInt32, eager=True), [()]
    codes = cells.to_physical().replace_strict(
        texts.to_physical(), found, default=0, return_dtype=pl.UInt32
    )
    return codes, list(indices)


def is_yes_or_no(names: Collection[str]) -> bool:
    return bool(names) and {name.casefold() for name in names} <= {"true", "false", "yes", "no"}


def ticked(columns: Mapping[str, pl.Series], lines: pl.Series) -> pl.Series:
    """For each row, the headings of the columns that say yes, with bars between them."""
    names = []
    for heading, cells in columns.items():
        words = {text: plain_name(text).casefold() for text in cells.drop_nulls().unique()}
        if wrong := [text for text, word in words.items() if word not in _YES and word not in _NO]:
            places = cells.is_in(wrong).arg_true()
            raise InputError(
                f"{line_list(lines.gather(places[:5]).to_list(), len(places), 5)}: {heading} holds "
                f"'{cells[places[0]][:60]}'. With several columns as --destination, each is one "
                "destination and holds yes or no, true or false, 1 or 0, or x or nothing."
            )
        yes = [text for text, word in words.items() if word in _YES]
        names.append(pl.when(cells.cast(pl.String).is_in(yes)).then(pl.lit(heading)))
    joined = pl.concat_str(names, separator="|", ignore_nulls=True)
    return pl.select(joined.cast(pl.Categorical)).to_series()
