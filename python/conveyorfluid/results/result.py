"""`Result`: what `simulate` returns."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .. import statistics
from ..display import Part, Printable, number
from ..engines.readings import Gridlock, Readings
from ..model.base import Model
from ..statistics import Floats, optional
from ..storage import StrPath
from . import summary
from .completion import completed
from .diary import Entry, diary_table
from .series import series_columns
from .trace import Trace

if TYPE_CHECKING:
    import polars as pl


def _shown(measures: Mapping[str, Floats]) -> dict[str, Floats]:
    """The `judged_` measures are for verdicts."""
    return {key: table for key, table in measures.items() if not key.startswith("judged_")}


class Result(Printable):
    """The measures of a simulation.

    `offered`, `lost` and the other totals are arrays with a value for each replication.
    `sources`, `segments` and the other groups are Polars frames of means and intervals.
    Measures that need items are NaN or null on the fluid.
    """

    def __init__(
        self,
        model: Model,
        readings: Readings,
        engine: str,
        seed: int,
        interval: float | None = None,
    ) -> None:
        self._name, self._warmup, self._interval = model.name, float(model.warmup), interval
        self._readings = readings = completed(readings, self._warmup)
        self._totals = totals = _shown(readings.totals)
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
        self.sojourn_p50, self.sojourn_p95 = totals["sojourn_p50"], totals["sojourn_p95"]
        self.sojourn_p99, self.sojourn_max = totals["sojourn_p99"], totals["sojourn_max"]
        self.rejected, self.rejected_fraction = totals["rejected"], totals["rejected_fraction"]
        self.late_fraction = totals["late_fraction"]
        self.missed, self.missed_fraction = totals["missed"], totals["missed_fraction"]
        self.orders, self.wave_time = totals["orders"], totals["wave_time"]
        self.order_time_mean = totals["order_time_mean"]
        self.order_time_p95 = totals["order_time_p95"]
        self._followed: tuple[str, list[Entry]] | None = None

    @property
    def gridlocks(self) -> list[Gridlock]:
        """The replication, time and segments of each loop that stopped for good."""
        return self._readings.gridlocks

    def values(self, measure: str, element: str | None = None) -> Floats:
        """A measure in each replication, for the whole network or for one element."""
        return self._readings.values(measure, element)

    def mean(self, measure: str, element: str | None = None) -> float:
        """The mean of a measure over the replications in which it exists."""
        return float(statistics.mean(self.values(measure, element)))

    def ci95(self, measure: str, element: str | None = None) -> float | None:
        """The half-width of the mean's 95% confidence interval; None for one replication."""
        return optional(statistics.ci95(self.values(measure, element)))

    def _frame(self, kind: str) -> "pl.DataFrame":
        import polars as pl

        names, measures = self._readings.groups[kind]
        columns = [pl.Series("name", names, dtype=pl.String)]
        for suffix, statistic in (("", statistics.mean), ("_ci95", statistics.ci95)):
            columns += [
                pl.Series(key + suffix, statistic(table), nan_to_null=True)
                for key, table in _shown(measures).items()
            ]
        return pl.DataFrame(columns)

    @property
    def sources(self) -> "pl.DataFrame":
        """A row for each source."""
        return self._frame("sources")

    @property
    def segments(self) -> "pl.DataFrame":
        """A row for each segment."""
        return self._frame("segments")

    @property
    def junctions(self) -> "pl.DataFrame":
        """A row for each junction."""
        return self._frame("junctions")

    @property
    def stations(self) -> "pl.DataFrame":
        """A row for each station."""
        return self._frame("stations")

    @property
    def crews(self) -> "pl.DataFrame":
        """A row for each crew."""
        return self._frame("crews")

    @property
    def departures(self) -> "pl.DataFrame":
        """A row for each departure."""
        return self._frame("departures")

    @property
    def sorters(self) -> "pl.DataFrame":
        """A row for each sorter."""
        return self._frame("sorters")

    @property
    def sinks(self) -> "pl.DataFrame":
        """A row for each sink."""
        return self._frame("sinks")

    @property
    def transitions(self) -> "pl.DataFrame":
        """A row for each transition of the controls."""
        return self._frame("transitions")

    @property
    def places(self) -> "pl.DataFrame":
        """A row for each place of the controls."""
        return self._frame("places")

    @property
    def runs(self) -> "pl.DataFrame":
        """The totals, with a row for each replication."""
        import polars as pl

        frame = pl.DataFrame(self._totals, nan_to_null=True)
        return frame.with_row_index("replication")

    @cached_property
    def items(self) -> "pl.DataFrame | None":
        """With `keep_items`, a row for each item of each replication, in order of arrival."""
        if "items" not in self._readings.records:
            return None
        from .item_table import item_table

        return item_table(self._readings.records["items"])

    @property
    def diary(self) -> "pl.DataFrame | None":
        """With `follow`, a row for each thing that happened to that item."""
        import polars as pl

        if self._followed is None:
            return None
        types = (pl.Float64, pl.Float64, pl.String, pl.String)
        schema = dict(zip(Entry._fields, types, strict=True))
        return pl.DataFrame(self._followed[1], schema=schema, orient="row")

    @cached_property
    def _series(self) -> dict[str, Floats]:
        if self._interval is None:
            return {}
        return series_columns(self._readings, self._warmup, self._interval)

    @property
    def series(self) -> "pl.DataFrame | None":
        """With `interval`, a row for each: the means, and their bands as `_p05` and `_p95`."""
        import polars as pl

        return pl.DataFrame(self._series) if self._series else None

    def export(self, path: StrPath) -> None:
        """Write the measures as CSV, Parquet or Excel, by the file's ending."""
        from .export import export_result

        export_result(self.to_dict(), self.units, path)

    def _by_element(self, statistic: Any) -> dict[str, Any]:
        tables = {}
        for kind, (names, measures) in self._readings.groups.items():
            columns = {key: statistic(table).tolist() for key, table in _shown(measures).items()}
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
            "gridlocks": [
                {**each._asdict(), "destinations": list(each.destinations)}
                for each in self.gridlocks
            ],
            **(
                {"series": {k: v.tolist() for k, v in self._series.items()}} if self._series else {}
            ),
            **({"diary": [each._asdict() for each in self._followed[1]]} if self._followed else {}),
            **self._by_element(statistics.mean),
            "element_ci95": self._by_element(statistics.ci95),
        }

    def _parts(self) -> list[Part]:
        runs = f"{self.replications:,} replications, means ± 95% intervals"
        title = f"{self._name}: " if self._name else ""
        return [
            f"{title}{runs if self.replications > 1 else '1 replication'} "
            f"({self.engine} engine, seed {self.seed}, {number(self.seconds, 2)} s)",
            summary.network_table(self._readings, self.units),
            *warnings_of(self),
            *summary.element_tables(self._readings, self.units),
            *([summary.series_table(self._series, self.units)] if self._series else []),
            *([diary_table(*self._followed, self.units.time)] if self._followed else []),
        ]


def readings_of(result: Result) -> Readings:
    """All that the engine gave. For this package's own use, so that `Result` promises little."""
    return result._readings


def add_diary(result: Result, item: str, entries: list[Entry]) -> None:
    result._followed = item, entries


def name_of(result: Result) -> str | None:
    name: str | None = result._name
    return name


def warnings_of(result: Result) -> list[str]:
    return result.notes + summary.gridlock_warnings(result._readings, result.units)
