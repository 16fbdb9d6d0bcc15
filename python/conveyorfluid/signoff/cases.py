"""The scenarios of a model, each with its limits, and the engine that judges them."""

from collections.abc import Sequence
from typing import NamedTuple

from ..engines import registry
from ..engines.interface import Request
from ..errors import InputError, suggestion
from ..model.base import file_of
from ..model.limits import BASE, Requirement
from ..model.network import Network, requirements_of

JUDGES = ("fluid", "items")


class Case(NamedTuple):
    """A scenario's name, the model in that scenario, and the limits that hold there."""

    name: str
    network: Network
    limits: list[Requirement]

    @classmethod
    def of(cls, name: str, network: Network) -> "Case":
        return cls(name, network, requirements_of(network))

    def is_random(self, engine: str) -> bool:
        return registry.prepare(engine, Request(self.network)).inputs.random

    def notes(self, engine: str) -> list[str]:
        """What the engine simplifies in this model."""
        return list(registry.prepare(engine, Request(self.network)).notes)


def check_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(
            f"expected a Network, not a {type(network).__name__}. "
            "Read a model file with conveyorfluid.load."
        )
    network.check()


def cases_of(network: Network) -> list[Case]:
    """The model as written, and then each of its scenarios."""
    check_network(network)
    return [Case.of(name, network.in_scenario(name)) for name in (BASE, *network.scenarios)]


def has_limits(network: Network) -> bool:
    return any(case.limits for case in cases_of(network))


def limited_cases(network: Network) -> list[Case]:
    """The cases that have limits. There must be one."""
    if cases := [case for case in cases_of(network) if case.limits]:
        return cases
    raise InputError(
        'limits: is missing. Add a [limits] table, such as loss_fraction = { at_most = "0.5%" }.',
        file_of(network),
    )


def judge(cases: Sequence[Case], engine: str | None) -> str:
    """The engine asked for, or else items if the model or one of its limits needs them."""
    of_items = [(case, limit) for case in cases for limit in case.limits if limit.needs_items]
    if engine is None:
        chosen = {registry.engine_for(case.network) for case in cases}
        return "items" if of_items or "items" in chosen else "fluid"
    if engine not in JUDGES:
        raise InputError(f"engine: '{engine}' is unknown here. {suggestion(str(engine), JUDGES)}")
    if engine != "items" and of_items:
        case, limit = of_items[0]
        raise InputError(
            f"limits.{limit.label}: only the item engine measures this. "
            "Choose it, or remove the limit.",
            file_of(case.network),
        )
    return engine
