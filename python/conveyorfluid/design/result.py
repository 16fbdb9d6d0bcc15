"""`Optimum`: what `optimize` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..display import Part, Printable, Table, interval, number
from ..model.network import Network
from ..signoff.checks import MOST_ROWS_SHOWN, Check, amount, described, holds, table
from .outcome import Price, Validation

if TYPE_CHECKING:
    import polars as pl

_HEADLINES = {
    "optimal": "The cheapest design found",
    "infeasible": "No design found meets the limits. This one comes nearest",
    "failed_check": "The design found fails its check on fresh replications",
    "time_limit": "Out of time. The best design so far",
    "interrupted": "Interrupted. The best design so far",
}
# In place of "optimal", for a design whose checks did not all pass.
_UNDECIDED = "This design is not confirmed, since its final check is undecided"
_FAILS_ON_ITEMS = "This design keeps its limits on the fluid, and fails a short check on items"
_MOST_PRICES_SHOWN = 10


@dataclass(repr=False, eq=False)
class Optimum(Printable):
    """A design, with its loss on the search's own sample and on fresh replications.

    `status` is "optimal", "infeasible", "failed_check", "time_limit" or "interrupted", and `unmet`
    holds the checks that the design does not keep. `prices` says what each limit costs, and
    `limit_price` is that of `max_loss`. `binding` maps a variable to "lower" or "upper", and a
    constraint to "constraint". If the fluid judged the design, `item_checks` holds a short second
    opinion from the item engine. `network` is the model with the design in it.

    `confirmed` says whether the final check passed. `runs` counts every replication of every
    scenario, and `margin_cost` is what a design right on its limits would save.
    """

    status: str
    design: dict[str, float]
    cost: float
    loss_fraction: float | None
    ci95: float | None
    replications: int
    validation: Validation
    max_loss: float | None
    limit_price: float | None
    binding: dict[str, str]
    initial_design: dict[str, float]
    initial_cost: float
    method: str
    engine: str
    seed: int
    seconds: float
    notes: list[str]
    network: Network
    _history: list[dict[str, Any]]
    _units: dict[str, str]
    prices: list[Price] = field(default_factory=list)
    item_checks: list[Check] = field(default_factory=list)
    runs: int = 0
    margin_cost: float | None = None
    tolerance: float | None = None

    @property
    def confirmed(self) -> bool:
        """Whether every check on fresh replications passes, and none fails on items."""
        verdicts = {check.verdict for check in self.validation.checks}
        return verdicts == {"pass"} and all(each.verdict != "fail" for each in self.item_checks)

    @property
    def standing(self) -> str:
        """The status as it is printed, in which "optimal" needs a design that is confirmed."""
        return "unconfirmed" if self.status == "optimal" and not self.confirmed else self.status

    @property
    def headline(self) -> str:
        """The status in words."""
        if self.standing == "unconfirmed":
            fails = any(each.verdict == "fail" for each in self.item_checks)
            return _FAILS_ON_ITEMS if fails else _UNDECIDED
        return _HEADLINES[self.status]

    @property
    def unmet(self) -> list[Check]:
        return [check for check in self.validation.checks if not holds(check)]

    @property
    def change(self) -> dict[str, float]:
        """The design less the starting design."""
        return {name: value - self.initial_design[name] for name, value in self.design.items()}

    @property
    def history(self) -> "pl.DataFrame":
        """A row for each design that was evaluated, with a column for each variable."""
        import polars as pl

        schema = {"iteration": pl.Int64, "stage": pl.String, "replications": pl.Int64}
        schema["runs"] = pl.Int64
        floats = dict.fromkeys(["cost", "loss_fraction", "seconds", *self.design], pl.Float64)
        return pl.DataFrame(self._history, schema=schema | floats | {"holds": pl.Boolean})

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid optimize --json` prints."""
        data = {
            key: value for key, value in vars(self).items() if key[0] != "_" and key != "network"
        }
        return data | {
            "validation": self.validation.to_dict(),
            "confirmed": self.confirmed,
            "unmet": [check._asdict() for check in self.unmet],
            "prices": [price._asdict() for price in self.prices],
            "item_checks": [check._asdict() for check in self.item_checks],
            "change": self.change,
            "history": self._history,
        }

    def _parts(self) -> list[Part]:
        fresh = self.validation
        summary = [
            ["cost", number(self.cost)],
            ["starting cost", number(self.initial_cost)],
            ["change", _signed(self.cost - self.initial_cost)],
            ["cost of the margin for noise", number(self.margin_cost)],
            [
                f"loss in the search (n = {self.replications:,})",
                interval(self.loss_fraction, self.ci95, True),
            ],
            [
                f"loss in validation (n = {fresh.loss_replications:,})",
                interval(fresh.loss_fraction, fresh.ci95, True),
            ],
        ]
        rows = [
            [
                f"{name} ({self._units[name]})" if self._units[name] else name,
                number(self.initial_design[name]),
                number(self.design[name]),
                _signed(change),
                self.binding.get(name, ""),
            ]
            for name, change in self.change.items()
        ]
        tight = [name for name, kind in self.binding.items() if kind == "constraint"]
        title = f"{self.network.name}: " if self.network.name else ""
        return [
            f"{title}{self.headline} ({self.method}, {self.engine} engine, "
            f"seed {self.seed}, {self.runs:,} runs, {number(self.seconds, 2)} s)",
            Table(["result", self.standing], summary),
            *self._limits(),
            Table(["variable", "start", "design", "change", "bound"], rows),
            *([f"Binding: {', '.join(tight)}."] if tight else []),
            *self.notes,
        ]

    def _limits(self) -> list[Part]:
        checks, units, parts = self.validation.checks, self.network.units, list[Part]()
        parts += [table(checks, units, MOST_ROWS_SHOWN)] if checks else []
        parts += [f"Not met: {described(self.unmet, units)}."] if self.unmet else []
        costliest = sorted(self.prices, key=lambda each: -each.price * each.limit)
        rows = [
            [scenario, measure, amount(measure, limit, units), number(0.1 * limit * price, 3)]
            for scenario, measure, limit, price in costliest[:_MOST_PRICES_SHOWN]
            if price * limit
        ]
        header = ["scenario", "measure", "limit", "price of a limit 10% tighter"]
        return parts + ([Table(header, rows)] if rows else [])


def _signed(value: float) -> str:
    return ("+" if value > 1e-10 else "") + number(value)
