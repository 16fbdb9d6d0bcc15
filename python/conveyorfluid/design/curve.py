"""`cost_curve`: the least cost for each of several loss limits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..display import Part, Printable, Table, interval, number, percent
from ..errors import InputError
from ..model.design import read_limit
from ..model.network import Network
from .optimize import optimize
from .problem import Problem
from .result import Optimum

if TYPE_CHECKING:
    import polars as pl

MOST_LIMITS = 200
_MULTIPLES = (4, 2, 1, 0.5, 0.25)
_MOST_VARIABLES_SHOWN = 4


@dataclass(repr=False, eq=False)
class CostCurve(Printable):
    """`points` holds the result of each limit, from the tightest to the loosest."""

    points: list[Optimum]

    @property
    def table(self) -> "pl.DataFrame":
        """A row for each limit, with the validated loss and a column for each variable."""
        import polars as pl

        rows = [
            {
                "max_loss": each.max_loss,
                "status": each.status,
                "cost": each.cost,
                "loss_fraction": each.validation.loss_fraction,
                "ci95": each.validation.ci95,
                "limit_price": each.limit_price,
                **each.design,
            }
            for each in self.points
        ]
        return pl.DataFrame(
            rows, {key: pl.String if key == "status" else pl.Float64 for key in rows[0]}
        )

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid optimize --curve --json` prints."""
        return {"points": [each.to_dict() for each in self.points]}

    def _parts(self) -> list[Part]:
        names = list(self.points[0].design)
        names = names if len(names) <= _MOST_VARIABLES_SHOWN else []
        rows = [
            [
                percent(each.max_loss),
                each.standing,
                number(each.cost),
                interval(each.validation.loss_fraction, each.validation.ci95, True),
                *(number(each.design[name]) for name in names),
            ]
            for each in self.points
        ]
        return [Table(["loss limit", "status", "cost", "validated loss", *names], rows)]


def cost_curve(
    network: Network, limits: Iterable[float | str] | None = None, **options: Any
) -> CostCurve:
    """Optimise for each limit, by default from a quarter of the model's own to four times it.

    `options` are those of `optimize`, and apply to each limit. Each search starts from the design
    of the next looser limit. Ctrl-C returns the limits reached so far.
    """
    own = options.pop("max_loss", None)
    if limits is None:
        own = Problem(network, own, options.get("cost")).max_loss
        if math.isnan(own):
            raise InputError("limits: the model has no limit on loss to vary. Give a list of them.")
        limits = [own * multiple for multiple in _MULTIPLES if own * multiple < 1]
    elif own is not None:
        raise InputError("max_loss: the limits of the curve replace it. Give one of the two.")
    if isinstance(limits, str) or not isinstance(limits, Iterable):
        raise InputError("limits: expected a list, such as [0.01, 0.005].")
    try:
        ordered = sorted({read_limit(limit) for limit in limits}, reverse=True)
    except ValueError as error:
        raise InputError(f"limits: {error}") from None
    if not 1 <= len(ordered) <= MOST_LIMITS:
        raise InputError(f"limits: there are {len(ordered):,}. Give from 1 to {MOST_LIMITS}.")
    points: list[Optimum] = []
    for limit in ordered:
        found = optimize(points[0].network if points else network, max_loss=limit, **options)
        if points:  # A change is counted from the user's design, not from the last limit's.
            found.initial_design, found.initial_cost = (
                points[0].initial_design,
                points[0].initial_cost,
            )
        points.insert(0, found)
        if found.status == "interrupted":
            break
    return CostCurve(points)
