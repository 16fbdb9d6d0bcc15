"""`Validation`: what `validate` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from ..display import Part, Printable, Table, number, percent
from ..statistics import optional
from ..units import Units, round_interval

_PERIODS, _LARGEST, _MOST_SINKS_SHOWN = 8, 10, 12


class Times(NamedTuple):
    """Times in the system. They are None where no item was delivered."""

    mean_sojourn: float | None
    sojourn_p50: float | None
    sojourn_p95: float | None


class Agreement(NamedTuple):
    """Some items' times in the plant and in the model.

    `median_error` is the median of their absolute errors, in which an item that the model does
    not deliver is wrong by any amount. It is None if half are `undelivered`. Counts are means
    over the replications.
    """

    items: float
    undelivered: float
    measured: Times
    simulated: Times
    median_error: float | None

    @property
    def gap(self) -> float | None:
        """How much longer the model takes on average."""
        plant, model = self.measured.mean_sojourn, self.simulated.mean_sojourn
        return None if plant is None or model is None else model - plant

    def to_dict(self) -> dict[str, Any]:
        times = {"measured": self.measured._asdict(), "simulated": self.simulated._asdict()}
        return self._asdict() | times | {"gap": self.gap}


@dataclass(frozen=True, repr=False)
class Validation(Printable):
    """A model beside the plant: overall, by sink and over the day.

    `table` has a row for each measured item in each replication, with its `source`, `id`, `line`
    in the log, when it `arrived`, its `sink` and `fate` in the model, and its `measured` and
    `simulated` time in the system. `start` is what the log's clock shows at time 0.
    """

    table: pl.DataFrame
    replications: int
    units: Units
    start: str
    notes: list[str]

    @cached_property
    def overall(self) -> Agreement:
        return self._by(pl.lit(0))[0]

    @property
    def items(self) -> int:
        """The items that have a measured time."""
        return round(self.overall.items)

    @property
    def measured(self) -> Times:
        return self.overall.measured

    @property
    def simulated(self) -> Times:
        return self.overall.simulated

    @property
    def median_error(self) -> float | None:
        """The median of the items' absolute errors."""
        return self.overall.median_error

    @cached_property
    def sinks(self) -> dict[str, Agreement]:
        """By the sink at which the model delivers, with the largest gap first."""
        found = self._by(pl.col("sink")).items()
        return dict(sorted(found, key=lambda each: -abs(each[1].gap or 0)))

    @cached_property
    def interval(self) -> float:
        """The length of each of the `periods`."""
        arrived = self.table["arrived"].to_numpy()
        return round_interval(float(arrived.max() - arrived.min()), self.units, _PERIODS)

    @cached_property
    def periods(self) -> dict[float, Agreement]:
        """By the start of the period in which the items arrived."""
        return self._by((pl.col("arrived") / self.interval).floor() * self.interval)

    @cached_property
    def largest(self) -> pl.DataFrame:
        """The ten items whose median simulated time is furthest from the measured one."""
        items = self.table.group_by(
            "source", "id", "line", "arrived", "measured", maintain_order=True
        )
        found = items.agg(pl.col("simulated").median()).drop_nulls("simulated")
        gap = (pl.col("simulated") - pl.col("measured")).abs()
        return found.sort(gap, descending=True, maintain_order=True).head(_LARGEST)

    def _by(self, key: pl.Expr) -> dict[Any, Agreement]:
        figures = [pl.len(), pl.col("simulated").null_count()]
        for times in map(pl.col, ("measured", "simulated")):
            figures += [times.mean(), times.median(), times.quantile(0.95, "linear")]
        errors = (pl.col("simulated") - pl.col("measured")).abs()
        # A finite stand-in, since the median of two infinities is not a number.
        figures.append(errors.fill_null(1e300).median())
        groups = self.table.with_columns(key=key).drop_nulls("key").group_by("key")
        rows = groups.agg(each.alias(str(at)) for at, each in enumerate(figures)).sort("key")
        return {
            group: Agreement(
                count / self.replications,
                undelivered / self.replications,
                Times(*times[:3]),
                Times(*times[3:]),
                optional(error) if error < 1e299 else None,
            )
            for group, count, undelivered, *times, error in rows.iter_rows()
        }

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid validate --json` prints."""
        return self.overall.to_dict() | {
            "items": self.items,
            "sinks": {name: each.to_dict() for name, each in self.sinks.items()},
            "periods": [
                {"start": start, "end": start + self.interval} | each.to_dict()
                for start, each in self.periods.items()
            ],
            "largest": self.largest.to_dicts(),
            "replications": self.replications,
            "start": self.start,
            "units": {"time": self.units.time, "length": self.units.length},
            "notes": self.notes,
        }

    @property
    def summary(self) -> str:
        """The outcome in a few sentences."""
        found, unit = self.overall, self.units.time
        words = [f"{self.items:,} items have a measured time."]
        if found.undelivered:
            words.append(f"The model fails to deliver {number(found.undelivered)} of them.")
        if found.gap is not None and found.measured.mean_sojourn:
            share = percent(abs(found.gap) / found.measured.mean_sojourn)
            way = "longer" if found.gap > 0 else "less"
            words.append(f"On average the model takes {share} {way} than the plant.")
        if found.median_error is not None:
            words.append(f"Half of the items are right to {number(found.median_error, 3)} {unit}.")
        return " ".join(words)

    def tables(self) -> dict[str, Table]:
        """The comparison as text, under its headings."""
        unit = self.units.time
        names = ("mean", "50% within", "95% within")
        overall = zip(names, self.measured, self.simulated, strict=True)
        periods = {
            f"{number(start)} to {number(start + self.interval)}": each
            for start, each in self.periods.items()
        }
        sinks = dict(list(self.sinks.items())[:_MOST_SINKS_SHOWN])
        some = f": {len(sinks)} of {len(self.sinks):,}" * (len(sinks) < len(self.sinks))
        return {
            f"Time in the system ({unit})": Table(
                ["", "measured", "simulated", "gap"],
                [[name, *_beside(plant, model)] for name, plant, model in overall],
            ),
            f"Mean by sink, with the largest gaps first{some}": _table("sink", sinks),
            f"Mean by arrival, in {unit} from {self.start}": _table("period", periods),
            "The items with the largest gaps": Table(
                ["item", "source", "line", "arrived", "measured", "simulated", "gap"],
                [
                    [name or "-", source, str(line), number(arrived), *_beside(plant, model)]
                    for source, name, line, arrived, plant, model in self.largest.iter_rows()
                ],
            ),
        }

    def _parts(self) -> list[Part]:
        tables = [part for pair in self.tables().items() if pair[1].rows for part in pair]
        return [self.summary, *tables, *(f"Note: {note}" for note in self.notes)]


def _beside(measured: float | None, simulated: float | None) -> list[str]:
    if measured is None or simulated is None:
        return [number(measured), number(simulated), "-"]
    gap = number(simulated - measured, 3)
    return [number(measured), number(simulated), gap if gap[0] == "-" or gap == "0" else f"+{gap}"]


def _table(heading: str, groups: dict[str, Agreement]) -> Table:
    return Table(
        [heading, "items", "measured", "simulated", "gap", "median error"],
        [
            [
                name,
                number(each.items),
                *_beside(each.measured.mean_sojourn, each.simulated.mean_sojourn),
                number(each.median_error, 3),
            ]
            for name, each in groups.items()
        ],
    )
