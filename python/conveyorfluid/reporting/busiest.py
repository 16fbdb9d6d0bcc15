"""The busiest interval of a run. A mean over the whole run hides it behind the quiet hours."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..display import number
from ..engines import registry
from ..engines.blocks import Plan
from ..engines.interface import Request
from ..model.network import Network
from ..plot.timeline import has_clock
from ..results.labels import time_of_day
from ..results.result import Result
from ..statistics import Floats, ratio
from ..units import Units, round_interval

_MOST_REPLICATIONS = 40
_INTERVALS = 12
# A day of departures has its peaks within the hour.
_INTERVALS_OF_A_DAY = 20


def in_words(time: float, units: Units, digits: int = 4) -> str:
    """Such as "15 min", whatever the model's unit."""
    seconds = time * units.seconds
    for size, name in ((3600, "h"), (60, "min")):
        if seconds >= size * (1 - 1e-9):
            return f"{number(seconds / size, digits)} {name}"
    return f"{number(seconds, digits)} s"


class Busiest:
    """Each figure is the mean, over the replications, of each one's own busiest interval."""

    def __init__(
        self, network: Network, result: Result, names: Sequence[str], run: dict[str, Any]
    ) -> None:
        self._result, self._warmup = result, float(network.warmup)
        self._spans = result.end_time[:_MOST_REPLICATIONS] - network.warmup
        count = _INTERVALS_OF_A_DAY if network.departures else _INTERVALS
        self._interval = round_interval(float(self._spans.max()), network.units, count)
        self.words = in_words(self._interval, network.units)
        request = Request(network, interval=self._interval, flows_of=tuple(names))
        plan = Plan.checked(True, len(self._spans), result.seed, run.get("threads"), progress=False)
        self._readings = registry.prepare(result.engine, request).run(plan)

    def _peaks(self, items: Floats) -> Floats:
        return np.asarray(items.max(axis=1, initial=0.0) / self._interval)

    @property
    def throughput(self) -> float:
        return float(self._peaks(self._readings.series["delivered"]).mean())

    def of_crew(self, name: str) -> float:
        """Its time at work or walking, as a share of its time on shift."""
        busy, present = (self._readings.levels[f"{name}.{key}"] for key in ("busy", "on_shift"))
        return float(ratio(busy, present, 0.0).clip(0, 1).max(axis=1, initial=0.0).mean())

    def when(self, level: str) -> str:
        """Such as " from 06:00": the start of the interval in which a level is highest."""
        levels = self._readings.levels
        height = levels[level].mean(axis=0)
        if level.endswith(".busy"):
            height = ratio(height, levels[level.removesuffix("busy") + "on_shift"].mean(axis=0), 0)
        start, units = self._warmup + self._interval * int(height.argmax()), self._result.units
        said = time_of_day(start, units) if has_clock(self._result) else in_words(start, units)
        return f" from {said}" if start else " from the start"

    def flow(self, name: str) -> float:
        return float(self._peaks(self._readings.flows[name]).mean())

    def utilization(self, name: str) -> float:
        """For an element whose capacity is constant."""
        passed, used = self._readings.flows[name], self._readings.values("utilization", name)
        mean_flow = passed.sum(axis=1) / self._spans.clip(1e-300)
        shares = np.nan_to_num(used) * self._peaks(passed) / mean_flow.clip(1e-300)
        return float(shares.clip(0, 1).mean())
