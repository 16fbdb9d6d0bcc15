"""The discrete part of the net: the rules of Tables B.1 and B.2."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import count

import numpy as np

from ...model.nodes import Arc, ContinuousPlace, Node, Place, Transition
from ...model.randomness import Distribution
from ...sampling import streams


def _uniforms(key: int, name: str) -> Iterator[float]:
    stream = streams.streams(
        *(np.array([k], dtype=np.uint64) for k in (key, streams.name_key(name)))
    )
    for first in count(step=64):
        yield from streams.uniform(streams.draw(stream, first, 64)).ravel().tolist()


def _draw(delay: float | Distribution, uniforms: Iterator[float]) -> float:
    if not isinstance(delay, Distribution):
        return delay
    u = next(uniforms)
    match delay.distribution, delay.arguments:
        case "exponential", (mean,):
            return -mean * math.log(u)
        case "uniform", (low, high):
            return low + u * (high - low)
        case "triangular", (low, mode, high):
            if u * (high - low) < mode - low:
                return low + math.sqrt(u * (high - low) * (mode - low))
            return high - math.sqrt((1 - u) * (high - low) * (high - mode))
        case "lognormal", (mean, sd):
            sigma = math.sqrt(math.log1p((sd / mean) ** 2))
            normal = math.sqrt(-2 * math.log(u)) * math.cos(math.tau * next(uniforms))
            return mean * math.exp(sigma * normal - sigma**2 / 2)
        case "weibull", (shape, scale):
            return scale * math.pow(-math.log(u), 1 / shape)
        case "histogram", (width, *weights):
            left = u * sum(weights)
            for index, weight in enumerate(weights):
                if left < weight:
                    return width * (index + left / weight)
                left -= weight
            return width * len(weights)
    return delay.arguments[int(u * len(delay.arguments))]


class Discrete:
    """`holds` says whether an arc's sensor or continuous place meets the arc's weight."""

    def __init__(
        self, nodes: Mapping[str, Node], arcs: list[Arc], key: int, holds: Callable[[Arc], bool]
    ) -> None:
        self.nodes, self.holds = nodes, holds
        self.tokens = {name: node.tokens for name, node in nodes.items() if isinstance(node, Place)}
        self.transitions = {n: node for n, node in nodes.items() if isinstance(node, Transition)}
        self.into: dict[str, list[Arc]] = defaultdict(list)
        self.out_of: dict[str, list[Arc]] = defaultdict(list)
        for arc in arcs:
            self.into[arc.head].append(arc)
            self.out_of[arc.tail].append(arc)
        self.uniforms = {name: _uniforms(key, name) for name in self.transitions}
        self.delays: dict[str, float] = {}
        self.firings: Counter[str] = Counter()

    def enabled(self, name: str) -> bool:
        for arc in self.into[name]:
            met = (
                self.tokens[arc.tail] >= arc.weight if arc.tail in self.tokens else self.holds(arc)
            )
            if met == (arc.kind == "inhibitor"):
                return False
        stores = (a for a in self.out_of[name] if isinstance(self.nodes[a.head], ContinuousPlace))
        return all(self.holds(arc) for arc in stores)

    def next_to_fire(self) -> str | None:
        """The transition that fires now. If none does, newly enabled ones draw their delays."""
        enabled = {name: node for name, node in self.transitions.items() if self.enabled(name)}
        self.delays = {name: left for name, left in self.delays.items() if name in enabled}
        if immediate := [name for name, node in enabled.items() if node.delay is None]:
            return max(immediate, key=lambda name: enabled[name].priority)
        if due := [name for name in enabled if self.delays.get(name) == 0]:
            return due[0]
        for name, node in enabled.items():
            if name not in self.delays and node.delay is not None:
                self.delays[name] = _draw(node.delay, self.uniforms[name])
        return None

    def fire(self, name: str) -> list[tuple[str, float]]:
        """Move the tokens, and return the changes to continuous places."""
        self.firings[name] += 1
        self.delays.pop(name, None)
        moves = [(arc.tail, -arc.weight) for arc in self.into[name] if arc.kind == "regular"]
        moves += [(arc.head, arc.weight) for arc in self.out_of[name]]
        for place, amount in moves:
            if place in self.tokens:
                self.tokens[place] += int(amount)
        # A delay is lost as soon as its transition's tokens are, before flows can change.
        for other in list(self.delays):
            arcs = (arc for arc in self.into[other] if arc.tail in self.tokens)
            if any((self.tokens[a.tail] >= a.weight) == (a.kind == "inhibitor") for a in arcs):
                del self.delays[other]
        return [move for move in moves if isinstance(self.nodes[move[0]], ContinuousPlace)]
