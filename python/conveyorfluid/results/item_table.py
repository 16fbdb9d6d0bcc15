"""The table with a row for each item."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

_NONE = np.iinfo(np.uint32).max


def item_table(records: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """From the item engine's record of each replication."""
    return pl.concat(map(_of_replication, records))


def _named(numbers: Any, names: Sequence[str] | pl.Series) -> pl.Series:
    """Any number past the names stands for none, as does an empty name."""
    known = pl.Series(names, dtype=pl.String).replace("", None).extend_constant(None, 1)
    return known.gather(np.minimum(numbers, len(names)))


def _ids(record: Mapping[str, Any]) -> pl.Series:
    logs, places, first = record["labels"].ids(), np.full(len(record["row"]), _NONE), 0
    for source, ids in logs.items():
        own = (record["source"] == source) & (record["row"] != _NONE)
        places[own], first = first + record["row"][own], first + len(ids)
    return _named(places, pl.concat(list(logs.values())) if logs else [])


def _orders(record: Mapping[str, Any]) -> pl.Series:
    numbers, places = np.unique(record["order"], return_inverse=True)
    return _named(places, [record["labels"].order(it) for it in numbers.tolist() if it != _NONE])


def _of_replication(record: Mapping[str, Any]) -> pl.DataFrame:
    count = len(record["fate"])
    return pl.DataFrame(
        {
            "replication": np.full(count, record["replication"], dtype=np.int64),
            "item": np.arange(count, dtype=np.int64),
            "source": _named(record["source"], record["names"]),
            "destination": _named(record["destination"], record["destinations"]),
            "length": record["length"],
            "arrived": record["arrived"],
            "fate": _named(record["fate"], record["fates"]),
            "sink": _named(record["sink"], record["names"]),
            "delivered": record["delivered"],
            "laps": record["laps"].astype(np.int64),
            "due": record["due"] - record["arrived"],
            "id": _ids(record),
            "order": _orders(record),
        },
        nan_to_null=True,
    )
