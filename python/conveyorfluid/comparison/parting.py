"""Finds the element at which the fluid and the items first part, and the likely reason.

Both engines run again and count what has entered each element, interval by interval. The first
count to drift apart is at the cause or next to it.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..display import number
from ..engines import registry
from ..engines.blocks import Plan
from ..engines.fluid import doubts as known
from ..engines.fluid.doubts import Doubt
from ..engines.inputs import Inputs
from ..engines.interface import Request
from ..model.elements import Element, Segment, Source, branches, merge_of
from ..model.graph import feeders
from ..model.network import Network, elements_of
from ..statistics import Floats

_INTERVALS = 200
_MOST_REPLICATIONS = 20
_MOST_CELLS = 5_000_000
# Counts have parted when they differ by this share of the widest gap, and by more than rounding
# to whole items can explain.
_SHARE, _FEWEST_ITEMS = 0.15, 3.0
# How many links away from the first gap a cause is looked for.
_REACH = 3
_FEW_ITEMS = 5

_SLUGS = Doubt("a slug merge", "a slug is whole items, so turns come at other times")
_SHORT = Doubt("a short segment", "it holds only a few items, and rounds its room up")
_OVERFLOW = Doubt("an overflow", "one item can wait at a source where the fluid is lost")


def explain_parting(network: Network, plan: Plan, end: float) -> list[str]:
    """A warning that says where and why, or none if no count drifts apart."""
    elements, interval = elements_of(network), (end - network.warmup) / _INTERVALS
    if interval <= 0:
        return []
    names = tuple(elements)
    count = max(1, min(_MOST_REPLICATIONS, _MOST_CELLS // (_INTERVALS * len(names))))
    plan = replace(plan, replications=plan.replications[:count])
    request = Request(network, interval=interval, flows_of=names)
    runners = [registry.prepare(engine, request) for engine in ("fluid", "items")]
    fluid, items = (_counts(runner.run(plan).flows, names) for runner in runners)
    gaps = np.abs(items - fluid)
    parted = gaps > max(_SHARE * gaps.max(), _FEWEST_ITEMS)
    if not parted.any():
        return []
    when = int(parted.any(axis=0).argmax())
    first = names[int(gaps[:, when].argmax())]
    name, doubt = _cause(first, network, runners[0].inputs)
    time = f"{number(network.warmup + (when + 1) * interval, 3)} {network.units.time}"
    if doubt is None:
        return [
            f"The engines first part at '{name}', by time {time}. Look there for what acts on "
            "single items. Trust the items."
        ]
    return [
        f"The engines first part at '{name}', by time {time}. The likely reason is "
        f"{doubt.feature}: {doubt.reason}. Trust the items."
    ]


def _counts(flows: dict[str, Floats], names: tuple[str, ...]) -> Floats:
    """For each element, the mean number that has entered it by the end of each interval."""
    means = np.array([flows[name].mean(axis=0)[:_INTERVALS] for name in names])
    return np.pad(means, ((0, 0), (0, _INTERVALS - means.shape[1]))).cumsum(axis=1)


def _cause(first: str, network: Network, inputs: Inputs) -> tuple[str, Doubt | None]:
    """The nearest element with a feature that is known to part the engines."""
    elements = elements_of(network)
    found: dict[str, list[Doubt]] = defaultdict(list)
    for name, doubt in known.doubts(elements, inputs):
        found[name].append(doubt)
        if doubt is known.EYE:  # It acts on what it stops.
            for stopped in (
                each for eye in network.segments[name].photo_eyes for each in eye.stops
            ):
                found[stopped].append(doubt._replace(feature=f"{doubt.feature}, on '{name}'"))
    after = {name: branches(each) for name, each in elements.items()}
    before = feeders(after)
    # What enters an element is decided by the diverge before it, then by itself, then by the rest.
    ring = [*(name for name in before[first] if len(after[name]) > 1), first]
    nearby = dict.fromkeys(ring)
    for _ in range(_REACH):
        nearby |= dict.fromkeys(n for name in nearby for n in (*after[name], *before[name]))
    for name in nearby:
        if found[name]:
            splits = [
                each for each in found[name] if each in (known.PRIORITY_DIVERGE, known.BLOCKING)
            ]
            return name, (splits if splits and name in before[first] else found[name])[0]
    for name in nearby:
        if lesser := _lesser_doubt(elements[name]):
            return name, lesser
    # Destinations and chance act everywhere downstream of their source.
    far = next((each[0] for each in found.values() if each), None)
    return first, _OVERFLOW if type(elements[first]) is Source else far


def _lesser_doubt(element: Element) -> Doubt | None:
    if (merge := merge_of(element)) and merge.logic == "slug":
        return _SLUGS
    if type(element) is Segment and element.gap is None:
        return _SHORT if element.length * element.max_density < _FEW_ITEMS else None
    return None
