"""What a descent asks of a source of slopes."""

from typing import NamedTuple, Protocol

from ...statistics import Floats
from ..space import Space


class GradientEstimate(NamedTuple):
    """Of each side's excess: its level, the standard error of that, its slopes, and theirs."""

    excess: Floats
    errors: Floats
    slopes: Floats
    noise: Floats


class Slopes(Protocol):
    """`steps` is how many estimates it takes to average out their noise and their kinks."""

    steps: int

    def reach(self, x: Floats) -> Floats:
        """How far each variable may move before its slope is in doubt."""

    def estimate(self, space: Space, x: Floats, refined: float, effort: int) -> GradientEstimate:
        """`refined` goes from 0 to 1 as a descent closes in, and `effort` multiplies the runs."""
