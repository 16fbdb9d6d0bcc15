"""Scan logs as the core replays them."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core import ItemLog
from ...model.base import situation_of
from ...model.network import Network

if TYPE_CHECKING:
    from ...data.logs.items import LogRows

# Its multiples fall evenly, so that thinning follows no pattern in a log.
_GOLDEN = (5**0.5 - 1) / 2
Indices = NDArray[np.intp]


class Replay(NamedTuple):
    """`picked` holds the place among `rows` of each item that the core has.

    The logs' orders have numbers below `orders`. A repeated order's is higher than its first's by a
    multiple of the orders in the logs.
    """

    core: ItemLog
    rows: "LogRows"
    picked: Indices
    last_arrival: float
    orders: int


def replays_of(network: Network) -> dict[str, Replay]:
    """The items of each source that replays a log, at the demand of the network's scenario."""
    sources = {name: each for name, each in network.sources.items() if each.log is not None}
    if not sources:
        return {}
    from ...data.logs.checks import check_logs  # Its table library is slow to import.

    situation, found = situation_of(network), check_logs(network)
    return {
        name: _replay(found[name], situation.demand, each.until)
        for name, each in sources.items()
        if name not in situation.absent
    }


@functools.lru_cache(maxsize=64)  # Every design of a study or a search asks again.
def _replay(rows: "LogRows", demand: float, until: float | None) -> Replay:
    picked, times = np.arange(len(rows.times)), rows.times
    repeat = np.zeros_like(picked)
    if demand != 1 and len(times):
        picked, repeat, times = _scaled(rows, demand)
    count = len(times) if until is None else int(np.searchsorted(times, until))
    picked, orders = picked[:count], None
    if rows.orders is not None:
        numbers = rows.orders[picked] + len(rows.order_names) * repeat[:count]
        orders = np.where(rows.orders[picked] < 0, -1, numbers).astype(np.uint32)
    choices, vias = (None if each is None else each[picked] for each in (rows.choices, rows.vias))
    lengths, dues = (None if each is None else each[picked] for each in (rows.lengths, rows.dues))
    core = ItemLog(times[:count], choices, lengths, dues, vias, orders)
    last = float(times[count - 1]) if count else 0.0
    return Replay(core, rows, picked, last, len(rows.order_names) * int(np.ceil(demand)))


def _scaled(rows: "LogRows", demand: float) -> tuple[Indices, Indices, NDArray[np.float64]]:
    """The row, the repeat and the time of each item, when rows are thinned or repeated.

    A higher demand keeps all the rows of a lower one, and an order's rows go together. A row's
    repeats are spread over the gap to the next row, or over the mean gap if that is shorter.
    """
    times, lots = rows.times, np.arange(len(rows.times))
    if rows.orders is not None:
        lots = np.where(rows.orders < 0, lots, rows.orders)
    copies = np.floor(demand + (lots + 1) * _GOLDEN % 1).astype(np.intp)
    picked = np.repeat(np.arange(len(times)), copies)
    mean_gap = (times[-1] - times[0]) / max(len(times) - 1, 1)
    gaps = np.minimum(np.diff(times, append=np.inf), mean_gap)
    repeat = np.arange(len(picked)) - np.repeat(copies.cumsum() - copies, copies)
    spread = np.maximum.accumulate(times[picked] + gaps[picked] * repeat / copies[picked])
    return picked, repeat, spread
