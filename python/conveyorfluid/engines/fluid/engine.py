"""The fluid engine of the Rust core."""

from ..interface import Request, Runner
from .compiler import Program


def prepare(request: Request) -> Runner:
    return runner(Program(request.drivers), request.trace)


def runner(program: Program, trace: bool = False) -> Runner:
    return Runner(program.layout, lambda block: program.engine.fluid(block, trace))
