"""A simulation's readings as tables and warnings for people."""

from collections.abc import Mapping, Sequence

import numpy as np

from .. import statistics
from ..display import Part, Table, interval, number, percent
from ..engines.readings import Readings
from ..errors import listing
from ..model.limits import is_fraction
from ..statistics import Floats, optional
from ..units import Units
from .labels import HEADLINE, ORDERS, PERCENTILES, labels
from .series import MEASURES

_MOST_ROWS_SHOWN = 12
_MOST_INTERVALS_SHOWN = 100
# The measures that are always shown, and those that are shown where they are not all 0 or null.
_ELEMENTS = {
    "sources": (["lost", "offered"], ["mean_wait"]),
    "segments": (["mean_accumulation", "mean_content", "utilization", "blocked_fraction"], []),
    "junctions": (["throughput", "utilization", "mean_content"], []),
    "stations": (["utilization", "throughput", "mean_content"], ["mean_wait", "blocked_fraction"]),
    "sorters": (["throughput", "utilization"], ["recirculated_fraction", "mean_laps"]),
    "sinks": (["delivered", "utilization"], ["full_fraction", "sojourn_p95", "late_fraction"]),
    "crews": (["utilization", "mean_wait"], ["walking_fraction"]),
    "departures": (["missed", "offered"], ["chute_wait"]),
    "transitions": (["firings"], []),
}
# With more than this share of the items left, the slowest are missing from the 99th percentile.
_MOST_REMAINING = 0.01


def cell(readings: Readings, measure: str, element: str | None = None) -> str:
    """A mean with its interval, as text."""
    values = readings.values(measure, element)
    mean, width = float(statistics.mean(values)), optional(statistics.ci95(values))
    return interval(mean, width, is_fraction(measure))


def remaining_notes(readings: Readings) -> list[str]:
    """Says so if the percentiles leave out so many items that they flatter the design."""
    if np.isnan(readings.totals["sojourn_p95"]).all():
        return []
    left, delivered = readings.totals["remaining"].mean(), readings.totals["delivered"].mean()
    share = float(left / (left + delivered))
    note = (
        f"{percent(share)} of the items that got in are still inside at the end. The percentiles "
        "cover only those delivered, so they flatter the design. Run until the network is empty."
    )
    return [note] if share > _MOST_REMAINING else []


def gridlock_warnings(readings: Readings, units: Units) -> list[str]:
    return [
        f"Gridlock in {percent(float(readings.totals['gridlocked'].mean()))} of replications. "
        f"Replication {first.replication} locks at {number(first.time)} {units.time} on "
        f"{listing(first.segments)}"
        + (f", with items for {listing(first.destinations)}." if first.destinations else ".")
        for first in readings.gridlocks[:1]
    ]


def _matters(values: Floats) -> bool:
    return bool(np.nan_to_num(values).any())


def network_table(readings: Readings, units: Units) -> Table:
    totals, heading = readings.totals, labels(units)
    keys = [*HEADLINE, *(key for key in PERCENTILES if not np.isnan(totals[key]).all())]
    keys += ["late_fraction"] * _matters(totals["timed"])
    keys += ["rejected", "rejected_fraction"] * _matters(totals["rejected"])
    keys += ["missed", "missed_fraction"] * bool(readings.groups["departures"].names)
    keys += [key for key in ORDERS if _matters(totals[key])]
    return Table(["network", "mean"], [[heading[key], cell(readings, key)] for key in keys])


def element_tables(readings: Readings, units: Units) -> list[Part]:
    """For each kind of element, the rows with the most of its first measure."""
    heading, tables = labels(units), list[Part]()
    for kind, (always, sometimes) in _ELEMENTS.items():
        names, measures = readings.groups[kind]
        if not names:
            continue
        extra = (key for key in (*sometimes, "down_fraction") if key in measures)
        keys = [*always, *(key for key in extra if _matters(measures[key]))]
        chosen: Sequence[str] = names
        if len(names) > _MOST_ROWS_SHOWN:
            most = np.argsort(-statistics.mean(measures[keys[0]]), kind="stable")
            chosen = [names[at] for at in most[:_MOST_ROWS_SHOWN]]
        title = kind if chosen is names else f"{kind} (top {len(chosen)} of {len(names)})"
        rows = [[name, *(cell(readings, key, name) for key in keys)] for name in chosen]
        tables.append(Table([title, *(heading[key] for key in keys)], rows))
    return tables


def series_table(columns: Mapping[str, Floats], units: Units) -> Table:
    """Each mean, with its band where the replications differ."""
    keys = [*MEASURES, *(key for key in columns if "." in key and f"{key}_p05" in columns)]

    def text(key: str, at: int) -> str:
        low, high = (number(columns[key + edge][at], 3) for edge in ("_p05", "_p95"))
        return number(columns[key][at]) + f" ({low} to {high})" * (low != high)

    count = len(columns["start"])
    shown = range(min(count, _MOST_INTERVALS_SHOWN))
    title = f"from ({units.time})" + f", first {len(shown)} of {count:,}" * (count > len(shown))
    rows = [[number(columns["start"][at], 6), *(text(key, at) for key in keys)] for at in shown]
    return Table([title, *keys], rows)
