"""The names in `via`, `then` and `counts`, resolved to elements."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..errors import suggestion
from .elements import KIND_OF, Element, Sink, Source, Station, of_kind
from .names import alternatives, is_pattern, matching, natural_order
from .randomness import Distribution


class Stop(NamedTuple):
    """Any one of `at`, by a `chance`. `time` replaces the station's own."""

    at: tuple[str, ...]
    chance: float = 1.0
    time: float | Distribution | None = None


class Stops:
    """A ValueError names what matches nothing. Elements that are `absent` are left out."""

    def __init__(self, elements: Mapping[str, Element], absent: Collection[str] = ()) -> None:
        self._elements, self._absent = elements, absent
        self._stations = of_kind(elements, Station)

    def stations(self, text: str) -> tuple[str, ...]:
        """Those that a name, a pattern or `a|b` stands for."""
        return self._present(self._named(text, self._stations, "station"))

    def via(self, source: Source) -> list[Stop]:
        """Its items' stops: in this order if `source.via.visits`, and otherwise in any."""
        if source.via is None:
            return []
        stops = [Stop(self.stations(each.at), 1.0, each.time) for each in source.via.visits]
        for text, chance in source.via.chances.items():
            names = self.stations(text)
            groups = [names] if "|" in text else [(name,) for name in names]
            stops += [Stop(group, chance) for group in groups if group]
        return stops

    def then(self, station: Station) -> list[Stop]:
        """What may follow its work. Each is at stations alone, or at sinks alone."""
        if not station.then:
            return []
        known, outcomes = {**self._stations, **of_kind(self._elements, Sink)}, []
        for text, chance in station.then.items():
            names = self._named(text, known, "station or sink")
            if len({type(known[name]) for name in names}) > 1:
                raise ValueError(f"'{text}' matches stations and sinks. Give each its own chance.")
            outcomes.append(Stop(self._present(names), chance))
        return outcomes

    def sources(self, patterns: Collection[str]) -> tuple[str, ...]:
        """The `sources` of waves or of departures."""
        known = of_kind(self._elements, Source)
        return self._present({n for each in patterns for n in self._named(each, known, "source")})

    def _present(self, names: Collection[str]) -> tuple[str, ...]:
        return tuple(sorted((n for n in names if n not in self._absent), key=natural_order))

    def _named(self, text: str, known: Collection[str], what: str) -> list[str]:
        for part in [text] if text in known else map(str.strip, text.split("|")):
            if matching(part, known):
                continue
            if (other := self._elements.get(part)) is not None:
                raise ValueError(f"'{part}' is a {KIND_OF[type(other)][:-1]}. Name a {what}.")
            fault = "matches" if is_pattern(part) else "is named"
            raise ValueError(f"no {what} {fault} '{part}'. {suggestion(part, known)}")
        return alternatives(text, known)


def counted(pattern: str, elements: Collection[str]) -> list[str]:
    """The elements that a count is of, in the order in which they come to exist."""
    return sorted(matching(pattern, elements), key=natural_order)


def absent(counts: Mapping[str, int], elements: Collection[str]) -> frozenset[str]:
    return frozenset(
        name for pattern, count in counts.items() for name in counted(pattern, elements)[count:]
    )
