"""A short second opinion from the item engine on limits that were judged on the fluid."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError, SimulationError
from ..model.limits import Requirement
from .cases import Case
from .checks import Check, Stoppage, checked, described, half_widths, stoppages
from .observations import Observations, Observer

_REPLICATIONS = 16
# The check stays short: about this many items are simulated in each scenario, at most.
_MOST_ITEMS = 2_000_000
_OFFERED = Requirement("offered", None, None, None)


def check_on_items(
    cases: Sequence[Case], on_fluid: Sequence[Check], fluid: Observer
) -> tuple[list[Check], list[str]]:
    """The checks as the items see them, and notes on those that fail only there.

    A few replications say little about a loss, but much about the difference between the engines
    on the same inputs. That difference is added to the fluid's value.
    """
    known = {(check.scenario, check.measure): check for check in on_fluid}
    checks, notes = [], []
    for case in cases:
        try:
            checks += _paired(case, [known[case.name, each.label] for each in case.limits], fluid)
        except (InputError, SimulationError) as error:
            notes.append(f"'{case.name}' was not checked on items: {error}")
    if failed := _fail_anew(on_fluid, checks):
        notes.append(
            f"A short check on items fails: {described(failed, cases[0].network.units)}. "
            "Items are the truth, so run this again with the item engine."
        )
    return checks, notes


def _fail_anew(on_fluid: Sequence[Check], on_items: Sequence[Check]) -> list[Check]:
    known = {check[:2] for check in on_fluid if check.verdict == "fail"}
    return [check for check in on_items if check.verdict == "fail" and check[:2] not in known]


def stoppages_on_items(on_fluid: Sequence[Check], on_items: Sequence[Check]) -> list[Check]:
    """Those that the fluid did not see. They count, since one run is proof of them."""
    return [check for check in _fail_anew(on_fluid, on_items) if isinstance(check, Stoppage)]


def _paired(case: Case, on_fluid: Sequence[Check], fluid: Observer) -> list[Check]:
    random = case.is_random("items")
    runs = range(_REPLICATIONS if random else 1)
    offered = float(fluid.one(case.network, range(1), [_OFFERED]).means[0])
    if offered > _MOST_ITEMS:
        raise InputError(f"a replication has {offered:,.0f} of them, too many for a short check.")
    runs = runs[: max(2, int(_MOST_ITEMS / max(offered, 1)))]
    flow = fluid.one(case.network, runs, case.limits)
    items = replace(fluid, engine="items").one(case.network, runs, case.limits)
    shifts = items.means - flow.means
    widths = half_widths(Observations(items.residuals - flow.residuals, np.ones_like(flow.values)))
    return [
        checked(
            case.name,
            limit,
            math.nan if check.value is None else max(check.value + shift, 0.0),
            math.hypot(width, check.ci95 or 0.0),
            len(runs),
            random,
        )
        for limit, check, shift, width in zip(case.limits, on_fluid, shifts, widths, strict=True)
    ] + stoppages(case.name, case.limits, items)
