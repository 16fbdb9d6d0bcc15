"""From the tables of a file, or the keywords of a builder, to elements."""

import gc
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from ..units import Units
from .base import checked_name
from .elements import KIND_OF, KINDS, Element, Source
from .keys import keys_of
from .names import OWN_NUMBER, numbered, spelled_out, with_number
from .schema import replaced, validate
from .values import LARGEST, SMALLEST, read_names, shown

FORMAT = 1
MOST_ELEMENTS = 200_000
_MANY_OBJECTS = 20_000
_FREE_KEYS = {
    kind: {name for name, key in keys_of(element).items() if key.free}
    for kind, element in KINDS.items()
}


class ElementReader:
    """Adds to `elements`."""

    def __init__(self, elements: dict[str, Element], units: Units) -> None:
        self._elements, self._units = elements, units
        self._alike: dict[tuple[object, ...], Element] = {}

    def add(self, kind: str, name: str, table: object, from_file: bool = False) -> None:
        """One element, or all those of a range."""
        checked_name(name, kind)
        try:
            members = numbered(name)
        except ValueError as error:
            raise InputError(f"{kind}: {error}") from None
        for each in members or (name,):
            if (other := self._elements.get(each)) is not None:
                raise InputError(
                    f"{kind}.{each}: {KIND_OF[type(other)]}.{each} has the same name. Rename one."
                )
        read = self._read_plain if from_file and kind != "sorters" else self._read
        if not members:
            self._elements[name] = read(kind, name, table)
            return
        check_size(len(self._elements) + len(members), None)
        added, last = {}, None
        for each, number in members.items():
            own = with_number(table, number)
            if last is None or not _same(own, last):
                element, last = read(kind, name, own), own
            added[each] = element
        self._elements |= added

    def add_all(
        self, data: Mapping[str, Any], problems: list[str], from_file: bool
    ) -> dict[str, list[str]]:
        """Returns the targets of the elements that could not be read."""
        unread: dict[str, list[str]] = {}
        for kind in KINDS:
            tables = data.get(kind, {})
            if not isinstance(tables, Mapping):
                problems.append(f"{kind}: expected named tables, such as [{kind}.NAME].")
                continue
            for name, table in tables.items():
                try:
                    self.add(kind, name, table, from_file)
                except InputError as error:
                    problems += error.problems
                    unread |= _unread(name, table, self._elements)
        return unread

    def _read(self, kind: str, name: str, table: object) -> Element:
        element = validate(KINDS[kind], table, self._units, f"{kind}.{name}")
        if type(element) is Source and element.log is not None:
            log = replaced(element.log, {"file": os.path.abspath(element.log.file)})
            return replaced(element, {"log": log})
        return element

    def _read_plain(self, kind: str, name: str, table: object) -> Element:
        """Most tables of a large file differ from an earlier one only in `to` and free numbers.

        Copying that one's element is five times as fast as validating.
        """
        if type(table) is not dict:
            return self._read(kind, name, table)
        own: dict[str, object] = {}
        form: list[object] = [kind]
        for key, value in table.items():
            if (
                key in _FREE_KEYS[kind]
                and type(value) in (int, float)
                and SMALLEST <= value <= LARGEST
            ):
                own[key] = float(value)
                form.append(key)
            elif key == "to":
                try:
                    own[key] = read_names(value)
                except ValueError:
                    return self._read(kind, name, table)
                form.append(key)
            else:
                form.append((key, repr(value)))
        if (alike := self._alike.get(whole := tuple(form))) is None:
            element = self._alike[whole] = self._read(kind, name, table)
            return element
        return replaced(alike, own)


@contextmanager
def without_collection() -> Iterator[None]:
    """A large model is a million objects that all stay, and the collector would keep counting."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on and gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
            # This moves them to the oldest generation without visiting each, twice.
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()


def _same(table: object, other: object) -> bool:
    try:
        return bool(table == other)
    except ValueError:  # Arrays compare entry by entry.
        return False


def _unread(name: object, table: object, read: Mapping[str, Element]) -> dict[str, list[str]]:
    """The names that a faulty table was to have, each with its targets, as far as can be told."""
    keys = table if isinstance(table, Mapping) else {}
    to, exits = keys.get("to"), keys.get("exits")
    given = [*(to if isinstance(to, list) else [to]), *(exits if isinstance(exits, dict) else ())]
    try:
        return {
            each: [
                target
                for text in given
                if isinstance(text, str)
                for target in spelled_out(with_number(text, number))
            ]
            for each, number in (numbered(str(name)) or {str(name): OWN_NUMBER}).items()
            if each not in read
        }
    except ValueError:
        return {str(name): []}


def check_format(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"format: expected {FORMAT}, not {shown(version)}.")
    if version > FORMAT:
        raise InputError(
            f"format: {version} is newer than this release, which reads format {FORMAT}. "
            "Upgrade conveyorfluid."
        )


def check_size(elements: int, file: str | None) -> None:
    if elements > MOST_ELEMENTS:
        raise InputError(
            f"the model has {elements:,} elements; the limit is {MOST_ELEMENTS:,}. "
            "Join segments that run in series, or model one area at a time.",
            file,
        )
