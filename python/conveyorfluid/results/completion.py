"""Gives the readings of every engine the same measures."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..engines.readings import Group, Readings
from ..statistics import Floats, ratio
from .labels import OF_ITEMS

_IN_USE = ("throughput", "utilization", "mean_content", "down_fraction")


def completed(readings: Readings, warmup: float) -> Readings:
    """The readings, with NaN for each measure that needs items and is not there."""
    if "sojourn_p95" in readings.totals:
        return readings
    nothing = np.full(len(readings), np.nan)
    nothing.flags.writeable = False
    totals = readings.totals | dict.fromkeys(OF_ITEMS["network"], nothing)
    groups = partial(_groups, readings.find_groups, totals["end_time"], warmup)
    return replace(readings, totals=totals, find_groups=groups)


def _groups(find: Callable[[], dict[str, Group]], end: Floats, warmup: float) -> dict[str, Group]:
    groups = {kind: Group(group.names, dict(group.measures)) for kind, group in find().items()}
    for kind in ("stations", "sorters"):
        groups.setdefault(kind, Group([], dict.fromkeys(_IN_USE, np.zeros((len(end), 0)))))
    sources, sinks = groups["sources"].measures, groups["sinks"].measures
    sources.setdefault("loss_fraction", ratio(sources["lost"], sources["offered"], 0.0))
    sinks.setdefault("throughput", ratio(sinks["delivered"], end[:, None] - warmup, 0.0))
    for kind in list(OF_ITEMS)[1:]:
        names, measures = groups.setdefault(kind, Group([], {}))
        for key in OF_ITEMS[kind]:
            measures.setdefault(key, np.broadcast_to(np.nan, (len(end), len(names))))
    return groups
