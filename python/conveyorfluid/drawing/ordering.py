"""Puts nodes and runs in columns, in an order with few crossings."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from fast_sugiyama import from_edges

from .graph import Graph

# Past this many slots, long connections are drawn straight and get no slots of their own.
_MOST_SLOTS = 20_000


class Grid(NamedTuple):
    """Slots are numbered with the nodes first. Nodes have even columns, and belts odd ones.

    `chains` has the slots of each run from left to right, and `backward` the runs that flow
    against that direction. A run from a node to itself has a chain with one end.
    """

    column: dict[int, int]
    order: dict[int, tuple[int, float]]
    chains: list[list[int]]
    backward: set[int]


def _returning(graph: Graph) -> set[int]:
    """The runs that close a loop, as seen depth first from the sources."""
    leaving = defaultdict(list)
    for index, run in enumerate(graph.runs):
        leaving[run.tail].append(index)
    fed = {run.head for run in graph.runs}
    found: set[int] = set()
    open_: dict[int, bool] = {}
    for root in sorted(range(len(graph.nodes)), key=fed.__contains__):
        stack = [] if root in open_ else [(root, iter(leaving[root]))]
        while stack:
            node, runs = stack[-1]
            open_[node] = True
            if (next_run := next(runs, None)) is None:
                open_[stack.pop()[0]] = False
            elif (head := graph.runs[next_run].head) not in open_:
                stack.append((head, iter(leaving[head])))
            elif open_[head] and head != node:
                found.add(next_run)
    return found


def _columns(count: int, pairs: list[tuple[int, int]]) -> list[int]:
    """The even column of each node that makes the runs shortest in sum."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    if not pairs:
        return [0] * count
    rows = np.repeat(np.arange(len(pairs)), 2)
    spans = coo_array((np.tile([1, -1], len(pairs)), (rows, np.ravel(pairs))), (len(pairs), count))
    # The small second term starts every separate part at column 0.
    cost = -spans.sum(axis=0) + 0.1 / count
    ranks = linprog(cost, A_ub=spans, b_ub=-np.ones(len(pairs)), method="highs-ds").x
    return [2 * round(rank) for rank in ranks]


def arrange(graph: Graph) -> Grid:
    backward = _returning(graph)
    ends = [
        (run.head, run.tail) if index in backward else (run.tail, run.head)
        for index, run in enumerate(graph.runs)
    ]
    column = dict(enumerate(_columns(len(graph.nodes), [e for e in ends if e[0] != e[1]])))
    crowded = sum(column[right] - column[left] for left, right in ends) > _MOST_SLOTS
    chains, edges = [], []
    for left, right in ends:
        chain = [left]
        stop = column[left] + 2 if left == right or crowded else column[right]
        for at in range(column[left] + 1, stop):
            chain.append(len(column))
            column[chain[-1]] = at
        chains.append(chain + [right] * (left != right))
        edges += [(a, b) for a, b in pairwise(chains[-1]) if column[b] == column[a] + 1]
    order = {slot: (-1, float(slot)) for slot in column}
    # Every edge spans one column, so the library keeps our columns and only orders them.
    parts = from_edges(edges, dummy_vertices=False, check_layout=False) if edges else []
    for positions, *_ in parts:
        heights = {int(slot): float(x) for slot, (x, _) in positions}
        # Of the order and its mirror image, take the one closer to the order of the model.
        slots = sorted(heights, key=lambda slot: (column[slot], heights[slot]))
        agree = sum(1 if a < b else -1 for a, b in pairwise(slots) if column[a] == column[b])
        part, flip = min(heights), -1 if agree < 0 else 1
        order |= {slot: (part, flip * height) for slot, height in heights.items()}
    return Grid(column, order, chains, backward)
