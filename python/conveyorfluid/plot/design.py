"""The optimiser's progress, and the price of a loss limit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from ..design.curve import CostCurve
from ..design.result import Optimum
from ..errors import InputError
from .style import BLUE, GREY, INK, VERMILION, axes, finish, legend, percent_axis


def _mark(ax: Axes, across: list[float], up: list[float], label: str, good: bool) -> None:
    if across:
        marker, colour = ("o", BLUE) if good else ("x", VERMILION)
        ax.plot(across, up, marker, color=colour, markersize=4.5, label=label, gid=label)


def _finish(ax: Axes, across: str) -> Axes:
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    legend(ax)
    return finish(ax, across, "cost (in the model's prices)")


def progress(optimum: Optimum, *, ax: Axes | None = None) -> Axes:
    """The cost of each design that the optimiser tried, and whether it met the limits."""
    if not isinstance(optimum, Optimum):
        raise InputError(f"expected the result of optimize, not a {type(optimum).__name__}.")
    ax, rows = axes(ax), optimum.to_dict()["history"]
    ax.plot(np.arange(1, len(rows) + 1), [row["cost"] for row in rows], color=GREY, linewidth=0.7)
    for good, label in ((True, "within the limits"), (False, "beyond a limit")):
        tried = [n for n, row in enumerate(rows) if bool(row["holds"]) == good]
        _mark(ax, [n + 1 for n in tried], [rows[n]["cost"] for n in tried], label, good)
    ax.axhline(optimum.cost, color=INK, linewidth=1, linestyle="--", label="chosen", gid="chosen")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _finish(ax, "designs evaluated (count)")


def cost_curve(curve: CostCurve, *, ax: Axes | None = None) -> Axes:
    """The least cost against the loss limit, on a logarithmic axis unless a limit is 0."""
    if not isinstance(curve, CostCurve):
        raise InputError(f"expected the result of cost_curve, not a {type(curve).__name__}.")
    ax, limits = axes(ax), [each.max_loss or 0.0 for each in curve.points]
    for good, label in ((True, "cheapest design"), (False, "limit not met")):
        points = [each for each in curve.points if (each.status != "infeasible") == good]
        across, up = [each.max_loss or 0.0 for each in points], [each.cost for each in points]
        _mark(ax, across, up, label, good)
        if good:
            ax.plot(across, up, color=BLUE)
    if min(limits) > 0:
        ax.set_xscale("log")
        ax.set_xticks(limits[:: 1 + len(limits) // 9])
        ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(percent_axis())
    return _finish(ax, "loss limit (% of items offered)")
