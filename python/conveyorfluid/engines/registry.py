"""The engines behind `simulate`. Each is a module with `prepare(request) -> Runner`."""

from importlib import import_module

from ..errors import InputError, suggestion
from .interface import Request, Runner

_MODULES = {
    "fluid": "fluid.engine",
    "reference": "reference",
    "items": "items.engine",
    "cells": "items.cells",
    "delay-stock": "delay_stock",
}
ENGINES = tuple(_MODULES)
_OPTIONS = {"trace": "fluid", "cell": "cells", "step": "delay-stock"}


def prepare(engine: str, request: Request) -> Runner:
    if engine not in ENGINES:
        raise InputError(f"engine: '{engine}' is unknown. {suggestion(str(engine), ENGINES)}")
    for option, owner in _OPTIONS.items():
        value = getattr(request, option)
        if value is not None and value is not False and engine != owner:
            raise InputError(f"{option}: only the {owner} engine takes it. Choose it, or omit it.")
    module = import_module(f".{_MODULES[engine]}", __package__)
    runner: Runner = module.prepare(request)
    return runner
