"""A study's folder: its manifest and its finished chunks."""

import io
import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from .. import storage
from ..errors import InputError, listing
from ..model.network import Network
from ..statistics import Floats
from ..storage import StrPath
from .chunks import Chunk
from .frozen import Frozen, store_logs
from .lock import LOCK_FILE, locked
from .measures import ADDED, TOTALS

FORMAT = 1
# Two runs are the same study if these agree. The rest of a manifest only describes it.
_IDENTITY = ("model", "parameters", "designs", "replications", "seed", "engine", "max_events")
# What the first release did not write, and what it meant by that.
_IMPLIED: dict[str, Any] = {"measures": list(TOTALS), "scenario": None, "rules": {}}
# The writer holds one group, and an index entry for each until the end. This keeps both small.
_ROWS_PER_GROUP = 65_536


class Folder:
    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        self.manifest_file, self.chunks = self.path / "study.json", self.path / "chunks"
        self.results, self.summary = self.path / "results.parquet", self.path / "summary.parquet"

    def manifest(self) -> dict[str, Any]:
        data = storage.read_bytes(self.manifest_file, 2_000_000_000, "Start a smaller study.")
        try:
            manifest = json.loads(data)
            version = int(manifest["format"])
            whole = all(key in manifest for key in _IDENTITY) and manifest["chunk_size"] >= 1
        except (ValueError, KeyError, TypeError, RecursionError):
            version, whole = 0, False
        if version > FORMAT:
            raise InputError(
                f"the study has format {version}, and this release reads format {FORMAT}. "
                "Upgrade conveyorfluid.",
                self.manifest_file,
            )
        if not whole:
            raise InputError("this is no study's manifest. Use another folder.", self.manifest_file)
        return dict(manifest)

    def is_of_first_release(self) -> bool:
        return os.path.exists(self.manifest_file) and "measures" not in self.manifest()

    @contextmanager
    def claimed(self, wanted: Mapping[str, Any], frozen: Frozen) -> Iterator[dict[str, Any]]:
        """Lock the folder, and yield its manifest: that of a new study, or of one begun before."""
        self._make(self.path)
        with locked(self.path):
            self._start({"format": FORMAT, "model": frozen.model, **wanted})
            for folder in (self.path, self.chunks, *[self.path / "logs"] * bool(frozen.logs)):
                self._make(folder)
                for entry in filter(storage.is_scratch, folder.glob(".*")):
                    entry.unlink(missing_ok=True)
            for table in (self.results, self.summary):
                storage.check_output(table)
            store_logs(frozen, self.path)
            yield self.manifest()

    def _start(self, wanted: Mapping[str, Any]) -> None:
        if self.manifest_file.exists():
            found, keys = _IMPLIED | self.manifest(), (*_IDENTITY, *_IMPLIED)
            if different := [key for key in keys if _read(found, key) != _read(wanted, key)]:
                raise InputError(
                    f"this folder holds another study, which differs in {listing(different)}. "
                    "Repeat that study's settings to resume it, or choose a new folder.",
                    self.path,
                )
        elif all(
            each.name == LOCK_FILE or storage.is_scratch(each) for each in self.path.iterdir()
        ):
            storage.write_text(self.manifest_file, json.dumps(wanted))
        else:
            raise InputError("the folder holds other files. Choose an empty one.", self.path)

    @staticmethod
    def _make(path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder: {error.strerror}.", path) from None

    def _file(self, chunk: Chunk) -> Path:
        return self.chunks / f"{chunk.designs.start:08}-{chunk.replications.start:08}.parquet"

    def has(self, chunk: Chunk) -> bool:
        """Whether the chunk is there and whole. A damaged one is simply run again."""
        try:
            return len(self.read(chunk)) == len(chunk.designs) * len(chunk.replications)
        except (OSError, pl.exceptions.PolarsError):
            return False

    def read(self, chunk: Chunk) -> pl.DataFrame:
        return read_frame(self._file(chunk))

    def store(
        self,
        chunk: Chunk,
        values: Mapping[str, Floats],
        measures: Mapping[str, Floats],
        errors: Sequence[str | None],
    ) -> None:
        each = len(chunk.replications)
        columns = {
            "design": np.repeat(chunk.designs, each),
            "replication": np.tile(chunk.replications, len(chunk.designs)),
            **{name: np.repeat(column, each) for name, column in values.items()},
            **{label: table.flatten() for label, table in measures.items()},
        }
        error = pl.Series("error", [text for text in errors for _ in range(each)], pl.String)
        data = io.BytesIO()
        pl.DataFrame(columns, nan_to_null=True).with_columns(error).write_parquet(data)
        storage.write_bytes(self._file(chunk), data.getvalue())


def _read(manifest: Mapping[str, Any], key: str) -> object:
    if key == "measures" and isinstance(manifest[key], list):
        return [label for label in manifest[key] if label not in ADDED]
    return Network.from_dict(manifest[key]) if key == "model" else manifest[key]


def read_frame(path: Path) -> pl.DataFrame:
    # From bytes, so that Polars never takes a folder's name for a pattern or an address.
    return pl.read_parquet(path.read_bytes())


def _grouped(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Joins small frames, each of which would wait in the writer with its own overhead."""
    group = next(frames)
    for frame in frames:
        if len(group) >= _ROWS_PER_GROUP:
            yield group
            group = frame
        else:
            group = group.vstack(frame).rechunk()
    yield group


def write_frames(frames: Callable[[], Iterator[pl.DataFrame]], path: Path) -> None:
    """Write frames to one Parquet file as they come, so that they are never all in memory."""
    source = register_io_source(lambda *_: _grouped(frames()), schema=next(frames()).schema)
    with storage.replacing(path) as scratch, scratch.open("wb") as file:
        try:
            source.sink_parquet(file, row_group_size=_ROWS_PER_GROUP)
        except pl.exceptions.PolarsError as error:
            raise OSError(str(error)) from error
