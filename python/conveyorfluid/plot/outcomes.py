"""Results over many replications: the loss, and its slopes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..display import interval
from ..engines.blocks import whole_number
from ..errors import InputError
from ..model.limits import is_fraction
from ..results.result import Result
from ..sensitivity.result import Gradient
from .layout import axis_label, element_means
from .style import BLUE, INK, VERMILION, axes, finish, legend, percent_axis, plain


def loss(result: Result, *, ax: Axes | None = None) -> Axes:
    """A histogram of the share of items lost in each replication, with the mean's interval."""
    if not isinstance(result, Result):
        raise InputError(f"expected the result of simulate, not a {type(result).__name__}.")
    ax, shares = axes(ax), result.loss_fraction
    mean, width = result.mean("loss_fraction"), result.ci95("loss_fraction")
    top = float(shares.max()) if shares.max() > 1e-9 else 0.01
    bins = int(np.clip(2 * np.sqrt(len(shares)), 10, 60))
    ax.hist(shares, bins, range=(0, top), color=BLUE, edgecolor="white", linewidth=0.6)
    label = f"mean {interval(mean, width, share=True)}"
    ax.axvline(mean, color=VERMILION, linewidth=1.6, label=label, gid=label)
    if width:
        span = ax.axvspan(max(0, mean - width), mean + width, color=VERMILION, alpha=0.2, lw=0)
        span.set(label="95% interval", gid="95% interval")
    ax.xaxis.set_major_formatter(percent_axis())
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)
    return finish(ax, "loss (% of items offered)", "replications (count)")


def ranking(
    result: Result, measure: str = "utilization", *, top: int = 12, ax: Axes | None = None
) -> Axes:
    """The elements with the most of a measure, such as "full_fraction", with 95% intervals."""
    if not isinstance(result, Result):
        raise InputError(f"expected the result of simulate, not a {type(result).__name__}.")
    means = element_means(result, measure)
    names = sorted(means, key=lambda name: -means[name])[: whole_number("top", top, 1, 200)]
    errors = [result.ci95(measure, name) or 0.0 for name in names]
    ax = axes(ax, (7.5, 1.0 + 0.28 * len(names)))
    _bars(ax, names, [means[name] for name in names], errors)
    ax.set_xlim(left=0)
    if is_fraction(measure):
        ax.xaxis.set_major_formatter(percent_axis())
    return finish(ax, axis_label(result, measure), "", grid="x")


def _bars(ax: Axes, names: list[str], values: list[float], errors: list[float]) -> None:
    colours = [BLUE if value >= 0 else VERMILION for value in values]
    whiskers = {"ecolor": INK, "elinewidth": 0.9, "capsize": 2}
    ax.barh(range(len(names)), values, 0.7, color=colours, xerr=errors, error_kw=whiskers)
    ax.set_yticks(range(len(names)), [plain(name, 32) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)


def sensitivity(
    slopes: Gradient, *, top: int = 12, per: str = "percent", ax: Axes | None = None
) -> Axes:
    """The parameters that matter most, with 95% intervals: `per` "percent" more, or per "cost"."""
    if not isinstance(slopes, Gradient):
        raise InputError(f"expected the result of gradient, not a {type(slopes).__name__}.")
    if per not in ("percent", "cost"):
        raise InputError(f"per: must be 'percent' or 'cost', not '{per}'.")
    key, scale = f"saved_per_{per}", 1000 if per == "cost" else 1
    rows = [row for row in slopes.to_dict()["ranking"] if row[key] is not None]
    if not rows:
        raise InputError("per: no parameter has a price. Add [design.cost] to the model.")
    rows = sorted(rows, key=lambda row: -abs(row[key]))[: whole_number("top", top, 1, 200)]
    saved = [scale * row[key] for row in rows]
    errors = [
        (row["ci95"] or 0) * abs(value / row["gradient"]) if value else 0.0
        for row, value in zip(rows, saved, strict=True)
    ]
    ax = axes(ax, (7.5, 1.0 + 0.28 * len(rows)))
    _bars(ax, [row["parameter"] for row in rows], saved, errors)
    ax.axvline(0, color=INK, linewidth=0.8)
    gain = {"lost": "loss saved", "delivered": "more delivered"}.get(slopes.output, "less content")
    step = "1% more" if per == "percent" else "1,000 of cost"
    return finish(ax, f"{gain} for {step} (items)", "", grid="x")
