"""The fluid engine of the Rust core."""

from .program import Program
from .runner import Request, Runner


def prepare(request: Request) -> Runner:
    program = Program(request.drivers)
    return Runner(program.layout, lambda block: program.engine.fluid(block, request.trace))
