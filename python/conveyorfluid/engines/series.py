"""Series by interval, from the columns that the core returns for them."""

from collections.abc import Mapping

import numpy as np

from ..statistics import Floats, ratio
from .interface import Request
from .readings import Readings


def add_series(
    readings: Readings, sums: Mapping[str, Floats], request: Request, interval: float
) -> None:
    readings.series = {key: sums[f"series_{key}"] for key in ("offered", "lost", "delivered")}
    readings.flows = {name: sums[f"series_flow_{at}"] for at, name in enumerate(request.flows_of)}
    area = sums["series_area"]
    starts = request.model.warmup + interval * np.arange(area.shape[1])
    covered = (sums["end"][:, None] - starts).clip(0, interval)
    if request.model.horizon is None:  # What remains at the end stays where it is.
        area, covered = (
            area + readings.totals["remaining"][:, None] * (interval - covered),
            interval,
        )
    readings.series["content"] = ratio(area, covered, 0.0)
