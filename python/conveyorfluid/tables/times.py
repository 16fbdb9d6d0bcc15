"""Timestamps in any common spelling, as microseconds.

`split` cuts each into a time of day and the words around it. A log has few different dates and
zones, so `resolve` reads those once each, after it has seen them all.
"""

import datetime
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..errors import InputError, listing, suggestion
from ..units import SECONDS
from .dates import EXCEL_EPOCH, Suffix, read_dates, read_suffix
from .numbers import with_points

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
_MOST_DATES = 50_000
_CLOCK = (
    r"^(?P<date>|.*?[ Tt_,@-]|.*?/[0-9]{4}:)(?P<h>[0-9]{1,3}):(?P<m>[0-5][0-9])"
    r"(?::(?P<s>[0-5][0-9]|60)(?:[.,:](?P<f>[0-9]+))?)?(?P<suffix>|[^0-9:.,].*)$"
)
# 20250304T080102, and 4.3.2025 8.01.02.
_COMPACT = r"^((?:19|20)[0-9]{6})[T _]?([0-9]{2})([0-9]{2})([0-9]{2})(\D|$)"
_DOTTED = r"^(\S+ |)([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})$"
_NUMERIC = r"^[-+]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?(?: s)?$"
# Excel keeps a time without a date on the first days of its calendar.
_EXCEL_DAYS = {"1899-12-30": 0, "1899-12-31": 0} | {f"1900-01-{d:02}": d for d in range(1, 32)}


class Spelling(NamedTuple):
    """The options that settle what a file leaves open."""

    date_order: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str = ""


class Clock(NamedTuple):
    """Times are on the log's own clock, which is `offset` seconds ahead of UTC if that is known."""

    dated: bool
    offset: int | None
    date_order: str

    def text(self, time: int) -> str:
        if not self.dated:
            return "-" * (time < 0) + str(datetime.timedelta(microseconds=abs(time)))
        zone = None if self.offset is None else datetime.timezone(_seconds(self.offset))
        return str(datetime.datetime(1970, 1, 1, tzinfo=zone) + _seconds(time / SECOND))


def _seconds(count: float) -> datetime.timedelta:
    return datetime.timedelta(seconds=count)


def _cut(texts: pl.Series) -> pl.DataFrame:
    """The groups of `_CLOCK` in each text. Each way of finding them is slower than the last."""
    parts = _cut_alike(texts)
    for respell in (False, True):
        odd = parts["h"].is_null() & texts.is_not_null()
        if not odd.any():
            break
        rest = texts.filter(odd)
        if respell:
            rest = rest.str.normalize("NFKC").str.replace(_COMPACT, "${1} ${2}:${3}:${4}${5}")
            rest = rest.str.replace(_DOTTED, "${1}${2}:${3}:${4}")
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


def split(times: pl.Series, dates: pl.Series | None) -> pl.DataFrame:
    """The columns `date`, `clock`, `suffix` and `number`, the text of a time that is a number."""
    h, m, s = (pl.col(key).cast(pl.Int64) for key in "hms")
    fraction = pl.col("f").str.slice(0, 6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0)
    numeric = h.is_null() & pl.col("text").str.contains(_NUMERIC)
    parts = (
        _cut(times)
        .with_columns(text=times)
        .select(
            date=pl.when(numeric).then(pl.lit("")).otherwise(pl.coalesce("date", "text")),
            clock=h * HOUR + m * MINUTE + s.fill_null(0) * SECOND + fraction,
            suffix=pl.col("suffix").fill_null(""),
            number=pl.when(numeric).then("text"),
        )
    )
    if dates is not None:
        # A date cell often comes with a time of midnight.
        day = dates.str.replace(r"[ T][0-9]{1,2}:[0-9]{2}.*$", "")
        parts = parts.with_columns(
            date=pl.when(pl.col("clock").is_not_null() | pl.col("number").is_not_null()).then(day)
        )
    return parts.with_columns(pl.col("date", "suffix").cast(pl.Categorical))


def resolve(parts: pl.DataFrame, spelling: Spelling) -> tuple[pl.Series, Clock]:
    """The time of each row of `split` with its `line`, or null where there is none to read."""
    numeric = parts["number"].count() > parts["clock"].count()
    if numeric:
        parts = _from_numbers(parts, spelling)
    elif not parts["clock"].count():
        return parts["clock"], Clock(False, None, "ymd")
    words = parts.group_by("date", "suffix").agg(
        pl.col("line").min(), rows=pl.len(), timed=pl.col("clock").count()
    )
    if words.height > _MOST_DATES:
        words = words.filter(pl.col("timed") > 0).sort("rows", descending=True).head(_MOST_DATES)
    meanings, dated, order = _meanings(words.drop_nulls("date"), spelling)
    clock, half = pl.col("clock"), pl.col("half")
    # Some programs leave out a time of exactly midnight.
    clock = clock.fill_null(0) if dated and not numeric else clock
    clock = (
        pl.when(half.is_null() | ((clock >= 13 * HOUR) & (half == 12)))
        .then(clock)
        .when(clock < 13 * HOUR)
        .then(clock % (12 * HOUR) + half * HOUR)
    )
    if dated and not numeric:
        clock = pl.when(clock <= DAY).then(clock)
    frame = parts.select("date", "suffix", "clock", "line")
    frame = frame.join(meanings, on=["date", "suffix"], how="left", maintain_order="left")
    local, timed = pl.col("local"), pl.col("local").filter(pl.col("clock").is_not_null())
    # A bare date far from the other times is a footer or a line cut short, not midnight.
    near = local.is_between(timed.min() - HOUR, timed.max() + HOUR)
    frame = frame.with_columns(local=pl.col("day") * DAY + clock)
    frame = frame.select("line", "offset", local=pl.when(near).then(local))
    times, offset = _on_one_clock(frame, spelling.timezone if dated else None)
    return times, Clock(dated, offset, order)


