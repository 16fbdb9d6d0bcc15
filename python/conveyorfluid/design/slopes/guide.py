"""The fluid as a guide: its exact slopes, and its runs as control variates for the judge's."""

from collections.abc import Sequence

import numpy as np

from ...engines.blocks import Plan
from ...errors import InputError, SimulationError
from ...model.limits import Requirement
from ...model.network import finder_of
from ...sensitivity.exact import differentiate, has_jumps
from ...signoff.observations import Observations
from ...statistics import Floats
from ..trials import Job, Trials

# What the fluid has exact slopes of. The content stands in for times and queues.
FEATURES = [Requirement(measure, None, None, None) for measure in ("lost", "mean_content")]
# The fluid is worth running beside the items only if it has this many times fewer events.
LEAD = 25
_FEWEST_TO_FIT = 12
# The content varies far less from run to run than the loss does, so it gets this share of runs.
_CONTENT_SHARE = 1 / 3
# Keeps the fit of two features that move alike from swinging.
_RIDGE = 1e-3
# A control variate changes a mean by at most this factor.
_MOST_CHANGE = 3


class Guide:
    """`seen` marks the variables that have exact slopes."""

    def __init__(self, trials: Trials) -> None:
        problem, self._trials, self._fluid = trials.problem, trials, trials.on("fluid")
        self.seen = problem.space.free & ~problem.sets_offer & ~problem.counts
        self._names = [name for name, seen in zip(problem.names, self.seen, strict=True) if seen]
        measures = {limit.measure for case in problem.cases for limit in case.limits}
        self._count = 1 if measures <= {"lost", "loss_fraction"} else len(FEATURES)
        self._free = [self._left_free((c.failure or (c.name,))[0]) for c in problem.cases]

    @classmethod
    def of(cls, trials: Trials, judges_events: float) -> "Guide | None":
        """None where exact slopes mislead, or the fluid cannot run the model or is no faster."""
        if not trials.random or any(has_jumps(case.network) for case in trials.problem.cases):
            return None
        guide, x = cls(trials), trials.problem.start
        try:
            faster = (
                trials.observer.engine == "fluid" or LEAD * guide._fluid.events(x) <= judges_events
            )
            if not (faster and guide.seen.any()):
                return None
            guide.tangent(0, x, range(1))
        except (InputError, SimulationError) as error:
            trials.journal.notes.append(f"The fluid could not guide this search: {error}")
            return None
        return guide

    def _left_free(self, scenario: str) -> Floats:
        """1 for each variable, or 0 if the scenario sets it."""
        problem, fixed = self._trials.problem, set[str]()
        table = problem.network.scenarios.get(scenario)
        for name in table.set if table else ():
            if "." in name:  # The others are settings, such as the horizon.
                fixed |= {each.full_name for each in finder_of(problem.network).find_all(name)}
        return np.array(
            [any(each.full_name not in fixed for each in members) for members in problem.members],
            dtype=float,
        )

    def tangent(self, case: int, x: Floats, runs: range) -> tuple[Floats, Floats]:
        """The features: a column of values by replication, and a row of slopes, for each."""
        trials, observer = self._trials, self._trials.observer
        values, slopes = np.zeros((len(runs), self._count)), np.zeros((self._count, len(x)))
        for at, feature in enumerate(FEATURES[: self._count]):
            trials.journal.read_clock()
            own = runs[: max(int(_CONTENT_SHARE * len(runs)), _FEWEST_TO_FIT)] if at else runs
            plan = Plan(own, observer.seed, observer.threads)
            found = differentiate(trials.network(x, case), self._names, plan, feature.measure)
            trials.journal.runs += len(own)
            values[:, at] = np.resize(found.values, len(runs))
            slopes[at, self.seen] = np.nan_to_num(found.slopes, posinf=0, neginf=0).mean(axis=0)
        return values, slopes * self._free[case]

    def features(
        self,
        case: int,
        designs: Sequence[tuple[Floats, range]],
        judged: Observations,
        centre: Floats,
    ) -> Floats:
        """The fluid's features in the same runs, with the variables it cannot see at `centre`."""
        jobs = [Job(np.where(self.seen, x, centre), case, runs) for x, runs in designs]
        same = all(np.array_equal(job.x, x) for job, (x, _) in zip(jobs, designs, strict=True))
        if self._trials.observer.engine != "fluid" or not same:
            judged = Observations.join(self._fluid.observe(jobs, FEATURES))
        return judged.values[:, -len(FEATURES) :][:, : self._count]


def fitted(cross: Floats, square: Floats) -> Floats:
    """Least-squares coefficients, features by columns, from the sums of their products."""
    scale = np.sqrt(square.diagonal()).clip(1e-150)[:, None]
    system = square / scale / scale.T + _RIDGE * np.eye(len(scale))
    return np.asarray(np.linalg.solve(system, cross / scale) / scale)


def sharpened(
    means: Floats, residuals: Floats, paired: Floats, others: Floats
) -> tuple[Floats, Floats]:
    """The means and errors, less the luck that the fluid's features show in their replications.

    `paired` holds the features in the same replications, and `others` in many more.
    """
    count, centred = len(residuals), paired - paired.mean(axis=0)
    coefficients = fitted(centred.T @ residuals, centred.T @ centred)
    luck = (paired.mean(axis=0) - others.mean(axis=0)) @ coefficients
    unexplained = (residuals - centred @ coefficients).var(axis=0) / count
    errors = np.sqrt(unexplained + (others @ coefficients).var(axis=0) / len(others))
    return np.clip(means - luck, means / _MOST_CHANGE, means * _MOST_CHANGE), errors
