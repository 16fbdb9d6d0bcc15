"""The measures that limits name, in each replication, and their means and errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..engines.designs import map_trials
from ..engines.readings import Readings
from ..model.limits import Requirement, is_fraction
from ..model.network import Network
from ..results.completion import completed
from ..statistics import Floats, ratio
from .delivery import judged

# Below this share of what was offered, a loss is a rounding error and breaks no limit of 0.
_ROUNDING = 1e-10
_DENOMINATORS = {
    "loss_fraction": "offered",
    "rejected_fraction": "offered",
    "missed_fraction": "offered",
    "late_fraction": "timed",
    "recirculated_fraction": "sorted",
}


@dataclass(frozen=True)
class Observations:
    """A row for each replication and a column for each limit.

    A mean is weighted. A fraction's weight is its denominator, which gives the ratio of the means,
    and a value that does not exist has no weight. `runs` keeps the network's totals and the
    engine's remarks, as long as the observations are of one scenario.
    """

    values: Floats
    weights: Floats
    runs: Readings | None = None

    @classmethod
    def read(cls, readings: Readings, limits: Sequence[Requirement]) -> "Observations":
        values = np.column_stack([_values(readings, limit) for limit in limits])
        weights = np.column_stack([_weights(readings, limit) for limit in limits])
        exists = np.isfinite(values)
        runs = replace(readings, find_groups=dict, records={})
        return cls(np.where(exists, values, 0.0), np.where(exists, weights, 0.0), runs)

    @classmethod
    def join(cls, parts: Sequence["Observations"]) -> "Observations":
        runs = [part.runs for part in parts if part.runs is not None]
        return cls(
            np.vstack([part.values for part in parts]),
            np.vstack([part.weights for part in parts]),
            replace(Readings.join(runs), find_groups=dict) if len(runs) == len(parts) else None,
        )

    @classmethod
    def beside(cls, parts: Sequence["Observations"]) -> "Observations":
        """The columns of all parts, which hold the same replications."""
        return cls(
            np.hstack([part.values for part in parts]), np.hstack([part.weights for part in parts])
        )

    def split(self, columns: Sequence[int]) -> list["Observations"]:
        """Parts with these numbers of columns, from the left."""
        tables = (np.hsplit(each, np.cumsum(columns))[:-1] for each in (self.values, self.weights))
        return [Observations(*pair) for pair in zip(*tables, strict=True)]

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: "Observations") -> "Observations":
        return Observations.join([self, other])

    def head(self, count: int) -> "Observations":
        return Observations(self.values[:count], self.weights[:count])

    @cached_property
    def means(self) -> Floats:
        """NaN where no replication has a value."""
        # Measured from one of the values, so that equal values give exactly that value.
        first = self.values[self.weights.argmax(axis=0), np.arange(self.values.shape[1])]
        total = ((self.values - first) * self.weights).sum(axis=0)
        return np.asarray(first + ratio(total, self.weights.sum(axis=0)))

    @cached_property
    def residuals(self) -> Floats:
        """Each replication's error in the means, to first order."""
        apart = self.values - np.nan_to_num(self.means)
        return ratio(apart * self.weights, self.weights.mean(axis=0), 0.0)

    @property
    def errors(self) -> Floats:
        """The standard errors of the means; 0 for one replication."""
        count = len(self)
        return np.asarray(np.sqrt((self.residuals**2).sum(axis=0) / (count * max(count - 1, 1))))

    @property
    def skewness(self) -> Floats:
        """That of the means, which falls with the square root of the replications."""
        squares = (self.residuals**2).sum(axis=0)
        return ratio((self.residuals**3).sum(axis=0), squares**1.5, 0.0)


def _values(readings: Readings, limit: Requirement) -> Floats:
    values = judged(readings, limit.measure, limit.element)
    if limit.measure in ("lost", "remaining", "stranded"):
        return np.where(values > _ROUNDING * readings.values("offered"), values, 0.0)
    return np.where(values <= _ROUNDING, 0.0, values) if is_fraction(limit.measure) else values


def _weights(readings: Readings, limit: Requirement) -> Floats:
    if limit.measure not in _DENOMINATORS:
        return np.ones(len(readings))
    return judged(readings, _DENOMINATORS[limit.measure], limit.element)


@dataclass(frozen=True)
class Observer:
    """Runs networks on one engine. A replication meets the same inputs in all of them."""

    engine: str
    seed: int
    threads: int

    def observe(
        self, trials: Sequence[tuple[Network, range]], limits: Sequence[Requirement]
    ) -> list[Observations]:
        def read(network: Network, readings: Readings) -> Observations:
            return Observations.read(completed(readings, network.warmup), limits)

        found = map_trials(trials[0][0], trials, read, self.engine, self.seed, self.threads)
        return [Observations.join(parts) for parts in found]

    def one(self, network: Network, runs: range, limits: Sequence[Requirement]) -> Observations:
        return self.observe([(network, runs)], limits)[0]
