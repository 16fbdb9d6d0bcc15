"""The cell engine of the Rust core: the conveyor of Arena-like tools (dissertation 2.1.1)."""

import numbers
from collections.abc import Iterator

from ...errors import InputError, listing
from ...model.base import refusal, situation_of
from ...model.elements import KIND_OF, Segment, Sorter, Station, branches, diverge_of, merge_of
from ...model.graph import find_cycle
from ...model.network import Network
from ...model.values import shown
from ..interface import Request, Runner
from .engine import network_of, runner_of

MOST_CELLS_PER_ITEM = 1024
# Lets 0.333 stand for a third.
_CELL_TOLERANCE = 0.005


def _cells_per_item(cell: object) -> int:
    if cell is None:
        return 1
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        size = float(cell)
        count = round(1 / size) if 0.5 / MOST_CELLS_PER_ITEM < size < 2 else 0
        if count <= MOST_CELLS_PER_ITEM and abs(count * size - 1) <= _CELL_TOLERANCE:
            return count
    raise InputError(
        f"cell: an item must fill a whole number of cells, from 1 to {MOST_CELLS_PER_ITEM:,}. "
        f"Give a size such as 1, 0.5, 0.333 or 0.25 item lengths, not {shown(cell)}."
    )


def _unsupported(model: Network) -> Iterator[tuple[str, str]]:
    """Each field that cells cannot model, and what it asks for."""
    for name, element in model.elements.items():
        where = f"{KIND_OF[type(element)]}.{name}"
        for side, routing in (("merge", merge_of(element)), ("diverge", diverge_of(element))):
            if routing and routing.takes_turns:
                yield f"{where}.{side}", f"'{routing.logic}' logic"
        if isinstance(element, Sorter):
            yield where, "sorters"
        if isinstance(element, Station):
            yield where, "stations"
        if isinstance(element, Segment) and element.gap is not None:
            yield f"{where}.gap", "items of several lengths"
        if name in situation_of(model).outages:
            yield where, "an element that is down"
        if element.breakdowns:
            yield f"{where}.breakdowns", "breakdowns"
        if isinstance(element, Segment) and element.photo_eyes:
            yield f"{where}.photo_eyes", "photo-eyes"
        if isinstance(element, Segment) and element.speed_schedule:
            yield f"{where}.speed_schedule", "changes of speed"
    yield from ((f"crews.{name}", "crews") for name in model.crews)
    if cycle := find_cycle({name: branches(each) for name, each in model.elements.items()}):
        where = f"{KIND_OF[type(model.elements[cycle[0]])]}.{cycle[0]}"
        yield f"{where}.to", f"the loop through {listing(cycle)}"


def prepare(request: Request) -> Runner:
    model, per_item = network_of(request, "cells"), _cells_per_item(request.cell)
    if problems := [
        f"{where}: the cells engine cannot model {feature}. Use the items engine."
        for where, feature in _unsupported(model)
    ]:
        raise refusal(model, problems)
    return runner_of(model, request, per_item)
