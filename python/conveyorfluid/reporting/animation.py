"""The data that the page's script plays: a few piecewise-linear curves for each element."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..engines import registry
from ..engines.blocks import Plan, whole_number
from ..engines.interface import Request
from ..errors import SimulationError
from ..model.elements import Segment, Source, buffer_of
from ..model.network import Network
from ..plot.history import running_totals
from ..results.result import Result
from ..results.trace import Trace
from ..statistics import Floats
from .thinning import Curve, corners, fair_share, thinned

# A trace takes a few hundred bytes an event, so the replay of a longer run stops early.
MOST_EVENTS = 1_000_000
# Two doubles in base 64.
_POINT_BYTES = 22


def typical(result: Result, asked: int | None) -> int:
    """The replication asked for, or the one whose loss is nearest the mean among those with any."""
    if asked is not None:
        return whole_number("replay", asked, 0, result.replications - 1)
    distance = np.abs(result.lost - result.lost.mean())
    return int(np.lexsort((distance, result.lost <= 1e-6))[0])


def traced(network: Network, result: Result, replication: int) -> Trace:
    """The history of one replication of a result, or of as much of its start as fits."""
    end = float(result.end_time[replication])
    share = min(1.0, MOST_EVENTS / max(result.events[replication], 1))
    plan = Plan(range(replication, replication + 1), result.seed)
    while True:
        cut = {"horizon": share * end, "warmup": 0.0}
        model = network if share == 1 else network.with_parameters(cut)
        runner = registry.prepare("fluid", Request(model, trace=True))
        try:
            return Trace(runner.run(plan).records["trace"][0])
        except SimulationError:  # The run itself has finished before, so the trace is too long.
            if (share := share / 4) < 1e-6:
                raise


def _integral(time: Floats, values: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(time))])


class Replay:
    """Flows are stored as running totals, whose slopes stay true on average when thinned."""

    def __init__(self, network: Network, result: Result, trace: Trace, names: Iterable[str]):
        self._trace, self._elements = trace, network.elements
        times, accepted, lost, delivered = running_totals(result, trace)
        self._overall = {
            "content": corners(times, (accepted - delivered).clip(0)),
            "lost": corners(times, lost),
            "delivered": corners(times, delivered),
        }
        self._curves = {name: self._curves_of(name) for name in names}

    def _curves_of(self, name: str) -> dict[str, Curve]:
        element, history = self._elements[name], self._trace[name]
        time = history.time
        curves = {"left": corners(time, history.left)}
        if isinstance(element, Segment):
            belt = self._trace.segment(name)
            curves["entered"] = corners(time, belt.entered)
            curves["travel"] = corners(time, belt.travel)
            curves["load"] = corners(belt.travel, belt.entered)
            if element.accumulating:
                curves["accumulation"] = corners(*belt.accumulation_corners.T)
        else:
            stops = self._trace.stops(name).ravel()
            times = np.union1d(time, stops)
            stopped = np.searchsorted(stops, times, side="right") % 2
            if len(stops):
                curves["stopped"] = corners(times, _integral(times, stopped.astype(float)))
            if np.isfinite(history.rate).all():
                rate = history.rate[np.searchsorted(time, times, side="right") - 1]
                # A stopped source still offers its items, and loses them.
                allowed = rate if isinstance(element, Source) else rate * (1 - stopped)
                curves["allowed"] = corners(times, _integral(times, allowed))
        if isinstance(element, Source):
            curves["lost"] = corners(time, history.unused)
        if isinstance(element, Segment) or buffer_of(element):
            curves["content"] = corners(time, history.content)
        return curves

    def packed(self, most_bytes: int) -> tuple[dict[str, Any], list[str]]:
        """The script's data within a size, and what the page must say about thinning."""
        groups = [self._overall, *self._curves.values()]
        sizes = [len(curve.x) for group in groups for curve in group.values()]
        most = fair_share(sizes, (most_bytes - 24 * len(sizes)) // _POINT_BYTES)
        thin = [{key: thinned(curve, most) for key, curve in group.items()} for group in groups]
        texts = [
            {
                key: base64.b64encode(np.concatenate(curve[:2]).astype("<f8").tobytes()).decode()
                for key, curve in group.items()
            }
            for group in thin
        ]
        notes = []
        if max(sizes) > most:
            kept = sum(min(size, most) for size in sizes)
            off = max(group[key].error for group in thin for key in group if key in _COUNTS)
            lanes = [
                group["accumulation"].error / lane.length
                for name, group in zip(self._curves, thin[1:], strict=True)
                if isinstance(lane := self._elements[name], Segment) and lane.accumulating
            ]
            notes.append(
                f"The replay is thinned from {sum(sizes):,} points to {kept:,}. Its counts are "
                f"within {off:.2g} items of the simulation, and its accumulations within "
                f"{100 * max(lanes, default=0):.2g}% of a lane."
            )
        return {"overall": texts[0], "curves": texts[1:]}, notes


_COUNTS = ("left", "entered", "content", "lost", "delivered")
