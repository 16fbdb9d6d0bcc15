"""Size conveyor and sortation systems, and sign them off carton by carton."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comparison import compare as compare
    from .data.fits.fitting import fit as fit
    from .data.layouts.export import export_layout as export_layout
    from .data.layouts.graphs import from_networkx as from_networkx
    from .data.layouts.graphs import to_networkx as to_networkx
    from .data.layouts.layout import import_layout as import_layout
    from .design.curve import cost_curve as cost_curve
    from .design.optimize import optimize as optimize
    from .errors import InputError as InputError
    from .errors import SimulationError as SimulationError
    from .examples import example as example
    from .examples.hierarchy import merge_hierarchy as merge_hierarchy
    from .model.network import Network as Network
    from .model.network import load as load
    from .model.petri import PetriNet as PetriNet
    from .model.randomness import MMFP as MMFP
    from .reporting.page import report as report
    from .results.result import Result as Result
    from .sensitivity.estimate import gradient as gradient
    from .signoff.capacity import capacity as capacity
    from .signoff.verification import verify as verify
    from .simulation import simulate as simulate
    from .studies.result import load_study as load_study
    from .studies.scheduling import study as study
    from .validation.replay import validate as validate

__version__ = "0.2.0"

# Each name loads on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "InputError": "errors",
    "SimulationError": "errors",
    "MMFP": "model.randomness",
    "Network": "model.network",
    "load": "model.network",
    "PetriNet": "model.petri",
    "example": "examples",
    "Result": "results.result",
    "simulate": "simulation",
    "compare": "comparison",
    "gradient": "sensitivity.estimate",
    "validate": "validation.replay",
    "verify": "signoff.verification",
    "capacity": "signoff.capacity",
    "optimize": "design.optimize",
    "cost_curve": "design.curve",
    "fit": "data.fits.fitting",
    "import_layout": "data.layouts.layout",
    "export_layout": "data.layouts.export",
    "from_networkx": "data.layouts.graphs",
    "to_networkx": "data.layouts.graphs",
    "load_study": "studies.result",
    "merge_hierarchy": "examples.hierarchy",
    "study": "studies.scheduling",
    "report": "reporting.page",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module(".plot", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'conveyorfluid' has no attribute '{name}'")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
