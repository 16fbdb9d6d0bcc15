"""A float that remembers how it depends on parameters while a network is compiled."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, Self

Operation = Callable[[float, float], float]
# An operation's derivatives by its left and right operands.
_PARTIALS: dict[Operation, Callable[[float, float], tuple[float, float]]] = {
    operator.add: lambda a, b: (1.0, 1.0),
    operator.sub: lambda a, b: (1.0, -1.0),
    operator.mul: lambda a, b: (b, a),
    operator.truediv: lambda a, b: (1 / b, -a / b / b),
    operator.pow: lambda a, b: (b * a ** (b - 1), a**b * math.log(a) if a > 0 else 0.0),
}


def _both_ways(operation: Operation) -> tuple[Any, Any]:
    def forward(self: "Tracked", other: object) -> Any:
        is_number = isinstance(other, int | float)
        return self.combine(operation, self, other) if is_number else NotImplemented  # type: ignore[arg-type]

    def reflected(self: "Tracked", other: object) -> Any:
        is_number = isinstance(other, int | float)
        return self.combine(operation, other, self) if is_number else NotImplemented  # type: ignore[arg-type]

    return forward, reflected


class Tracked(float):
    """Arithmetic keeps the slopes, and operations that have none are refused.

    `float(number)` is the way to drop them. The functions of `math` do that too, so code that
    compiles a model must not pass them a parameter.
    """

    slopes: Mapping[str, float]
    # NumPy's scalars then leave an operation to this class, and do not return a plain number.
    __array_ufunc__ = None

    def __new__(cls, value: float, slopes: Mapping[str, float]) -> Self:
        number = super().__new__(cls, value)
        number.slopes = slopes
        return number

    def __getnewargs__(self) -> tuple[float, Mapping[str, float]]:  # type: ignore[override]
        return float(self), self.slopes

    @classmethod
    def combine(cls, operation: Operation, left: float, right: float) -> "Tracked":
        a, b = float(left), float(right)
        slopes: dict[str, float] = {}
        for operand, partial in zip((left, right), _PARTIALS[operation](a, b), strict=True):
            for name, slope in getattr(operand, "slopes", {}).items():
                slopes[name] = slopes.get(name, 0.0) + partial * slope
        return Tracked(operation(a, b), slopes)

    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(operator.truediv)
    __pow__, __rpow__ = _both_ways(operator.pow)

    def __neg__(self) -> "Tracked":
        return self.combine(operator.mul, self, -1.0)

    def __pos__(self) -> "Tracked":
        return self

    def __abs__(self) -> "Tracked":
        return -self if self < 0 else self

    def _refuse(self, *others: object) -> NoReturn:
        raise TypeError("this operation would drop a derivative. Take float() of the number first.")

    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _refuse
    __divmod__ = __rdivmod__ = __round__ = _refuse
