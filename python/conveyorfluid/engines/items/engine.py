"""The item engine of the Rust core: whole items in continuous space."""

import math

from ...errors import InputError, listing
from ...model.checks import find_cycle
from ...model.elements import Source, buffer_of
from ...model.network import Network
from ..fluid.compiler import Program
from ..interface import Request, Runner

# As in `rust/core/src/items`: a count this close to a whole number is that number.
_COUNT_TOLERANCE = 1e-9


def network_of(request: Request, engine: str) -> Network:
    """The model, if it can be run with whole items."""
    model = request.model
    if not isinstance(model, Network):
        raise InputError(
            f"engine: '{engine}' runs a Network, not a hand-built PetriNet. "
            "Use the fluid or the reference engine."
        )
    junctions = model.junctions.items()
    empty = {name: each.to for name, each in junctions if each.buffer + _COUNT_TOLERANCE < 1}
    if cycle := find_cycle(empty):
        raise InputError(
            f"junctions.{cycle[0]}.buffer: the loop through {listing(cycle)} has no room for a "
            "whole item. Raise a buffer to 1, or put a segment in it.",
            model._file,
        )
    return model


def rounding_notes(model: Network) -> list[str]:
    """Says so where whole items change a buffer by a tenth or more."""
    cut = [
        name
        for name, each in model.elements.items()
        if math.isfinite(size := buffer_of(each))
        and max(math.floor(size + _COUNT_TOLERANCE), isinstance(each, Source)) < 0.9 * size
    ]
    return [f"Buffers hold whole items. Rounded down: {listing(cut)}."] if cut else []


def _eye_notes(model: Network) -> list[str]:
    watched = [
        name
        for name, segment in model.segments.items()
        if any(eye.senses == "items" or not segment.accumulating for eye in segment.photo_eyes)
    ]
    note = (
        f"The photo-eyes on {listing(watched)} clear between items, while any fluid flow blocks "
        "them. The two engines can differ widely for that."
    )
    return [note] if watched else []


def prepare(request: Request) -> Runner:
    model = network_of(request, "items")
    program = Program(model)
    return runner(program, program.core.items, rounding_notes(model) + _eye_notes(model))


def runner(program: Program, run, notes: list[str]) -> Runner:  # type: ignore[no-untyped-def]
    def read(block):  # type: ignore[no-untyped-def]
        sums = block.until_finished(lambda: run(block))
        return program.measures.read(sums, program.capacities, block.replications.start)

    return Runner(program.inputs, read, notes)
