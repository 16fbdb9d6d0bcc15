"""The clock, the history and the notes of a search."""

import math
import time
from collections.abc import Mapping
from typing import Any

from .watching import Listener


class OutOfTimeError(Exception):
    """The deadline has passed."""


class Journal:
    """`stage` is written into each row of `history`, and `runs` counts replications.

    The present step must stop by `deadline`, and everything by `end`.
    """

    def __init__(self, listener: Listener) -> None:
        self.listener, self.started, self.deadline = listener, time.perf_counter(), math.inf
        self.stage, self.history, self.notes = "search", list[dict[str, Any]](), list[str]()
        self.runs, self.end = 0, math.inf

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def read_clock(self) -> None:
        if time.perf_counter() > self.deadline:
            raise OutOfTimeError

    def record(
        self,
        design: Mapping[str, float],
        replications: int,
        cost: float,
        loss: float | None,
        holds: bool,
    ) -> None:
        self.history.append(
            {
                "iteration": len(self.history),
                "stage": self.stage,
                "replications": replications,
                "cost": cost,
                "loss_fraction": loss,
                "holds": holds,
                "seconds": self.seconds,
                "runs": self.runs,
                **design,
            }
        )
        self.listener.row(self.history[-1])
