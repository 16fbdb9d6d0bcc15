"""A model's rules in a study. They are code, so its folder can only recognise them."""

import hashlib
import pickle
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

from ..errors import InputError, listing
from ..model.network import Network


def check_carried(network: Network, executor: Executor | None, scheduler: str | None) -> None:
    """Refuse the rules that could not get to the workers."""
    if network.rules and scheduler is not None:
        raise InputError(
            f"scheduler: the rule of {listing(network.rules)} is Python code, which is not sent "
            "to a cluster. Run the study on this machine."
        )
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return
    for name, function in network.rules.items():
        try:
            pickle.dumps(function)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise InputError(
                f"executor: the rule of '{name}' cannot be sent to another process. Define it at "
                "the top level of a module, or leave the executor out."
            ) from None


def fingerprints(network: Network) -> dict[str, str]:
    """Text that changes with a rule's own code, and with the numbers and names that it holds."""
    return {name: _fingerprint(function) for name, function in network.rules.items()}


def _fingerprint(function: object) -> str:
    held: list[object] = []
    while isinstance(function, partial):
        held += [*function.args, *function.keywords.values()]
        function = function.func
    if code := getattr(function, "__code__", None):
        held += [code.co_code, *code.co_names, *code.co_consts]
        held += getattr(function, "__defaults__", None) or ()
        held += [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    held += getattr(function, "__dict__", {}).values()
    plain = [each for each in held if isinstance(each, int | float | str | bytes)]
    name = getattr(function, "__qualname__", type(function).__qualname__)
    return f"{name} {hashlib.sha256(repr(plain).encode()).hexdigest()[:12]}"
