"""`Comparison`: the differences between the two engines, and the warnings that they bring."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import statistics
from ..display import Part, Printable, Table, interval, number, percent
from ..engines.fluid.doubts import FEWEST_ITEMS_PER_CHANGE
from ..errors import listing
from ..model.limits import is_fraction
from ..results.labels import HEADLINE, labels
from ..results.result import Result, name_of, readings_of
from ..statistics import optional

if TYPE_CHECKING:
    import polars as pl

_MOST_DISAGREEMENT = 0.02
# The loss, and what one sink gets, may differ by this share or by this many items.
_MOST_SHARE, _MOST_ITEMS = 0.05, 12
_MOST_ROWS_SHOWN = 5

_MEASURES = (*HEADLINE, "mean_content", "gridlocked")
_SHOWN = {
    "sources": "lost",
    "segments": "mean_content",
    "junctions": "throughput",
    "sorters": "throughput",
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


def _is_wide(row: _Row) -> bool:
    least = min(row.fluid or 0, row.items or 0)
    return abs(row.difference or 0) > max(_MOST_SHARE * least, _MOST_ITEMS)


def _both(row: _Row) -> str:
    chance = abs(row.difference or 0) < (row.ci95 or 0)
    said = f"{number(row.items)} on items and {number(round(row.fluid or 0, 6))} on the fluid"
    return said + " (more replications would tell whether that is chance)" * chance


class Comparison(Printable):
    """`fluid` and `items` are the two results, and `warnings` say where to doubt the first.

    `differs` says whether the totals, the loss or a sink differ widely, or only one gridlocks.
    """

    def __init__(self, fluid: Result, items: Result, items_per_change: dict[str, float]) -> None:
        self.fluid, self.items, self._items_per_change = fluid, items, items_per_change
        tables = (np.column_stack([run.values(key) for key in _MEASURES]) for run in (fluid, items))
        self._totals = dict(zip(_MEASURES, _rows(*tables), strict=True))
        self._elements = {kind: self._of_kind(kind) for kind in _SHOWN}
        # The fluid's advice to compare has been taken.
        self._notes = [note for note in fluid.notes if "`compare`" not in note] + items.notes
        self._notes = list(dict.fromkeys(self._notes))
        differences = list(self._differences())
        self.differs, self.warnings = bool(differences), [*self._fast_rates(), *differences]

    def _of_kind(self, kind: str) -> dict[str, dict[str, _Row]]:
        """The measures that both engines have."""
        (names, measures), (order, others) = (
            readings_of(each).groups[kind] for each in (self.fluid, self.items)
        )
        place = {name: at for at, name in enumerate(order)}
        columns = [place[name] for name in names]
        rows = {
            key: _rows(table, others[key][:, columns])
            for key, table in measures.items()
            if key in others
        }
        return {name: {key: rows[key][at] for key in rows} for at, name in enumerate(names)}

    def _fast_rates(self) -> Iterator[str]:
        counts = self._items_per_change
        fast = [name for name in counts if counts[name] < FEWEST_ITEMS_PER_CHANGE]
        if fast := sorted(fast, key=counts.__getitem__):
            yield (
                f"Rates change too fast for a fluid model to fit well at {listing(fast, 5)}: as "
                f"few as {number(counts[fast[0]], 2)} items pass between changes, and it needs "
                f"about {FEWEST_ITEMS_PER_CHANGE}. Where the engines differ, trust the items."
            )

    def _differences(self) -> Iterator[str]:
        delivered = self._totals["delivered"]
        gap, noise = abs(delivered.difference or 0), delivered.ci95 or 0
        rounding = len(self._elements["sources"])
        if gap - noise > max(_MOST_DISAGREEMENT * (delivered.fluid or 0), rounding):
            whole = number(delivered.fluid)
            yield f"The engines differ by {number(gap)} of {whole} delivered items."
        if _is_wide(lost := self._totals["lost"]):
            yield f"The loss differs: {_both(lost)}."
        sinks = {name: each["delivered"] for name, each in self._elements["sinks"].items()}
        wide = [name for name, row in sinks.items() if _is_wide(row)]
        wide.sort(key=lambda name: -abs(sinks[name].difference or 0))
        for name in wide[:_MOST_ROWS_SHOWN]:
            yield f"What sink '{name}' gets differs: {_both(sinks[name])}."
        if others := wide[_MOST_ROWS_SHOWN:]:
            yield f"What these sinks get differs too: {listing(others)}."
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
            "notes": self._notes,
            "items_per_change": self._items_per_change,
            **{
                kind: {name: plain(rows) for name, rows in group.items()}
                for kind, group in self._elements.items()
            },
        }

    def _parts(self) -> list[Part]:
        headings = labels(self.fluid.units)
        header = ["fluid", "items", "difference", "relative"]

        def cells(label: str, key: str, row: _Row) -> list[str]:
            share = is_fraction(key)
            means = (interval(mean, None, share) for mean in (row.fluid, row.items))
            return [label, *means, interval(row.difference, row.ci95, share), percent(row.relative)]

        count, name = self.fluid.replications, name_of(self.fluid)
        parts: list[Part] = [
            f"{name + ': ' if name else ''}{count:,} replication{'s' * (count > 1)} on the same "
            f"inputs (seed {self.fluid.seed}; fluid {number(self.fluid.seconds, 2)} s, items "
            f"{number(self.items.seconds, 2)} s)",
            Table(
                ["network", *header], [cells(headings[k], k, r) for k, r in self._totals.items()]
            ),
            *(f"Warning: {warning}" for warning in self.warnings),
            *self._notes,
        ]
        for kind, key in _SHOWN.items():
            rows = [(name, each[key]) for name, each in self._elements[kind].items()]
            rows.sort(key=lambda pair: -abs(pair[1].difference or 0))
            cut = len(rows) > _MOST_ROWS_SHOWN
            title = f"{kind}: {headings[key]}" + f", top {_MOST_ROWS_SHOWN} of {len(rows)}" * cut
            shown = [cells(name, key, row) for name, row in rows[:_MOST_ROWS_SHOWN]]
            parts += [Table([title, *header], shown)] if shown else []
        return parts
