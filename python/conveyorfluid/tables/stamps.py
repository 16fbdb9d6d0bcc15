"""Cutting timestamps into a time of day and the words around it."""

import re

import polars as pl

from ..errors import InputError
from .clock import DAY, HOUR, MINUTE, SECOND
from .numbers import EXACT

_CLOCK = (
    r"^(?P<date>|[0-9]{1,4}\.|.*?[ Tt_,@-]|.*?/[0-9]{4}:)(?P<h>[0-9]{1,3}):(?P<m>[0-5][0-9])"
    r"(?::(?P<s>[0-5][0-9]|60)(?:[.,:](?P<f>[0-9]+))?)?(?P<suffix>|[^0-9:.,].*)$"
)
_PAIRS = "([0-9]{2})" * 3
_RESPELT = {
    # 20250304080102120, 250304 080102 120, 20250304T080102, 20250304 0801 and 4.3.2025 8.01.02.
    rf"^((?:19|20)[0-9]{{6}})[T _-]?{_PAIRS}[ _]?([0-9]{{3}})$": "${1} ${2}:${3}:${4}.${5}",
    rf"^([0-9]{{6}})[T _-]{_PAIRS}[ _]?([0-9]{{3}})$": "${1} ${2}:${3}:${4}.${5}",
    rf"^((?:19|20)[0-9]{{6}})[T _-]?{_PAIRS}(\D|$)": "${1} ${2}:${3}:${4}${5}",
    rf"^([0-9]{{6}})[T _-]{_PAIRS}(\D|$)": "${1} ${2}:${3}:${4}${5}",
    r"^((?:19|20)[0-9]{6})[T _-]([0-9]{2})([0-9]{2})(Z?)$": "${1} ${2}:${3}${4}",
    r"^(\S+ |)([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})$": "${1}${2}:${3}:${4}",
}
_NUMERIC = (
    r"^[-+]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?(?: ?(?:ms|s|secs?|seconds?|mins?|minutes?|d))?$"
)
# PT1H2M3.5S and 1h 2m 3.5s.
_DURATION = (
    r"^(?:P|\b)(?:(?P<d>\d+) ?[dD])?[T ]?(?:(?P<h>\d+(?:\.\d+)?(?:e0)?) ?[hH])? ?"
    r"(?:(?P<m>\d+(?:\.\d+)?) ?(?:min|[mM]))? ?(?:(?P<s>\d+(?:\.\d+)?) ?[sS])?$"
)
# The `date` of a time that is a duration.
ELAPSED = "0 days"
_CODES = {
    "Y": ("year", "[0-9]{4}"),
    "y": ("year", "[0-9]{2}"),
    "m": ("month", "[0-9]{1,2}"),
    "b": ("month", r"\pL+\.?"),
    "B": ("month", r"\pL+"),
    "d": ("day", "[0-9]{1,2}"),
    "H": ("h", "[0-9]{1,2}"),
    "I": ("h", "[0-9]{1,2}"),
    "M": ("m", "[0-5]?[0-9]"),
    "S": ("s", "[0-5]?[0-9]|60"),
    "f": ("f", "[0-9]+"),
    "p": ("half", r"[AaPp]\.?[Mm]\.?"),
    "z": ("zone", r"Z|[-+][0-9]{2}(?::?[0-9]{2})?"),
    "Z": ("zone", r"[A-Za-z][A-Za-z_/+0-9-]*"),
    "a": ("weekday", r"\pL+\.?"),
    "A": ("weekday", r"\pL+"),
}
_SHORTHANDS = {"%T": "%H:%M:%S", "%F": "%Y-%m-%d", "%R": "%H:%M", "%.f": ".%f", "%3f": "%f"}


def split(times: pl.Series, dates: pl.Series | None, form: str | None = None) -> pl.DataFrame:
    """The columns `date`, `clock`, `suffix` and `number`, the text of a time that is a number.

    `form` is the user's format for the times, with the codes of `strptime`.
    """
    parts = _split_freely(times) if form is None else _split_by(times, form)
    if dates is not None:
        # A date cell often comes with a time of midnight.
        day = dates.str.replace(r"[ T][0-9]{1,2}:[0-9]{2}.*$", "")
        parts = parts.with_columns(
            date=pl.when(pl.col("clock").is_not_null() | pl.col("number").is_not_null()).then(day)
        )
    return parts.with_columns(pl.col("date", "suffix").cast(pl.Categorical))


def as_minutes_and_seconds(cells: pl.Series) -> pl.Series:
    """Cells such as 12:30 as durations, where the heading says that they hold no hours."""
    return cells.str.replace(r"^([0-9]+):([0-5][0-9])(?:[.,]([0-9]+))?$", "PT${1}M${2}.${3}0S")


def _clock() -> pl.Expr:
    h, m, s = (pl.col(key).cast(pl.Int64) for key in "hms")
    fraction = pl.col("f").str.slice(0, 6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0)
    return h * HOUR + m * MINUTE + s.fill_null(0) * SECOND + fraction


