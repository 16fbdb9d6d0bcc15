"""Values for what a layout leaves open, and the questions about what is still open."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...errors import InputError, listing, suggestion
from ...model.elements import Source
from ...model.values import read_amount
from ...units import Units
from . import cells
from .columns import DIMENSIONS

_DIMENSIONS = {
    key: DIMENSIONS[key,] for key in ("speed", "length", "item_length", "density", "rate", "until")
}
_ROOM = ("item_length", "density", "gap")
# The keys of which an element needs one, and an example of a value for the first.
_NEEDS = {
    "segments": {("speed",): "1 m/s", ("length", "path"): "10 m", _ROOM: "0.8 m"},
    "sources": {Source.RATE_KEYS: "1200/h"},
}


def read_defaults(given: Mapping[str, Any], units: Units) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for written, value in given.items():
        key = written.lower().replace("-", "_").replace(" ", "_")
        try:
            if key == "accumulating":
                found[key] = cells.read_flag(str(value))
            elif key in _DIMENSIONS:
                found[key] = read_amount(value, _DIMENSIONS[key], units, positive=key != "rate")
            else:
                raise ValueError(f"is unknown. {suggestion(key, [*_DIMENSIONS, 'accumulating'])}")
        except ValueError as error:
            raise InputError(f"--default {written}: {error}") from None
    if {"item_length", "density"} <= found.keys():
        raise InputError("--default: give either item_length or density, and not both.")
    return found


def fill(data: dict[str, Any], defaults: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
    """Complete each element from its own parameter, or else from the defaults."""
    for kind, needs in _NEEDS.items():
        optional = ("accumulating",) if kind == "segments" else ("until",)
        for keys in (*needs, optional):
            usual = {key: defaults[key] for key in keys if key in defaults}
            for name, table in data.get(kind, {}).items():
                if table.keys().isdisjoint(keys):
                    table |= (_own(name, keys, parameters) or usual) if parameters else usual


def _own(name: str, keys: tuple[str, ...], parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {key: parameters[f"{name}.{key}"] for key in keys if f"{name}.{key}" in parameters}


def questions(data: Mapping[str, Any]) -> Iterator[str]:
    """One for each key that some elements still lack."""
    for kind, needs in _NEEDS.items():
        tables = data.get(kind, {})
        for keys, example in needs.items():
            if names := [name for name, table in tables.items() if table.keys().isdisjoint(keys)]:
                who = f"{len(names):,} {kind} have" if len(names) > 1 else f"1 {kind[:-1]} has"
                yield (
                    f"{who} no {keys[0]}: {listing(names, 4)}. Give one for all, as in "
                    f'--default "{keys[0]}={example}", or for each with --set NAME.{keys[0]}=VALUE.'
                )
