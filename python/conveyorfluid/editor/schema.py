"""The model's schema as plain data, from which the page builds its forms.

A field has what its `Key` states. One with `fields` holds tables, and `ways` are the forms in
which its value may be written, each with a value to start from.
"""

import functools
from collections.abc import Sequence
from typing import Any

from ..model.design import Design
from ..model.elements import KINDS
from ..model.keys import Key, keys_of
from ..model.limits import Limit, Scenario
from ..model.schema import Table
from ..model.settings import Settings
from ..model.work import Crew, Departures, Waves
from . import words

Field = dict[str, Any]
_CONSTANT, _LIST = ["Constant", None], ["List", None]
_WAYS = {
    "random": [_CONSTANT, ["Random", {"distribution": "exponential"}]],
    "number_or_steps": [_CONSTANT, ["Shifts", [[0, 1], ["4 h", 1]]]],
    "steps": [["Steps", [[0, 1]]]],
    "points": [["Points", [[0, 0], [10, 0]]]],
}
_MEAN = {"ways": [["Mean", None], ["Distribution", {"distribution": "exponential"}]]}
_PARAMETERS = {"names": "parameter"}
_LIMITS = {"shape": "limits", **_PARAMETERS}
# What the schema leaves unsaid of the few keys that have a shape of their own.
_SPECIAL: dict[str, Field] = {
    "mmfp": {
        "ways": [["Levels", {"rates": [5, 15], "generator": [[-0.1, 0.1], [0.1, -0.1]]}]],
        "shape": "table",
        "fields": {
            "rates": {"label": "Levels", "shape": "numbers", "dimension": "rate", "required": True},
            "generator": {
                "label": "Jumps",
                "help": "Row i has the rates of jumps from level i to each other, and sums to 0.",
                "required": True,
            },
            "initial": {"label": "First level", "help": "From 0.", "shape": "number"},
            "chain": {"label": "Jumps along with", "help": "A shared name.", "shape": "name"},
        },
    },
    "destinations": {
        "shape": "names",
        "ways": [_LIST, ["Weights", {}], ["Over time", [[0, {}]]]],
        "entry": 1,
        "common": True,
        "placeholder": "any open way",
    },
    "via": {"shape": "names", "ways": [["In order", None], ["By chance", {}]], "entry": "10%"},
    "down": {
        "shape": "names",
        "ways": [["Whole run", None], ["For a time", {}]],
        "entry": ["10 min", "20 min"],
    },
    "where": {"shape": "by_name", "names": "column", "entry": "", "text": True},
    "breakdowns": {"entry": {"mtbf": "4 h", "mttr": "2 min"}},
    "mtbf": _MEAN,
    "mttr": _MEAN,
    "times": {"common": True, "entry": "6 h"},
    "opens": {"common": True},
    "closes": {"common": True},
    "then": {"entry": "10%"},
    "limits": _LIMITS,
    "set": _PARAMETERS,
    "sum": _PARAMETERS,
    "cost": _PARAMETERS,
    "variables": _PARAMETERS,
    "max_loss": {"label": "Most loss", "shape": "number", "most": 1},
}


def _field(name: str, key: Key) -> Field:
    form = key.form
    plain = isinstance(key.default, bool | int | float | str)
    field = {
        **{each: getattr(key, each) for each in ("label", "help", "group", "when", "names")},
        **{
            each: getattr(form, each)
            for each in ("shape", "dimension", "whole", "positive", "most", "choices")
        },
        "required": key.required,
        "common": key.standard or (key.varies and plain and bool(key.default)),
        "default": key.default if plain else None,
        "ways": _WAYS.get(form.shape),
        **(_table(form.table) if form.table else {}),
        **_SPECIAL.get(name, {}),
    }
    return {each: value for each, value in field.items() if value not in (None, (), "")}


def _table(table: type[Table]) -> Field:
    fields = {name: _field(name, key) for name, key in keys_of(table).items()}
    return {"fields": fields, "selector": getattr(table, "SELECTOR", None)}


def _section(label: str, shape: str, table: type[Table], text: str = "") -> Field:
    return {"label": label, "shape": shape, "help": text, **_table(table)}


@functools.cache
def root() -> Field:
    """The field of a whole model."""
    kinds = {
        kind: _section(words.KINDS.get(kind, each.__name__), "by_name", each, each.__doc__ or "")
        for kind, each in KINDS.items()
    }
    units = {
        "time": {"label": "Time", "shape": "choice", "choices": ["s", "min", "h"]},
        "length": {"label": "Length", "shape": "choice", "choices": ["m", "ft"]},
    }
    fields = {
        **_table(Settings)["fields"],
        "units": {
            "label": "Units of bare numbers",
            "help": "A change here converts nothing: numbers with no unit take on the new one.",
            "shape": "table",
            "fields": units,
        },
        **kinds,
        "limits": _section("Limits", "", Limit, "What the design must achieve.") | _LIMITS,
        "scenarios": _section("Scenarios", "by_name", Scenario, "The limits must hold here too.")
        | {"stem": "scenario", "entry": {"demand": 1.1}},
        "crews": _section("Crews", "by_name", Crew, Crew.__doc__ or "")
        | {"stem": "crew", "entry": {"size": 2}},
        "departures": _section("Departures", "table", Departures, "Flights or trailers."),
        "waves": _section("Waves of orders", "table", Waves, Waves.__doc__ or ""),
        "counts": {
            "label": "How many exist",
            "help": "Only the first so many of the elements that match, such as scanner*.",
            "shape": "by_name",
            "names": "element",
            "whole": True,
        },
        "design": _section("Prices", "table", Design),
    }
    return {"shape": "table", "fields": fields}


def holds_named(field: Field) -> bool:
    """Whether its keys are names of the user's, and not the keys of a table."""
    return field.get("shape") in ("by_name", "limits")


def trail(place: Sequence[Any]) -> list[Field | None]:
    """For each step of a place, the field of the key. A name or an index has none."""
    field, named, found = root(), False, list[Field | None]()
    for step in place:
        if named or isinstance(step, int):
            found.append(None)
            named = False
        else:
            field = field.get("fields", {}).get(step, {})
            found.append(field or None)
            named = holds_named(field)
    return found
