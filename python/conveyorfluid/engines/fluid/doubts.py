"""The features of a model on which a fluid is known to part from whole items (`docs/items.md`)."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...errors import listing
from ...model.base import situation_of
from ...model.elements import (
    Element,
    Rated,
    Segment,
    Sorter,
    Source,
    Station,
    branches,
    buffer_of,
    diverge_of,
    merge_of,
)
from ...model.network import Network, elements_of, family_cache
from ...model.randomness import MMFP, Distribution
from ..inputs import Inputs

# The fluid model needs rates to last an order of magnitude longer than the time between items
# (dissertation 2.1.2).
FEWEST_ITEMS_PER_CHANGE = 10
# A few steps are a start and a stop, not a rate that keeps changing.
_FEWEST_CHANGES = 5


class Doubt(NamedTuple):
    """A kind of feature, and what whole items do there that a fluid does not."""

    feature: str
    reason: str


PRIORITY_MERGE = Doubt(
    "a priority merge", "a feeder of lower rank gets in between two items of a higher one"
)
PRIORITY_DIVERGE = Doubt(
    "a priority diverge",
    "an item that comes close behind another finds the first branch taken, and takes the next",
)
BLOCKING = Doubt(
    "a blocking diverge straight into a rate limit",
    "two items in a row for one branch hold up the others",
)
SLICES = Doubt("time slices", "items far apart give up a turn that a trickle of fluid keeps")
EYE = Doubt(
    "a photo-eye that senses items", "the eye clears between items, while any fluid blocks it"
)
FAST_RATE = Doubt("a rate that changes fast", "only a few items pass between two changes")
RANDOM = Doubt(
    "random arrivals or handling", "items bunch and queue by chance, where a fluid is even"
)
ROUTED = Doubt("destinations", "each item goes its own way, where the fluid takes the mean split")
SORTER = Doubt("a sorter", "items miss a full exit and come round again, and wait for a free place")
LENGTHS = Doubt("mixed lengths", "each item takes its own room, where the fluid takes the mean")
BINNED_LOG = Doubt("a log", "its rows come in bursts, which the fluid's bins hide")
_DOUBTFUL_KEYS = {"merge", "diverge", "photo_eyes", "cv", "destinations", "exits", "log", "gap"}
_DOUBTFUL_KEYS |= {"time", "batch"}


def doubts(elements: Mapping[str, Element], inputs: Inputs) -> Iterator[tuple[str, Doubt]]:
    """Each element that has such a feature, with the feature."""
    for name, element in elements.items():
        if _DOUBTFUL_KEYS.isdisjoint(element.model_fields_set):
            continue
        merge = merge_of(element)
        if merge and merge.logic == "priority" and len(set(merge.priorities.values())) > 1:
            yield name, PRIORITY_MERGE
        if diverge := diverge_of(element):
            if len(set(diverge.priorities.values())) > 1:
                yield name, PRIORITY_DIVERGE
            targets = (elements[target] for target in branches(element))
            if diverge.logic == "blocking" and any(map(_is_bare_limit, targets)):
                yield name, BLOCKING
        if any(side and side.logic == "time_sliced" for side in (merge, diverge)):
            yield name, SLICES
        yield from ((name, doubt) for doubt in _of_kind(element))
    for name, count in items_per_change(elements, inputs):
        if count < FEWEST_ITEMS_PER_CHANGE:
            yield name, FAST_RATE


def _of_kind(element: Element) -> Iterator[Doubt]:
    if type(element) is Segment:
        plain = not element.accumulating
        yield from (EYE for eye in element.photo_eyes if eye.senses == "items" or plain)
    if type(element) is Station:
        yield from [RANDOM] * isinstance(element.time, Distribution)
    elif type(element) is Segment or type(element) is Sorter:
        yield from [SORTER] * (type(element) is Sorter) + [LENGTHS] * (element.gap is not None)
    elif element.cv or (type(element) is Source and element.batch not in (None, 1)):
        yield RANDOM
    if type(element) is Source:
        yield from [ROUTED] * bool(element.destinations)
        yield from [BINNED_LOG] * bool(element.log and element.log.bin is None)


def _is_bare_limit(element: Element) -> bool:
    """Whether a rate comes first in the element. Only a sink has its buffer before the rate."""
    has_chute = not branches(element) and buffer_of(element) >= 1
    return getattr(element, "limited", False) and not has_chute


def notes(network: Network, inputs: Inputs) -> list[str]:
    """What a result of the fluid says about them. The designs of a model share these."""
    cache, key = family_cache(network), ("doubts", inputs.horizon, situation_of(network).demand)
    if key not in cache:
        cache[key] = _notes(elements_of(network), inputs)
    return list(cache[key])


def _notes(elements: Mapping[str, Element], inputs: Inputs) -> list[str]:
    found: dict[Doubt, dict[str, None]] = {}
    for name, doubt in doubts(elements, inputs):
        found.setdefault(doubt, {})[name] = None
    said = []
    if logs := found.pop(BINNED_LOG, None):
        said.append(
            f"The fluid averages the log of {listing(logs, 4)} over bins of a minute or more, "
            "which hide bursts. The item engine replays each row at its own time."
        )
    if found:
        where = "; ".join(f"{each.feature} at {listing(of, 3)}" for each, of in found.items())
        said.append(f"Whole items can behave unlike a fluid with {where}. Check with `compare`.")
    return said


def items_per_change(
    elements: Mapping[str, Element], inputs: Inputs
) -> Iterator[tuple[str, float]]:
    """For each rate that keeps changing, how many items it allows from one change to the next."""
    for name, (process, _) in inputs.sampled.items():
        if (count := _items_per_jump(process)) is not None:
            yield name, count
    end = inputs.horizon or math.inf
    for name, steps in inputs.fixed.items():
        if len(steps) > _FEWEST_CHANGES and isinstance(elements.get(name), Rated):
            spans = list(pairwise(step for step in steps if step[0] < end))
            changes = sum(before[1] != after[1] for before, after in spans)
            if changes >= _FEWEST_CHANGES:
                yield name, sum(rate * (to - start) for (start, rate), (to, _) in spans) / changes


@lru_cache(maxsize=256)  # A large model repeats a few processes thousands of times.
def _items_per_jump(process: MMFP) -> float | None:
    rates = np.array(process.rates)
    jumps = np.array(process.generator) * (rates[:, None] != rates)
    changes = float(process.stationary @ jumps.sum(axis=1))
    return process.mean_rate / changes if changes else None
