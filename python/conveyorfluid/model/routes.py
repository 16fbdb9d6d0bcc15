"""Which sinks accept a destination, and what leads to them."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

from .elements import Element, Sink, Sorter, Source, Station, branches, of_kind
from .graph import reach_of, reachable


class Routes:
    """The routes through a checked network. No route enters an element in `down`."""

    def __init__(self, elements: Mapping[str, Element], down: Collection[str] = ()) -> None:
        self.elements = elements
        self.down = frozenset(down)
        self._sorters = of_kind(elements, Sorter)
        self._avoiding: dict[str, Routes] = {}

    @cached_property
    def targets(self) -> dict[str, tuple[str, ...]]:
        return {name: branches(each) for name, each in self.elements.items()}

    @cached_property
    def accepting(self) -> dict[str, tuple[str, ...]]:
        """For each destination, the sinks that take it, whether they are down or not."""
        found: dict[str, list[str]] = {}
        for name, sink in self.elements.items():
            if type(sink) is Sink:
                for destination in dict.fromkeys((name, *sink.accepts)):
                    found.setdefault(destination, []).append(name)
        return {destination: tuple(sinks) for destination, sinks in found.items()}

    def sinks_for(self, destinations: Iterable[str]) -> frozenset[str]:
        """The sinks that take any of some alternative destinations."""
        return frozenset(sink for each in destinations for sink in self.accepting.get(each, ()))

    def reaches(self, source: str, destinations: Iterable[str]) -> bool:
        """Whether an item from `source` can get to a sink that takes one of `destinations`."""
        return self.leads(source, self.sinks_for(destinations))

    def leads(self, start: str, ends: Iterable[str]) -> bool:
        """Whether an item that leaves `start` can get to one of some sinks or stations."""
        ahead, bits = self._ahead[start], self._bits
        return any(ahead & bits[each] for each in ends)

    @cached_property
    def _bits(self) -> dict[str, int]:
        ends = (name for name, each in self.elements.items() if type(each) in (Sink, Station))
        return {name: 1 << index for index, name in enumerate(ends)}

    @cached_property
    def _ahead(self) -> dict[str, int]:
        targets = dict(self._open_targets)
        for name, sorter in self._sorters.items():
            targets[name] = [n for n in targets[name] if n != sorter.reject or n in sorter.to]
        return reach_of(self._bits, targets)

    def passed(self, source: str, destinations: Collection[str] = ()) -> set[str]:
        """Every element that an item may enter. With no destination, it may go anywhere."""
        if not destinations or self._detours:
            return reachable([source], self._open_targets) - {source}
        sinks = self.sinks_for(destinations)
        seen, stack, strays = {source}, [source], []
        while stack:
            name = stack.pop()
            onward = [each for each in self._open_targets[name] if self._arrives(each, sinks)]
            if sorter := self._sorters.get(name):
                exits = self._exits(name, sorter, sinks)
                strays += [sorter.reject] if sorter.reject else []
                strays += [each for each in sorter.to if each not in onward]
                onward = [each for each in onward if each in exits or each in sorter.to]
            stack += [each for each in onward if each not in seen]
            seen.update(onward)
        strays = [name for name in strays if name not in self.down]
        return (seen | reachable(strays, self._open_targets)) - {source}

    def _arrives(self, entered: str, sinks: Collection[str]) -> bool:
        return entered in sinks or self.leads(entered, sinks)

    def _exits(self, name: str, sorter: Sorter, sinks: Collection[str]) -> set[str]:
        """Those from which an item gets to a sink without coming back onto the sorter."""
        if name in self.circling and name not in self._avoiding:
            self._avoiding[name] = Routes(self.elements, self.down | {name})
        routes = self._avoiding.get(name, self)
        return {n for n in sorter.exits if n != sorter.reject and routes._arrives(n, sinks)}

    @cached_property
    def _detours(self) -> bool:
        """Whether items may leave the way to their destination, for a stop or a dynamic chute."""
        return any(
            (type(each) is Station and (each.then or each.store))
            or (type(each) is Source and (each.via or (each.log and each.log.via)))
            or (type(each) is Sink and each.dynamic)
            for each in self.elements.values()
        )

    @cached_property
    def _open_targets(self) -> dict[str, list[str]]:
        return {
            name: [target for target in targets if target not in self.down]
            for name, targets in self.targets.items()
        }

    @cached_property
    def circling(self) -> set[str]:
        """The sorters that an item can come back onto after it has taken an exit."""
        return {
            name
            for name, sorter in self._sorters.items()
            if name in reachable(sorter.exits, self.targets)
        }
