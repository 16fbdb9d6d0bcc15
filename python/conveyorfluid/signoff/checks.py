"""`Check`: the verdict on one limit in one scenario."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..display import Table, interval, number, percent
from ..errors import listing
from ..model.limits import Requirement, dimension_of, is_fraction
from ..statistics import Floats, optional
from ..units import Units
from .delivery import implied_limits, judged, places
from .observations import Observations

# The chance that an interval misses the true value, half of it on each side.
RISK = 0.05
# So that 0.1 + 0.2 is at most 0.3.
_SLACK = 1e-9
_ORDER = {"fail": 0, "undecided": 1, "pass": 2}
MOST_ROWS_SHOWN = 40


class Check(NamedTuple):
    """One limit in one scenario, in the model's units.

    `verdict` is "pass" if all of `value` ± `ci95` keeps the limit, "fail" if none of it does, and
    otherwise "undecided". `value` is None if the measure has none, and `ci95` for one replication.
    """

    scenario: str
    measure: str
    value: float | None
    ci95: float | None
    at_most: float | None
    at_least: float | None
    verdict: str
    replications: int


class Stoppage(Check):
    """The failed check of a gridlock, or of items that can never leave.

    `where` names the elements. It is no field, so the tuple is that of any check.
    """

    where: Sequence[str] = ()

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {"where": list(self.where)}


def subject(check: Check) -> str:
    """What a check is of, such as "sojourn_p95" or "gridlocked at 'loop'"."""
    where = check.where if isinstance(check, Stoppage) else ()
    return f"{check.measure} at {listing(where)}" if where else check.measure


def excess(value: float, at_most: float | None, at_least: float | None) -> float:
    """How far a value is beyond its limits, as a share of the limit. Below 0 it keeps them."""
    over = -math.inf if at_most is None else (value - at_most) / (at_most or _SLACK)
    under = -math.inf if at_least is None else (at_least - value) / (at_least or _SLACK)
    return max(over, under) - _SLACK


def holds(check: Check) -> bool:
    """Whether the value itself keeps the limit, whatever its interval.

    A chute that no item reaches delivers none late. A network that has no value is suspect.
    """
    if check.value is None:
        return "." in check.measure
    return excess(check.value, check.at_most, check.at_least) <= 0


def half_widths(found: Observations, risk: float = RISK) -> Floats:
    """Student's intervals, widened by the first Cornish-Fisher term for skewness.

    Loss comes in rare large amounts, and a plain interval then lies below the truth too often.
    """
    if len(found) < 2:
        return np.full(len(found.means), np.nan)
    from scipy.special import ndtri, stdtrit  # Slow to import, and a single run does without.

    skew = np.abs(found.skewness) * (2 * ndtri(risk / 2) ** 2 + 1) / 6
    return np.asarray(found.errors * (stdtrit(len(found) - 1, 1 - risk / 2) + skew))


def checked(
    scenario: str, limit: Requirement, value: float, width: float, count: int, random: bool
) -> Check:
    """`width` is NaN for one replication, which decides only if nothing is `random`."""
    ends = limit.at_most, limit.at_least
    if math.isnan(value) or (math.isnan(width) and random):
        verdict = "undecided"
    else:
        reach = 0.0 if math.isnan(width) else width
        low, high = max(value - reach, 0.0), value + reach
        if excess(low, None, limit.at_least) <= 0 and excess(high, limit.at_most, None) <= 0:
            verdict = "pass"
        elif excess(low, limit.at_most, None) > 0 or excess(high, None, limit.at_least) > 0:
            verdict = "fail"
        else:
            verdict = "undecided"
    return Check(scenario, limit.label, optional(value), optional(width), *ends, verdict, count)


def checks_of(
    scenario: str,
    limits: Sequence[Requirement],
    found: Observations,
    random: bool,
    risk: float = RISK,
) -> list[Check]:
    """A check for each limit. `found` may have further columns, which are left out."""
    means, widths = found.means, half_widths(found, risk)
    columns = zip(limits, means.tolist(), widths.tolist(), strict=False)
    checks = [checked(scenario, *column, len(found), random) for column in columns]
    if found.runs is None or found.runs.totals["offered"].any():
        return checks
    # An empty plant loses nothing, and that shows nothing.
    unmeasured: dict[str, Any] = {"value": None, "ci95": None, "verdict": "undecided"}
    return [each if each.verdict == "fail" else each._replace(**unmeasured) for each in checks]


def stoppages(scenario: str, limits: Sequence[Requirement], found: Observations) -> list[Check]:
    """A failed check for a gridlock, and one for items that can never leave. One run is proof."""
    checks: list[Check] = []
    for limit in implied_limits(limits):
        if found.runs is not None and (values := judged(found.runs, limit.measure, None)).any():
            value = float(values.mean())
            check = Stoppage(scenario, limit.label, value, None, 0.0, None, "fail", len(found))
            check.where = places(found.runs, limit)
            checks.append(check)
    return checks


def amount(label: str, value: float | None, units: Units, width: float | None = None) -> str:
    """A measure's value with its unit, such as "9.4 ± 0.2 min"."""
    measure = label.rpartition(".")[2]
    if value is None or is_fraction(measure):
        return interval(value, width, share=True)
    return f"{interval(value, width)} {units.label(dimension_of(measure))}".strip()


