"""A log's own clock, which counts microseconds and never changes for summer time."""

import datetime
from typing import NamedTuple

import polars as pl

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR


class Spelling(NamedTuple):
    """The options that settle what a file leaves open, and what its format says."""

    date_order: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str = ""
    is_1904: bool = False


class Clock(NamedTuple):
    """The clock is `offset` seconds ahead of UTC, if that is known.

    `elapsed` times count from some start, and not from midnight. The clock on the wall follows
    `zone`, or else `changes`: from each of these times it is so many microseconds ahead of ours.
    A clock that `counts_days` has numbers for dates.
    """

    dated: bool
    offset: int | None
    date_order: str
    elapsed: bool = False
    zone: str | None = None
    changes: tuple[tuple[int, int], ...] = ()
    notes: tuple[str, ...] = ()
    counts_days: bool = False

    def text(self, time: int) -> str:
        if not self.dated:
            return "-" * (time < 0) + str(datetime.timedelta(microseconds=abs(time)))
        zone = None if self.offset is None else datetime.timezone(_seconds(self.offset))
        return str(datetime.datetime(1970, 1, 1, tzinfo=zone) + _seconds(time / SECOND))

    def to_wall(self, time: int) -> int:
        """What the clock on the wall shows at a time."""
        if self.zone is not None and self.offset is not None:
            utc = pl.Series([time - self.offset * SECOND]).cast(pl.Datetime("us", "UTC"))
            wall = utc.dt.convert_time_zone(self.zone).dt.replace_time_zone(None)
            return int(wall.dt.epoch("us")[0])
        return time + next((ahead for start, ahead in self.changes[::-1] if time >= start), 0)

    def from_wall(self, wall: int) -> int:
        """The first time at which the clock on the wall shows `wall`, or has jumped past it."""
        times = [wall - (self.to_wall(near) - near) for near in (wall - DAY, wall, wall + DAY)]
        return min((time for time in times if self.to_wall(time) >= wall), default=wall)


def _seconds(count: float) -> datetime.timedelta:
    return datetime.timedelta(seconds=count)
