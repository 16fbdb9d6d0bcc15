"""What the measures are called, and which of them each engine's result has."""

from ..units import Units

PERCENTILES = ("sojourn_p50", "sojourn_p95", "sojourn_p99", "sojourn_max")
# The network's measures that every engine gives, in the order in which they are shown.
HEADLINE = (
    "offered",
    "lost",
    "loss_fraction",
    "delivered",
    "remaining",
    "throughput",
    "mean_sojourn",
)
# Every result has these. They are null where an engine has no items.
OF_ITEMS = {
    "network": (*PERCENTILES, "late_fraction", "timed", "rejected", "rejected_fraction"),
    "sources": ("mean_wait",),
    "sorters": ("sorted", "recirculated_fraction", "mean_laps"),
    "sinks": ("mean_sojourn", *PERCENTILES, "late_fraction", "timed"),
}
_COUNTS = ("offered", "lost", "delivered", "remaining", "rejected", "timed", "sorted")


def units_of_measures(units: Units) -> dict[str, str]:
    """The unit of each measure that has one."""
    return {
        **dict.fromkeys((*_COUNTS, "mean_content"), "items"),
        **dict.fromkeys((*PERCENTILES, "mean_sojourn", "mean_wait", "end_time"), units.time),
        "throughput": units.label("rate"),
        "mean_accumulation": units.length,
    }


def labels(units: Units) -> dict[str, str]:
    """The heading of each measure, with its unit."""
    words = {
        **{key: key for key in (*_COUNTS, "throughput", "utilization", "firings", "gridlocked")},
        **{key: f"sojourn {key.removeprefix('sojourn_')}" for key in PERCENTILES},
        "timed": "with a due time",
        "loss_fraction": "loss",
        "late_fraction": "late",
        "rejected_fraction": "share rejected",
        "recirculated_fraction": "recirculated",
        "blocked_fraction": "blocked",
        "down_fraction": "down",
        "full_fraction": "full",
        "mean_sojourn": "mean sojourn",
        "mean_wait": "mean wait",
        "mean_laps": "mean laps",
        "mean_content": "content",
        "mean_accumulation": "accumulation",
        "mean_marking": "mean marking",
    }
    unit = units_of_measures(units)
    return {key: f"{word} ({unit[key]})" if key in unit else word for key, word in words.items()}
