"""`Optimum`: what `optimize` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ..display import Part, Printable, Table, interval, number, percent
from ..model.network import Network

if TYPE_CHECKING:
    import polars as pl

_HEADLINES = {
    "optimal": "The cheapest design found",
    "infeasible": "No design found meets the limit. This one loses the least",
    "time_limit": "Out of time. The best design so far",
    "interrupted": "Interrupted. The best design so far",
}


class Validation(NamedTuple):
    """The simulated loss on replications that the search never saw. None if there was no time."""

    loss_fraction: float | None
    ci95: float | None
    replications: int
    holds: bool


@dataclass(repr=False, eq=False)
class Optimum(Printable):
    """A design, with its loss on the search's own sample and on fresh replications.

    `status` is "optimal", "infeasible", "time_limit" or "interrupted". `limit_price` is
    -d cost / d max_loss. `binding` maps a variable to "lower" or "upper", and a constraint to
    "constraint". `network` is the model with the design in it.
    """

    status: str
    design: dict[str, float]
    cost: float
    loss_fraction: float | None
    ci95: float | None
    replications: int
    validation: Validation
    max_loss: float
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

    @property
    def change(self) -> dict[str, float]:
        """The design less the starting design."""
        return {name: value - self.initial_design[name] for name, value in self.design.items()}

    @property
    def history(self) -> "pl.DataFrame":
        """A row for each design that was evaluated, with a column for each variable."""
        import polars as pl

        schema = {"iteration": pl.Int64, "stage": pl.String, "replications": pl.Int64}
        floats = dict.fromkeys(["cost", "loss_fraction", "seconds", *self.design], pl.Float64)
        return pl.DataFrame(self._history, schema=schema | floats)

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid optimize --json` prints."""
        data = {
            key: value for key, value in vars(self).items() if key[0] != "_" and key != "network"
        }
        return data | {
            "validation": self.validation._asdict(),
            "change": self.change,
            "history": self._history,
        }

    def _parts(self) -> list[Part]:
        fresh = self.validation
        summary = [
            ["cost", number(self.cost)],
            ["starting cost", number(self.initial_cost)],
            ["change", _signed(self.cost - self.initial_cost)],
            ["loss limit", percent(self.max_loss)],
            [
                f"loss in the search (n = {self.replications:,})",
                interval(self.loss_fraction, self.ci95, True),
            ],
            [
                f"loss in validation (n = {fresh.replications:,})",
                interval(fresh.loss_fraction, fresh.ci95, True),
            ],
        ]
        if self.limit_price is not None and self.max_loss:
            price = number(0.1 * self.max_loss * self.limit_price, 3)
            summary.append(
                [f"price of a limit of {percent(0.9 * self.max_loss)}", f"about {price}"]
            )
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
            f"{title}{_HEADLINES[self.status]} ({self.method}, {self.engine} engine, "
            f"seed {self.seed}, {number(self.seconds, 2)} s)",
            Table(["result", self.status], summary),
            Table(["variable", "start", "design", "change", "bound"], rows),
            *([f"Binding: {', '.join(tight)}."] if tight else []),
            *self.notes,
        ]


def _signed(value: float) -> str:
    return ("+" if value > 1e-10 else "") + number(value)
