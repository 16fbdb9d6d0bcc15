"""`Gradient`: what `gradient` returns."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .. import statistics
from ..display import Part, Printable, Table, interval, number
from ..model.network import Network, finder_of
from ..model.parameters import Parameter, Parameters
from ..statistics import Floats, optional

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS_SHOWN = 15


def _prices(
    finder: Parameters, costs: Mapping[str, float], names: Iterable[str]
) -> dict[str, float]:
    """What one unit more of each name costs. A `*` stands for all its matches, on either side."""
    prices = defaultdict[str, float](float)
    for name, price in costs.items():
        for each in finder.find_all(name):
            prices[each.full_name] += price
    members = {name: [each.full_name for each in finder.find_all(name)] for name in names}
    return {
        name: sum(prices[key] for key in keys)
        for name, keys in members.items()
        if any(key in prices for key in keys)
    }


class Gradient(Printable):
    """The slopes of one output, as means over replications.

    `values` holds the output of each replication and `samples` its slopes, with a column for
    each of `parameters`. `biased` says that the output can jump, which a slope does not see.
    """

    def __init__(
        self,
        network: Network,
        parameters: Mapping[str, Parameter],
        values: Floats,
        samples: Floats,
        *,
        output: str,
        method: str,
        seed: int,
        seconds: float,
        biased: bool,
        notes: Sequence[str],
    ) -> None:
        self._found, self._units = parameters, network.units
        self._finder, self._costs = finder_of(network), network.design and network.design.cost
        self.parameters, self.values, self.samples = list(parameters), values, samples
        self.output, self.method, self.seed, self.seconds = output, method, seed, seconds
        self.replications, self.biased, self.notes = len(values), biased, list(notes)
        self.gradient: dict[str, float] = dict(
            zip(parameters, statistics.mean(samples).tolist(), strict=True)
        )

    def __getitem__(self, parameter: str) -> float:
        return self.gradient[parameter]

    @property
    def ci95(self) -> dict[str, float | None]:
        """The half-width of each slope's 95% interval; None for one replication."""
        widths = map(optional, statistics.ci95(self.samples).tolist())
        return dict(zip(self.parameters, widths, strict=True))

    def _ranked(self) -> list[dict[str, Any]]:
        rows, widths = [], self.ci95
        prices = _prices(self._finder, self._costs or {}, self._found)
        for name, found in self._found.items():
            slope, price = self.gradient[name], prices.get(name)
            saved = (slope if self.output == "delivered" else -slope) + 0.0
            rows.append(
                {
                    "parameter": name,
                    "value": found.value,
                    "unit": self._units.label(found.dimension),
                    "gradient": slope,
                    "ci95": widths[name],
                    "saved_per_unit": saved,
                    "saved_per_percent": saved * (found.value or 0.0) / 100,
                    "price": price,
                    "saved_per_cost": saved / price if price else None,
                }
            )
        return sorted(rows, key=lambda row: (-abs(row["saved_per_percent"]), -abs(row["gradient"])))

    @property
    def ranking(self) -> "pl.DataFrame":
        """Items saved for one unit more, 1% more and one unit of cost; largest 1% effect first."""
        import polars as pl

        floats = dict.fromkeys(("ci95", "price", "saved_per_cost"), pl.Float64)
        return pl.DataFrame(self._ranked(), schema_overrides=floats, infer_schema_length=None)

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid gradient --json` prints."""
        return {
            self.output: float(self.values.mean()),
            "gradient": self.gradient,
            "ci95": self.ci95,
            "method": self.method,
            "biased": self.biased,
            "notes": self.notes,
            "replications": self.replications,
            "seed": self.seed,
            "seconds": self.seconds,
            "units": {"time": self._units.time, "length": self._units.length},
            "ranking": self._ranked(),
        }

    def _parts(self) -> list[Part]:
        total = interval(float(self.values.mean()), float(statistics.ci95(self.values)))
        runs = f"{self.replications:,} replication{'s' * (self.replications > 1)}"
        parts: list[Part] = [
            f"{self.output.replace('_', ' ').capitalize()}: {total} items "
            f"({runs}, {self.method} method, seed {self.seed}, {number(self.seconds, 2)} s)",
            *self.notes,
        ]
        ranked = self._ranked()
        priced = sorted((r for r in ranked if r["price"]), key=lambda r: -r["saved_per_cost"])
        for title, rows, key, scale, label in (
            ("bottlenecks", ranked, "saved_per_percent", 1, "for 1% more"),
            ("best buys", priced, "saved_per_cost", 1000, "for 1,000 of cost"),
        ):
            if len(rows) > _MOST_ROWS_SHOWN:
                title += f" (top {_MOST_ROWS_SHOWN} of {len(rows)})"
            cells = [
                [
                    row["parameter"],
                    f"{number(row['value'])} {row['unit']}".strip(),
                    interval(row["saved_per_unit"], row["ci95"]),
                    number(scale * row[key]),
                ]
                for row in rows[:_MOST_ROWS_SHOWN]
            ]
            parts += [Table([title, "now", "items saved per unit", label], cells)] if cells else []
        return parts
