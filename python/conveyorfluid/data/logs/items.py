"""A source's rows of a log as single items, each with a time of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .attributes import Destination
from .scans import Scans

MOST_ITEMS = 50_000_000


@dataclass(frozen=True, eq=False)
class LogRows:
    """Read-only arrays with an entry for each item, in order of time and in the model's units.

    `choices` index `destinations`, which holds the lists of alternatives that occur; `()` is no
    destination. `dues` are the times allowed. An empty length or due time is NaN, and a column
    that the log does not name is None. `lines` are the items' lines in the file.
    """

    times: NDArray[np.float64]
    lines: NDArray[np.uint32]
    destinations: list[Destination]
    choices: NDArray[np.uint32] | None
    lengths: NDArray[np.float64] | None
    dues: NDArray[np.float64] | None

    @cached_property
    def mix(self) -> dict[Destination, float]:
        """Each destination's share of the items. It is empty without that column."""
        if self.choices is None or not len(self.choices):
            return {}
        shares = np.bincount(self.choices) / len(self.choices)
        return dict(zip(self.destinations, shares.tolist(), strict=True))

    @cached_property
    def mean_length(self) -> float | None:
        """The mean of the lengths that are filled in, if any is."""
        if self.lengths is None or np.isnan(self.lengths).all():
            return None
        return float(np.nanmean(self.lengths))


def spread_items(scans: Scans, group: str, origin: int, unit: float, width: int | None) -> LogRows:
    """A group's items. Those that share a stamp, or a bin of `width`, are spread evenly over it.

    `origin`, `unit` and `width` are in microseconds.
    """
    stamps, counts = scans.sources[group]
    columns: list[Any] = [stamps - origin, *scans.attributes[group]]
    if (counts != 1).any():
        repeats = _whole_items(counts)
        columns = [None if each is None else each.repeat(repeats) for each in columns]
    if width is not None:
        columns[0] -= columns[0] % width
    times = _spread(columns.pop(0), width or scans.period.tick)
    # A row typed in between two ticks can lie among the spread ones.
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, columns = times[order], [None if each is None else each[order] for each in columns]
    times /= unit
    lines, choices, lengths, dues = columns
    destinations: list[Destination] = []
    if choices is not None:
        used = np.bincount(choices, minlength=len(scans.destinations)) > 0
        destinations = [scans.destinations[at] for at in np.flatnonzero(used)]
        choices = (used.cumsum() - 1).astype(np.uint32)[choices]
    for array in (times, lines, choices, lengths, dues):
        if array is not None:
            array.flags.writeable = False  # Every run of every design shares them.
    return LogRows(times, lines, destinations, choices, lengths, dues)


def _whole_items(counts: NDArray[np.float64]) -> NDArray[np.int64]:
    """The items of each row. Rounding the running total keeps fractions from being lost."""
    if (total := counts.sum()) > MOST_ITEMS:
        raise ValueError(
            f"count: the rows hold {total:,.0f} items; the item engine replays at most "
            f"{MOST_ITEMS:,}. Replay a part with start and end, or use the fluid engine."
        )
    return np.asarray(np.diff(np.floor(counts.cumsum() + 0.5), prepend=0), np.int64)


def _spread(stamps: NDArray[np.int64], width: int) -> NDArray[np.float64]:
    times = stamps.astype(np.float64)
    repeated = stamps[1:] == stamps[:-1]
    if repeated.any():
        firsts = np.flatnonzero(np.concatenate([[True], ~repeated]))
        sizes = np.diff(firsts, append=len(stamps))
        times += (np.arange(len(stamps)) - firsts.repeat(sizes)) * (width / sizes).repeat(sizes)
    return times
