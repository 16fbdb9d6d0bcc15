"""Plain words for what the page shows."""

import math

from ..display import number
from ..model.limits import BASE, MEASURES, dimension_of, is_fraction
from ..units import Units

KINDS = {
    "sources": "Source",
    "segments": "Conveyor",
    "junctions": "Junction",
    "stations": "Station",
    "sorters": "Sorter",
    "sinks": "Chute or door",
}
_MEASURES = {
    "offered": "Items offered",
    "lost": "Items lost",
    "delivered": "Items delivered",
    "remaining": "Items left inside",
    "loss_fraction": "Share lost",
    "throughput": "Throughput",
    "sojourn_p50": "Half delivered within",
    "sojourn_p95": "95% delivered within",
    "sojourn_p99": "99% delivered within",
    "sojourn_max": "All delivered within",
    "mean_sojourn": "Mean time to deliver",
    "late_fraction": "Share late",
    "mean_content": "Mean items inside",
    "max_content": "Most items inside",
    "rejected": "Items rejected",
    "rejected_fraction": "Share rejected",
    "missed": "Items missed",
    "missed_fraction": "Share missed",
    "orders": "Orders completed",
    "order_time_mean": "Mean time of an order",
    "order_time_p95": "95% of orders within",
    "wave_time": "Time of a wave",
    "gridlocked": "Runs that gridlock",
    "stranded": "Items that can never leave",
    "utilization": "Capacity in use",
    "down_fraction": "Time out of service",
    "blocked_fraction": "Time blocked",
    "full_fraction": "Time full",
    "walking_fraction": "Time walking",
    "mean_wait": "Mean wait",
    "chute_wait": "Wait for a chute",
    "mean_accumulation": "Mean length of queue",
    "recirculated_fraction": "Share going round again",
    "mean_laps": "Mean laps",
}
_MORE_IS_BETTER = {"offered", "delivered", "throughput", "orders"}
_FIRST_LIMITS = {"time": "10 min", "rate": "10/min"}


def measure(key: str) -> str:
    return _MEASURES.get(key) or key.replace("_", " ").capitalize()


def figure(label: str) -> str:
    """The words for a label such as `sojourn_p95` or `trays.utilization`."""
    element, _, key = label.rpartition(".")
    return f"{element}: {measure(key).lower()}" if element else measure(key)


def amount(label: str, value: float | None, units: Units, width: float | None = None) -> str:
    """Such as "3.53 min ± 0.04", with no more digits than the interval leaves meaning."""
    if value is None:
        return "no value"
    key = label.rpartition(".")[2]
    factor, unit = (100, "%") if is_fraction(key) else (1, f" {units.label(dimension_of(key))}")
    value, unit = factor * value, unit.removesuffix(" items").rstrip()
    if width is None or width <= 1e-10:
        return number(value, 3) + unit
    # Two digits of an interval that starts with 1 or 2, and otherwise one.
    places = max(0, -math.floor(math.log10(factor * width / 3)))
    if 0 < abs(value) < 10**-places:  # A loss that is small is not none.
        places = -math.floor(math.log10(abs(value)))
    return f"{value:,.{places}f}{unit} ± {factor * width:,.{places}f}"


def more_is_better(key: str) -> bool:
    return key in _MORE_IS_BETTER


def measures() -> dict[str, dict[str, object]]:
    """What a limit may name, with the limit that a new one starts as."""
    return {
        key: {
            "label": measure(key),
            "dimension": dimension_of(key),
            "share": is_fraction(key),
            "of": [kind for kind, known in MEASURES.items() if key in known],
            "first": {
                "at_least" if more_is_better(key) else "at_most": (
                    "1%" if is_fraction(key) else _FIRST_LIMITS.get(dimension_of(key), 10)
                )
            },
        }
        for key in dict.fromkeys(key for known in MEASURES.values() for key in known)
    }


def scenario(name: str) -> str:
    return "the model as drawn" if name == BASE else f"the scenario {name}"
