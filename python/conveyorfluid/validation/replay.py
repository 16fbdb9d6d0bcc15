"""`validate`: replays a log, and pairs each item's simulated time with its measured one."""

import numpy as np
import polars as pl

from ..data.logs.checks import check_logs
from ..data.logs.items import LogRows
from ..engines import registry
from ..engines.interface import Request
from ..errors import InputError
from ..model.base import refusal, situation_of
from ..model.network import Network
from ..progress import Progress
from ..simulation import simulate
from .result import Validation

# A model with breakdowns or handling times is run this often, unless its log is very long.
_REPLICATIONS, _MOST_PAIRS = 20, 2_000_000


def is_measured(network: Network) -> bool:
    """Whether a log of the model says when its items left."""
    return any(each.log and each.log.delivered for each in network.sources.values())


def validate(
    network: Network,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = None,
) -> Validation:
    """Replay the model's logs on items, and set the times beside those that the plant took.

    A source's `log` names the measured times with `delivered`. `replications` is 1 if nothing is
    random, and otherwise up to 20. The rest is as in `simulate`.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"validate takes a Network, not a {type(network).__name__}. "
            "Read a model file with conveyorfluid.load."
        )
    network.check()
    if not is_measured(network):
        raise refusal(
            network,
            "no log says when its items left the plant. Name that column in a source's log, as in "
            'log = { file = "day.csv", time = "Entered", delivered = "Left" }.',
        )
    if situation_of(network).demand != 1:
        raise refusal(
            network, "a scenario's demand changes the log. Validate the model as written."
        )
    logs = check_logs(network)
    if replications is None:
        is_random = registry.prepare("items", Request(network)).inputs.random
        room = _MOST_PAIRS // max(1, sum(len(rows.times) for rows in logs.values()))
        replications = max(1, min(_REPLICATIONS, room)) if is_random else 1
    result = simulate(
        network,
        replications=replications,
        seed=seed,
        threads=threads,
        keep_items=True,
        progress=progress,
    )
    assert result.items is not None
    measured = {name: rows for name, rows in logs.items() if rows.sojourns is not None}
    rows = pl.concat(_of_source(name, each) for name, each in measured.items())
    timed = rows.drop_nulls("measured")
    pairs = timed.filter(pl.col("arrived") >= network.warmup).join(
        _of_run(result.items), on=["source", "row"], maintain_order="left_right"
    )
    if pairs.is_empty():
        cause = "arrives between the warm-up and the end of the run" if len(timed) else "is there"
        raise refusal(network, f"no row with a time under `delivered` {cause}. Check the log.")
    notes = list(result.notes)
    if untimed := len(rows) - len(timed):
        notes.append(f"Items with no measured time run too, but are not compared: {untimed:,}.")
    if outside := len(timed) - pairs.select("source", "row").n_unique():
        notes.append(f"Items in the warm-up or after the run's end are not compared: {outside:,}.")
    start = next(iter(measured.values())).start
    return Validation(
        pairs.drop("row"), replications, network.units, start, [*dict.fromkeys(notes)]
    )


def _of_source(name: str, rows: LogRows) -> pl.DataFrame:
    frame = pl.DataFrame(
        {"line": rows.lines.astype(np.int64), "arrived": rows.times, "measured": rows.sojourns},
        nan_to_null=True,
    )
    ids = pl.lit(None, pl.String) if rows.ids is None else rows.ids
    return frame.select(pl.lit(name).alias("source"), ids.alias("id"), pl.all()).with_row_index(
        "row"
    )


def _of_run(items: pl.DataFrame) -> pl.DataFrame:
    """A source offers its rows in their order, so an item's place among its own is its row."""
    return items.select(
        "replication",
        "source",
        "sink",
        "fate",
        row=pl.int_range(pl.len(), dtype=pl.UInt32).over("replication", "source"),
        simulated=pl.col("delivered") - pl.col("arrived"),
    )
