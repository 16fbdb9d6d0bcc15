"""Series by interval: means over the replications, with bands."""

import numpy as np

from ..engines.readings import Readings
from ..statistics import Floats, ratio

MEASURES = ("offered", "lost", "delivered", "content")
_BANDS = {"_p05": 0.05, "_p95": 0.95}


def series_columns(readings: Readings, warmup: float, interval: float) -> dict[str, Floats]:
    """`start` and `end` of each interval, then each measure and the two edges of its band."""
    start = warmup + interval * np.arange(readings.series["offered"].shape[1])
    end = np.minimum(start + interval, max(readings.totals["end_time"].max(), warmup))
    tables = {key: readings.series[key] for key in MEASURES}
    sums = {f"{name}.throughput": flow for name, flow in readings.flows.items()} | readings.levels
    if len(start) > 1 and end[-1] - start[-1] < 1e-9 * interval:
        # The last item left just as an interval ended. That instant belongs to it.
        start, end = start[:-1], end[:-1]
        tables = {key: _folded(table, key != "content") for key, table in tables.items()}
        sums = {key: _folded(table, True) for key, table in sums.items()}
    tables |= {key: ratio(table, end - start, 0.0) for key, table in sums.items()}
    columns = {"start": start, "end": end}
    for key, table in tables.items():
        columns[key] = table.mean(axis=0)
        edges = np.quantile(table, list(_BANDS.values()), axis=0)
        columns |= {key + suffix: edge for suffix, edge in zip(_BANDS, edges, strict=True)}
    return columns


def _folded(table: Floats, adds: bool) -> Floats:
    shorter = table[:, :-1].copy()
    shorter[:, -1] += table[:, -1] * adds
    return shorter
