"""The table with a row for each item."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl


def item_table(records: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """From the item engine's record of each replication."""
    return pl.concat(map(_of_replication, records))


def _of_replication(record: Mapping[str, Any]) -> pl.DataFrame:
    def named(key: str, names: Sequence[str]) -> pl.Series:
        # Any index past the names stands for none, as does an empty name.
        known = pl.Series([*(name or None for name in names), None], dtype=pl.String)
        return known.gather(np.minimum(record[key], len(names)))

    count = len(record["fate"])
    return pl.DataFrame(
        {
            "replication": np.full(count, record["replication"], dtype=np.int64),
            "item": np.arange(count, dtype=np.int64),
            "source": named("source", record["names"]),
            "destination": named("destination", record["destinations"]),
            "length": record["length"],
            "arrived": record["arrived"],
            "fate": named("fate", record["fates"]),
            "sink": named("sink", record["names"]),
            "delivered": record["delivered"],
            "laps": record["laps"].astype(np.int64),
            "due": record["due"] - record["arrived"],
        },
        nan_to_null=True,
    )
