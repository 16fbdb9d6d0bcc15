"""The fluid as a guide: its exact slopes, and its runs as control variates for the judge's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engines.blocks import Plan
from ...errors import InputError, SimulationError
from ...model.limits import Requirement
from ...model.parameters import Parameters
from ...sensitivity.exact import differentiate, has_jumps
from ...signoff.observations import Observations, Observer
from ...statistics import Floats
from .trials import FEATURES, Trials

# The fluid guides the items only if it has this many times fewer events.
_LEAD = 25
_EVENTS = Requirement("events", None, None, None)
_FEWEST_TO_FIT = 12


class Tangent(NamedTuple):
    """Each feature of each scenario: a column of `values` by replication, a row of `slopes`."""

    values: Floats
    slopes: Floats


def events(trials: Trials, engine: str, x: Floats) -> float:
    """The work of one replication in all scenarios, by a measure that no clock disturbs."""
    observer = Observer(engine, trials.observer.seed, 1)
    found = observer.observe([(each, range(1)) for each in trials.networks(x)], [_EVENTS])
    return float(sum(each.means[0] for each in found))


class Guide:
    """`seen` marks the variables that have exact slopes."""

    def __init__(self, trials: Trials) -> None:
        problem, self._trials = trials.problem, trials
        self.seen = (problem.space.high > problem.space.low) & ~problem.sets_offer & ~problem.counts
        self._names = [name for name, seen in zip(problem.names, self.seen, strict=True) if seen]
        self._outputs = [each.measure for each in FEATURES]
        # The content stands in for times and queues. A limit on loss needs only the loss.
        measures = {limit.measure for case in problem.cases for limit in case.limits}
        self._wanted = 1 if measures <= {"lost", "loss_fraction"} else len(FEATURES)
        self._free = [self._left_free(case.name) for case in problem.cases]

    @classmethod
    def of(cls, trials: Trials, x: Floats, judges_events: float) -> "Guide | None":
        """None where exact slopes mislead, or the fluid cannot run the model or is no faster."""
        if not trials.random or any(has_jumps(case.network) for case in trials.problem.cases):
            return None
        guide, engine = cls(trials), trials.observer.engine
        if not guide.seen.any():
            return None
        if engine != "fluid":
            try:
                if _LEAD * events(trials, "fluid", x) > judges_events:
                    return None
                guide.tangent(x, range(1))
            except (InputError, SimulationError) as error:
                trials.journal.notes.append(f"The fluid could not guide this search: {error}")
                return None
        return guide

    def _left_free(self, scenario: str) -> Floats:
        """1 for each variable, or 0 if the scenario sets it."""
        problem = self._trials.problem
        table, finder = (
            problem.network.scenarios.get(scenario),
            Parameters(problem.network.elements),
        )
        settings = ("horizon", "warmup", "resolution")
        names = [name for name in (table.set if table else ()) if name not in settings]
        fixed = {each.full_name for name in names for each in finder.find_all(name)}
        return np.array(
            [any(each.full_name not in fixed for each in members) for members in problem.members],
            dtype=float,
        )

    def tangent(self, x: Floats, runs: range) -> Tangent:
        trials, count = self._trials, len(FEATURES)
        values = np.zeros((len(runs), count * len(self._free)))
        slopes = np.zeros((count * len(self._free), len(x)))
        for case, network in enumerate(trials.networks(x)):
            for at, output in enumerate(self._outputs[: self._wanted], count * case):
                trials.journal.read_clock()
                # The content varies far less from run to run than the loss does.
                own = runs if output == "lost" else runs[: max(len(runs) // 3, _FEWEST_TO_FIT)]
                plan = Plan(own, trials.observer.seed, trials.observer.threads)
                found = differentiate(network, self._names, plan, output)
                finite = np.nan_to_num(found.slopes, posinf=0, neginf=0)
                values[:, at] = np.resize(found.values, len(runs))
                slopes[at, self.seen] = finite.mean(axis=0)
                slopes[at] *= self._free[case]
        return Tangent(values, slopes)

    def features(
        self, trials: Sequence[tuple[Floats, range]], judged: Sequence[Observations], centre: Floats
    ) -> list[Floats]:
        """The fluid's features in the same trials, with the variables it cannot see at `centre`."""
        held = [(np.where(self.seen, x, centre), runs) for x, runs in trials]
        same = all(np.array_equal(a, b) for (a, _), (b, _) in zip(held, trials, strict=True))
        if self._trials.observer.engine == "fluid" and same:
            ends = [span.stop for span in self._trials.spans]
            columns = [at for end in ends for at in range(end - len(FEATURES), end)]
            return [each.values[:, columns] for each in judged]
        return [each.values for each in self._trials.observe_fluid(held)]

    def blocks(self) -> list[tuple[slice, slice]]:
        """For each scenario, its columns of the observations and of the features in use."""
        firsts = range(0, len(FEATURES) * len(self._free), len(FEATURES))
        own = [slice(first, first + self._wanted) for first in firsts]
        return list(zip(self._trials.spans, own, strict=True))

    def fit(self, cross: Floats, square: Floats) -> Floats:
        """Least-squares coefficients, features by columns, from the sums of their products."""
        coefficients = np.zeros_like(cross)
        for columns, own in self.blocks():
            scale = np.sqrt(square[own, own].diagonal()).clip(1e-150)[:, None]
            system = square[own, own] / scale / scale.T + 1e-3 * np.eye(len(scale))
            coefficients[own, columns] = (
                np.linalg.solve(system, cross[own, columns] / scale) / scale
            )
        return coefficients

    def sharpened(
        self, means: Floats, residuals: Floats, paired: Floats, others: Floats
    ) -> tuple[Floats, Floats]:
        """The means and errors, less the luck that the fluid's features show in their replications.

        `paired` holds the features in the same replications, and `others` in many more.
        """
        count = len(residuals)
        if count < _FEWEST_TO_FIT:
            return means, residuals.std(axis=0) / count**0.5
        centred = paired - paired.mean(axis=0)
        coefficients = self.fit(centred.T @ residuals, centred.T @ centred)
        luck = (paired.mean(axis=0) - others.mean(axis=0)) @ coefficients
        unexplained = (residuals - centred @ coefficients).var(axis=0) / count
        errors = np.sqrt(unexplained + (others @ coefficients).var(axis=0) / len(others))
        return np.clip(means - luck, means / 3, means * 3), errors
