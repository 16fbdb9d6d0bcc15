"""The page's two checks: the limits in each scenario, and one engine against the other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..comparison import compare
from ..display import interval
from ..engines.fluid.approximation.scope import beyond_fluid
from ..errors import InputError, SimulationError
from ..model.limits import is_fraction
from ..model.network import Network, requirements_of
from ..results.result import Result
from ..signoff.checks import Check, amount, counted, described, subject, wanted, worst_first
from ..signoff.verification import Verification, verify
from ..units import Units

_LEAST_BUDGET = 256
_MOST_COMPARED, _MOST_ITEMS = 20, 1_000_000
_MOST_ITEMS_IN_ONE = 10_000_000
_COMPARED = {
    "delivered": "delivered (items)",
    "lost": "lost (items)",
    "loss_fraction": "loss",
    "mean_sojourn": "mean time in the system",
}


def verified(network: Network, run: dict[str, Any]) -> Verification | None:
    """None if the model has no limits."""
    if not (
        requirements_of(network)
        or network.limits
        or any(each.limits for each in network.scenarios.values())
    ):
        return None
    budget = max(_LEAST_BUDGET, run["replications"])
    engine = "items" if run["engine"] == "items" else None
    options = {key: run[key] for key in ("seed", "threads")}
    return verify(network, engine=engine, budget=budget, progress=False, **options)


def verdict(found: Verification) -> str:
    """The outcome in a sentence."""
    if found.passed:
        return f"It meets its limits: {counted(found.checks)}."
    worst = [check for check in found.checks if check.verdict != "pass"]
    fails = any(check.verdict == "fail" for check in worst)
    start = "It does not meet its limits" if fails else "It is too near its limits to tell"
    if not fails and all(check.value is None for check in worst):
        start = "It is not shown to meet its limits"
    return f"{start}: {described(worst, found.units, 2)}."


class LimitRow(NamedTuple):
    """`outcomes` holds the value and the verdict for each design."""

    scenario: str
    measure: str
    limit: str
    outcomes: list[tuple[str, str]]


def limit_rows(designs: Sequence[Sequence[Check]], units: Units) -> list[LimitRow]:
    """A row for each limit in each scenario, worst first."""
    tables = [{(each.scenario, each.measure): each for each in checks} for checks in designs]
    ranked = worst_first([check for checks in designs for check in checks])
    return [
        LimitRow(
            check.scenario,
            subject(check),
            wanted(check, units),
            [
                (amount(own.measure, own.value, units, own.ci95), own.verdict)
                if (own := table.get(key))
                else ("-", "")
                for table in tables
            ],
        )
        for key, check in {(each.scenario, each.measure): each for each in ranked}.items()
    ]


class EngineCheck(NamedTuple):
    """Rows of a measure, the fluid's value, the items' value and their difference."""

    replications: int
    rows: list[tuple[str, str, str, str]]
    warnings: list[str]


def engine_check(network: Network, result: Result, run: dict[str, Any]) -> EngineCheck:
    """Both engines on the first replications of the report."""
    if beyond_fluid(network):
        return EngineCheck(0, [], [])
    items = result.mean("offered")
    if items > _MOST_ITEMS_IN_ONE and result.engine == "fluid":
        return EngineCheck(0, [], ["A run has too many items to check here. Use `compare`."])
    count = min(result.replications, _MOST_COMPARED, max(2, int(_MOST_ITEMS / max(items, 1))))
    options = {key: run[key] for key in ("seed", "threads")}
    try:
        both = compare(network, replications=count, progress=False, **options)
    except (InputError, SimulationError) as error:
        return EngineCheck(0, [], [f"The other engine cannot run this model: {error}"])
    data, rows = both.to_dict(), []
    for measure, label in _COMPARED.items():
        row, share = data[measure], is_fraction(measure)
        label += f" ({network.units.time})" * (measure == "mean_sojourn")
        fluid, single = (interval(row[engine], None, share) for engine in ("fluid", "items"))
        rows.append((label, fluid, single, interval(row["difference"], row["ci95"], share)))
    return EngineCheck(count, rows, both.warnings)
