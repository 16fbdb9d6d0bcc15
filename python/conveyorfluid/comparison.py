"""`compare`: the fluid engine and the item engine on the same inputs."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import statistics
from .display import Part, Printable, Table, interval, number, percent
from .engines import registry
from .engines.blocks import MAX_EVENTS
from .engines.inputs import Inputs
from .engines.interface import Request
from .errors import listing
from .model.base import Quantity
from .model.network import Network
from .progress import Progress
from .results.result import _TOTALS, Result
from .simulation import simulate
from .statistics import optional

if TYPE_CHECKING:
    import polars as pl

# The fluid model needs rates to last an order of magnitude longer than the time between items
# (dissertation 2.1.2).
FEWEST_ITEMS_PER_CHANGE = 10
# A few steps are a start and a stop, not a rate that keeps changing.
_FEWEST_CHANGES = 5
_MOST_DISAGREEMENT = 0.02
_MOST_ROWS_SHOWN = 5

_MEASURES = (*_TOTALS, "mean_content", "gridlocked")
_SHOWN = {
    "sources": "lost",
    "segments": "mean_content",
    "junctions": "throughput",
    "sinks": "delivered",
}


class _Row(NamedTuple):
    """`difference` is items less fluid, and `ci95` is that of the paired differences."""

    fluid: float | None
    items: float | None
    difference: float | None
    ci95: float | None
    relative: float | None


def _rows(fluid: Any, items: Any) -> list[_Row]:
    """A row for each column of two tables, which have a row for each replication."""
    base, gap = statistics.mean(fluid), statistics.mean(items - fluid)
    # Rounding leaves a fluid measure such as 1e-13 where there is nothing.
    relative = statistics.ratio(gap, np.where(base > 1e-9, base, 0))
    columns = base, statistics.mean(items), gap, statistics.ci95(items - fluid), relative
    return [_Row(*map(optional, row)) for row in zip(*columns, strict=True)]


def _items_per_change(inputs: Inputs) -> Iterator[tuple[str, float]]:
    """For each rate that keeps changing, how many items it allows from one change to the next."""
    for name, (process, _) in inputs.sampled.items():
        rates = np.array(process.rates)
        jumps = np.array(process.generator) * (rates[:, None] != rates)
        if changes := float(process.stationary @ jumps.sum(axis=1)):
            yield name, float(process.stationary @ rates) / changes
    end = inputs.horizon or math.inf
    for name, steps in inputs.fixed.items():
        if True:
            spans = list(pairwise(step for step in steps if step[0] < end))
            changes = sum(before[1] != after[1] for before, after in spans)
            if changes >= _FEWEST_CHANGES:
                yield name, sum(rate * (to - start) for (start, rate), (to, _) in spans) / changes


class Comparison(Printable):
    """`fluid` and `items` are the two results, and `warnings` say where to doubt the first."""

    def __init__(self, fluid: Result, items: Result, inputs: Inputs) -> None:
        self.fluid, self.items = fluid, items
        tables = (np.column_stack([run.values(key) for key in _MEASURES]) for run in (fluid, items))
        self._totals = dict(zip(_MEASURES, _rows(*tables), strict=True))
        self._elements = {kind: self._of_kind(kind) for kind in _SHOWN}
        self._items_per_change = dict(_items_per_change(inputs))
        self.warnings = list(self._warnings())

    def _of_kind(self, kind: str) -> dict[str, dict[str, _Row]]:
        names, measures = self.fluid._groups[kind]
        others = self.items._groups[kind].measures
        rows = {key: _rows(table, others[key]) for key, table in measures.items()}
        return {name: {key: rows[key][at] for key in rows} for at, name in enumerate(names)}

    def _warnings(self) -> Iterator[str]:
        counts = self._items_per_change
        fast = [name for name in counts if counts[name] < FEWEST_ITEMS_PER_CHANGE]
        if fast := sorted(fast, key=counts.__getitem__):
            yield (
                f"Rates change too fast for a fluid model to fit well at {listing(fast, 5)}: as "
                f"few as {number(counts[fast[0]], 2)} items pass between changes, and it needs "
                f"about {FEWEST_ITEMS_PER_CHANGE}. Where the engines differ, trust the items."
            )
        delivered = self._totals["delivered"]
        gap, noise = abs(delivered.difference or 0), delivered.ci95 or 0
        rounding = len(self._elements["sources"])
        if gap - noise > max(_MOST_DISAGREEMENT * (delivered.fluid or 0), rounding):
            yield (
                f"The engines differ by {number(gap)} of {number(delivered.fluid)} delivered "
                "items. Look for segments that hold only a few items, and controls that act on one."
            )
        if differing := int((self.fluid.gridlocked != self.items.gridlocked).sum()):
            yield f"Only one engine gridlocks in {differing} of {self.fluid.replications} runs."

    @property
    def differences(self) -> "pl.DataFrame":
        """A row for each measure. `element` is null for those of the whole network."""
        import polars as pl

        rows: list[tuple[Any, ...]] = [(None, key, *row) for key, row in self._totals.items()]
        for group in self._elements.values():
            rows += [(name, key, *row) for name, each in group.items() for key, row in each.items()]
        names = dict.fromkeys(("element", "measure"), pl.String)
        schema = {**names, **dict.fromkeys(_Row._fields, pl.Float64)}
        return pl.DataFrame(rows, schema=schema, orient="row")

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid compare --json` prints."""

        def plain(rows: dict[str, _Row]) -> dict[str, Any]:
            return {key: row._asdict() for key, row in rows.items()}

        return {
            **plain(self._totals),
            "replications": self.fluid.replications,
            "seed": self.fluid.seed,
            "seconds": {"fluid": self.fluid.seconds, "items": self.items.seconds},
            "warnings": self.warnings,
            "notes": self.items.notes,
            "items_per_change": self._items_per_change,
            **{
                kind: {name: plain(rows) for name, rows in group.items()}
                for kind, group in self._elements.items()
            },
        }

    def _parts(self) -> list[Part]:
        labels = self.fluid._labels() | {"gridlocked": "gridlocked"}
        header = ["fluid", "items", "difference", "relative"]

        def cells(label: str, key: str, row: _Row) -> list[str]:
            share = key in ("loss_fraction", "gridlocked")
            means = (interval(mean, None, share) for mean in (row.fluid, row.items))
            return [label, *means, interval(row.difference, row.ci95, share), percent(row.relative)]

        count, name = self.fluid.replications, self.fluid._name
        parts: list[Part] = [
            f"{name + ': ' if name else ''}{count:,} replication{'s' * (count > 1)} on the same "
            f"inputs (seed {self.fluid.seed}; fluid {number(self.fluid.seconds, 2)} s, items "
            f"{number(self.items.seconds, 2)} s)",
            Table(["network", *header], [cells(labels[k], k, r) for k, r in self._totals.items()]),
            *(f"Warning: {warning}" for warning in self.warnings),
            *self.items.notes,
        ]
        for kind, key in _SHOWN.items():
            rows = [(name, each[key]) for name, each in self._elements[kind].items()]
            rows.sort(key=lambda pair: -abs(pair[1].difference or 0))
            cut = len(rows) > _MOST_ROWS_SHOWN
            title = f"{kind}: {labels[key]}" + f", top {_MOST_ROWS_SHOWN} of {len(rows)}" * cut
            shown = [cells(name, key, row) for name, row in rows[:_MOST_ROWS_SHOWN]]
            parts += [Table([title, *header], shown)] if shown else []
        return parts


def compare(
    model: Network,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    warmup: Quantity | None = None,
    max_events: int = MAX_EVENTS,
    progress: Progress = None,
) -> Comparison:
    """Run a network as a fluid and item by item, on the same random inputs.

    The options are those of `simulate`.
    """

    def run(engine: str) -> Result:
        return simulate(
            model,
            replications=replications,
            seed=seed,
            threads=threads,
            warmup=warmup,
            engine=engine,
            max_events=max_events,
            progress=progress,
        )

    items = run("items")  # First, because it refuses more.
    return Comparison(run("fluid"), items, registry.prepare("fluid", Request(model)).inputs)
