"""Timestamps in any common spelling, as microseconds.

`stamps.split` cuts each into a time of day and the words around it. A log has few different dates
and zones, so `resolve` reads those once each, after it has seen them all.
"""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from ..errors import InputError, listing
from .clock import DAY, HOUR, Clock, Spelling
from .dates import PARTNERS, Suffix, is_date, read_dates, read_suffix
from .serials import DATES_ALONE, from_numbers
from .zones import known_zone, on_one_clock

_MOST_DATES = 50_000
# Excel keeps a time without a date on the first days of its calendar, and so do its exports.
_EXCEL_DAYS = {"1899-12-30": 0, "1899-12-31": 0} | {f"1900-01-{d:02}": d for d in range(1, 32)}
_WHOLE_DAYS = re.compile(r"([0-9]{1,4})(?:\.| ?d(?:ays?)?,? ?)")


def resolve(parts: pl.DataFrame, spelling: Spelling) -> tuple[pl.Series, Clock]:
    """The time of each row of `split` with its `line`, or null where there is none to read."""
    with_units = parts["number"].str.contains("[a-z]$").any()
    numeric = with_units and parts["date"].cast(pl.String).str.contains("^$|days$").all()
    numeric = numeric or parts["number"].count() > parts["clock"].count()
    if numeric:
        parts = from_numbers(parts, spelling)
    elif not parts["clock"].count():
        for line, text in parts.select("line", "date").drop_nulls().head(1).iter_rows():
            if is_date(text):
                raise InputError(f"line {line}: '{text}' {DATES_ALONE}")
        return parts["clock"], Clock(False, None, "ymd")
    words = parts.group_by("date", "suffix").agg(
        pl.col("line").min(), rows=pl.len(), timed=pl.col("clock").count()
    )
    if words.height > _MOST_DATES:
        words = words.filter(pl.col("timed") > 0).sort("rows", descending=True).head(_MOST_DATES)
    meanings, found = _meanings(words.drop_nulls("date"), spelling)
    if numeric and not found.dated and spelling.time_unit != "excel":
        found = found._replace(elapsed=True)
    clock, half = pl.col("clock"), pl.col("half")
    # Some programs leave out a time of exactly midnight.
    clock = clock.fill_null(0) if found.dated and not numeric else clock
    clock = (
        pl.when(half.is_null() | ((clock >= 13 * HOUR) & (half == 12)))
        .then(clock)
        .when(clock < 13 * HOUR)
        .then(clock % (12 * HOUR) + half * HOUR)
    )
    if found.dated and not numeric:
        clock = pl.when(clock <= DAY).then(clock)
    frame = parts.select("date", "suffix", "clock", "line")
    frame = frame.join(meanings, on=["date", "suffix"], how="left", maintain_order="left")
    local, timed = pl.col("local"), pl.col("local").filter(pl.col("clock").is_not_null())
    # A bare date far from the other times is a footer or a line cut short, not midnight.
    near = local.is_between(timed.min() - HOUR, timed.max() + HOUR)
    frame = frame.with_columns(local=pl.col("day") * DAY + clock)
    frame = frame.select("line", "offset", "zone", local=pl.when(near).then(local))
    return on_one_clock(frame, found)


def _meanings(words: pl.DataFrame, spelling: Spelling) -> tuple[pl.DataFrame, Clock]:
    """The `day`, `half`, `offset` and `zone` of each readable pair of date and suffix."""
    suffixes = {text: read_suffix(text) for text in words["suffix"].unique()}
    dated: list[tuple[str, str, str, Suffix]] = []
    bare: list[tuple[str, str, int, Suffix]] = []
    lines: dict[str, int] = {}
    balance, elapsed = 0, False
    for date, text, line, _, timed in words.sort("line").iter_rows():
        if (suffix := suffixes[text]) is None:
            continue
        whole = _WHOLE_DAYS.fullmatch(date)
        if whole or not date or date.strip(" T") in _EXCEL_DAYS:
            day = int(whole[1]) if whole else _EXCEL_DAYS.get(date.strip(" T"), 0)
            bare.append((date, text, day, suffix))
            balance, elapsed = balance - timed, elapsed or bool(whole and timed)
        else:
            dated.append((date, text, date + suffix.year, suffix))
            lines.setdefault(date + suffix.year, line)
            balance += timed
    is_dated = balance > 0
    days, order, notes = read_dates(lines if is_dated else {}, spelling)
    rows: list[Any] = [(d, t, days[key], s) for d, t, key, s in dated] if is_dated else bare
    rows = [row for row in rows if row[2] is not None]
    given = _given_zone(spelling.timezone) if is_dated else None
    zones = _zones({suffix for *_, suffix in rows}, given, is_dated, notes)
    schema: Mapping[str, Any] = {
        **dict.fromkeys(("date", "suffix"), pl.Categorical),
        **dict.fromkeys(("day", "half", "offset"), pl.Int64),
        "zone": pl.Categorical,
    }
    table = [(date, text, day, s.half, s.offset, zones[s]) for date, text, day, s in rows]
    clock = Clock(is_dated, None, order, elapsed and not is_dated, given, notes=tuple(notes))
    return pl.DataFrame(table, schema=schema, orient="row"), clock


def _given_zone(name: str | None) -> str | None:
    if name is not None and (zone := known_zone(name)) is None:
        raise InputError(f"--timezone: '{name}' is unknown. Write it like Europe/Berlin or UTC.")
    return name and zone


def _zones(
    suffixes: set[Suffix], given: str | None, dated: bool, notes: list[str]
) -> dict[Suffix, str | None]:
    """The zone that places each suffix's times, where an offset alone does not."""
    names = {suffix.zone for suffix in suffixes}
    # CST is China's as well as Chicago's, unless the log shows CDT too.
    doubtful = {name for name in names if name in PARTNERS and PARTNERS[name] not in names}
    zones: dict[Suffix, str | None] = {}
    for suffix in suffixes:
        named = known_zone(suffix.zone) if dated and "/" in suffix.zone else None
        is_placed = suffix.offset is not None and suffix.zone not in doubtful
        zones[suffix] = None if is_placed else named or given
    unknown = {s.zone for s in suffixes if s.zone and s.offset is None and zones[s] is None}
    if misspelt := sorted(name for name in unknown if dated and "/" in name):
        raise InputError(
            f"the zone {listing(misspelt)} is unknown. Correct it, or give --timezone."
        )
    if unknown and len({(suffix.zone, suffix.offset) for suffix in suffixes}) > 1:
        raise InputError(
            f"the times are in several zones, and {listing(sorted(unknown))} gives no known "
            "offset. Give its zone with --timezone, or write offsets such as +05:30."
        )
    if doubtful and given is None and len({suffix.offset for suffix in suffixes}) > 1:
        notes.append(
            f"{listing(sorted(name.upper() for name in doubtful))} has several meanings, and was "
            "read as in North America or Britain. --timezone overrules that."
        )
    return zones
