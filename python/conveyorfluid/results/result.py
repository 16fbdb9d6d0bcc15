"""`Result`: what `simulate` returns."""

from typing import TYPE_CHECKING, Any

from .. import statistics
from ..display import Part, Printable, Table, interval, number, percent
from ..engines.readings import Gridlock, Group, Readings
from ..engines.tally import Floats
from ..errors import listing
from ..model.base import Model
from ..statistics import optional
from ..storage import StrPath
from .trace import Trace

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS_SHOWN = 12


class Result(Printable):
    """The measures of a simulation.

    `offered`, `lost` and the other totals are arrays with a value for each replication.
    `sources`, `segments` and the other groups are Polars frames of means and intervals.
    """

    def __init__(self, model: Model, readings: Readings, engine: str, seed: int) -> None:
        self._name, self._readings = model.name, readings
        self._totals = totals = readings.totals
        self.units, self.engine, self.seed = model.units, engine, seed
        self.replications = len(readings)
        self.seconds = 0.0
        self.trace: Trace | None = None
        self.notes: list[str] = []
        self.offered, self.lost = totals["offered"], totals["lost"]
        self.delivered, self.remaining = totals["delivered"], totals["remaining"]
        self.loss_fraction, self.throughput = totals["loss_fraction"], totals["throughput"]
        self.mean_sojourn, self.mean_content = totals["mean_sojourn"], totals["mean_content"]
        self.gridlocked, self.end_time = totals["gridlocked"] > 0, totals["end_time"]
        self.events, self.batches = totals["events"], totals["batches"]

    @property
    def _groups(self) -> dict[str, Group]:
        return self._readings.groups

    @property
    def gridlocks(self) -> list[Gridlock]:
        return self._readings.gridlocks

    def values(self, measure: str, element: str | None = None) -> Floats:
        """A measure in each replication, for the whole network or for one element."""
        return self._readings.values(measure, element)

    def mean(self, measure: str, element: str | None = None) -> float:
        return float(statistics.mean(self.values(measure, element)))

    def ci95(self, measure: str, element: str | None = None) -> float | None:
        """The half-width of the mean's 95% confidence interval; None for one replication."""
        return optional(statistics.ci95(self.values(measure, element)))

    def _frame(self, kind: str) -> "pl.DataFrame":
        import polars as pl

        names, measures = self._groups[kind]
        columns = [pl.Series("name", names, dtype=pl.String)]
        for suffix, statistic in (("", statistics.mean), ("_ci95", statistics.ci95)):
            columns += [
                pl.Series(key + suffix, statistic(table), nan_to_null=True)
                for key, table in measures.items()
            ]
        return pl.DataFrame(columns)

    @property
    def sources(self) -> "pl.DataFrame":
        return self._frame("sources")

    @property
    def segments(self) -> "pl.DataFrame":
        return self._frame("segments")

    @property
    def junctions(self) -> "pl.DataFrame":
        return self._frame("junctions")

    @property
    def sinks(self) -> "pl.DataFrame":
        return self._frame("sinks")

    @property
    def transitions(self) -> "pl.DataFrame":
        return self._frame("transitions")

    @property
    def places(self) -> "pl.DataFrame":
        return self._frame("places")

    @property
    def runs(self) -> "pl.DataFrame":
        """The totals, with a row for each replication."""
        import polars as pl

        frame = pl.DataFrame(self._totals, nan_to_null=True)
        return frame.with_row_index("replication")

    def export(self, path: StrPath) -> None:
        """Write the measures as CSV, Parquet or Excel, by the file's ending."""
        from .export import export_result

        export_result(self.to_dict(), self.units, path)

    def _by_element(self, statistic: Any) -> dict[str, Any]:
        tables = {}
        for kind, (names, measures) in self._groups.items():
            columns = {key: statistic(table).tolist() for key, table in measures.items()}
            tables[kind] = {
                name: {key: optional(column[at]) for key, column in columns.items()}
                for at, name in enumerate(names)
            }
        return tables

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid simulate --json` prints."""
        return {
            **{key: optional(self.mean(key)) for key in self._totals},
            "ci95": {key: self.ci95(key) for key in self._totals},
            "replications": self.replications,
            "seed": self.seed,
            "engine": self.engine,
            "seconds": self.seconds,
            "units": {"time": self.units.time, "length": self.units.length},
            "notes": self.notes,
            "gridlocks": [each._asdict() for each in self.gridlocks],
            **self._by_element(statistics.mean),
            "element_ci95": self._by_element(statistics.ci95),
        }

    def _labels(self) -> dict[str, str]:
        units = self.units
        return {
            "offered": "offered (items)",
            "lost": "lost (items)",
            "delivered": "delivered (items)",
            "remaining": "remaining (items)",
            "loss_fraction": "loss",
            "throughput": f"throughput ({units.label('rate')})",
            "mean_sojourn": f"mean sojourn ({units.time})",
            "mean_content": "content (items)",
            "mean_accumulation": f"accumulation ({units.length})",
            "utilization": "utilization",
            "blocked_fraction": "blocked",
            "down_fraction": "down",
            "firings": "firings",
            "mean_marking": "mean marking",
        }

    def _cell(self, measure: str, element: str | None = None) -> str:
        share = measure == "utilization" or measure.endswith("_fraction")
        return interval(self.mean(measure, element), self.ci95(measure, element), share)

    def _table(self, kind: str, keys: list[str]) -> list[Part]:
        """The rows with the most of the first measure."""
        names, measures = self._groups[kind]
        keys = keys + ["down_fraction"] * bool(
            kind in _ELEMENTS and measures["down_fraction"].any()
        )
        means = dict(zip(names, statistics.mean(measures[keys[0]]).tolist(), strict=True))
        chosen = names
        if len(names) > _MOST_ROWS_SHOWN:
            chosen = sorted(names, key=lambda name: -means[name])[:_MOST_ROWS_SHOWN]
        title = kind if chosen is names else f"{kind} (top {len(chosen)} of {len(names)})"
        rows = [[name, *(self._cell(key, name) for key in keys)] for name in chosen]
        return [Table([title, *(self._labels()[key] for key in keys)], rows)] if rows else []

    def _warnings(self) -> list[str]:
        return self.notes + [
            f"Gridlock in {percent(self.mean('gridlocked'))} of replications. Replication "
            f"{first.replication} locks at {number(first.time)} {self.units.time} on "
            f"{listing(first.segments)}."
            for first in self.gridlocks[:1]
        ]

    def _parts(self) -> list[Part]:
        runs = f"{self.replications:,} replications, means ± 95% intervals"
        title = f"{self._name}: " if self._name else ""
        parts: list[Part] = [
            f"{title}{runs if self.replications > 1 else '1 replication'} "
            f"({self.engine} engine, seed {self.seed}, {number(self.seconds, 2)} s)",
            Table(["network", "mean"], [[self._labels()[key], self._cell(key)] for key in _TOTALS]),
            *self._warnings(),
        ]
        for kind, keys in _ELEMENTS.items():
            parts += self._table(kind, keys)
        return parts + self._table("transitions", ["firings"])


_TOTALS = (
    "offered",
    "lost",
    "loss_fraction",
    "delivered",
    "remaining",
    "throughput",
    "mean_sojourn",
)
_ELEMENTS = {
    "sources": ["lost", "offered"],
    "segments": ["mean_accumulation", "mean_content", "utilization", "blocked_fraction"],
    "junctions": ["throughput", "utilization", "mean_content"],
    "sinks": ["delivered", "utilization"],
}
