"""Walks over named elements and the names that each sends to."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter


def feeders(targets: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """For each name, the names that send to it."""
    found: dict[str, list[str]] = {name: [] for name in targets}
    for name, receivers in targets.items():
        for receiver in receivers:
            if receiver in found:
                found[receiver].append(name)
    return found


def reachable(starts: Iterable[str], neighbours: Mapping[str, Sequence[str]]) -> set[str]:
    seen = set(starts)
    stack = list(seen)
    while stack:
        for name in neighbours.get(stack.pop(), ()):
            if name not in seen:
                seen.add(name)
                stack.append(name)
    return seen


def reach_of(marks: Mapping[str, int], targets: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """For each name, the bits of all the `marks` that lie one link or more ahead of it.

    The names of a loop share their answer, so each link is read once (Kosaraju's method).
    """
    found: dict[str, int] = {}
    # The last to finish backwards lies in a group from which no link leads to an unknown one.
    for first in reversed(_finishing_order(feeders(targets))):
        if first in found:
            continue
        group, bits = [first], 0
        found[first] = 0
        for name in group:
            for target in targets[name]:
                if target not in found:
                    found[target] = 0
                    group.append(target)
                bits |= found[target] | marks.get(target, 0)
        found.update(dict.fromkeys(group, bits))
    return found


def _finishing_order(neighbours: Mapping[str, Sequence[str]]) -> list[str]:
    """The names in the order in which a depth-first walk is done with them."""
    order, seen = [], set[str]()
    stack = [("", iter(neighbours))]
    while stack:
        for name in stack[-1][1]:
            if name not in seen:
                seen.add(name)
                stack.append((name, iter(neighbours[name])))
                break
        else:
            order.append(stack.pop()[0])
    return order[:-1]


def find_cycle(neighbours: Mapping[str, Sequence[str]]) -> list[str]:
    try:
        TopologicalSorter(neighbours).prepare()
    except CycleError as error:
        return list(error.args[1][:0:-1])
    return []
