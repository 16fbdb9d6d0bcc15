"""The engines behind `simulate`. Each is a module with `prepare(request) -> Runner`."""

from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType

from ..errors import InputError, listing, suggestion
from ..model.network import Network
from ..model.petri import PetriNet
from .blocks import Block
from .fluid import doubts
from .fluid.approximation import approximated
from .interface import Request, Runner
from .periods import unrolled
from .readings import Readings

_MODULES = {
    "fluid": "fluid.engine",
    "reference": "reference",
    "items": "items.engine",
    "cells": "items.cells",
    "delay-stock": "delay_stock",
}
ENGINES = tuple(_MODULES)
_CARRY_A_FLUID = ("fluid", "reference", "delay-stock")
# The options of a request that only some engines take.
_OPTIONS = {
    "trace": ("fluid",),
    "cell": ("cells",),
    "step": ("delay-stock",),
    "interval": ("fluid", "items", "cells"),
    "keep_items": ("items", "cells"),
}


def check_model(model: object) -> None:
    if not isinstance(model, Network | PetriNet):
        raise InputError(
            f"expected a Network or a PetriNet, not a {type(model).__name__}. "
            "Read a model file with conveyorfluid.load."
        )
    model.check()


def engine_for(model: Network | PetriNet, engine: str | None = None) -> str:
    """The engine asked for, or else items for a model with keys that need them."""
    if engine is not None:
        return engine
    return "items" if isinstance(model, Network) and model.item_keys() else "fluid"


@cache
def _module(engine: str) -> ModuleType:
    return import_module(f".{_MODULES[engine]}", __package__)


def prepare(engine: str, request: Request) -> Runner:
    """Check a model, and compile it for an engine."""
    check_model(request.model)
    if engine not in ENGINES:
        raise InputError(f"engine: '{engine}' is unknown. {suggestion(str(engine), ENGINES)}")
    for option, owners in _OPTIONS.items():
        value = getattr(request, option)
        if value is not None and value is not False and engine not in owners:
            takers = f"{owners[0]} engine takes" if len(owners) == 1 else ""
            takers = takers or f"engines {listing(owners)} take"
            raise InputError(f"{option}: only the {takers} it. Choose that engine, or omit it.")
    module = _module(engine)
    if isinstance(request.model, Network) and request.model.period is not None:
        flat, end = unrolled(request.model)
        return _repeating_until(
            end, prepare(engine, replace(request, model=flat, period=request.model.period))
        )
    if engine in _CARRY_A_FLUID:
        runner = approximated(module.prepare, request)
    else:
        runner = module.prepare(request)
    if engine != "fluid":  # That one notices when it loses items.
        runner.inputs.check_clock()
    if engine == "fluid" and isinstance(request.model, Network):
        runner.notes += doubts.notes(request.model, runner.inputs)
    if isinstance(request.model, Network) and any(s.log for s in request.model.sources.values()):
        from ..data.logs.checks import doubts_of  # Its table library is slow to import.

        runner.notes += doubts_of(request.model)
    return runner


def _repeating_until(end: float, runner: Runner) -> Runner:
    """Say so if a run with no horizon outlasts the schedules that were written out for it."""

    def read(block: Block) -> Readings:
        readings = runner.read(block)
        if (readings.totals["end_time"] > end).any():
            text = f"Schedules with a {{}} were repeated up to time {end:g}. Set a later horizon."
            readings.remarks[text] = {"period"}
        return readings

    return runner if runner.inputs.horizon is not None else replace(runner, read=read)
