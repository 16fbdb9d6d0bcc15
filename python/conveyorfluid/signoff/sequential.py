"""Adds replications until each limit is decided. The looks at the data share the risk."""

import numpy as np

from ..engines.blocks import MOST_REPLICATIONS, Plan, whole_number
from ..errors import InputError
from .cases import Case
from .checks import RISK, Check, checks_of, stoppages
from .observations import Observations, Observer

BUDGET = 4096
_FIRST_LOOK, _GROWTH = 32, 2
# A measure that is above 0 in so few replications may hide rare trouble that is far worse.
_FEWEST_SIGHTINGS = 10
# With this many quiet replications, trouble in one of 70 has shown itself 97.5% of the time.
_QUIET = 256


def plan_and_budget(
    replications: int | None, budget: int | None, seed: int, threads: int | None
) -> tuple[Plan, int]:
    """A user's options, checked: how to run, and the most replications to spend."""
    if replications is not None and budget is not None:
        raise InputError("budget: `replications` already fixes the number. Give one of the two.")
    plan = Plan.checked(True, replications, seed, threads)
    budget = BUDGET if budget is None else whole_number("budget", budget, 2, MOST_REPLICATIONS)
    return plan, budget


def sample_sizes(budget: int, first: int = _FIRST_LOOK) -> list[int]:
    """The numbers of replications at which verdicts are drawn."""
    sizes = [min(first, budget)]
    while sizes[-1] < budget:
        sizes.append(min(_GROWTH * sizes[-1], budget))
    return sizes


def look(
    case: Case, found: Observations, earlier: list[Check], sizes: list[int], random: bool
) -> list[Check]:
    """The checks at one of the `sizes`. Each that was decided `earlier` stands as it was.

    Every look takes an equal part of the risk, so that all of a check's intervals hold together
    with a chance of 95%.
    """
    latest = checks_of(case.name, case.limits, found, random, RISK / len(sizes))
    sightings = np.count_nonzero(found.values, axis=0)
    for at, check in enumerate(latest):
        quiet = sightings[at] < _FEWEST_SIGHTINGS and len(found) < min(_QUIET, sizes[-1])
        if earlier and earlier[at].verdict != "undecided":
            latest[at] = earlier[at]
        elif quiet and (check.verdict == "pass" or check.at_least is not None):
            latest[at] = check._replace(verdict="undecided")
    return latest


def settled(checks: list[Check], size: int) -> bool:
    """Whether more replications would tell no more. They give no value where so many gave none."""
    open_ = [check for check in checks if check.verdict == "undecided"]
    return all(size >= _QUIET and check.value is None for check in open_)


def decide(
    case: Case, observer: Observer, sizes: list[int], random: bool
) -> tuple[list[Check], Observations]:
    """The checks, with those of any stoppage, and the replications behind them."""
    found, checks = None, list[Check]()
    for size in sizes:
        more = observer.one(case.network, range(len(found) if found else 0, size), case.limits)
        found = found + more if found else more
        checks = look(case, found, checks, sizes, random)
        if settled(checks, size):
            break
    assert found is not None
    return checks + stoppages(case.name, case.limits, found), found
