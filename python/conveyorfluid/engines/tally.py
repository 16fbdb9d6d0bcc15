"""The raw sums that every engine returns (`rust/core/src/records.rs`)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The last axis of `totals`, `segments` and `hubs`.
END, EVENTS, BATCHES, FINISHED = range(4)
ENTERED, SEGMENT_CONTENT, ACCUMULATION, BLOCKED, SEGMENT_LEFT, GRIDLOCK = range(6)
PASSED, UNUSED, HUB_CONTENT, HUB_LEFT = range(4)


@dataclass
class Layout:
    """The index of each node in a tally. Nodes that were fused share a hub."""

    segments: dict[str, int] = field(default_factory=dict)
    hubs: dict[str, int] = field(default_factory=dict)
    transitions: dict[str, int] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)
    # For each element that can break down, its index in `closed`.
    failures: dict[str, int] = field(default_factory=dict)


@dataclass
class Tally:
    """Sums over the time after the warm-up. The first axis is the replication."""

    totals: Floats
    segments: Floats
    hubs: Floats
    firings: Floats
    tokens: Floats
    closed: Floats

    @classmethod
    def from_flat(cls, flat: Mapping[str, Floats]) -> Self:
        totals = flat["totals"].reshape(-1, 4)

        def rows(name: str, *width: int) -> Floats:
            size = len(flat[name]) // (len(totals) * (width[0] if width else 1))
            return flat[name].reshape(len(totals), size, *width)

        counts = rows("firings"), rows("tokens"), rows("closed")
        return cls(totals, rows("segments", 6), rows("hubs", 4), *counts)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, key.name) for p in parts]) for key in fields(cls)))
