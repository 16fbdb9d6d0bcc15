"""The axis of time, which shows times of day where a model has departures."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ..results.labels import time_of_day
from ..results.result import Result, readings_of
from ..units import round_interval

_LEAST_TICKS = 5


def has_clock(result: Result) -> bool:
    """Whether time 0 is a midnight."""
    return bool(readings_of(result).groups["departures"].names)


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
