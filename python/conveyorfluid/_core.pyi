from collections.abc import Sequence
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = ["Chains", "Engine", "ItemEngine", "ItemLog", "Stop"]

@final
class Stop:
    def __new__(cls) -> Self: ...
    def set(self) -> None: ...
    def is_set(self) -> bool: ...

@final
class Chains:
    def __new__(cls, tables: str) -> Self: ...
    def sample(
        self, keys: NDArray[np.uint64], span: float, most: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.uint64]]: ...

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
    def gradient(
        self, block: object, output: str, slots: Sequence[int], tape_bytes: int
    ) -> dict[str, NDArray[np.float64]]: ...

@final
class ItemLog:
    def __new__(
        cls,
        times: NDArray[np.float64],
        choices: NDArray[np.uint32] | None,
        lengths: NDArray[np.float64] | None,
        dues: NDArray[np.float64] | None,
        vias: NDArray[np.uint32] | None,
        orders: NDArray[np.uint32] | None,
    ) -> Self: ...

@final
class ItemEngine:
    """`keep` is an `engines.items.engine.Keep`, and `rules` an `engines.items.rules.RuleBook`."""

    def __new__(cls, spec: str, logs: Sequence[ItemLog]) -> Self: ...
    def run(self, block: object, keep: object, rules: object | None) -> dict[str, Any]: ...
