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
ORDERS = ("orders", "order_time_mean", "order_time_p95", "wave_time")
MISSES = ("came_late", "no_chute", "held_up")
_ASTRAY = ("rejected", "rejected_fraction", "missed", "missed_fraction")
# Every result has these. They are null where an engine has no items.
OF_ITEMS = {
    "network": (*PERCENTILES, "late_fraction", "timed", *_ASTRAY, *ORDERS, "stranded"),
    "sources": ("mean_wait", "max_content"),
    "segments": ("max_content",),
    "junctions": ("max_content",),
    "stations": ("blocked_fraction", "mean_wait", "max_content"),
    "sorters": ("sorted", "recirculated_fraction", "mean_laps", "max_content"),
    "sinks": ("mean_sojourn", *PERCENTILES, "late_fraction", "timed", "max_content"),
    "crews": ("utilization", "walking_fraction", "mean_wait", "max_busy"),
    "departures": ("offered", "missed", "chute_wait", *MISSES),
}
_COUNTS: tuple[str, ...] = (
    "offered",
    "lost",
    "delivered",
    "remaining",
    "rejected",
    "timed",
    "sorted",
)
_COUNTS += ("missed", "stranded", *MISSES)
_WAITS = ("mean_wait", "chute_wait", *ORDERS[1:])


def units_of_measures(units: Units) -> dict[str, str]:
    """The unit of each measure that has one."""
    return {
        **dict.fromkeys((*_COUNTS, "mean_content", "max_content"), "items"),
        **dict.fromkeys((*PERCENTILES, "mean_sojourn", *_WAITS, "end_time"), units.time),
        "throughput": units.label("rate"),
        "mean_accumulation": units.length,
    }


def labels(units: Units) -> dict[str, str]:
    """The heading of each measure, with its unit."""
    words = {
        **{key: key.replace("_", " ") for key in (*_COUNTS, *_WAITS, "orders")},
        **{key: key for key in ("throughput", "utilization", "firings", "gridlocked")},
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
        "missed_fraction": "share missed",
        "walking_fraction": "walking",
        "max_content": "most held",
        "max_busy": "most at work",
        "order_time_mean": "mean order time",
        "mean_laps": "mean laps",
        "mean_content": "content",
        "mean_accumulation": "accumulation",
        "mean_marking": "mean marking",
    }
    unit = units_of_measures(units)
    return {key: f"{word} ({unit[key]})" if key in unit else word for key, word in words.items()}


def time_of_day(time: float, units: Units) -> str:
    """Such as "06:30", or "06:30 on day 2". The midnight that ends a day is 24:00."""
    minutes = round(time * units.seconds / 60)
    day = max(minutes - 1, 0) // 1440
    hour, minute = divmod(minutes - 1440 * day, 60)
    return f"{hour:02}:{minute:02}" + f" on day {day + 1}" * (day > 0)
