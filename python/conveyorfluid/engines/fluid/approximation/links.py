"""Changing what an element is linked to, in every table that names its neighbours."""

from collections.abc import Mapping
from typing import Any, TypeVar

from ....model.elements import Element, branches, diverge_of, merge_of
from ....model.logic import Merge, Routing
from ....model.schema import replaced

# The new name of each neighbour that has one, or None for a link that is gone.
Renaming = Mapping[str, str | None]
_R = TypeVar("_R", bound=Routing)


def _names(names: Any, renaming: Renaming) -> tuple[str, ...]:
    return tuple(new for name in names if (new := renaming.get(name, name)) is not None)


def _renamed(routing: _R, renaming: Renaming) -> _R:
    changes: dict[str, Any] = {
        key: {
            new: value
            for name, value in table.items()
            if (new := renaming.get(name, name)) is not None
        }
        for key in ("weights", "priorities", "slices")
        if (table := getattr(routing, key))
    }
    if isinstance(routing, Merge) and routing.order:
        changes["order"] = _names(routing.order, renaming)
    return replaced(routing, changes)


def retargeted(element: Element, renaming: Renaming) -> Element:
    changes: dict[str, Any] = {"to": _names(branches(element), renaming)}
    if diverge := diverge_of(element):
        changes["diverge"] = _renamed(diverge, renaming)
    return replaced(element, changes)


def refed(element: Element, renaming: Renaming) -> Element:
    merge = merge_of(element)
    return replaced(element, {"merge": _renamed(merge, renaming)}) if merge else element
