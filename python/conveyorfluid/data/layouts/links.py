"""A model from a list of links: each is a segment, and the places between them are elements."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from ...errors import InputError, listing, suggestion
from ...model.elements import Segment
from ...model.values import MOST_NAME_CHARACTERS
from ...storage import StrPath
from ...tables.numbers import plain_name
from ...tables.sheet import MERGED, folded
from ...units import Units
from . import cells
from .columns import FROM, NAME, TO
from .rows import TOTALS, Row, Rows
from .values import Values

LINK_KEYS = (Segment.model_fields.keys() - {"to", "merge", "diverge", "x", "y", "path"}) | {
    "travel_time",
    "rate",
}
_ROOM = {"density", "item_length", "gap"}
_AGREEMENT = 0.05


class Link(NamedTuple):
    """`keys` are a segment's, with `travel_time` and `rate` besides. `line` is 0 if it has none."""

    start: str
    end: str
    name: str | None
    keys: dict[str, Any]
    line: int = 0


def read_links(rows: Rows, units: Units, path: StrPath) -> Iterator[Link]:
    values = Values(rows, units, path)
    for row in rows.rows:
        ends = [row.cells.pop(key, None) for key in (FROM, TO)]
        name = row.cells.pop(NAME, None)
        if None in ends and _is_remark(row, name, ends):
            rows.skip(row)
        elif rows.is_sound(row):
            with rows.at(row, "from and to"):
                start, end = (_place(text) for text in ends)
                keys = values.table(f"{start}-{end}", row, ())
                if "pitch" in keys:
                    keys.setdefault("item_length", keys.pop("pitch"))
                yield Link(start, end, name and _place(name), keys, row.line)


def _is_remark(row: Row, name: str | None, ends: list[str | None]) -> bool:
    """Whether a row that lacks an end is a total or a heading, and so no mistake."""
    if any(folded(text or "") in TOTALS for text in (name, *ends)):
        return True
    return not (any(ends) and row.cells) and MERGED in (row.fault or MERGED)


def _place(text: str | None) -> str:
    if text is None or cells.is_error(text):
        raise ValueError(f"one is {text or 'empty'}. Give both ends of the link.")
    return cells.read_name(text) if text[0] in "\"'" else plain_name(text)


class LinkList:
    """`data` holds the elements, and `lines` says on which line each is first named.

    A place that no link enters is a source, and one that none leaves is a sink. The places in
    `sources` and `sinks` get one even so. A link that takes no time joins its ends directly.
    """

    def __init__(
        self,
        links: list[Link],
        defaults: Mapping[str, Any],
        sources: Collection[str] = (),
        sinks: Collection[str] = (),
    ) -> None:
        self.data: dict[str, Any] = {k: {} for k in ("sources", "segments", "junctions", "sinks")}
        self.lines: dict[str, int] = {}
        self.notes: list[str] = []
        if not links:
            raise InputError("there are no links. Give each a from and a to.")
        self._onward: dict[str, list[str]] = {}
        self._first: dict[str, int] = {}
        for link in links:
            for place in (link.start, link.end):
                self._onward.setdefault(place, [])
                self._first.setdefault(place, link.line)
        self._taken = set(self._onward)
        if unequal := [link for link in links if self._add_link(link, defaults)]:
            names = listing((f"{link.start}-{link.end}" for link in unequal), 4)
            self.notes.append(
                f"Length over speed is used, and is not the travel time, for {names}."
            )
        self._add_places({link.end for link in links}, sources, sinks)

    def _unique(self, wanted: str) -> str:
        name = wanted = wanted[: MOST_NAME_CHARACTERS - 10]
        number = 1
        while name in self._taken:
            number += 1
            name = f"{wanted} ({number})"
        self._taken.add(name)
        return name

    def _add_link(self, link: Link, defaults: Mapping[str, Any]) -> bool:
        """Returns whether the link's travel time contradicts its length and speed."""
        keys, onward = dict(link.keys), self._onward[link.start]
        time, rate = keys.pop("travel_time", None), keys.pop("rate", None)
        if keys.get("length", time) == 0 and not time:
            onward += [link.end] * (link.end not in onward)
            return False
        is_overstated = time is not None and {"length", "speed"} <= keys.keys()
        if time and not is_overstated:
            if not keys.keys() & {"length", "speed"}:
                keys |= {k: defaults[k] for k in ("speed", "length") if k in defaults}
            if "speed" in keys:
                keys["length"] = keys["speed"] * time
            elif "length" in keys:
                keys["speed"] = keys["length"] / time
            else:
                keys["length"] = None  # It follows from the speed, which is asked for.
        if rate is not None and not keys.keys() & _ROOM:
            speed = keys.get("speed", defaults.get("speed"))
            keys["density"] = rate / speed if speed else None
        elif rate is not None:
            where = f"line {link.line}" if link.line else f"{link.start}-{link.end}"
            raise InputError(f"{where}: a rate and a spacing both give the capacity. Keep one.")
        name = link.name or f"{link.start}-{link.end}"
        name = self._unique(f"link {name}" if name in self._onward else name)
        self.data["segments"][name] = keys | {"to": link.end}
        self.lines[f"segments.{name}"] = link.line
        onward.append(name)
        return is_overstated and not math.isclose(
            keys["length"], keys["speed"] * (time or 0), rel_tol=_AGREEMENT
        )

    def _add_places(self, fed: set[str], sources: Collection[str], sinks: Collection[str]) -> None:
        for option, places in (("--source", sources), ("--sink", sinks)):
            for place in places:
                if place not in self._onward:
                    hint = suggestion(place, self._onward)
                    raise InputError(f"{option}: no link starts or ends at '{place}'. {hint}")
        self._check_spellings(fed)
        for place, onward in self._onward.items():
            if onward and place in sinks:
                onward.append(self._unique(f"{place} out"))
                self.data["sinks"][onward[-1]] = {}
            kind = "sinks" if not onward else "junctions" if place in fed else "sources"
            self.data[kind][place] = {"to": onward} if onward else {}
            self.lines[f"{kind}.{place}"] = self._first[place]
            if place in fed and place in sources:
                self.data["sources"][self._unique(f"{place} in")] = {"to": place}
        for kind, option, side in (("sources", "--source", "enter"), ("sinks", "--sink", "leave")):
            if not self.data[kind]:
                raise InputError(
                    f"the links do not show where items {side}. Name each place with {option}."
                )

    def _check_spellings(self, fed: set[str]) -> None:
        """A slip in one name would quietly cut the line, and make a source or a sink there."""
        spellings: dict[str, str] = {}
        for place in self._onward:
            other = spellings.setdefault(place.casefold().replace(" ", ""), place)
            if other != place and not all(p in fed and self._onward[p] for p in (place, other)):
                where = f"line {self._first[place]}: " * bool(self._first[place])
                raise InputError(
                    f"{where}'{place}' and '{other}' look like one place. Spell them alike, or "
                    "rename one."
                )

    @property
    def summary(self) -> str:
        counts = {"link": "segments", "source": "sources", "sink": "sinks"}
        parts = [
            f"{(n := len(self.data[k])):,} {word}{'s' * (n != 1)}" for word, k in counts.items()
        ]
        return f"{parts[0]}, {parts[1]} and {parts[2]}"