def _from_numbers(parts: pl.DataFrame, spelling: Spelling) -> pl.DataFrame:
    texts, unit = parts["number"], spelling.time_unit
    if texts.str.ends_with(" s").any():
        texts, unit = texts.str.strip_suffix(" s"), "s"
    texts = with_points(texts, parts["line"], spelling.separator, spelling.decimal)
    values = texts.cast(pl.Float64, strict=False)
    typical = float(np.median(values.drop_nulls().to_numpy())) if values.count() else 0.0
    # From 1985 to 2100, counts of these units since 1970 cannot be mistaken for each other.
    unix = next((10**p for p in (0, 3, 6, 9) if 5e8 < typical / 10**p < 4e9), None)
    if unit == "excel":
        days = values + (EXCEL_EPOCH if typical > 366 else 0)
        micros, dated = (days * (DAY / 1000)).round() * 1000, typical > 366
    elif unit is not None and not (unix and SECONDS.get(unit, 0) * unix == 1):
        if unit not in SECONDS:
            hint = suggestion(unit, ["ms", "s", "min", "h", "d", "excel"])
            raise InputError(f"--time-unit: '{unit}' is unknown. {hint}")
        micros, dated = values * float(SECONDS[unit] * SECOND), False
    elif unix:
        micros, dated = values * (SECOND / unix), True
    else:
        at = texts.is_not_null().arg_true()[0]
        raise InputError(
            f"line {parts['line'][at]}: the time '{parts['number'][at]}' is a bare number, which "
            "is ambiguous. Give --time-unit: s, min or h for elapsed time, or excel for a "
            "spreadsheet's serial dates."
        )
    clock = pl.when(micros.abs() < 1e17).then(micros.round().cast(pl.Int64, strict=False))
    parts = parts.with_columns(clock=clock)
    if dated:
        suffix = "" if unit == "excel" else "Z"
        parts = parts.with_columns(
            date=pl.lit("1970-01-01", pl.Categorical), suffix=pl.lit(suffix, pl.Categorical)
        )
    return parts


def _meanings(words: pl.DataFrame, spelling: Spelling) -> tuple[pl.DataFrame, bool, str]:
    """The `day`, `half` and `offset` of each readable pair of date and suffix."""
    suffixes = {text: read_suffix(text) for text in words["suffix"].unique()}
    dated: list[tuple[str, str, str, Suffix]] = []
    bare: list[tuple[str, str, int, Suffix]] = []
    lines: dict[str, int] = {}
    balance = 0
    for date, text, line, _, timed in words.sort("line").iter_rows():
        if (suffix := suffixes[text]) is None:
            continue
        if not date or date.strip(" T") in _EXCEL_DAYS:
            bare.append((date, text, _EXCEL_DAYS.get(date.strip(" T"), 0), suffix))
            balance -= timed
        else:
            dated.append((date, text, date + suffix.year, suffix))
            lines.setdefault(date + suffix.year, line)
            balance += timed
    days, order = read_dates(lines if balance > 0 else {}, spelling.date_order)
    rows: list[Any] = [(d, t, days[key], s) for d, t, key, s in dated] if balance > 0 else bare
    zones = {suffix.zone for _, _, day, suffix in rows if day is not None}
    if len(zones) > 1:
        raise InputError(
            f"the times are in several zones, and {listing(sorted(z for z in zones if z))} gives "
            "no known offset. Write offsets such as +05:30 instead."
        )
    schema: Mapping[str, Any] = {
        **dict.fromkeys(("date", "suffix"), pl.Categorical),
        **dict.fromkeys(("day", "half", "offset"), pl.Int64),
    }
    table = [(date, text, day, suffix.half, suffix.offset) for date, text, day, suffix in rows]
    return pl.DataFrame(table, schema=schema, orient="row"), balance > 0, order


def _on_one_clock(frame: pl.DataFrame, timezone: str | None) -> tuple[pl.Series, int | None]:
    """The times at the offset of the earliest, so that a change to summer time leaves no gap."""
    local = frame["local"]
    utc = local - frame["offset"] * SECOND
    if timezone is not None:
        try:
            zoned = local.cast(pl.Datetime("us")).dt.replace_time_zone(
                timezone, ambiguous="earliest", non_existent="null"
            )
        except pl.exceptions.PolarsError:
            raise InputError(
                f"--timezone: '{timezone}' is unknown. Write it like Europe/Berlin or UTC."
            ) from None
        utc = utc.fill_null(zoned.dt.epoch("us"))
    elif not utc.count():
        return local, None
    elif utc.count() < local.count():
        line = frame["line"].filter(utc.is_null() & local.is_not_null())[0]
        raise InputError(
            f"line {line} has no time zone, and other lines have one. "
            "Give --timezone for such lines, as in --timezone Europe/Berlin."
        )
    if (first := utc.arg_min()) is None:
        return utc, None
    offset = local[first] - utc[first]
    if timezone is not None:
        there = utc[first : first + 1].cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(timezone)
        offset = there.dt.replace_time_zone(None).dt.epoch("us")[0] - utc[first]
    return utc + offset, offset // SECOND
