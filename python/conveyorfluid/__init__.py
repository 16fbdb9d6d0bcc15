"""Size conveyor networks with fluid simulation, exact gradients and optimisation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import InputError as InputError
    from .errors import SimulationError as SimulationError
    from .model.network import Network as Network
    from .model.network import load as load
    from .model.petri import PetriNet as PetriNet
    from .model.randomness import MMFP as MMFP

__version__ = "0.1.0"

# Each name loads on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "InputError": "errors",
    "MMFP": "model.randomness",
    "Network": "model.network",
    "PetriNet": "model.petri",
    "SimulationError": "errors",
    "load": "model.network",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'conveyorfluid' has no attribute '{name}'")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
