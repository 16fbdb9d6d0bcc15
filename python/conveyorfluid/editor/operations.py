"""What the page can do to a model's data. A range of elements is one thing throughout."""

import functools
import itertools
import math
import operator
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..errors import InputError
from ..model.base import checked_name
from ..model.elements import KINDS
from ..model.names import OWN_NUMBER, RANGE, numbered, with_number
from ..model.saving import part_of_range
from ..model.schema import plain
from ..model.values import read_amount, read_by_name, read_names
from . import schema
from .reading import Data, homes_of, members, tables, units_of
from .references import Renaming, runs, spaced

Place = list[Any]
# The name and the keys with which a new element starts. A kind that is not here starts empty.
_STARTERS: dict[str, tuple[str, Data]] = {
    "sources": ("dock", {"rate": "10/min", "cv": 1, "buffer": 10}),
    "segments": (
        "conveyor",
        {"length": "20 m", "speed": "1 m/s", "item_length": "0.8 m", "accumulating": True},
    ),
    "junctions": ("junction", {}),
    "stations": ("station", {"time": "2 s", "buffer": 2}),
    "sorters": ("sorter", {"type": "loop", "length": "100 m", "speed": "2 m/s", "pitch": "1 m"}),
    "sinks": ("door", {}),
}
_CHUTE = {"rate": "10/min", "cv": 0.5, "buffer": 10}
_FIRST_RUN = "1 h"
MOST_CHUTES = 2000


