"""What a model's text means, as far as it can be read, and where its mistakes are."""

import os
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.base import read_units
from ..model.elements import KINDS
from ..model.files import Document, file_tables
from ..model.names import numbered
from ..model.network import Network, from_document
from ..model.reading import MOST_ELEMENTS, without_collection
from ..units import Units
from . import schema, words
from .guards import Folder, OutsideError

Data = dict[str, Any]
MOST_PROBLEMS = 200
# While a model is being drawn, these keys are missing until a tool supplies them.
_UNDRAWN = {
    "to": "Nothing yet. Use Connect to send its items on.",
    "exits": "None yet. Add chutes, or use Connect.",
}
_NEXT_KEY = re.compile(r"\[(\d+)\]|(?:\.|: )?(\w+)(?=[.:\[])")


class Home(NamedTuple):
    """The table that an element comes from, and the element's number if that is a range."""

    kind: str
    key: str
    number: str | None


def tables(data: Data) -> Iterator[tuple[str, str, Data]]:
    """The kind, name and keys of each element or range of them."""
    for kind in KINDS:
        if isinstance(data.get(kind), dict):
            yield from ((kind, k, table) for k, table in data[kind].items() if type(table) is dict)


def members(key: str) -> dict[str, str | None]:
    try:
        return {**numbered(key)} or {key: None}
    except ValueError:
        return {key: None}


def homes_of(data: Data) -> dict[str, Home]:
    homes: dict[str, Home] = {}
    for kind, key, _ in tables(data):
        if len(homes) <= MOST_ELEMENTS:
            homes |= {name: Home(kind, key, number) for name, number in members(key).items()}
    return homes


def units_of(data: Data) -> Units:
    try:
        return read_units(data.get("units", {}))
    except InputError:
        return Units()


class Reading:
    """`data` is None if the text is not even TOML, and `network` if there is any mistake."""

    def __init__(self, document: Document, folder: Folder) -> None:
        self.document = document
        self.data: Data | None = None
        self.network: Network | None = None
        self.files: list[str] = []
        self.mistakes: list[str] = []
        try:
            with without_collection():
                self.data = document.data()
                self._check_files(folder)
                self.network = from_document(document, {})
        except InputError as error:
            self.mistakes = error.problems

    def _check_files(self, folder: Folder) -> None:
        if not any(file_tables(self.data or {})):
            return
        for place, table in file_tables(self.document.linked()):
            try:
                folder.readable(table["file"])
            except OutsideError as error:
                raise InputError(f"{'.'.join(place)}.file: {error}") from None
            self.files.append(table["file"])

    @cached_property
    def homes(self) -> dict[str, Home]:
        return homes_of(self.data or {})

    @cached_property
    def units(self) -> Units:
        return units_of(self.data or {})

    @cached_property
    def _essence(self) -> int:
        bare = [
            {k: v for k, v in table.items() if k not in ("x", "y")}
            for *_, table in tables(self.data or {})
        ]
        rest = {
            k: list(v) if k in KINDS and type(v) is dict else v
            for k, v in (self.data or {}).items()
        }
        return hash(repr((bare, rest, self.mistakes)))

    def meaning(self) -> str:
        """Differs wherever the figures may. Comments and places on the drawing do not count."""
        return str(hash((self._essence, *map(stamp, self.files))))

    def located(self, messages: list[str]) -> list[Data]:
        """Each message once, with the `place` in the data that it is about, and words for that."""
        found: dict[tuple[Any, ...], Data] = {}
        for message in messages[: 10 * MOST_PROBLEMS]:
            place, text = self._split(message)
            if len(place) == 3 and place[2] in _UNDRAWN and text.startswith("is missing"):
                text = _UNDRAWN[place[2]]
            keys = zip(place, schema.trail(place), strict=True)
            steps = [field["label"] if field else str(step) for step, field in keys if step != 0]
            if place[:1] == ["limits"]:
                steps[1:2] = map(words.figure, steps[1:2])
            where = " · ".join(steps[bool(place[1:]) and place[0] in KINDS :])
            # The members of a range make the same mistake, each with its own number.
            key = (*place, re.sub(r"\d+", "", text))
            found.setdefault(key, {"place": place, "where": where, "text": text})
        return list(found.values())[:MOST_PROBLEMS]

    def _split(self, message: str) -> tuple[list[Any], str]:
        """Messages start with their place, as in `sorters.trays: exits.chute1: is off the end`."""
        place: list[Any] = []
        value: Any = self.data
        rest = message
        while step := self._step(place, value, rest):
            key, rest = step
            if isinstance(key, int) and isinstance(value, dict):  # One table in place of a list.
                continue
            place.append(key)
            inside = isinstance(value, list) and isinstance(key, int) and key < len(value)
            value = value[key] if inside or (isinstance(value, dict) and key in value) else None
        return place, rest.lstrip(".: ")

    def _step(self, place: list[Any], value: Any, text: str) -> tuple[Any, str] | None:
        bare = text.removeprefix(".").removeprefix(": ")
        ends = [found.start() for found in re.finditer(r"[.:\[]| \('", bare[:300])]
        for end in reversed(ends):  # A name may hold dots itself.
            home = self.homes.get(bare[:end]) if len(place) == 1 else None
            key = home.key if home and home.kind == place[0] else bare[:end]
            if isinstance(value, dict) and key in value:
                return key, bare[end:]
        if found := _NEXT_KEY.match(text):
            if found[1]:
                return int(found[1]), text[found.end() :]
            if schema.trail([*place, found[2]])[-1]:
                return found[2], text[found.end() :]
        return None


def stamp(path: str | os.PathLike[str]) -> tuple[int, ...] | None:
    """What changes when a file is written."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
