"""Scan logs as the core replays them."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core import ItemLog
from ...model.base import situation_of
from ...model.network import Network

if TYPE_CHECKING:
    from ...data.logs.items import LogRows

# Its multiples fall evenly, so that thinning follows no pattern in a log.
_GOLDEN = (5**0.5 - 1) / 2


class Replay(NamedTuple):
    """`destinations` are the alternatives behind each of the log's choices."""

    core: ItemLog
    destinations: list[tuple[str, ...]]
    last_arrival: float
    mean_length: float | None


def replays_of(network: Network) -> dict[str, Replay]:
    """The items of each source that replays a log, at the demand of the network's scenario."""
    sources = {name: each for name, each in network.sources.items() if each.log is not None}
    if not sources:
        return {}
    from ...data.logs.checks import check_logs  # Its table library is slow to import.

    demand, found = situation_of(network).demand, check_logs(network)
    return {name: _replay(found[name], demand, each.until) for name, each in sources.items()}


@functools.lru_cache(maxsize=64)  # Every design of a study or a search asks again.
def _replay(rows: "LogRows", demand: float, until: float | None) -> Replay:
    times, columns = rows.times, [rows.choices, rows.lengths, rows.dues]
    if demand != 1 and len(times):
        picked, times = _scaled(times, demand)
        columns = [None if column is None else column[picked] for column in columns]
    count = len(times) if until is None else int(np.searchsorted(times, until))
    kept = [None if column is None else column[:count] for column in columns]
    core = ItemLog(times[:count], *kept)  # type: ignore[arg-type]
    last = float(times[count - 1]) if count else 0.0
    return Replay(core, rows.destinations, last, rows.mean_length)


def _scaled(times: np.ndarray, demand: float) -> tuple[np.ndarray, np.ndarray]:
    """The row and the time of each item, when rows are thinned or repeated.

    A higher demand keeps all the rows of a lower one. A row's repeats are spread over the gap to
    the next row, or over the mean gap if that is shorter.
    """
    copies = np.floor(demand + np.arange(1, len(times) + 1) * _GOLDEN % 1).astype(np.intp)
    picked = np.repeat(np.arange(len(times)), copies)
    mean_gap = (times[-1] - times[0]) / max(len(times) - 1, 1)
    gaps = np.minimum(np.diff(times, append=np.inf), mean_gap)
    repeat = np.arange(len(picked)) - np.repeat(copies.cumsum() - copies, copies)
    return picked, np.maximum.accumulate(times[picked] + gaps[picked] * repeat / copies[picked])
