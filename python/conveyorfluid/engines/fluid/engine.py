"""The fluid engine of the Rust core."""

from ...errors import InputError, suggestion
from ..blocks import Block
from ..interface import Request, Runner
from ..lowering import net_of
from ..readings import Readings
from ..series import add_series
from .compiler import Program, compiled
from .recording import Recording


def prepare(request: Request) -> Runner:
    """With `trace`, the readings have a `Recording` of each block's first replication among
    their records, under "trace"."""
    model = request.model
    program = compiled(model)
    capacities, core = program.capacities, program.core
    gauged = [_home(program, name) for name in request.flows_of]
    net = net_of(model) if request.trace else None

    def read(block: Block) -> Readings:
        sums = block.until_finished(
            lambda: core.fluid(block, request.trace, request.interval, gauged)
        )
        readings = program.measures.read(sums, capacities, block.replications.start)
        readings.remarks = program.remarks.of(sums)
        if net is not None:
            readings.records["trace"] = [Recording(net, program.layout, sums)]
        if request.interval is not None:
            add_series(readings, sums, request, request.interval)
        return readings

    return Runner(program.inputs, read)


def _home(program: Program, name: str) -> tuple[bool, int]:
    segments, hubs = program.layout.segments, program.layout.hubs
    if name not in segments and name not in hubs:
        known = [name for names in program.measures.names.values() for name in names]
        raise InputError(f"flows: no element is named '{name}'. {suggestion(name, known)}")
    return (True, segments[name]) if name in segments else (False, hubs[name])
