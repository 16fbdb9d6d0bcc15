"""Keeps every mention of an element in step when it is renamed, resized or deleted."""

import itertools
import re
from collections.abc import Collection, Iterator
from typing import Any

from ..model.names import OWN_NUMBER, RANGE, matching, spelled_out
from ..model.schema import plain
from ..model.values import read_by_name
from ..units import Units
from .schema import Field, holds_named

# The distance between the exits that a growing range adds, if it had only one.
_SPACING = 3
_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})(\D*)", re.DOTALL)


def runs(names: list[str]) -> Iterator[tuple[str, int]]:
    """Names as ranges wherever they count up, each with how many it stands for."""
    at = 0
    while at < len(names):
        size, text = 1, names[at]
        if first := _NUMBERED.fullmatch(text):
            before, digits, after = first.groups()
            numbers = (
                f"{n:0{len(digits) * (digits[0] == '0')}}" for n in itertools.count(int(digits))
            )
            pairs = zip(numbers, itertools.islice(names, at, None), strict=False)
            same = list(itertools.takewhile(lambda p: f"{before}{p[0]}{after}" == p[1], pairs))  # noqa: B023
            if (size := len(same)) > 1:
                text = f"{before}{{{digits}..{same[-1][0]}}}{after}"
        yield text, size
        at += size


def spaced(numbers: list[float]) -> Any:
    """Positions as they are best written."""
    steps = {round(after - before, 9) for before, after in itertools.pairwise(numbers)}
    if len(steps) == 1:
        return plain({"first": numbers[0], "every": steps.pop()})
    return plain(numbers if steps else numbers[0])


class Renaming:
    """`old` and `new` are the names of tables, and may be ranges. With no `new` it is deleted.

    Members pair up in order. Those that a longer range adds go wherever its last member went.
    """

    def __init__(
        self, old: str, new: str | None, names: Collection[str], is_sink: bool, units: Units
    ) -> None:
        self._old, self._new, self._names, self._units = old, new, names, units
        before, self._after = spelled_out(old), spelled_out(new) if new else []
        self._heirs = {name: self._after[at : at + 1] for at, name in enumerate(before)}
        self._heirs[before[-1]] = self._after[len(before) - 1 :]
        self._subjects = {"element", "source", "station", "sink", "crew", "parameter"}
        self._subjects |= {"destination"} if is_sink else set()

    def within(self, value: Any, field: Field) -> Any:
        """A field's value with its mentions changed. None if nothing is left of it."""
        if field.get("names") in self._subjects:
            return self._mentions(value, field) if value else value
        if "fields" not in field:
            return value
        if isinstance(value, list):
            return [self._table(each, field) for each in value]
        if holds_named(field) and isinstance(value, dict):
            return {name: self._table(each, field) for name, each in value.items()}
        return self._table(value, field)

    def _table(self, table: Any, field: Field) -> Any:
        if not isinstance(table, dict):
            return table
        pairs = ((k, self.within(v, field["fields"].get(k, {}))) for k, v in table.items())
        return {key: value for key, value in pairs if value is not None}

    def _mentions(self, value: Any, field: Field) -> Any:
        if isinstance(value, str):
            names = self._texts(value)
            return names if len(names) > 1 and field["shape"] != "name" else next(iter(names), None)
        if isinstance(value, dict) and isinstance(value.get("at"), str):
            return next(({**value, "at": name} for name in self._texts(value["at"])), None)
        if isinstance(value, dict):
            entries = (self._entries(key, each, field) for key, each in value.items())
            return dict(itertools.chain.from_iterable(entries)) or None
        if not isinstance(value, list):
            return value
        found: list[Any] = []
        for each in value:
            if isinstance(each, str):
                found += self._texts(each)
            elif isinstance(each, list) and len(each) == 2:  # A step of a timetable.
                found.append([each[0], self._mentions(each[1], field) or {}])
            elif (kept := self._mentions(each, field)) is not None:
                found.append(kept)
        return found or None

    def _texts(self, text: str) -> list[str]:
        """What stands for a name, a range, a pattern or `a|b`."""
        if text == self._old:
            return [self._new] if self._new else []
        if "|" in text and text not in self._names:
            choices = [each for part in text.split("|") for each in self._texts(part)]
            return ["|".join(choices)] if choices else []
        if "*" in text or OWN_NUMBER in text:
            return self._pattern(text)
        if not any(name in self._heirs for name in _members(text)):
            return [text]
        heirs = [heir for name in _members(text) for heir in self._heirs.get(name, [name])]
        return [name for name, _ in runs(heirs)]

    def _pattern(self, text: str) -> list[str]:
        """A pattern changes only if it meant this table and no other."""
        mark = "*" if "*" in text else OWN_NUMBER
        matches = matching(text.replace(OWN_NUMBER, "*"), self._names)
        if mark == OWN_NUMBER and text != RANGE.sub(OWN_NUMBER, self._old):
            return [text]
        if mark == "*" and (not matches or not self._heirs.keys() >= set(matches)):
            return [text]
        if self._new is None:
            return []
        if mark == "*" and matching(text, self._after) == self._after:
            return [text]
        pattern = RANGE.sub(mark, self._new)
        others = set(matching(pattern, self._names)) - self._heirs.keys()
        return [self._new if others else pattern]

    def _entries(self, key: str, value: Any, field: Field) -> list[tuple[str, Any]]:
        if field["names"] == "parameter":
            return [(name, value) for name in self._parameters(key)]
        texts, members = self._texts(key), _members(key)
        is_position = field.get("dimension") == "length"
        one_each = is_position or (isinstance(value, list) and len(value) == len(members) > 1)
        heirs = [self._heirs.get(name, [name]) for name in members]
        if not one_each or (len(texts) == 1 and all(len(each) == 1 for each in heirs)):
            return [(text, value) for text in texts]
        try:
            values = (
                list(read_by_name({key: value}, "length", self._units).values())
                if is_position
                else value
            )
        except ValueError:  # The mistake stays, to be shown at its field.
            return [(text, value) for text in texts]
        step = (values[-1] - values[-2] if len(values) > 1 else _SPACING) if is_position else 0
        spread = {
            heir: round(own + at * step, 9) if step else own
            for own, each in zip(values, heirs, strict=True)
            for at, heir in enumerate(each)
        }
        left = iter(spread.values())
        parts = [(text, list(itertools.islice(left, size))) for text, size in runs(list(spread))]
        return [(text, spaced(own) if is_position or len(own) == 1 else own) for text, own in parts]

    def _parameters(self, name: str) -> list[str]:
        """Such as `chute*.buffer`, or `trays.exits.chute1`, which names two elements."""
        for at in (at for at, mark in enumerate(name) if mark == "."):
            if (owners := self._texts(name[:at])) != [name[:at]]:
                return [owner + name[at:] for owner in owners]
            if "." in name[:at] and name[at + 1 :] in self._heirs:
                return [name[: at + 1] + heir for heir in self._heirs[name[at + 1 :]][:1]]
        return [name]


def _members(text: str) -> list[str]:
    try:
        return spelled_out(text)
    except ValueError:
        return [text]
