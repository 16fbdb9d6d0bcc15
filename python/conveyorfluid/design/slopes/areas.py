"""Parts of a network that cannot affect each other, so that one's noise stays out of the other."""

from typing import NamedTuple

import numpy as np

from ...model.elements import branches
from ...model.graph import reachable
from ..problem import Problem
from ..space import Mask


class Area(NamedTuple):
    """Sources, and the variables that can change their loss."""

    sources: list[str]
    variables: Mask


def areas_of(problem: Problem) -> list[Area]:
    """The areas that no conveyor, photo-eye or variable joins. Empty if there is only one."""
    network, elements = problem.network, problem.network.elements
    if network.crews or network.waves or network.departures or problem.counts.any():
        return []  # These tie elements together that no conveyor joins.
    groups = [[each.element for each in members] for members in problem.members]
    for name, element in elements.items():
        stopped = [each for eye in getattr(element, "photo_eyes", ()) for each in eye.stops]
        groups.append([name, *branches(element), *stopped])
    joined: dict[str, list[str]] = {name: [] for name in elements}
    for first, *others in groups:
        joined[first] += others
        for other in others:
            joined[other].append(first)
    areas, sources = [], list(problem.network.sources)
    while sources:
        inside = reachable(sources[:1], joined)
        variables = np.array([each.element in inside for each in problem.parameters])
        areas.append(Area([name for name in sources if name in inside], variables))
        sources = [name for name in sources if name not in inside]
    # A variable that changes what is offered changes the denominator of every area's loss.
    return areas if len(areas) > 1 and not problem.sets_offer.any() else []
