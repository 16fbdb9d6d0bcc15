"""A log's columns of lengths and durations, in a model's units."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from ...display import number
from ...errors import InputError
from ...tables.clock import Spelling
from ...tables.numbers import with_points
from ...tables.sheet import line_list
from ...units import METRES, Dimension, Units
from .labels import MISSING

# In metres: what conveyors carry lies between a button and a length of pipe.
_SHORTEST, _LONGEST = 0.01, 6.0


class Cells(NamedTuple):
    """A column's texts, their lines, and the unit of its heading if that has one."""

    texts: pl.Series
    lines: pl.Series
    heading: str
    unit: str

    def filled(self) -> "Cells":
        """The same, with null for each way of writing nothing."""
        empty = self.texts.is_in([*MISSING, "-", "NaT"]).fill_null(False)
        return self._replace(texts=self.texts.set(empty, None))

    def lines_of(self, marked: pl.Series) -> str:
        return lines_of(self.lines, marked)

    def refuse(self, wrong: pl.Series, why: Callable[[str], str]) -> None:
        if wrong.any():
            first = self.texts.filter(wrong)[0]
            cell = f"{self.heading} '{first[:60]}'"
            raise InputError(f"{self.lines_of(wrong)}: cannot use the {cell}: {why(first)}")


def lines_of(lines: pl.Series, marked: pl.Series) -> str:
    found = lines.filter(marked).sort()
    return line_list(found[:5].to_list(), len(found), 5)


def read_lengths(cells: Cells, units: Units, spelling: Spelling, notes: list[str]) -> pl.Series:
    values = amounts(cells, "length", units, spelling)
    # A dimensioner that misses an item writes 0 or -1.
    unmeasured = (values <= 0).fill_null(False)
    if unmeasured.any():
        notes.append(
            f"A {cells.heading} of 0 or less counts as empty: {cells.lines_of(unmeasured)}."
        )
    values = values.set(unmeasured, None)
    metres = values * float(METRES[units.length])
    if (odd := ~metres.is_between(_SHORTEST, _LONGEST)).any():
        notes.append(
            f"{cells.heading} gives lengths that no parcel has, such as "
            f"{number(values.filter(odd)[0])} {units.length}: {cells.lines_of(odd)}. If the unit "
            f'is wrong, give it with the name of the column, as in "{cells.heading} (mm)".'
        )
    return values


def amounts(cells: Cells, dimension: Dimension, units: Units, spelling: Spelling) -> pl.Series:
    """Numbers in the unit of their cell, or else of the heading, or else of the model."""
    cells = cells.filled()
    try:
        factor = units.factor(cells.unit, dimension) if cells.unit else 1
    except ValueError as error:
        raise InputError(f"the heading '{cells.heading}': {error}") from None

    def parsed(text: str) -> float | str:
        """The value, or why there is none."""
        try:
            return units.parse(text, dimension)
        except ValueError as error:
            return str(error)

    values = cells.texts.cast(pl.Float64, strict=False)
    if (
        values.count() == cells.texts.count()
        and spelling.separator != ";"
        and spelling.decimal != ","
    ):
        values = values * factor.numerator / factor.denominator
    else:
        firsts = cells.texts.is_first_distinct() & cells.texts.is_not_null()
        distinct = cells.texts.filter(firsts)
        texts = with_points(
            distinct, cells.lines.filter(firsts), spelling.separator, spelling.decimal
        )
        numbers = texts.cast(pl.Float64, strict=False) * factor.numerator / factor.denominator
        worded = numbers.is_null().arg_true()
        found = [
            None if isinstance(each, str) else each for each in map(parsed, texts.gather(worded))
        ]
        numbers = numbers.scatter(worded, pl.Series(found, dtype=pl.Float64))
        values = cells.texts.replace_strict(
            distinct, numbers, default=None, return_dtype=pl.Float64
        )
    cells.refuse(
        ~values.is_finite().fill_null(False) & cells.texts.is_not_null(),
        lambda text: why if isinstance(why := parsed(text), str) else "it must be a finite number.",
    )
    return values
