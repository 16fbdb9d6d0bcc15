"""The axis of time, which shows times of day where a model has departures."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ..results.result import Result, readings_of
from ..units import Units, round_interval

_LEAST_TICKS = 5


def has_clock(result: Result) -> bool:
    """Whether time 0 is a midnight."""
    return bool(readings_of(result).groups["departures"].names)


def time_of_day(time: float, units: Units) -> str:
    """Such as "06:30", or "06:30 on day 2". The midnight that ends a day is 24:00."""
    minutes = round(time * units.seconds / 60)
    day = max(minutes - 1, 0) // 1440
    hour, minute = divmod(minutes - 1440 * day, 60)
    return f"{hour:02}:{minute:02}" + f" on day {day + 1}" * (day > 0)


def time_axis(ax: Axes, result: Result) -> str:
    """Mark the horizontal axis, whose limits are set, and return its label."""
    units, (start, end) = result.units, ax.get_xlim()
    if not has_clock(result):
        return f"time ({units.time})"
    step = max(round_interval(end - start, units, _LEAST_TICKS), 60 / units.seconds)
    ax.xaxis.set_major_locator(MultipleLocator(step))
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda time, _: time_of_day(time, units).replace(" on ", "\n"))
    )
    return "time of day"
