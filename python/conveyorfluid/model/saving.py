"""Saves a model in the words of the file that it came from, with its ranges and units."""

import copy
import itertools
import math
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, get_args

from .. import storage
from ..errors import InputError
from ..storage import StrPath
from ..units import Dimension, Units
from . import files
from .base import read_units
from .elements import KINDS
from .files import Document
from .names import OWN_NUMBER, RANGE, numbered, with_number
from .patching import patched
from .schema import plain
from .values import read_fraction

Data = dict[str, Any]
_QUANTITY = re.compile(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)(.*)", re.DOTALL)


class Origin(NamedTuple):
    """The file that a model was loaded from, and the settings that were given along with it."""

    document: Document
    settings: Mapping[str, Any]

    @classmethod
    def of(cls, document: Document, settings: Mapping[str, Any]) -> "Origin":
        """The path is made absolute, since the program may change its folder before it saves."""
        return cls(replace(document, path=os.path.abspath(document.path)), settings)


def save(model: Data, path: StrPath, origin: Origin | None, read: Callable[[Data], Data]) -> None:
    """`model` has every element spelled out, and `read` makes a file's data into that form."""
    kept = origin and not origin.document.is_json and not files.is_json(path)
    if origin and kept and (document := revised(origin, model, os.fspath(path), read)):
        document.write()
    else:
        files.write(model, path)


def revised(
    origin: Origin, model: Data, path: str, read: Callable[[Data], Data]
) -> Document | None:
    """The original text with the model's changes in it. None if its form cannot hold them."""
    document = origin.document
    written = document.linked()
    for key, value in origin.settings.items():
        written[key] = value if isinstance(value, str) else model.get(key)
    written = {key: value for key, value in written.items() if value is not None}
    names = {
        storage.linked_file(document.path, table["file"]): table["file"]
        for _, table in files.file_tables(document.data())
    }
    merger = _Merger(read_units(written.get("units", {})))
    data = copy.deepcopy(merger.model(written, read(written), model))
    for _, table in files.file_tables(data):
        name = names.get(table["file"])
        stays = name and (os.path.isabs(name) or _home(path) == _home(document.path))
        table["file"] = name if stays else storage.link_to(table["file"], path)
    changed = replace(patched(document, data), path=path)
    with suppress(InputError):
        if read(changed.linked()) == model:
            return changed
    return None


def _home(path: str) -> tuple[str, str]:
    """The two folders in which a document's files are looked for."""
    return os.path.dirname(os.path.realpath(path)), os.path.dirname(os.path.abspath(path))


def part_of_range(name: str, numbers: list[str]) -> str:
    """The name of some neighbours in a range, such as `chute{3..7}` or `chute3`."""
    part = numbers[0] if len(numbers) == 1 else f"{{{numbers[0]}..{numbers[-1]}}}"
    return RANGE.sub(part, name)


class _Merger:
    """Each method takes a value as it is `written`, what that meant, and what it must now mean."""

    def __init__(self, units: Units) -> None:
        self._units = units

    def model(self, written: Data, before: Data, after: Data) -> Data:
        others = ({k: v for k, v in each.items() if k not in KINDS} for each in (before, after))
        merged = self._table(written, *others)
        for kind in KINDS:
            if before.get(kind) != after.get(kind):
                tables = (each.get(kind, {}) for each in (written, before, after))
                merged[kind] = self._elements(*tables)
        return merged

    def _elements(self, written: Data, before: Data, after: Data) -> Data:
        """A range stays whole if its members changed alike, and is cut where they differ."""
        merged = {}
        for name, table in written.items():
            if not (members := numbered(name)):
                if name in after:
                    merged[name] = self._table(table, before[name], after[name])
                continue
            tables = [
                (number, self._member(table, number, before[each], after.get(each)))
                for each, number in members.items()
            ]
            for shared, run in itertools.groupby(tables, key=lambda pair: pair[1]):
                numbers = [number for number, _ in run]
                if shared is not None and len(numbers) == len(members):
                    merged[name] = shared
                elif shared is not None:
                    own = with_number(shared, numbers[0] if len(numbers) == 1 else OWN_NUMBER)
                    merged[part_of_range(name, numbers)] = own
        return merged | {name: table for name, table in after.items() if name not in before}

    def _member(self, written: Data, number: str, before: Data, after: Data | None) -> Data | None:
        if after is None or before == after:
            return after and written
        own = with_number(written, number)
        merged = self._table(own, before, after)
        return {k: written[k] if own.get(k) == v else v for k, v in merged.items()}

    def _table(self, written: Data, before: Data, after: Data) -> Data:
        merged, covered = Data(), set(written)
        for key, value in written.items():
            if key not in before and (names := list(numbered(key))):
                covered.update(names)
                merged |= self._range(key, value, names, before, after)
            elif key in after:
                merged[key] = self._value(value, before.get(key), after[key])
            elif key not in before:  # A default that the file spells out.
                merged[key] = value
        return merged | {k: v for k, v in after.items() if k not in covered and before.get(k) != v}

    def _range(self, key: str, written: Any, names: list[str], before: Data, after: Data) -> Data:
        """An entry such as `"chute{1..50}" = { first = 30, every = 3 }`."""
        old, new = ([table.get(name) for name in names] for table in (before, after))
        if old == new:
            return {key: written}
        if None in new:
            return {name: after[name] for name in names if name in after}
        if all(each == new[0] for each in new) and not isinstance(written, list):
            return {key: self._value(written, old[0], new[0])}
        return {key: self._value(written, old, new)}

    def _value(self, written: Any, before: Any, after: Any) -> Any:
        if before == after:
            return written
        forms = {type(each) for each in (written, before, after)}
        if forms == {dict}:
            return self._table(written, before, after)
        if forms == {list} and len(written) == len(before) == len(after):
            return [self._value(*each) for each in zip(written, before, after, strict=True)]
        if isinstance(written, list) and len(written) == 1 and isinstance(after, dict):
            return [self._value(written[0], before, after)]
        if isinstance(written, str) and type(after) in (int, float):
            return in_unit_of(written, after, self._units)
        return after


def in_unit_of(example: str, value: float, units: Units) -> float | str:
    """A value in the unit of a text such as "2.5 m/s", in the fewest digits that are exact.

    If no number in that unit gives just this value, it is in the model's own unit.
    """
    unit = found[2] if (found := _QUANTITY.fullmatch(example)) else ""
    dimension = dimension_of_unit(unit, units)
    if dimension is None and "%" not in unit:
        return value
    read = partial(units.parse, dimension=dimension) if dimension else read_fraction
    near = value / read(f"1{unit}")
    rounded = [float(f"{near:.{digits}g}") for digits in range(1, 18)]
    for number in (*rounded, math.nextafter(near, 0), math.nextafter(near, math.inf)):
        if read(text := f"{plain(number)}{unit}") == value:
            return text
    return f"{value} {units.label(dimension)}" if dimension else value


def dimension_of_unit(unit: str, units: Units) -> Dimension | None:
    dimensions: tuple[Dimension, ...] = get_args(Dimension) if unit.strip() else ()
    for dimension in dimensions:
        with suppress(ValueError):
            units.factor(unit, dimension)
            return dimension
    return None
