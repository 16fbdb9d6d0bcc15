"""The times that items take, and series by interval."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ..display import number
from ..errors import InputError, suggestion
from ..results.result import Result, readings_of
from ..statistics import Floats
from .style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    VERMILION,
    axes,
    finish,
    legend,
    line_style,
    percent_axis,
    plain,
)
from .timeline import time_axis

if TYPE_CHECKING:
    import polars as pl

_COLOURS = {"offered": GREY, "delivered": GREEN, "lost": VERMILION, "content": BLUE}
# The slowest item can take ten times as long as the rest, which would squeeze the curve.
_SHOWN_SHARE = 0.995


def checked(result: object) -> Result:
    if not isinstance(result, Result):
        raise InputError(f"expected the result of simulate, not a {type(result).__name__}.")
    return result


def times(
    result: Result, sinks: str | Iterable[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The share of items delivered within each time, with a band that holds 90% of replications.

    It needs the item engine. `sinks` draws a curve for each of these instead, and needs
    `keep_items=True`.
    """
    parts = readings_of(checked(result)).records.get("quantiles")
    if not parts:
        raise InputError('this plot needs single items. Simulate with engine="items".')
    counts = result.delivered
    if not counts.any():
        raise InputError("no item was delivered, so there are no times to plot.")
    if sinks is None:
        ax = _of_network(np.vstack(parts)[counts > 0], counts[counts > 0], result, axes(ax))
    else:
        samples = _of_sinks(result, [sinks] if isinstance(sinks, str) else list(sinks))
        ax, shares = axes(ax), np.linspace(0, 1, 401)
        for index, (name, sample) in enumerate(samples.items()):
            label = plain(name)
            ax.plot(
                np.quantile(sample, shares), shares, label=label, gid=label, **line_style(index)
            )
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(percent_axis())
    legend(ax)
    return finish(ax, f"time in the system ({result.units.time})", "delivered within (% of items)")


def _of_network(quantiles: Floats, counts: Floats, result: Result, ax: Axes) -> Axes:
    shares = np.linspace(0, 1, quantiles.shape[1])
    top = 1.15 * float(np.median(quantiles[:, shares <= _SHOWN_SHARE][:, -1])) or 1.0
    across = np.linspace(0, top, 600)
    curves = np.array([np.interp(across, row, shares, left=0) for row in quantiles])
    ax.plot(across, counts @ curves / counts.sum(), color=BLUE, label="all items", gid="all items")
    if len(curves) > 1:
        low, high = np.quantile(curves, [0.05, 0.95], axis=0)
        ax.fill_between(across, low, high, color=BLUE, alpha=0.18, linewidth=0)
    for share, marker in ((50, "o"), (95, "s")):
        time = result.mean(f"sojourn_p{share}")
        label = f"{share}% within {number(time, 3)}"
        ax.plot([time], [share / 100], marker, color=INK, markersize=4.5, label=label, gid=label)
    ax.set_xlim(0, top)
    return ax


def _of_sinks(result: Result, names: list[str]) -> dict[str, Floats]:
    if (items := result.items) is None:
        raise InputError("sinks: their times need the items. Simulate with keep_items=True.")
    known, found = readings_of(result).groups["sinks"].names, {}
    for name in names:
        if name not in known:
            raise InputError(f"sinks: no sink is named '{name}'. {suggestion(name, known)}")
        if len(own := items.filter(sink=name).drop_nulls("delivered")):
            found[name] = (own["delivered"] - own["arrived"]).to_numpy()
    if not found:
        raise InputError("sinks: none of them got an item, so there are no times to plot.")
    return found


def series(
    result: Result, measures: str | Iterable[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Means by interval, with bands that hold 90% of replications. It needs `interval=`.

    `measures` are "offered", "delivered" and "lost" (the default), drawn as rates; "content"; or
    elements that were named in `throughput_of`.
    """
    if (table := checked(result).series) is None:
        raise InputError('this plot needs series. Simulate with interval="15 min", or another.')
    if measures is None:
        measures = ["offered", "delivered", "lost"]
    names = [measures] if isinstance(measures, str) else list(measures)
    flows = {
        key.removesuffix(".throughput"): key for key in table.columns if key.endswith(".throughput")
    }
    columns = flows | {key: key for key in (*_COLOURS, *flows.values())}
    for name in names:
        if name not in columns:
            raise InputError(f"measures: there is no series '{name}'. {suggestion(name, columns)}")
    if not names or ("content" in names and len(names) > 1):
        raise InputError("measures: name some rates, or 'content' alone, which is not a rate.")
    ax = axes(ax)
    for index, name in enumerate(names):
        key = columns[name]
        style: dict[str, Any] = line_style(index) | (
            {"color": _COLOURS[key]} if key in _COLOURS else {}
        )
        style |= {"linestyle": "--"} if key == "offered" else {}
        draw_steps(ax, table, key, plain(name), style)
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
    legend(ax)
    up = "content (items)" if names == ["content"] else f"flow ({result.units.label('rate')})"
    return finish(ax, time_axis(ax, result), up)


def draw_steps(
    ax: Axes, table: "pl.DataFrame", key: str, label: str, style: dict[str, Any]
) -> None:
    """One series, with its band. Counts of items are drawn as rates."""
    edges = np.append(table["start"].to_numpy(), table["end"][-1])
    spans = np.diff(edges).clip(1e-300) if key in ("offered", "delivered", "lost") else 1.0
    values = [table[key + band].to_numpy() / spans for band in ("", "_p05", "_p95")]
    mean, low, high = (np.append(each, each[-1]) for each in values)
    ax.plot(edges, mean, drawstyle="steps-post", label=label, gid=label, **style)
    ax.fill_between(edges, low, high, step="post", color=style["color"], alpha=0.16, linewidth=0)
