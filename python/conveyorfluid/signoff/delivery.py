"""The rule behind every verdict: no design gains by failing to deliver.

Times count the items that are still inside. A gridlock, or an item that can never leave, fails by
itself. And whatever `simulate` would warn of goes with the verdict.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..display import number
from ..engines.readings import Readings
from ..engines.remarks import CIRCLING, STANDING
from ..errors import listing
from ..model.limits import Requirement
from ..model.network import Network
from ..results.summary import gridlock_warnings, remaining_notes
from ..statistics import Floats

GRIDLOCKED = Requirement("gridlocked", None, 0.0, None)
STRANDED = Requirement("stranded", None, 0.0, None)
# The time between items at a `rate` is worth a warning from this share of a limit on time.
_NOTABLE_SHARE = 0.1


def judged(readings: Readings, measure: str, element: str | None) -> Floats:
    """A measure as a limit sees it: with the items inside that are over it already."""
    if (measure, element) == ("stranded", None):
        return _stranded(readings)
    known = readings.totals
    if element is not None:
        sinks = readings.groups["sinks"]
        known = sinks.measures if element in sinks.names else {}
    with_inside = f"judged_{measure}"
    return readings.values(with_inside if with_inside in known else measure, element)


def _stranded(readings: Readings) -> Floats:
    """The items that can never leave, in the replications that are not gridlocked."""
    totals = readings.totals
    # A fluid has no count. It says so when its run ends with some left for good.
    left = totals.get("stranded", np.nan)
    left = np.where(np.isnan(left), totals["remaining"] * bool(_left_at(readings)), left)
    return np.where(totals["gridlocked"] > 0, 0.0, left)


def _left_at(readings: Readings) -> set[str]:
    return {name for text in (STANDING, CIRCLING) for name in readings.remarks.get(text, ())}


def implied_limits(limits: Sequence[Requirement]) -> list[Requirement]:
    """What every design must keep besides. A model's own limit on one of them takes its place."""
    written = {limit.label for limit in limits}
    return [each for each in (GRIDLOCKED, STRANDED) if each.label not in written]


def places(readings: Readings, limit: Requirement) -> list[str]:
    """The elements at which an implied limit is broken."""
    if limit == GRIDLOCKED:
        return sorted({name for each in readings.gridlocks for name in each.segments})
    return sorted(readings.stranded or _left_at(readings))


def warnings(readings: Readings, network: Network) -> list[str]:
    """What `simulate` says of these replications."""
    found = readings.notes + (remaining_notes(readings) if "sojourn_p95" in readings.totals else [])
    found += gridlock_warnings(readings, network.units)
    if not readings.totals["offered"].any():
        found.append(f"Nothing was measured: {why_unmeasured(network)}")
    return found


def why_unmeasured(network: Network) -> str:
    if not network.warmup:
        return "no item is offered. Check the sources and the horizon."
    return (
        f"no item is offered after the warm-up of {number(float(network.warmup))} "
        f"{network.units.time}. Shorten `warmup`, or let the sources run longer."
    )


def untimed_work(network: Network, limits: Sequence[Requirement]) -> Iterator[str]:
    """A warning where a slow `rate` looks like work, which a limit on time would not see."""
    allowed = [each.at_most for each in limits if "sojourn" in each.measure and each.at_most]
    if any(each.measure == "late_fraction" for each in limits):
        allowed += [each.due for each in network.sources.values() if isinstance(each.due, float)]
    if not allowed:
        return
    rates = {name: each.rate for name, each in (network.junctions | network.sinks).items()}
    slow = {
        name: 1 / rate
        for name, rate in rates.items()
        if isinstance(rate, float) and rate > 0 and 1 / rate >= _NOTABLE_SHARE * min(allowed)
    }
    if slow:
        yield (
            f"The `rate` of {listing(slow)} spaces items by up to {number(max(slow.values()))} "
            f"{network.units.time}, but takes none of an item's own time, so the limits on time "
            "leave it out. If it stands for work on the item, make it a station with a `time`."
        )


def by_scenario(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """Each note once, after the scenarios that it is about, unless it is about all."""
    scenarios: dict[str, dict[str, None]] = {}
    for name, texts in notes.items():
        for text in texts:
            scenarios.setdefault(text, {})[name] = None
    return [
        text if len(names) == len(notes) else f"In {listing(names)}: {text}"
        for text, names in scenarios.items()
    ]
