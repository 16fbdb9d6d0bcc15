"""`Fit`: what `fit` returns."""

import re
from dataclasses import dataclass
from typing import Any

from ... import storage
from ...display import Part, Printable, Table, number, percent
from ...model import files
from ...model.network import Network
from ...model.randomness import MMFP
from ...model.schema import plain
from ...storage import StrPath
from ...units import Units
from ..logs.rows import Skipped
from .diagnostics import Window

_MOST_SOURCES_DETAILED = 12


def _mean(key: float | dict[str, Any] | None) -> float | None:
    return float(sum(key["values"]) / len(key["values"])) if isinstance(key, dict) else key


@dataclass(frozen=True)
class SourceFit:
    """One source's MMFP, and its `cv`, `destinations`, `length` and `due` as a model takes them.

    The last three are None unless the log has their column. Where items arrive together there is
    a `batch`, and `cv` is that of the gaps between batches. `bic` holds the score of each number
    of states that was tried.
    """

    items: float
    mean_rate: float
    mmfp: MMFP
    bic: dict[int, float]
    windows: list[Window]
    warnings: list[str]
    cv: float
    destinations: dict[str, float] | None
    length: float | dict[str, Any] | None
    due: float | None
    batch: int | dict[str, Any] | None = None

    @property
    def states(self) -> int:
        return len(self.mmfp.rates)

    @property
    def mean_stays(self) -> list[float | None]:
        """The mean time in each state; None if it is never left."""
        return [-1 / row[at] if row[at] else None for at, row in enumerate(self.mmfp.generator)]

    @property
    def mean_length(self) -> float | None:
        return _mean(self.length)

    @property
    def mean_batch(self) -> float | None:
        return _mean(self.batch)

    def to_source(self) -> dict[str, Any]:
        """The fitted keys, as `Network.source` and a model file take them."""
        keys = ("mmfp", "cv", "batch", "destinations", "length", "due")
        return {key: plain(value) for key in keys if (value := getattr(self, key)) is not None}

    def to_dict(self) -> dict[str, Any]:
        return {
            "items": plain(self.items),
            "mean_rate": self.mean_rate,
            "states": self.states,
            "mmfp": self.mmfp.to_dict(),
            "cv": self.cv,
            "batch": self.batch,
            "mean_batch": self.mean_batch,
            "destinations": self.destinations,
            "length": self.length,
            "mean_length": self.mean_length,
            "due": self.due,
            "mean_stays": self.mean_stays,
            "shares": self.mmfp.stationary.tolist(),
            "bic": {str(states): score for states, score in self.bic.items()},
            "windows": [window._asdict() for window in self.windows],
            "warnings": self.warnings,
        }


@dataclass(frozen=True, repr=False)
class Fit(Printable):
    """An MMFP for each source of a log, and an account of the log's rows.

    `network` is the model that was given as `into`, with the fitted sources in it.
    """

    sources: dict[str, SourceFit]
    rows: int
    repeats: int
    skipped: list[Skipped]
    start: str
    duration: float
    units: Units
    notes: list[str]
    network: Network | None = None

    @property
    def items(self) -> float:
        return sum(source.items for source in self.sources.values())

    @property
    def warnings(self) -> list[str]:
        return [f"{name}: {text}" for name, each in self.sources.items() for text in each.warnings]

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid fit --json` prints."""
        return {
            "items": plain(float(self.items)),
            "rows": self.rows,
            "repeats": self.repeats,
            "skipped": [each._asdict() for each in self.skipped],
            "start": self.start,
            "duration": self.duration,
            "units": {"time": self.units.time, "length": self.units.length},
            "notes": self.notes,
            "warnings": self.warnings,
            "sources": {name: source.to_dict() for name, source in self.sources.items()},
        }

    def to_toml(self) -> str:
        """The sources, to paste into a model. Each still needs its `to`."""
        until = plain(float(f"{self.duration:.6g}"))
        tables = {name: each.to_source() | {"until": until} for name, each in self.sources.items()}
        text = files.to_toml({"sources": tables})
        if all(table.keys() == {"mmfp", "cv", "until"} for table in tables.values()):
            # Pasted with its `cv`, a source would move a fluid model to the item engine.
            text = re.sub("(?m)^(cv = .*)", r"# \1  # for the item engine", text)
        units = f"unit of time is {self.units.time}"
        if any("length" in table for table in tables.values()):
            units = f"units are {self.units.time} and {self.units.length}"
        return f"# For a model whose {units}. Add `to` to each source.\n{text}"

    def save(self, path: StrPath) -> None:
        """Write `to_toml()` to a file."""
        storage.write_text(path, self.to_toml())

    def _details(self, name: str, source: SourceFit) -> list[Part]:
        time, rate = self.units.time, self.units.label("rate")
        states = zip(source.mmfp.rates, source.mean_stays, source.mmfp.stationary, strict=True)
        rows = [
            [f"state {at}", number(level), number(stay), percent(share)]
            for at, (level, stay, share) in enumerate(states)
        ]
        parts: list[Part] = [Table([name, f"rate ({rate})", f"mean stay ({time})", "share"], rows)]
        header = [f"window ({time})", f"sd ({rate})", "fitted", "autocorrelation", "fitted"]
        rows = [
            [number(each.length), number(each.sd, 3), number(each.fitted_sd, 3)]
            + [
                "-" if value is None else f"{value:z.2f}"
                for value in (each.autocorrelation, each.fitted_autocorrelation)
            ]
            for each in source.windows
        ]
        return parts + [Table(header, rows)] * bool(rows)

    def _overview(self) -> Table:
        fits = self.sources.values()
        columns = {
            "source": list(self.sources),
            "items": [f"{plain(round(each.items, 2)):,}" for each in fits],
            f"mean ({self.units.label('rate')})": [number(each.mean_rate) for each in fits],
            "states": [str(each.states) for each in fits],
            "cv": [f"{each.cv:.2f}" for each in fits],
        }
        if any(each.batch for each in fits):
            columns["mean batch"] = [number(each.mean_batch, 3) for each in fits]
        if any(each.destinations for each in fits):
            columns["destinations"] = [f"{len(each.destinations or ()):,}" for each in fits]
        if any(each.length for each in fits):
            columns[f"mean length ({self.units.length})"] = [number(x.mean_length) for x in fits]
        if any(each.due for each in fits):
            columns[f"due ({self.units.time})"] = [number(each.due) for each in fits]
        return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])

    def _parts(self) -> list[Part]:
        repeats = f" {self.repeats:,} rows repeat an id." if self.repeats else ""
        parts: list[Part] = [
            f"{plain(round(float(self.items), 2)):,} items from {self.rows:,} rows, over "
            f"{number(self.duration)} {self.units.time} from {self.start}.{repeats}",
            *map(str, self.skipped),
            *self.notes,
            self._overview(),
        ]
        largest = sorted(self.sources, key=lambda name: -self.sources[name].items)
        for name, source in self.sources.items():
            if name in largest[:_MOST_SOURCES_DETAILED]:
                parts += self._details(name, source)
        return parts + [f"Warning: {warning}" for warning in self.warnings]
