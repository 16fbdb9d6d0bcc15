"""What a scenario leaves for the engines to do, once its rates and parameters are in the model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Situation:
    """`demand` is still to be applied to logs, waves and departures. Rates are scaled already.

    `outages` holds each element's or crew's (start, end) periods, in order and apart. One that is
    down for the whole run has the single period (0, inf). `coupled` holds, for an element that
    stands for a whole machine, the machine's other parts, which its breakdowns stop too. `absent`
    holds the elements that a count leaves out.
    """

    name: str = "base"
    demand: float = 1.0
    outages: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    coupled: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    absent: frozenset[str] = frozenset()

    @property
    def down(self) -> frozenset[str]:
        """The elements that are absent or down for the whole run."""
        whole_run = (name for name, times in self.outages.items() if times[0] == (0, math.inf))
        return self.absent.union(whole_run)


AS_WRITTEN = Situation()
