"""Runs one replication again on the item engine, and records it for the replay."""

import statistics

import numpy as np

from ..engines import registry
from ..engines.blocks import Plan
from ..engines.interface import Request
from ..model.elements import Segment, Sorter
from ..model.network import Network
from ..results.result import Result
from .cartons import Film

# A sighting of one item in one frame takes about 100 bytes while the replay is worked out.
MOST_SIGHTINGS = 2_500_000
MOST_ITEMS = 2_000_000
_MOST_FRAMES, _INTERVALS = 20_000, 360
# Frames in the time that an item takes over a typical conveyor.
_FEWEST_IN_A_CROSSING, _MOST_IN_A_CROSSING = 6, 60


def filmed(network: Network, result: Result, replication: int) -> Film:
    """All of a replication if that fits, and otherwise the time around its fullest moment."""
    end = float(result.end_time[replication]) or 1.0
    end *= min(1.0, MOST_ITEMS / max(result.offered[replication], 1))
    model = network.with_parameters({"horizon": end, "warmup": 0.0})
    plan = Plan(range(replication, replication + 1), result.seed)
    request = Request(
        model, interval=end / _INTERVALS, flows_of=tuple(model.elements), keep_items=True
    )
    whole = registry.prepare("items", request).run(plan)
    content = whole.series["content"][0, :_INTERVALS]
    belts: list[Segment | Sorter] = [*model.segments.values(), *model.sorters.values()]
    crossing = statistics.median([each.length / each.speed for each in belts] or [end / 100])
    frames = int(min(_MOST_FRAMES, MOST_SIGHTINGS / max(content.mean(), 1))) or 1
    step = max(end / frames, crossing / _MOST_IN_A_CROSSING)
    start = 0.0
    if step > crossing / _FEWEST_IN_A_CROSSING:
        step = crossing / _FEWEST_IN_A_CROSSING
        frames = int(min(frames, MOST_SIGHTINGS / max(content.max(), 1))) or 1
        fullest = (int(content.argmax()) + 0.5) * end / _INTERVALS
        start = float(np.clip(fullest - frames * step / 2, 0, end - frames * step))
    times = start + step * np.arange(min(frames, int((end - start) / step) + 1))
    request = Request(model, snapshots=tuple(times.tolist()))
    (seen,) = registry.prepare("items", request).run(plan).records["snapshots"]
    (items,) = whole.records["items"]
    (loans,) = whole.records.get("loans", [None])
    return Film(
        start=start,
        step=step,
        frames=len(times),
        end=end,
        names=seen["names"],
        **{key: seen[key].astype(np.int64) for key in ("frame", "item", "element", "state")},
        position=seen["position"],
        stopped=(seen["stopped_frame"], seen["stopped_element"]),
        source=items["source"],
        destination=items["destination"],
        destinations=items["destinations"],
        arrived=items["arrived"],
        delivered=items["delivered"],
        allowed=items["due"] - items["arrived"],
        lost=items["fate"] == list(items["fates"]).index("lost"),
        loans=loans,
        passed={name: flow[0, :_INTERVALS] for name, flow in whole.flows.items()},
    )
