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


def find_cycle(neighbours: Mapping[str, Sequence[str]]) -> list[str]:
    try:
        TopologicalSorter(neighbours).prepare()
    except CycleError as error:
        return list(error.args[1][:0:-1])
    return []
