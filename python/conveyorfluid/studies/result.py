"""`Study`: a finished study's folder, read on demand."""

from typing import Any

import polars as pl

from ..display import Part, Printable, Table, interval, number
from ..errors import InputError
from ..model.network import Network
from ..storage import StrPath
from .designs import Names
from .folder import Folder, read_frame
from .frozen import thaw
from .notes import Notes

_MOST_ROWS_SHOWN = 20
_STOPPED = "stops for good"


class Study(Printable):
    """`results` has a row for each design and replication, and `summary` one for each design."""

    def __init__(self, folder: StrPath) -> None:
        self._folder = Folder(folder)
        self._manifest = self._folder.manifest()
        self.folder = self._folder.path
        self.parameters: list[str] = self._manifest["parameters"]
        self.replications: int = self._manifest["replications"]
        self.seed: int = self._manifest["seed"]
        self.engine: str = self._manifest["engine"]
        if not (self._folder.results.is_file() and self._folder.summary.is_file()):
            raise InputError("the study is not finished. Run it again to resume it.", folder)

    @property
    def network(self) -> Network:
        """The model that the designs vary."""
        return thaw(self._manifest["model"], self.folder)

    @property
    def results(self) -> pl.DataFrame:
        return read_frame(self._folder.results)

    @property
    def summary(self) -> pl.DataFrame:
        return read_frame(self._folder.summary)

    @property
    def notes(self) -> list[str]:
        """The warnings of the runs, each with the first design that had it."""
        return Notes(self.folder).texts()

    def _stopped(self) -> pl.Expr:
        """Whether a design gridlocked or stranded items."""
        measures = self._manifest.get("measures", ["gridlocked"])
        columns = [pl.col(key) > 0 for key in ("gridlocked", "stranded") if key in measures]
        return pl.any_horizontal(columns).fill_null(False)

    def _scan(self) -> pl.LazyFrame:
        return pl.scan_parquet(self._folder.summary.absolute(), glob=False)

    def _counts(self) -> dict[str, int]:
        counts = self._scan().select(
            designs=pl.len(),
            failed=pl.col("error").count(),
            baseline=pl.col("design").filter("baseline").first(),
        )
        return counts.collect().row(0, named=True)

    def to_dict(self) -> dict[str, Any]:
        """What `conveyorfluid study --json` prints."""
        return {
            **self._counts(),
            "parameters": self.parameters,
            "replications": self.replications,
            "seed": self.seed,
            "engine": self.engine,
            "results": str(self._folder.results),
            "summary": str(self._folder.summary),
            "notes": self.notes,
        }

    def _parts(self) -> list[Part]:
        counts, network = self._counts(), self.network
        shown = self._scan().filter(pl.col("error").is_null())
        shown = shown.with_columns(self._stopped().alias(_STOPPED))
        stopped = shown.select(pl.col(_STOPPED).sum()).collect().item()
        parts: list[Part] = [
            f"{counts['designs']:,} designs of {self.replications:,} replications each, on the "
            f"{self.engine} engine, in {self._folder.results}. "
            f"Differences are from design {counts['baseline']}."
        ]
        if counts["designs"] > _MOST_ROWS_SHOWN:
            order = [_STOPPED, "loss_fraction"]
            shown = shown.bottom_k(_MOST_ROWS_SHOWN, by=order).sort(order)
            parts.append(f"The {_MOST_ROWS_SHOWN} with the least loss:")
        names = Names(network)
        units = [network.units.label(names.dimension(name)) for name in self.parameters]
        header = [f"{n} ({u})" if u else n for n, u in zip(self.parameters, units, strict=True)]
        headings = {"loss_fraction": "loss", "loss_fraction_difference": "difference"}
        headings["throughput"] = f"throughput ({network.units.label('rate')})"
        if "sojourn_p95" in self._manifest.get("measures", ()):
            headings["sojourn_p95"] = f"95% within ({network.units.time})"
        rows = [
            [
                str(row["design"]) + " (stops)" * row[_STOPPED],
                *(number(row[name]) for name in self.parameters),
                *(
                    interval(row[key], row[f"{key}_ci95"], share="fraction" in key)
                    for key in headings
                ),
            ]
            for row in shown.collect().iter_rows(named=True)
        ]
        parts.append(Table(["design", *header, *headings.values()], rows))
        if counts["failed"]:
            first = self._scan().drop_nulls("error").head(1).collect().row(0, named=True)
            parts.append(f"{counts['failed']:,} failed. Design {first['design']}: {first['error']}")
        if stopped:
            parts.append(
                f"{stopped:,} of the designs gridlock or strand items, and so meet no limits, "
                "however little they lose."
            )
        return [*parts, *self.notes]


def load_study(folder: StrPath) -> Study:
    """Open the folder of a finished study."""
    return Study(folder)
