"""One replication over time, from the trace of a result."""

from collections.abc import Callable, Iterable

import numpy as np
from matplotlib.axes import Axes

from .. import statistics
from ..errors import InputError
from ..model.base import Quantity
from ..results.result import Result, readings_of
from ..results.trace import History, Trace
from ..statistics import Floats
from .style import BLUE, GREEN, VERMILION, axes, finish, legend, line_style, percent_axis, plain

Names = str | Iterable[str] | None
_DEFAULT_LINES = 4
_WINDOWS = 60


def trace_of(result: Result) -> Trace:
    if not isinstance(result, Result) or result.trace is None:
        raise InputError("this plot needs a trace. Pass the result of simulate(..., trace=True).")
    return result.trace


def _chosen(result: Result, names: Names, measure: str, kinds: tuple[str, ...]) -> list[str]:
    """The names asked for, or else the few elements with the most of a measure."""
    if names is not None:
        chosen = [names] if isinstance(names, str) else list(names)
    else:
        scored = [
            (-value, name)
            for group in (readings_of(result).groups[kind] for kind in kinds)
            for name, value in zip(
                group.names, statistics.mean(group.measures[measure]), strict=True
            )
            if np.isfinite(value)
        ]
        chosen = [name for _, name in sorted(scored)[:_DEFAULT_LINES]]
    if not chosen:
        raise InputError("names: there is no element to plot. Name at least one.")
    return chosen


def _lines(
    result: Result,
    names: list[str],
    curve: Callable[[str], tuple[Floats, Floats]],
    label: str,
    ax: Axes | None,
    steps: bool = False,
) -> Axes:
    curves = [curve(name) for name in names]
    ax = axes(ax)
    for index, (name, points) in enumerate(zip(names, curves, strict=True)):
        style = "steps-post" if steps else "default"
        ax.plot(*points, label=plain(name), gid=plain(name), drawstyle=style, **line_style(index))
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
    legend(ax)
    return finish(ax, f"time ({result.units.time})", label)


def _edges(result: Result, window: Quantity | None) -> Floats:
    """The ends of the windows over which to average."""
    end = trace_of(result).end or 1.0
    if window is None:
        return np.linspace(0, end, _WINDOWS + 1)
    try:
        width = result.units.parse(window, "time") if isinstance(window, str) else window
    except ValueError as error:
        raise InputError(f"window: {error}") from None
    if not end / 1e6 <= width < np.inf:
        raise InputError(f"window: must be a time of at least {end / 1e6:g}, not {window}.")
    return np.append(np.arange(0, end * (1 - 1e-12), width), end)


def _gain(history: History, total: Floats, edges: Floats) -> Floats:
    """What a running total gains in each window; the last is repeated to close the steps."""
    gains = np.diff(np.interp(edges, history.time, total))
    return np.append(gains, gains[-1])


def accumulation(result: Result, names: Names = None, *, ax: Axes | None = None) -> Axes:
    """The length of the accumulation on some segments, by default the four with the most."""
    trace = trace_of(result)

    def curve(name: str) -> tuple[Floats, Floats]:
        corners = trace.segment(name).accumulation_corners
        return corners[:, 0], corners[:, 1]

    chosen = _chosen(result, names, "mean_accumulation", ("segments",))
    return _lines(result, chosen, curve, f"accumulation ({result.units.length})", ax)


def flow(
    result: Result, names: Names = None, *, window: Quantity | None = None, ax: Axes | None = None
) -> Axes:
    """The flow out of some elements, by default the busiest sinks; exact, or as window means."""
    trace = trace_of(result)

    def curve(name: str) -> tuple[Floats, Floats]:
        history = trace[name]
        if window is None:
            return history.time, history.outflow
        edges = _edges(result, window)
        spans = np.diff(edges)
        return edges, _gain(history, history.left, edges) / np.append(spans, spans[-1])

    chosen = _chosen(result, names, "delivered", ("sinks",))
    return _lines(result, chosen, curve, f"flow ({result.units.label('rate')})", ax, steps=True)


def utilization(
    result: Result, names: Names = None, *, window: Quantity | None = None, ax: Axes | None = None
) -> Axes:
    """Flow over capacity in each window, by default a 60th of the run, for the busiest elements."""
    trace, edges = trace_of(result), _edges(result, window)

    def curve(name: str) -> tuple[Floats, Floats]:
        history = trace[name]
        if not np.isfinite(history.rate).all():
            raise InputError(f"'{name}' has no rate limit, so no utilization. Plot its flow.")
        passed = _gain(history, history.entered, edges)
        return edges, statistics.ratio(passed, passed + _gain(history, history.unused, edges))

    chosen = _chosen(result, names, "utilization", ("segments", "junctions", "sinks"))
    ax = _lines(result, chosen, curve, "utilization (% of capacity)", ax, steps=True)
    ax.set_ylim(0, 1.03)
    ax.yaxis.set_major_formatter(percent_axis())
    return ax


def running_totals(result: Result, trace: Trace) -> tuple[Floats, Floats, Floats, Floats]:
    """Times, and the items accepted, lost and delivered by each."""
    sources = [trace[name] for name in readings_of(result).groups["sources"].names]
    sinks = [trace[name] for name in readings_of(result).groups["sinks"].names]
    times = np.unique(np.concatenate([[0.0], *(each.time for each in sources + sinks)]))
    if len(times) > 4000:
        times = np.linspace(0, trace.end, 4000)

    def total(histories: list[History], key: str) -> Floats:
        parts = (np.interp(times, each.time, getattr(each, key)) for each in histories)
        return sum(parts, np.zeros(len(times)))

    return times, total(sources, "entered"), total(sources, "unused"), total(sinks, "entered")


def cumulative(result: Result, *, ax: Axes | None = None) -> Axes:
    """Items offered, accepted and delivered so far. The gaps are the loss and the content."""
    times, accepted, lost, delivered = running_totals(result, trace_of(result))
    ax = axes(ax)
    for name, values, colour, dashes in (
        ("offered", accepted + lost, VERMILION, "--"),
        ("accepted", accepted, BLUE, "-"),
        ("delivered", delivered, GREEN, "-."),
    ):
        ax.plot(times, values, color=colour, linestyle=dashes, label=name, gid=name)
    ax.fill_between(times, accepted, accepted + lost, color=VERMILION, alpha=0.2, linewidth=0)
    ax.fill_between(times, delivered, accepted, color=BLUE, alpha=0.12, linewidth=0)
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
    legend(ax)
    return finish(ax, f"time ({result.units.time})", "running total (items)")
