"""The item engine of the Rust core: whole items in continuous space."""

from collections.abc import Iterator

from ...errors import InputError, listing, suggestion
from ...model.base import refusal
from ...model.elements import buffer_of
from ...model.graph import find_cycle
from ...model.network import Network, elements_of
from ..blocks import Block
from ..interface import Request, Runner
from ..readings import Readings
from ..series import add_series
from .compiler import ItemProgram
from .measures import ItemMeasures
from .rounding import room_of

MOST_ROWS = 50_000_000


def network_of(request: Request, engine: str) -> Network:
    """The model, if it can be run with whole items."""
    model = request.model
    if not isinstance(model, Network):
        raise InputError(
            f"engine: '{engine}' runs a Network, not a hand-built PetriNet. "
            "Use the fluid or the reference engine."
        )
    empty = {name: each.to for name, each in model.junctions.items() if not room_of(each)}
    if cycle := find_cycle(empty):
        raise refusal(
            model,
            f"junctions.{cycle[0]}.buffer: the loop through {listing(cycle)} has no room for a "
            "whole item. Raise a buffer to 1, or put a segment in it.",
        )
    return model


def _notes(model: Network) -> Iterator[str]:
    elements = elements_of(model).items()
    if cut := [name for name, each in elements if room_of(each) < 0.9 * buffer_of(each)]:
        yield f"Buffers hold whole items. Rounded down: {listing(cut)}."
    if watched := [
        name
        for name, segment in model.segments.items()
        if any(eye.senses == "items" or not segment.accumulating for eye in segment.photo_eyes)
    ]:
        yield (
            f"The photo-eyes on {listing(watched)} clear between items, while any fluid flow "
            "blocks them. The two engines can differ widely for that."
        )


def prepare(request: Request) -> Runner:
    return runner_of(network_of(request, "items"), request, None)


def runner_of(model: Network, request: Request, cells: int | None) -> Runner:
    """With `cells`, the cells to an item, conveyors are divided into cells.

    Its records are "quantiles" of the times in the system, with a row for each replication, and
    on request "items" and "snapshots": for each replication, columns and the names they index.
    """
    program = ItemProgram(model)
    measures = ItemMeasures(model, program)
    for name in request.flows_of:
        if name not in program.numbers:
            hint = suggestion(name, program.names)
            raise InputError(f"throughput_of: no element is named '{name}'. {hint}")
    gauged = [program.numbers[name] for name in request.flows_of]
    options = request.keep_items, request.interval, gauged, request.snapshots
    labels = {"names": program.names, "destinations": measures.destinations}
    rows_kept: dict[int, int] = {}

    def read(block: Block) -> Readings:
        sums = block.until_finished(lambda: program.core.run(block, cells, *options))
        readings = measures.read(sums, block.replications.start)
        readings.records["quantiles"] = [sums["quantiles"]]
        if request.keep_items:
            readings.records["items"] = [
                {**table, **labels, "fates": sums["fates"], "replication": replication}
                for replication, table in zip(block.replications, sums["tables"], strict=True)
            ]
            rows_kept[block.replications.start] = sum(len(it["fate"]) for it in sums["tables"])
            if sum(list(rows_kept.values())) > MOST_ROWS:
                raise InputError(
                    f"the table of items would have over {MOST_ROWS:,} rows. "
                    "Ask for fewer replications."
                )
        if request.snapshots:
            readings.records["snapshots"] = [{**frames, **labels} for frames in sums["frames"]]
        if request.interval is not None:
            add_series(readings, sums, request, request.interval)
        return readings

    return Runner(program.inputs, read, list(_notes(model)))
