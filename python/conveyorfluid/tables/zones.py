"""Local times in one zone or several, on one clock, so that summer time leaves no gap."""

import zoneinfo

import numpy as np
import polars as pl

from ..errors import InputError
from .clock import DAY, MINUTE, SECOND, Clock

_MOST_CHANGES = 200


def known_zone(name: str) -> str | None:
    """The zone of a name such as Europe/Berlin, in any letter case."""
    try:
        pl.Series([0], dtype=pl.Datetime("us")).dt.replace_time_zone(name)
    except pl.exceptions.PolarsError:
        alike = (zone for zone in zoneinfo.available_timezones() if zone.lower() == name.lower())
        return next((zone for zone in alike if zone != name and known_zone(zone)), None)
    return name


def on_one_clock(frame: pl.DataFrame, clock: Clock) -> tuple[pl.Series, Clock]:
    """The times at the offset of the earliest.

    Each row has its `line`, its `local` time, and an `offset` in seconds, a `zone` or neither.
    Where it has both, the offset counts only if the zone has that offset then.
    """
    local, notes = frame["local"], list(clock.notes)
    zones = frame["zone"].drop_nulls().unique().to_list()
    if not zones and not frame["offset"].count():
        return local, clock
    utc = local - frame["offset"] * SECOND
    for zone in zones:
        own = (frame["zone"] == zone).fill_null(False)
        utc = utc.scatter(own.arg_true(), _in_zone(frame.filter(own), zone, notes))
    unplaced = local.is_not_null() & frame["offset"].is_null() & frame["zone"].is_null()
    if unplaced.any() and utc.count():
        raise InputError(
            f"line {frame['line'].filter(unplaced)[0]} has no time zone, and other lines have one. "
            "Give --timezone for such lines, as in --timezone Europe/Berlin."
        )
    if (first := utc.arg_min()) is None:
        return local if unplaced.any() else utc, clock
    zone = clock.zone or (zones[0] if len(zones) == 1 else None)
    offset = local[first] - utc[first]
    if zone is not None:
        offset = Clock(True, 0, "", zone=zone).to_wall(utc[first]) - utc[first]
    times = utc + offset
    changes = () if zone else _changes(times, local - times)
    return times, clock._replace(
        offset=offset // SECOND, zone=zone, changes=changes, notes=tuple(notes)
    )


def _in_zone(rows: pl.DataFrame, zone: str, notes: list[str]) -> pl.Series:
    """UTC, or null in the hour that spring leaves out."""
    local = rows["local"].cast(pl.Datetime("us"))
    early = local.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    late = local.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null")
    early, late = early.dt.epoch("us"), late.dt.epoch("us")
    stated = rows["local"] - rows["offset"] * SECOND
    suits = ((stated == early) | (stated == late)).fill_null(False)
    twice = ((early != late).fill_null(False) & ~suits).arg_true().to_numpy()
    walls, unsure = rows["local"].gather(twice).to_numpy(), 0
    second = []
    # The hour that autumn repeats: in a log in order of time, the clock steps back once.
    for day in np.unique(walls // DAY):
        own = np.flatnonzero(walls // DAY == day)
        steps = np.diff(walls[own])
        back, ahead = np.flatnonzero(steps < -MINUTE), np.flatnonzero(steps > MINUTE)
        if len(back) == 1 and steps[back[0]] < -10 * MINUTE and np.median(steps) >= 0:
            second += twice[own[back[0] + 1 :]].tolist()
        elif len(ahead) == 1 and steps[ahead[0]] > 10 * MINUTE and np.median(steps) <= 0:
            second += twice[own[: ahead[0] + 1]].tolist()  # The newest row comes first.
        else:
            unsure += len(own)
    if unsure:
        notes.append(
            f"Rows in the hour that the clocks repeat, read as its first pass: {unsure:,}. "
            "Times with offsets would leave no doubt."
        )
    if second:
        early = early.scatter(second, late.gather(second))
    return stated.zip_with(suits, early)


def _changes(times: pl.Series, ahead: pl.Series) -> tuple[tuple[int, int], ...]:
    """When the log's offset changes. Offsets that alternate are of several places: no changes."""
    if not (ahead != 0).any():
        return ()
    rows = pl.DataFrame({"time": times, "ahead": ahead}).drop_nulls().sort("time")
    rows = rows.filter(pl.col("ahead").diff() != 0)
    if rows.height > _MOST_CHANGES or (rows["time"].diff() < DAY).any():
        return ()
    return tuple(rows.rows())
