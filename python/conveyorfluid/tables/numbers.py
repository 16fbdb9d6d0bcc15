"""Numbers with decimal commas and thousands separators."""

import re

import polars as pl

from ..errors import InputError
from .sheet import tidy

# With an exponent, a point can only be a decimal point.
EXACT = "e0"
_NUMBER = r"^([-+]?(?:\d{1,3}(?:[ '\u2019]\d{3})+\b[\d.,]*|[\d.,]*\d))(.*)$"
_AMBIGUOUS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_WHOLE = re.compile(r"-?\d+[.,](0|00|0{4,})|-?\d([.,]\d+)?[eE][-+]\d\d?")
_GROUPED = {
    ".": r"^[-+]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d+)?$",
    ",": r"^[-+]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?$",
}


def unmistakable(numbers: pl.Series) -> pl.Series:
    """The texts of cells that are stored as numbers, in a form that no option reads otherwise."""
    return numbers.str.replace(r"\.[0-9]+$", "${0}" + EXACT)


def with_points(texts: pl.Series, lines: pl.Series, separator: str, mark: str | None) -> pl.Series:
    """The texts with each leading number as Python writes it. A unit after it stays.

    Only a number like 1,234 can be read in two ways. `mark` settles that, or else the other
    numbers do. `separator` is the table's.
    """
    if mark != "," and separator != ";" and _are_floats(texts):
        return texts
    texts = texts.str.normalize("NFKC").str.replace("\u2212", "-").str.strip_chars()
    if not texts.str.contains(r"[,' \u2019]|\.\d{3}(?:\D|$)").any():
        return texts
    parts = texts.str.extract_groups(_NUMBER).struct.unnest()
    digits, rest = parts[:, 0].str.replace_all(r"[ '\u2019]", ""), parts[:, 1]
    has_exponent = rest.str.contains(r"^[eE][-+]?\d")
    ambiguous = digits.str.contains(_AMBIGUOUS) & ~has_exponent
    fits = {each: digits.str.contains(pattern) for each, pattern in _GROUPED.items()}
    if mark is None and ambiguous.any():
        # A cell that is stored as a number says nothing of how the text cells are written.
        points = (fits["."] & ~fits[","] & ~rest.str.starts_with(EXACT)).any()
        commas = (fits[","] & ~fits["."]).any()
        if commas != points:
            mark = "," if commas else "."
        else:
            doubtful = ambiguous if separator == ";" else ambiguous & digits.str.contains(",")
            if doubtful.any():
                at = doubtful.fill_null(False).arg_true()[0]
                raise InputError(
                    f"line {lines[at]}: '{texts[at]}' is ambiguous, because its mark may set off "
                    "decimals or thousands. Give --decimal point or --decimal comma."
                )
    comma = (fits[","] & ~fits["."]) | (ambiguous & (mark == ","))
    comma |= fits[","] & digits.str.contains(",") & has_exponent
    return pl.select(
        pl.when(comma)
        .then(digits.str.replace_all(".", "", literal=True).str.replace(",", ".") + rest)
        .when(fits["."])
        .then(digits.str.replace_all(",", "") + rest)
        .otherwise(texts)
    ).to_series()


def _are_floats(texts: pl.Series) -> bool:
    return texts.cast(pl.Float64, strict=False).count() == texts.count()


def plain_name(text: str) -> str:
    """A cell as a name. A spreadsheet's 1, 1.0 and 1,00 are one name, and 01 is another."""
    name = tidy(text)
    if _WHOLE.fullmatch(name) and (number := float(name.replace(",", "."))).is_integer():
        return str(int(number))
    return name


def decimal_mark(word: str | None) -> str | None:
    marks = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}
    if word not in marks:
        raise InputError(f"--decimal: '{word}' is unknown. Choose point or comma.")
    return marks[word]
