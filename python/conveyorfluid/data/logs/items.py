"""A source's rows of a log as single items, each with a time of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .labels import Destination, Stops
from .scans import Scans

MOST_ITEMS = 50_000_000
NO_ORDER = -1


@dataclass(frozen=True, eq=False)
class LogRows:
    """Read-only arrays with an entry for each item, in order of time and in the model's units.

    `choices` index `destinations`, which holds the lists of alternatives that occur; `()` is no
    destination. Likewise `vias` index `stops`. `orders` index `order_names`, which all sources of
    a model share, or are `NO_ORDER`. `dues` are the times allowed, and `sojourns` those measured
    in the plant. An empty length or time is NaN, and a column that the log does not name is None.
    `lines` are the items' lines in the file, and `doubts` what a reader of results should know.
    `start` is what the log's clock shows at time 0.
    """

    times: NDArray[np.float64]
    lines: NDArray[np.uint32]
    destinations: list[Destination]
    choices: NDArray[np.uint32] | None
    lengths: NDArray[np.float64] | None
    dues: NDArray[np.float64] | None
    sojourns: NDArray[np.float64] | None
    stops: list[Stops]
    vias: NDArray[np.uint32] | None
    ids: pl.Series | None
    order_cells: pl.Series | None
    doubts: list[str]
    start: str
    orders: NDArray[np.int64] | None = None
    order_names: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False  # Every run of every design shares them.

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


class Replayed(NamedTuple):
    """One source's share of a log. `origin`, `unit` and `bin` are in microseconds."""

    scans: Scans
    group: str
    origin: int
    unit: float
    bin: int | None
    spread: bool
    doubts: list[str]


def single_items(replayed: Replayed) -> LogRows:
    """A group's items. Those that share a stamp or a bin are spread evenly over it, if asked."""
    scans, width = replayed.scans, replayed.bin
    stamps, counts = scans.sources[replayed.group]
    columns: list[Any] = [stamps - replayed.origin, *scans.attributes[replayed.group]]
    if (counts != 1).any():
        repeats = _whole_items(counts)
        columns = [None if each is None else each.repeat(repeats) for each in columns]
    if width is not None:
        columns[0] -= columns[0] % width
    times = _spread(columns.pop(0), (width or scans.period.tick) * replayed.spread)
    # A row typed in between two ticks can lie among the spread ones.
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, columns = times[order], [None if each is None else each[order] for each in columns]
    lines, choices, lengths, dues, sojourns, vias, places = columns
    texts = {column.name: column.gather(places) for column in scans.texts}
    destinations, choices = renamed(scans.destinations, choices)
    stops, vias = renamed(scans.stops, vias)
    return LogRows(
        times=times / replayed.unit,
        lines=lines,
        destinations=destinations,
        choices=choices,
        lengths=lengths,
        dues=dues,
        sojourns=sojourns,
        stops=stops,
        vias=vias,
        ids=texts["id"].str.replace(r"^([0-9]+)\.0$", "${1}") if "id" in texts else None,
        order_cells=texts.get("order"),
        doubts=replayed.doubts,
        start=scans.clock.text(replayed.origin),
    )


def renamed(
    lists: list[tuple[str, ...]],
    codes: NDArray[np.uint32] | None,
    rename: Callable[[tuple[str, ...]], tuple[str, ...]] = tuple,
) -> tuple[list[tuple[str, ...]], NDArray[np.uint32] | None]:
    """The distinct lists that `codes` use, under their new names, and codes that index those."""
    if codes is None:
        return [], None
    kept: dict[tuple[str, ...], int] = {}
    index = np.zeros(len(lists), np.uint32)
    for at in np.flatnonzero(np.bincount(codes, minlength=len(lists))):
        index[at] = kept.setdefault(rename(lists[at]), len(kept))
    return list(kept), index[codes]


def with_orders(found: Mapping[str, LogRows]) -> dict[str, LogRows]:
    """The rows with their orders numbered over all sources, by first arrival and then by name."""
    cells = {name: rows.order_cells for name, rows in found.items() if rows.order_cells is not None}
    if not cells:
        return dict(found)
    frames = (
        pl.DataFrame({"order": each, "time": found[name].times}) for name, each in cells.items()
    )
    firsts = pl.concat(frames).drop_nulls().group_by("order").min().sort("time", "order")
    names, numbers = firsts["order"], pl.int_range(firsts.height, eager=True)
    listed = names.to_list()

    def numbered(orders: pl.Series) -> NDArray[np.int64]:
        if not listed:
            return np.full(len(orders), NO_ORDER)
        return orders.replace_strict(names, numbers, default=NO_ORDER).to_numpy()

    return dict(found) | {
        name: replace(found[name], orders=numbered(each), order_names=listed)
        for name, each in cells.items()
    }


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
