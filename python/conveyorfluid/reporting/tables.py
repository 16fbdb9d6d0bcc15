"""The report's sortable tables."""

from typing import Any, NamedTuple

from ..display import interval, number
from ..engines.departures import departures_of
from ..model.limits import is_fraction
from ..model.network import Network
from ..results.labels import labels, time_of_day
from ..results.result import Result

MOST_ROWS = 300

_COLUMNS = {
    "sources": ["lost", "offered", "mean_wait", "mean_content"],
    "segments": [
        "blocked_fraction",
        "mean_accumulation",
        "mean_content",
        "utilization",
        "throughput",
    ],
    "junctions": ["throughput", "utilization", "mean_content"],
    "stations": [
        "utilization",
        "throughput",
        "blocked_fraction",
        "mean_wait",
        "mean_content",
        "max_content",
    ],
    "crews": ["utilization", "walking_fraction", "mean_wait"],
    "sorters": ["throughput", "utilization", "recirculated_fraction", "mean_laps", "mean_content"],
    "sinks": [
        "delivered",
        "utilization",
        "full_fraction",
        "mean_content",
        "sojourn_p95",
        "late_fraction",
    ],
    "departures": ["missed", "offered", "came_late", "held_up", "no_chute", "chute_wait"],
}


class Cell(NamedTuple):
    text: str
    value: float | None


class Sheet(NamedTuple):
    """The rows start in falling order of the first column, and `total` counts those cut too."""

    title: str
    header: list[str]
    rows: list[tuple[str, list[Cell]]]
    total: int


def sheets(network: Network, result: Result, data: dict[str, Any], most: int) -> list[Sheet]:
    """`data` is the result's `to_dict()`."""
    found, headings, segments = [], labels(result.units), network.segments
    leaves = {each.name: each.time for each in departures_of(network)}
    for kind, wanted in _COLUMNS.items():
        means, widths = data.get(kind, {}), data["element_ci95"].get(kind, {})
        keys = wanted[:1] + [
            key for key in (*wanted[1:], "down_fraction") if any(m.get(key) for m in means.values())
        ]
        names = sorted(means, key=lambda name: [-round(means[name][key] or 0, 9) for key in keys])
        rows = []
        for name in names[:most]:
            cells = [
                Cell(
                    interval(means[name][key], widths[name][key], is_fraction(key)),
                    means[name][key],
                )
                for key in keys
            ]
            if kind == "departures":
                cells.append(Cell(time_of_day(leaves[name], network.units), leaves[name]))
            elif name in segments:
                cells.append(Cell(number(segments[name].length), segments[name].length))
            rows.append((name, cells))
        header = [headings[key] for key in keys]
        header += [f"length ({network.units.length})"] * (kind == "segments")
        header += ["leaves at"] * (kind == "departures")
        found += [Sheet(kind.capitalize(), header, rows, len(names))] if rows else []
    return found
