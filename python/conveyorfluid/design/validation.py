"""The final check of a design, on replications that the search never saw."""

import math

import numpy as np

from ..signoff.checks import Check, checks_of, half_widths, holds, stoppages
from ..signoff.delivery import by_scenario
from ..signoff.observations import Observations
from ..statistics import Floats, optional
from .effort import INTERVAL
from .outcome import Validation
from .sample import Estimate
from .trials import Job, Trials

# A case gets enough replications to pass even if its value comes out this many errors higher.
_BAD_LUCK = 2.0
# After this share of a check, a design is given up if it would take more than so many times the
# replications to pass.
_FIRST_LOOK, _HOPELESS = 1 / 3, 16
# An undecided check is extended once: to this many times what would just decide it, if that is at
# most so many times its size.
_EXTENSION, _MOST_EXTENDED = 1.5, 3.0


def sizes_for(trials: Trials, point: Estimate, least: int, most: int) -> list[int]:
    """For each case, the replications that should decide it."""
    gaps = np.expm1(-point.excess).clip(1e-9)
    needed = ((INTERVAL + _BAD_LUCK) * point.spreads / gaps) ** 2
    return [math.ceil(min(needed[span].max(initial=least), most)) for span in trials.spans]


class FinalCheck:
    """`sizes` are the replications that each case is to get, and `found` those that it has."""

    def __init__(self, trials: Trials, x: Floats, sizes: list[int]) -> None:
        self._trials, self.x, self.sizes = trials, x, sizes
        self._runs = trials.fresh(math.ceil(_MOST_EXTENDED * max(sizes)))
        self.found: dict[int, Observations] = {}

    def _reach(self, sizes: dict[int, int]) -> None:
        done = {case: len(self.found.get(case, ())) for case in sizes}
        jobs = [Job(self.x, case, self._runs[done[case] : size]) for case, size in sizes.items()]
        jobs = [job for job in jobs if job.runs]
        for job, more in zip(jobs, self._trials.observe(jobs), strict=True):
            self.found[job.case] = self.found[job.case] + more if done[job.case] else more

    def complete(self) -> None:
        """Run what is missing, in all cases by turns, so that a stop leaves some of each."""
        self._trials.journal.listener.text(f"checking on {max(self.sizes):,} fresh replications")
        size = self._trials.observer.threads
        while self._trials.journal.deadline < math.inf and size < max(self.sizes):
            self._reach({case: min(size, most) for case, most in enumerate(self.sizes)})
            size += 1 + size // 3
        self._reach(dict(enumerate(self.sizes)))

    def attempt(self, decisive: bool) -> bool:
        """Whether every check passes, or if it need not be `decisive`, every value holds.

        It stops at the first case that does not, and begins with those nearest to their limits.
        """
        self._trials.journal.listener.text(f"checking on {max(self.sizes):,} fresh replications")
        for case in sorted(self._trials.cases, key=lambda case: -self.sizes[case]):
            size = self.sizes[case]
            if decisive and size == max(self.sizes):
                self._reach({case: math.ceil(_FIRST_LOOK * size)})
                if self._lack(case) > _HOPELESS:
                    return False
            self._reach({case: size})
            if not all(map(holds, self._checks(case))):
                return False
            if decisive and (factor := self._lack(case)) > 1:
                if _EXTENSION * factor > _MOST_EXTENDED:
                    return False
                self.sizes[case] = math.ceil(_EXTENSION * factor * size)
                self._reach({case: self.sizes[case]})
                if self._lack(case) > 1:
                    return False
        return True

    def _lack(self, case: int) -> float:
        """How many times the replications would let a case pass, if its values stayed."""
        factors = [0.0]
        for check in self._checks(case):
            if check.verdict != "pass" and check.value is not None:
                gap = min(abs(end - check.value) for end in check[4:6] if end is not None)
                undecided = holds(check) and check.ci95 and gap
                factors.append(((check.ci95 or 0.0) / gap) ** 2 if undecided else math.inf)
        return max(factors)

    def _checks(self, case: int) -> list[Check]:
        (name, _, limits, _), found = self._trials.problem.cases[case], self.found[case]
        stopped = stoppages(name, limits, found) if limits else []
        checks, absent = (
            checks_of(name, limits, found, self._trials.random),
            self._trials.absent(self.x),
        )
        pairs = zip(checks, limits, strict=True)
        return [check for check, limit in pairs if limit.element not in absent] + stopped

    def validation(self) -> Validation:
        engine = self._trials.observer.engine
        if len(self.found) < len(self.sizes):
            return Validation.missing(engine)
        checks = [check for case in self._trials.cases for check in self._checks(case)]
        base = self.found[0]
        return Validation.of(
            engine, checks, optional(base.means[-1]), optional(half_widths(base)[-1])
        )

    def warnings(self) -> list[str]:
        trials, notes = self._trials, {}
        for at, found in sorted(self.found.items()):
            case = trials.problem.cases[at]._replace(network=trials.network(self.x, at))
            notes[case.name] = case.notes(trials.observer.engine, found)
        return by_scenario(notes)
