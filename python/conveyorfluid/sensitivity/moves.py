"""Moves of named parameters away from their values. A pattern moves all its matches alike."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..model.network import Network, finder_of
from ..model.parameters import Parameter
from ..statistics import Floats
from .exact import natural_size


def identity(parameter: Parameter) -> tuple[object, ...]:
    """Equal for two parameters that set the same number."""
    path = ("density",) if parameter.path == ("item_length",) else parameter.path
    return parameter.element, *path


class Moves:
    """`members` holds the parameters of each name, and `values` and `sizes` their least."""

    def __init__(self, network: Network, names: Sequence[str]) -> None:
        finder = finder_of(network)
        self._network, self.names = network, names
        self.members = [finder.find_all(name) for name in names]
        least = [min(each, key=lambda found: found.value or 0.0) for each in self.members]
        self.values = np.array([each.value or 0.0 for each in least])
        self.sizes = np.array([natural_size(network, each) for each in least])

    def changes(self, moves: Floats) -> dict[str, float]:
        return {
            each.full_name: (each.value or 0.0) + move
            for members, move in zip(self.members, moves.tolist(), strict=True)
            for each in members
            if move
        }

    def allows(self, moves: Floats) -> bool:
        """Whether the model is still valid after these moves."""
        try:
            self._network.with_parameters(self.changes(moves)).check()
        except InputError:
            return False
        return True

    def refuse_overlaps(self) -> None:
        owners: dict[tuple[object, ...], str] = {}
        for name, members in zip(self.names, self.members, strict=True):
            for each in members:
                if (other := owners.setdefault(identity(each), name)) != name:
                    raise InputError(
                        f"{name}: sets the same number as '{other}', so the two cannot move at "
                        "once. Keep one, or use the finite-difference method."
                    )
