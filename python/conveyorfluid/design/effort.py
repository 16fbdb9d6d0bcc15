"""How many replications are worth running, by what their lack would cost.

A design must lie inside its limits by a margin, or its final check would stay undecided. That
margin falls with the root of the replications, and costs what the limits cost.
"""

import math

import numpy as np

from .sample import Estimate
from .trials import Trials

TOLERANCE = 0.01
# In standard errors: the reach of a check's interval, with the usual widening for skew.
INTERVAL = 2.1
# The sample that settles a design, as a share of its final check.
SETTLING = 0.5
# In standard errors of both samples: the room that lets about five checks in six pass at once.
_ROOM = 0.6
_MARGIN = INTERVAL + _ROOM * math.sqrt(1 + 1 / SETTLING)
# With very few replications, a margin that could decide would buy a poor design.
_WIDEST_MARGIN = 0.4
# At the usual tolerance, a percent of the cost is worth this many runs of a usual model.
_RUNS_FOR_A_PERCENT = 3500
_USUAL_EVENTS, _USUAL_VARIABLES = 20_000, 6
# An event of the fluid takes about as long as this many of the items.
_FLUID_EVENT = 3
# Below some work, a run is mostly the time to set it up, which the fluid does in bulk.
_CHEAPEST = {"items": 1.4, "fluid": 5.0}
# Beyond so many events in a run, the search's samples shrink, down to this share.
_LONG_RUN, _BRIEFEST = 40_000, 1 / 3
# At the usual tolerance a final check takes at most so many events, within so many replications.
_MOST_EVENTS, _LARGE = 48e6, (250, 6000)
_LARGEST = 50_000
_WORTH_EXCHANGING = 0.25
_MOST_MARGIN = 1.2 * TOLERANCE
# The smallest. Where a design has stopped for good on some days only, such days may be rare.
FEWEST, _AFTER_A_STOPPAGE = 100, 1000


class Effort:
    """`hurried` says that the time limit has cut a sample down."""

    def __init__(self, trials: Trials, tolerance: float) -> None:
        self._trials, self.tolerance, self.hurried = trials, tolerance, False
        self.scale = (TOLERANCE / tolerance) ** 2
        self.events = trials.events(trials.problem.start)
        work = max(self.events, 1.0) * (_FLUID_EVENT if trials.observer.engine == "fluid" else 1)
        # A search of many variables takes long anyway, so its check may too.
        variables = max(trials.problem.space.free.sum() / _USUAL_VARIABLES, 1.0)
        self._cheapness = variables * min(
            math.sqrt(_USUAL_EVENTS / work), _CHEAPEST[trials.observer.engine]
        )
        self._brevity = np.clip(math.sqrt(_LONG_RUN / work), _BRIEFEST, 1.0)
        self._most = np.clip(variables * _MOST_EVENTS / work, *_LARGE)
        # The share of the cost that an exchange of whole units must save, to be worth its runs.
        self.worth_exchanging = _WORTH_EXCHANGING * tolerance / float(self._brevity)

    def sample_size(self, usual: float) -> int:
        """A long run has many items, and so tells as much as several short ones."""
        return round(usual * float(self._brevity))

    def fewest(self, saw_stoppage: bool) -> int:
        """The replications of the final check in a case with room to spare."""
        return round(min(_AFTER_A_STOPPAGE, self._most)) if saw_stoppage else FEWEST

    def final_size(self, point: Estimate, stake: float) -> int:
        """The replications of the final check in each case that binds.

        `stake` is the share of the cost that a margin of one coefficient of variation takes.
        """
        trials = self._trials
        close = point.excess > -_WIDEST_MARGIN * point.spreads
        cases = max(sum(bool(close[span].any()) for span in trials.spans), 1)
        # Minimise the margin's cost, in runs, plus the runs of settling and of checking.
        worth = _RUNS_FOR_A_PERCENT * self._cheapness * stake * _MARGIN / TOLERANCE
        size = (worth / (2 * (1 + SETTLING) * cases)) ** (2 / 3)
        # And keep the margin near the tolerance, where that is not out of all proportion.
        size = min(max(size, (stake * _MARGIN / _MOST_MARGIN) ** 2), self._most)
        size = np.clip(size * self.scale, FEWEST, _LARGEST)
        # The rest of the time is for the other cases, and for a check that must be extended.
        affordable = trials.affordable() / (2 * (1 + SETTLING) * cases)
        self.hurried |= affordable < size
        return max(round(min(size, affordable)), 2)


def margin_for(size: int) -> float:
    """The margin, in coefficients of variation, with which a check of this size should pass."""
    return min(_MARGIN / math.sqrt(size), _WIDEST_MARGIN)