def _split_freely(times: pl.Series) -> pl.DataFrame:
    # Elapsed seconds are common, and need none of the searches below.
    if times.str.contains(r"^[0-9]{1,13}(?:\.[0-9]*(?:e0)?)?$").all():
        date = pl.when(pl.col("number").is_not_null()).then(pl.lit(""))
        return times.to_frame("number").select(
            date=date, clock=pl.lit(None, pl.Int64), suffix=pl.lit(""), number="number"
        )
    numeric = pl.col("h").is_null() & pl.col("text").str.contains(_NUMERIC)
    parts = (
        _cut(times)
        .with_columns(text=times)
        .select(
            date=pl.when(numeric).then(pl.lit("")).otherwise(pl.coalesce("date", "text")),
            clock=_clock(),
            suffix=pl.col("suffix").fill_null(""),
            number=pl.when(numeric).then("text"),
        )
    )
    odd = (parts["clock"].is_null() & parts["number"].is_null() & times.is_not_null()).arg_true()
    if len(odd) and (durations := _durations(times.gather(odd))).count():
        odd, durations = odd.filter(durations.is_not_null()), durations.drop_nulls()
        parts = parts.with_columns(
            parts["clock"].scatter(odd, durations), parts["date"].scatter(odd, ELAPSED)
        )
    return parts


def _durations(texts: pl.Series) -> pl.Series:
    sizes = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND}
    amounts = [pl.col(key).cast(pl.Float64, strict=False) * size for key, size in sizes.items()]
    total = pl.when(pl.any_horizontal(pl.all().is_not_null())).then(pl.sum_horizontal(amounts))
    groups = texts.str.extract_groups(_DURATION).struct.unnest()
    return groups.select(total.round().cast(pl.Int64, strict=False)).to_series()


def _cut(texts: pl.Series) -> pl.DataFrame:
    """The groups of `_CLOCK` in each text. Each way of finding them is slower than the last."""
    parts = _cut_alike(texts)
    for respell in (False, True):
        odd = parts["h"].is_null() & texts.is_not_null()
        if not odd.any():
            break
        rest = texts.filter(odd)
        if respell:
            rest = rest.str.normalize("NFKC")
            for pattern, plain in _RESPELT.items():
                rest = rest.str.replace(pattern, plain)
        again = rest.str.extract_groups(_CLOCK).struct.unnest()
        parts = pl.DataFrame(column.scatter(odd.arg_true(), again[column.name]) for column in parts)
    return parts


def _cut_alike(texts: pl.Series) -> pl.DataFrame:
    """Most times in a log have their digits in the same places, where slicing finds them."""
    sample = (texts[len(texts) // 2] or "")[:100]
    match = re.match(_CLOCK, sample)
    if match is None:
        return pl.DataFrame(schema=dict.fromkeys(re.compile(_CLOCK).groupindex, pl.String)).clear(
            len(texts)
        )
    marks = ["[0-9]" if "0" <= mark <= "9" else f"\\x{{{ord(mark):x}}}" for mark in sample]
    for key in "ms":
        if match[key]:
            marks[match.start(key)] = "[0-5]"
    alike = texts.to_frame("text").select(
        pl.when(texts.str.contains(f"^{''.join(marks)}$")).then("text")
    )
    return alike.select(
        pl.lit(None, pl.String).alias(key)
        if part is None
        else pl.col("text").str.slice(match.start(key), len(part)).alias(key)
        for key, part in match.groupdict().items()
    )


def _split_by(times: pl.Series, form: str) -> pl.DataFrame:
    pattern, width = read_format(form)
    if width:  # A spreadsheet makes 600 or 600.0 of 0600.
        times = times.str.replace(rf"\.0*({EXACT})?$", "").str.zfill(width)
    groups = times.str.extract_groups(pattern).struct.unnest()
    fits = groups.to_series().is_not_null()
    absent = dict.fromkeys("hmsf", "0") | {"half": "", "zone": ""}
    groups = groups.with_columns(**{k: pl.lit(v) for k, v in absent.items() if k not in groups})
    date = pl.lit("")
    if "year" in groups:
        year = pl.col("year")
        century = pl.when(year < "70").then(pl.lit("20")).otherwise(pl.lit("19"))
        year = pl.when(year.str.len_bytes() == 2).then(century + year).otherwise(year)
        date = year + "-" + pl.col("month") + "-" + pl.col("day")
    return groups.select(
        date=pl.when(fits).then(date),
        clock=pl.when(fits).then(_clock()),
        suffix=(pl.col("half") + " " + pl.col("zone")).fill_null(""),
        number=pl.lit(None, pl.String),
    )


def read_format(form: str) -> tuple[str, int]:
    """A format's regular expression, and its number of digits if it has nothing else."""
    for short, full in _SHORTHANDS.items():
        form = form.replace(short, full)
    pattern, seen = "", list[str]()
    for token in re.findall(r"%.?|\s+|.", form.strip()):
        if token[0] != "%" or token == "%%":
            pattern += r"\s+" if token.isspace() else f"\\x{{{ord(token[0]):x}}}"
        elif token[1:] not in _CODES or _CODES[token[1]][0] in seen:
            codes = " ".join(f"%{code}" for code in _CODES)
            raise InputError(f"--time-format: '{token}' is unknown or repeated. Use {codes}.")
        else:
            seen.append(_CODES[token[1]][0])
            pattern += "(?P<{}>{})".format(*_CODES[token[1]])
    dated = [key in seen for key in ("year", "month", "day")]
    if not all(dated) and (any(dated) or not {"h", "m", "s"} & set(seen)):
        raise InputError(
            f"--time-format: '{form}' needs a time, as in %H%M, or a whole date with its year. "
            "%M is the minute, and %m the month."
        )
    if "%I" in form and "%p" not in form:
        raise InputError("--time-format: %I needs %p for AM and PM. %H is the hour from 0 to 23.")
    packed = re.fullmatch("(%[YymdHMS])+", form)
    return f"^{pattern}$", len(form) + 2 * ("%Y" in form) if packed else 0
