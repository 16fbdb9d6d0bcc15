from collections.abc import Sequence
from typing import Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["Engine", "Stop"]

@final
class Stop:
    def __new__(cls) -> Self: ...
    def set(self) -> None: ...
    def is_set(self) -> bool: ...

@final
class Engine:
    """`block` is an `engines.blocks.Block`."""

    def __new__(cls, structure: str, values: Sequence[float]) -> Self: ...
    def with_values(self, values: Sequence[float]) -> Self: ...
    def fluid(
        self,
        block: object,
        traced: bool,
        interval: float | None,
        gauged: Sequence[tuple[bool, int]],
    ) -> dict[str, NDArray[np.float64]]: ...
    def items(self, block: object) -> dict[str, NDArray[np.float64]]: ...
    def cells(self, block: object, per_item: int) -> dict[str, NDArray[np.float64]]: ...
    def gradient(
        self, block: object, output: str, slots: Sequence[int], tape_bytes: int
    ) -> dict[str, NDArray[np.float64]]: ...
