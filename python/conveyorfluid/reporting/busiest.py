"""The busiest interval of a run. A mean over the whole run hides it behind the quiet hours."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..display import number
from ..engines import registry
from ..engines.blocks import Plan
from ..engines.interface import Request
from ..model.network import Network
from ..results.result import Result
from ..statistics import Floats
from ..units import Units, round_interval

_MOST_REPLICATIONS = 40
_INTERVALS = 12


def in_words(time: float, units: Units) -> str:
    """Such as "15 min", whatever the model's unit."""
    seconds = time * units.seconds
    for size, name in ((3600, "h"), (60, "min")):
        if seconds >= size * (1 - 1e-9):
            return f"{number(seconds / size)} {name}"
    return f"{number(seconds)} s"


class Busiest:
    """Each figure is the mean, over the replications, of each one's own busiest interval."""

    def __init__(
        self, network: Network, result: Result, names: Sequence[str], run: dict[str, Any]
    ) -> None:
        self._spans = result.end_time[:_MOST_REPLICATIONS] - network.warmup
        self._interval = round_interval(float(self._spans.max()), network.units, _INTERVALS)
        self.words = in_words(self._interval, network.units)
        request = Request(network, interval=self._interval, flows_of=tuple(names))
        plan = Plan.checked(True, len(self._spans), result.seed, run.get("threads"), progress=False)
        self._readings = registry.prepare(result.engine, request).run(plan)

    def _peaks(self, items: Floats) -> Floats:
        return np.asarray(items.max(axis=1, initial=0.0) / self._interval)

    @property
    def throughput(self) -> float:
        return float(self._peaks(self._readings.series["delivered"]).mean())

    def flow(self, name: str) -> float:
        return float(self._peaks(self._readings.flows[name]).mean())

    def utilization(self, name: str) -> float:
        """For an element whose capacity is constant."""
        passed, used = self._readings.flows[name], self._readings.values("utilization", name)
        mean_flow = passed.sum(axis=1) / self._spans.clip(1e-300)
        shares = np.nan_to_num(used) * self._peaks(passed) / mean_flow.clip(1e-300)
        return float(shares.clip(0, 1).mean())
