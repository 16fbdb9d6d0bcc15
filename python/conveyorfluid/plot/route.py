"""The space-time diagram of density along a route."""

from collections import deque
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from ..engines.fluid.approximation.plain import Plain
from ..errors import InputError, suggestion
from ..model.elements import Element, Segment, Sink, branches
from ..model.network import Network
from ..results.result import Result
from ..results.trace import Trace
from .history import trace_of
from .style import DENSITY, INK, axes, percent_axis, plain

_TIMES, _PLACES = 900, 400


def _onward(elements: Mapping[str, Element], start: str) -> dict[str, str]:
    """For each element downstream, the one before it on a shortest way there."""
    before: dict[str, str] = {}
    waiting = deque([start])
    while waiting:
        name = waiting.popleft()
        for target in branches(elements[name]):
            if target not in before:
                before[target] = name
                waiting.append(target)
    return before


def complete(model: Network, trace: Trace, stops: str | Iterable[str] | None) -> list[str]:
    """The shortest route through the stops. One stop leads on to the busiest sink it reaches."""
    elements = model.elements
    if stops is None:
        stops = max(model.sources, key=lambda n: (trace[n].unused[-1], trace[n].entered[-1]))
    stops = [stops] if isinstance(stops, str) else list(stops)
    for name in stops:
        if name not in elements:
            raise InputError(f"route: no element is named '{name}'. {suggestion(name, elements)}")
    if len(stops) == 1:
        sinks = [n for n in _onward(elements, stops[0]) if isinstance(elements[n], Sink)]
        stops += sorted(sinks, key=lambda name: -trace[name].entered[-1])[:1]
    route = stops[:1]
    for start, end in pairwise(stops):
        before, leg = _onward(elements, start), [end]
        if end not in before:
            raise InputError(f"route: nothing leads from '{start}' to '{end}'. Follow the flow.")
        while before[leg[-1]] != start:
            leg.append(before[leg[-1]])
        route += leg[::-1]
    return route


def space_time(
    model: Network,
    result: Result,
    route: str | Iterable[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Density against time and distance. A jam is a dark wedge that grows upstream.

    `route` names elements to pass through, and the shortest way between them is filled in. By
    default it runs from the source that loses most to the busiest sink that it feeds.
    """
    trace, model = trace_of(result), Plain(model).network if model.item_keys() else model
    elements = model.elements
    names = complete(model, trace, route)
    belts = [(name, each) for name in names if isinstance(each := elements[name], Segment)]
    if not belts:
        raise InputError("route: it holds no segment. Name a segment, or elements around one.")
    edges = np.cumsum([0.0, *(belt.length for _, belt in belts)])
    times = (np.arange(_TIMES) + 0.5) * trace.end / _TIMES
    places = (np.arange(_PLACES) + 0.5) * edges[-1] / _PLACES
    image = np.zeros((_PLACES, _TIMES))
    for (name, belt), (start, end) in zip(belts, pairwise(edges), strict=True):
        if (rows := (places >= start) & (places < end)).any():
            density = trace.segment(name).density(times, places[rows] - start)
            image[rows] = density.T / belt.max_density
    ax = axes(ax, (8.5, 4.2))
    extent = (0, trace.end or 1, 0, edges[-1])
    shown = ax.imshow(image, DENSITY, vmin=0, vmax=1, origin="lower", aspect="auto", extent=extent)
    ax.hlines(edges[1:-1], *extent[:2], color=INK, linewidth=0.5, alpha=0.6)
    ticks: dict[float, str] = {}
    for index in np.argsort(-np.diff(edges), kind="stable"):
        middle = (edges[index] + edges[index + 1]) / 2
        if all(abs(middle - other) > edges[-1] / 16 for other in ticks):
            ticks[middle] = plain(belts[index][0], 24)
    side = ax.secondary_yaxis("right")
    side.set_yticks(list(ticks), list(ticks.values()))
    side.tick_params(length=0)
    ax.figure.colorbar(
        shown, ax=ax, label="density (% of maximum)", format=percent_axis(), pad=0.02, aspect=30
    )
    ax.set_xlabel(f"time ({model.units.time})")
    ax.set_ylabel(f"distance from {plain(names[0], 20)} ({model.units.length})")
    return ax