def wanted(check: Check, units: Units) -> str:
    """The limit in words, such as "at most 10 min"."""
    if check.at_least is not None and check.at_most is not None:
        shown = percent if is_fraction(check.measure.rpartition(".")[2]) else number
        return f"{shown(check.at_least)} to {amount(check.measure, check.at_most, units)}"
    if check.at_most is not None:
        return f"at most {amount(check.measure, check.at_most, units)}"
    return f"at least {amount(check.measure, check.at_least, units)}"


def worst_first(checks: Sequence[Check]) -> list[Check]:
    def rank(check: Check) -> tuple[int, float]:
        if check.value is None:
            return _ORDER[check.verdict], math.inf if holds(check) else -math.inf
        return _ORDER[check.verdict], -excess(check.value, check.at_most, check.at_least)

    return sorted(checks, key=rank)


def described(checks: Sequence[Check], units: Units, most: int = 4) -> str:
    """The worst of some checks, for use in a sentence."""
    texts = [
        f"{subject(check)} in '{check.scenario}' is "
        f"{amount(check.measure, check.value, units, check.ci95)} ({wanted(check, units)})"
        if check.value is not None
        else f"{check.measure} in '{check.scenario}' has no value"
        for check in worst_first(checks)[:most]
    ]
    return "; ".join(texts) + (f"; and {len(checks) - most:,} more" if len(checks) > most else "")


def unmeasured(checks: Sequence[Check]) -> list[str]:
    """A note on the checks that have no value, if there are any."""
    if not (measures := dict.fromkeys(check.measure for check in checks if check.value is None)):
        return []
    return [
        f"No item counted towards {listing(measures)} in some scenario, so there is no value. "
        "A check that measured nothing is undecided."
    ]


def counted(checks: Sequence[Check]) -> str:
    """Such as "1 fail, 7 pass"."""
    counts = Counter(check.verdict for check in checks)
    return ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in _ORDER if counts[verdict])


def table(checks: Sequence[Check], units: Units, most: int | None = None) -> Table:
    """The checks as text, worst first. Beyond `most` rows, those that pass are left out."""
    ranked = worst_first(checks)
    if most is not None:
        ranked = ranked[: max(most, sum(check.verdict != "pass" for check in ranked))]
    title = f"scenario (worst {len(ranked):,} of {len(checks):,})"
    rows = [
        [
            check.scenario,
            subject(check),
            amount(check.measure, check.value, units, check.ci95),
            wanted(check, units),
            f"{check.replications:,}",
            check.verdict,
        ]
        for check in ranked
    ]
    header = ["measure", "value", "limit", "replications", "verdict"]
    return Table([title if len(ranked) < len(checks) else "scenario", *header], rows)
