"""A row for each design: means, intervals, and paired differences from the baseline."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from .. import statistics
from ..statistics import Floats
from .chunks import Chunk, Tiling
from .folder import Folder

_DESIGNS_PER_FRAME = 2048


class _Moments:
    """Counts, means and sums of squares that take samples in parts (Chan, Golub and LeVeque)."""

    def __init__(self, designs: int, measures: Sequence[str]) -> None:
        self.count, self.mean, self.squares = np.zeros((3, designs, len(measures)))

    def add(self, samples: Floats) -> None:
        count = (~np.isnan(samples)).sum(axis=0)
        mean = np.nan_to_num(statistics.mean(samples))
        share, step = count / np.maximum(self.count + count, 1), mean - self.mean
        self.squares += np.nansum((samples - mean) ** 2, axis=0) + step**2 * self.count * share
        self.mean += step * share
        self.count += count

    def means(self, failed: Floats) -> Floats:
        """By design and measure, the mean and its interval."""
        # Without its failed replications, which are the worst ones, a mean would mislead.
        missing = (self.count == 0) | (failed[:, None] > 0)
        both = np.stack([self.mean, statistics.half_width(self.squares, self.count)], axis=2)
        return np.where(missing[:, :, None], np.nan, both)


class _Rows(NamedTuple):
    """Of some designs: their numbers, their parameters, their statistics and their errors."""

    designs: range
    values: Floats
    statistics: Floats
    errors: list[str | None]


def _table(frame: pl.DataFrame, chunk: Chunk, columns: Sequence[str]) -> Floats:
    """By replication, design and column."""
    table = np.array([frame.get_column(name).to_numpy() for name in columns], np.float64).T
    shape = len(chunk.designs), len(chunk.replications), len(columns)
    return np.asarray(table.reshape(shape).transpose(1, 0, 2))


def _rows(
    folder: Folder,
    tiling: Tiling,
    parameters: Sequence[str],
    measures: Sequence[str],
    baseline: int,
) -> Iterator[_Rows]:
    home = tiling.group_of(baseline)
    known: tuple[Chunk, Floats] | None = None
    for group in tiling.design_groups():
        own, paired = _Moments(len(group), measures), _Moments(len(group), measures)
        errors: list[str | None] = [None] * len(group)
        for chunk in tiling.chunks_of(group):
            frame, twin = folder.read(chunk), Chunk(home, chunk.replications)
            if known is None or known[0] != twin:
                known = twin, _table(folder.read(twin), twin, measures)[:, [baseline - home.start]]
            samples = _table(frame, chunk, measures)
            own.add(samples)
            paired.add(samples - known[1])
            if (column := frame.get_column("error")).count():
                found = column.gather_every(len(chunk.replications))
                errors = [first or later for first, later in zip(errors, found, strict=True)]
        failed = np.array([each is not None for each in errors], np.float64)
        both = np.hstack([own.means(failed), paired.means(failed)]).reshape(len(group), -1)
        yield _Rows(group, _table(frame, chunk, parameters)[0].copy(), both, errors)


def summarise(
    folder: Folder,
    tiling: Tiling,
    parameters: Sequence[str],
    measures: Sequence[str],
    baseline: int,
) -> Iterator[pl.DataFrame]:
    labels = [
        f"{measure}{suffix}{kind}"
        for suffix in ("", "_difference")
        for measure in measures
        for kind in ("", "_ci95")
    ]
    rows, size = _rows(folder, tiling, parameters, measures, baseline), 1
    # Making a frame costs more than a chunk's sums. The first is small, for the schema's sake.
    while batch := list(islice(rows, size)):
        designs = np.arange(batch[0].designs.start, batch[-1].designs.stop)
        values, table = (
            np.vstack([r.values for r in batch]),
            np.vstack([r.statistics for r in batch]),
        )
        columns = {"design": designs, **dict(zip(parameters, values.T, strict=True))}
        columns |= {"baseline": designs == baseline, **dict(zip(labels, table.T, strict=True))}
        errors = pl.Series("error", [text for each in batch for text in each.errors], pl.String)
        yield pl.DataFrame(columns, nan_to_null=True).hstack([errors])
        size = max(1, _DESIGNS_PER_FRAME // len(batch[0].designs))