class Editing:
    """Each public method is an operation. One that returns a place has made what is there."""

    def __init__(self, data: Data) -> None:
        self.data = data

    def set(self, place: Place, value: Any = None) -> None:
        """None removes a key or an entry. Keys that the new one excludes go too."""
        *within, key = place
        if value is None:
            with suppress(LookupError):
                del functools.reduce(operator.getitem, within, self.data)[key]
        elif isinstance(holder := self._holder(within, key), list):
            holder[key : key + 1] = [value]
        else:
            holder[key] = value
            _drop_excluded(holder, key, [schema.root(), *schema.trail(place)])
        if len(place) == 3 and place[0] in KINDS and key in ("to", "type"):
            self._fit_inducts()

    def rename(self, place: Place, name: str) -> Place:
        *within, old = place
        holder, name = self._holder(within, old), checked_name(name.strip(), "name")
        if name == old:
            return place
        is_named = len(place) == 2 and place[0] in (*KINDS, "crews")
        if name in holder or (is_named and self._taken(old) & _members(name).keys()):
            raise InputError(f"'{name}' is taken. Choose another name.")
        if is_named and (own := members(old)[next(iter(members(old)))]) and not numbered(name):
            holder[old] = with_number(holder[old], own)
        entries = [(name if key == old else key, value) for key, value in holder.items()]
        names = [*homes_of(self.data), *self.data.get("crews", ())]
        holder.clear()
        holder.update(entries)
        if is_named:
            self._follow(place, name, names)
        return [*within, name]

    def delete(self, place: Place) -> None:
        """An element or a crew, and every mention of it."""
        names = [*homes_of(self.data), *self.data.get("crews", ())]
        self.set(place)
        if not self.data[place[0]]:
            del self.data[place[0]]
        self._follow(place, None, names)

    def add(
        self,
        kind: str,
        at: list[float] | None = None,
        path: list[list[float]] | None = None,
        sender: Data | None = None,
        receiver: Data | None = None,
    ) -> Place:
        """A traced element may start and end on others, each with its `place` and `position`."""
        stem, keys = _STARTERS.get(kind) or (kind.removesuffix("s"), {})
        place, table = [kind, self._free(stem)], dict(keys)
        self._holder([kind], place[1])[place[1]] = table
        if kind == "sources" and "horizon" not in self.data:
            table["until"] = _FIRST_RUN
        if path is not None:
            table.pop("length", None)
            self.retrace(place, path)
        elif at is not None:
            table["x"], table["y"] = _rounded(at)
        if sender is not None:
            self.connect(sender["place"], place, sender.get("position"))
        if receiver is not None:
            self.connect(place, receiver["place"], receiver.get("position"))
        return place

    def retrace(self, place: Place, path: list[list[float]]) -> None:
        table = self._holder(place, "path")
        table["path"] = [_rounded(point) for point in path]
        for key in ("x", "y"):
            table.pop(key, None)

    def move(self, place: Place, at: list[float], by: list[float]) -> None:
        """`at` is where the table's elements are drawn now."""
        table = self._holder(place, "x")
        if "path" in table:
            try:
                points = [[self._length(each) for each in point] for point in table["path"]]
            except (ValueError, TypeError):
                raise InputError("Its course has a mistake. Mend that first.") from None
            table["path"] = [_rounded([x + by[0], y + by[1]]) for x, y in points]
        else:
            table["x"], table["y"] = _rounded([at[0] + by[0], at[1] + by[1]])

    def pin(self, places: Mapping[tuple[str, str], list[float]]) -> None:
        for (kind, key), at in places.items():
            self.move([kind, key], at, [0, 0])

    def connect(self, sender: Place, receiver: Place, position: float | None = None) -> None:
        """`position` is where along a sorter the new exit or induct goes."""
        table, target = self._holder(sender, "to"), receiver[1]
        if receiver[0] == "sources":
            raise InputError("Items enter at a source, so nothing can lead to it.")
        if sender[0] == "sinks":
            raise InputError("Items leave here, so it cannot lead anywhere. Start at another.")
        paired = list(members(sender[1]).values()) == list(members(target).values())
        if sender[0] == "sorters" and (table.get("type") == "loop" or "to" in table):
            self._put_on(table, "exits", list(members(target)), position)
            return
        target = RANGE.sub(OWN_NUMBER, target) if paired else target
        known = table.get("to", [])
        known = known if isinstance(known, list) else [known]
        if target not in known:
            table["to"] = [*known, target] if known else target
        self._fit_inducts(position)

    def add_chutes(self, place: Place, count: int) -> None:
        """New sinks, evenly along what is free of a sorter."""
        if type(count) is not int or not 1 <= count <= MOST_CHUTES:
            raise InputError(f"Give a whole number of chutes, from 1 to {MOST_CHUTES:,}.")
        first = int(self._free("chute", count).removeprefix("chute"))
        names = [f"chute{number}" for number in range(first, first + count)]
        ((key, _),) = runs(names)
        self._holder(["sinks"], key)[key] = dict(_CHUTE)
        self._put_on(self._holder(place, "exits"), "exits", names, None)

    def set_apart(self, place: Place, name: str) -> Place:
        """Give one member of a range a table of its own."""
        kind, old = place
        numbers = list(numbered(old).values())
        at = list(numbered(old)).index(name)
        parts = [part for part in (numbers[:at], [numbers[at]], numbers[at + 1 :]) if part]
        table = self.data[kind][old]
        new = {
            part_of_range(old, part): with_number(table, OWN_NUMBER if part[1:] else part[0])
            for part in parts
        }
        entries = (new if key == old else {key: each} for key, each in self.data[kind].items())
        self.data[kind] = {key: each for entry in entries for key, each in entry.items()}
        return [kind, name]

    def _holder(self, place: Place, key: Any) -> Any:
        """The table or list at a place, made if it is not there. Only `add` makes an element."""
        if place[1:] and place[0] in KINDS and place[1] not in self.data.get(place[0], ()):
            raise InputError(f"There is no '{place[1]}' any more.")
        holder: Any = self.data
        for step, after in itertools.pairwise([*place, key]):
            empty: Any = [] if isinstance(after, int) else {}
            if isinstance(holder, dict) and type(holder.get(step)) is not type(empty):
                holder[step] = empty
            holder = holder[step]
        return holder

    def _taken(self, but: str | None = None) -> frozenset[str]:
        names = (name for name, home in homes_of(self.data).items() if home.key != but)
        return frozenset((*names, *(crew for crew in self.data.get("crews", ()) if crew != but)))

    def _free(self, stem: str, count: int = 1) -> str:
        """The first of so many free names in a row."""
        taken = self._taken()
        starts = (
            n
            for n in itertools.count(1)
            if all(f"{stem}{n + i}" not in taken for i in range(count))
        )
        return f"{stem}{next(starts)}"

    def _follow(self, place: Place, new: str | None, names: list[str]) -> None:
        renaming = Renaming(place[1], new, names, place[0] == "sinks", units_of(self.data))
        self.data = renaming.within(self.data, schema.root())

    def _length(self, value: Any) -> float:
        return (
            units_of(self.data).parse(value, "length") if isinstance(value, str) else float(value)
        )

    def _positions(self, sorter: Data, key: str) -> dict[str, float]:
        with suppress(ValueError):
            return read_by_name(sorter.get(key, {}), "length", units_of(self.data))
        return {}

    def _span(self, sorter: Data) -> float:
        with suppress(ValueError, TypeError, KeyError):
            if "length" in sorter:
                return read_amount(sorter["length"], "length", units_of(self.data))
            points = [[self._length(each) for each in point] for point in sorter["path"]]
            points += points[:1] if sorter.get("type") == "loop" else []
            return sum(itertools.starmap(math.dist, itertools.pairwise(points)))
        return 100.0

    def _put_on(self, sorter: Data, key: str, names: list[str], position: float | None) -> None:
        """Give exits or inducts their places: from `position` on, or else in the widest gap."""
        if not (names := [name for name in names if name not in self._positions(sorter, key)]):
            return
        span = self._span(sorter)
        used = sorted(
            [
                *self._positions(sorter, "inducts").values(),
                *self._positions(sorter, "exits").values(),
            ]
        )
        if position is None and key == "inducts" and not self._positions(sorter, key):
            position = 0.0
        if position is None:
            start, end = max(
                itertools.pairwise([0.0, *used, span]), key=lambda gap: gap[1] - gap[0]
            )
            step = _round_down((end - start) / (len(names) + 1))
            position = start + step
        else:
            end = next((each for each in used if each > position), span)
            step = _round_down(min((end - position) / len(names), span / 25))
        numbers = (round(position + at * step, 6) for at in itertools.count())
        holder = sorter.setdefault(key, {})
        for text, size in runs(names):
            holder[text] = spaced(list(itertools.islice(numbers, size)))

    def _fit_inducts(self, position: float | None = None) -> None:
        """Give each loop an induct for every element that feeds it, and for no other."""
        loops = {
            k: t
            for kind, k, t in tables(self.data)
            if kind == "sorters" and t.get("type") == "loop"
        }
        feeders: dict[str, list[str]] = {key: [] for key in loops}
        for _, key, table in tables(self.data) if loops else ():
            for name, number in members(key).items():
                targets = list(self._positions(table, "exits"))
                with suppress(ValueError):
                    targets += read_names(with_number(table.get("to"), number or OWN_NUMBER))
                for target in feeders.keys() & set(targets):
                    feeders[target].append(name)
        for key, loop in loops.items():
            if numbered(key) or not isinstance(inducts := loop.get("inducts", {}), dict):
                continue
            for stale in [
                each for each in inducts if members(each).keys().isdisjoint(feeders[key])
            ]:
                del inducts[stale]
            self._put_on(loop, "inducts", feeders[key], position)


def _members(name: str) -> Mapping[str, object]:
    try:
        return numbered(name) or {name: None}
    except ValueError as error:
        raise InputError(str(error)) from None


def _drop_excluded(table: Data, key: str, trail: list[schema.Field | None]) -> None:
    own, owner = trail[-1], next(each for each in reversed(trail[:-1]) if each)
    if own is None:
        return
    for other, field in owner["fields"].items():
        rival = other != key and "group" in own and field.get("group") == own["group"]
        unused = key == owner.get("selector") and table[key] not in field.get("when", [table[key]])
        if rival or unused:
            table.pop(other, None)


def _rounded(point: list[float]) -> list[Any]:
    return [plain(round(float(each), 2)) for each in point]


def _round_down(length: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(length)) - 1) if length > 0 else 1.0
    return round(math.floor(length / unit) * unit, 9)
