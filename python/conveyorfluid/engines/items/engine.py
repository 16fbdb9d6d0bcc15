"""The item engine of the Rust core: whole items in continuous space."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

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
from .endings import add_endings
from .labels import Labels
from .measures import ItemMeasures
from .rounding import room_of
from .rules import RuleBook


class Keep(NamedTuple):
    """What the core keeps besides its sums. `gauges` are elements, each with the name of a sum."""

    items: bool
    interval: float | None
    gauges: list[tuple[int, str]]
    frames: Sequence[float]
    follow: int | None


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
    return runner_of(network_of(request, "items"), request)


def runner_of(
    model: Network, request: Request, cells: int | None = None, shortcuts: bool = True
) -> Runner:
    """With `cells`, the cells to an item, conveyors are divided into cells.

    Its records have an entry for each replication: "quantiles" of the times in the system, and on
    request "items" and "snapshots" (columns, and the names they index), "loans" and "diary".
    """
    program = ItemProgram(model, cells, shortcuts and request.follow is None, request.period)
    measures, labels = ItemMeasures(model, program), Labels(model, program)
    rules = RuleBook(model, labels) if model.rules else None
    levels = dict(_levels(model, request))
    gauges = [*((name, "passed") for name in request.flows_of), *levels.values()]
    for name in request.flows_of:
        if name not in program.numbers:
            hint = suggestion(name, program.names)
            raise InputError(f"throughput_of: no element is named '{name}'. {hint}")
    gauged = [(program.numbers[name], key) for name, key in gauges]
    keep = Keep(request.keep_items, request.interval, gauged, request.snapshots, request.follow)

    def read(block: Block) -> Readings:
        sums = block.until_finished(lambda: program.core.run(block, keep, rules))
        readings = measures.read(sums)
        add_endings(readings, sums, labels, block.replications.start)
        readings.records = _records(sums, labels, block.replications, keep)
        if request.interval is not None:
            add_series(readings, sums, request, request.interval)
            columns = enumerate(levels, len(request.flows_of))
            readings.levels = {label: sums[f"series_flow_{at}"] for at, label in columns}
        return readings

    runner = Runner(program.inputs, read, list(_notes(model)))
    if rules is not None and not (program.draws or program.inputs.sampled):
        runner.has_drawn = lambda: rules.has_drawn
    return runner


def _levels(model: Network, request: Request) -> Iterator[tuple[str, tuple[str, str]]]:
    """The series that come unasked, each with its element and the core's name of the sum."""
    if request.interval is None:
        return
    for name, station in model.stations.items():
        if station.store or name in request.flows_of:
            yield f"{name}.content", (name, "content")
    for name in model.crews:
        yield f"{name}.busy", (name, "used")
        yield f"{name}.on_shift", (name, "capacity")


def _records(
    sums: Mapping[str, Any], labels: Labels, replications: range, keep: Keep
) -> dict[str, list[Any]]:
    records = {"quantiles": [sums["quantiles"]]}
    named = {"names": labels.names, "destinations": labels.destinations, "labels": labels}
    if keep.items:
        records["items"] = [
            {**table, **named, "fates": sums["fates"], "replication": replication}
            for replication, table in zip(replications, sums["tables"], strict=True)
        ]
    if keep.frames:
        records["snapshots"] = [{**frames, **named} for frames in sums["frames"]]
    if sums["loans"]:
        records["loans"] = [_loans(loans, labels) for loans in sums["loans"]]
    if keep.follow is not None:
        names = dict(enumerate(labels.names))
        records["diary"] = [[(*e[:3], names.get(e[3])) for e in each] for each in sums["diaries"]]
    return records


def _loans(loans: list[tuple[int, bool, int, float, float]], labels: Labels) -> dict[str, Any]:
    """Which chute served which order or departure when."""
    return {
        "chute": [labels.names[loan[0]] for loan in loans],
        "serves": [
            labels.order(at) if order else labels.departures[at] for _, order, at, *_ in loans
        ],
        "start": [loan[3] for loan in loans],
        "end": [loan[4] for loan in loans],
    }
