"""When a fluid must keep off a branch, because a scenario has shut every way on from it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from ..model.graph import feeders, reachable
from ..model.limits import Periods, joined_periods

Link = tuple[str, str]


def closed_links(
    targets: Mapping[str, Sequence[str]], outages: Mapping[str, Periods]
) -> dict[Link, Periods]:
    """The periods in which a branch leads to no sink, while another of its diverge does."""
    diverges = {name: to for name, to in targets.items() if len(to) > 1}
    if not (diverges and outages):
        return {}
    senders, known = feeders(targets), dict[frozenset[str], list[Link]]()
    edges = {0.0, math.inf, *(time for each in outages.values() for span in each for time in span)}
    closed: dict[Link, list[tuple[float, float]]] = defaultdict(list)
    for start, end in pairwise(sorted(edges)):
        down = frozenset(n for n, each in outages.items() if any(a <= start < b for a, b in each))
        if down not in known:
            sinks = (name for name, to in targets.items() if not to and name not in down)
            open_senders = {n: [s for s in each if s not in down] for n, each in senders.items()}
            live = reachable(sinks, open_senders)
            known[down] = [
                (name, branch)
                for name, to in diverges.items()
                if name in live
                for branch in to
                if branch not in live
            ]
        for link in known[down]:
            closed[link].append((start, end))
    return {link: joined_periods(spans) for link, spans in closed.items()}
