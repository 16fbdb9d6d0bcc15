"""What a search hands back: a design, its final check, and the prices of its limits."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from ..model.limits import BASE
from ..signoff.checks import Check, holds
from ..statistics import Floats


class Price(NamedTuple):
    """`price` is by how much the cost rises for each unit by which `limit` is tightened."""

    scenario: str
    measure: str
    limit: float
    price: float


class _ValidatedLoss(NamedTuple):
    loss_fraction: float | None
    ci95: float | None
    replications: int
    holds: bool


class Validation(_ValidatedLoss):
    """The design on replications that the search never saw. The loss is None if there was no time.

    `checks` holds every limit in every scenario on `engine`, and `holds` says whether all their
    values keep their limits. As a tuple it is (`loss_fraction`, `ci95`, `replications`, `holds`).
    """

    engine: str = "fluid"
    checks: Sequence[Check] = ()

    @classmethod
    def of(cls, engine: str, checks: list[Check], loss: float | None, ci95: float | None) -> Self:
        count = max((check.replications for check in checks), default=0)
        validation = cls(loss, ci95, count, bool(checks) and all(map(holds, checks)))
        validation.engine, validation.checks = engine, checks
        return validation

    @property
    def loss_replications(self) -> int:
        """Those of the model as written, which gets few if it has room to spare."""
        base = (check.replications for check in self.checks if check.scenario == BASE)
        return next(base, self.replications)

    @classmethod
    def missing(cls, engine: str) -> Self:
        return cls.of(engine, [], None, None)

    def to_dict(self) -> dict[str, Any]:
        checks = [check._asdict() for check in self.checks]
        return self._asdict() | {"engine": self.engine, "checks": checks}


class Outcome(NamedTuple):
    """`meets` and the loss are of the search's own sample."""

    x: Floats
    meets: bool
    loss: float | None
    ci95: float | None
    replications: int
    validation: Validation
    prices: list[Price]
    margin_cost: float | None
    warnings: list[str]
