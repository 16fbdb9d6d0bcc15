"""A float that remembers how it depends on parameters while a network is lowered."""

from collections.abc import Mapping
from typing import Self


class Tracked(float):
    """Only the operations that lowering uses keep the slopes."""

    slopes: Mapping[str, float]

    def __new__(cls, value: float, slopes: Mapping[str, float]) -> Self:
        number = super().__new__(cls, value)
        number.slopes = slopes
        return number

    def _chain(self, other: float, value: float, own: float, others: float) -> "Tracked":
        slopes = {name: own * slope for name, slope in self.slopes.items()}
        for name, slope in getattr(other, "slopes", {}).items():
            slopes[name] = slopes.get(name, 0.0) + others * slope
        return Tracked(value, slopes)

    def __mul__(self, other: float) -> "Tracked":
        return self._chain(other, float(self) * float(other), float(other), float(self))

    __rmul__ = __mul__

    def __sub__(self, other: float) -> "Tracked":
        return self._chain(other, float(self) - float(other), 1.0, -1.0)

    def __rsub__(self, other: float) -> "Tracked":
        return self._chain(other, float(other) - float(self), -1.0, 1.0)

    def __rtruediv__(self, other: float) -> "Tracked":
        value = float(other) / float(self)
        return self._chain(other, value, -value / float(self), 1 / float(self))
