"""A model's times beside those that were measured in the plant."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from ..validation.result import Validation
from .style import BLUE, GREY, INK, axes, finish, legend, percent_axis

_MOST_DOTS = 1500
_STYLES = {"measured": (INK, "--"), "simulated": (BLUE, "-")}


def validation(
    found: Validation, view: Literal["times", "day", "items"] = "times", *, ax: Axes | None = None
) -> Axes:
    """Measured and simulated times in the system, from the result of `validate`.

    `view` is "times" for the share of items delivered within each time, "day" for the mean by
    period of arrival, or "items" for a dot for each item.
    """
    if not isinstance(found, Validation):
        raise InputError(f"expected the result of validate, not a {type(found).__name__}.")
    views = {"times": _times, "day": _day, "items": _items}
    if view not in views:
        raise InputError(f"view: {view!r} is unknown. Choose times, day or items.")
    return views[view](found, axes(ax))


def _times(found: Validation, ax: Axes) -> Axes:
    shares, top = np.linspace(0, 1, 501), 0.0
    for name, (colour, dashes) in _STYLES.items():
        if len(times := found.table[name].drop_nulls().to_numpy()):
            # Items that the model never delivers keep its curve below 100%.
            reached = shares * len(times) / found.table.height
            ax.plot(np.quantile(times, shares), reached, dashes, color=colour, gid=name)
            top = max(top, float(np.quantile(times, 0.995)))
    ax.set(xlim=(0, 1.1 * top or 1), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(percent_axis())
    legend(ax)
    return finish(ax, f"time in the system ({found.units.time})", "delivered within (% of items)")


def _day(found: Validation, ax: Axes) -> Axes:
    middles = np.array(list(found.periods)) + found.interval / 2
    for name, (colour, dashes) in _STYLES.items():
        means = np.array(
            [getattr(each, name).mean_sojourn for each in found.periods.values()], float
        )
        ax.plot(middles, means, dashes, marker="o", markersize=3.5, color=colour, gid=name)
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    legend(ax)
    unit = found.units.time
    return finish(ax, f"arrival ({unit})", f"mean time in the system ({unit})")


def _items(found: Validation, ax: Axes) -> Axes:
    pairs = found.table.filter(replication=0).drop_nulls("simulated")
    pairs = pairs.gather_every(1 + pairs.height // _MOST_DOTS)
    ax.plot(pairs["measured"], pairs["simulated"], ".", color=BLUE, alpha=0.4, markersize=4)
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1)
    unit = found.units.time
    return finish(ax, f"measured ({unit})", f"simulated ({unit})", "both")
