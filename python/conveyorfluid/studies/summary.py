"""A row for each design: means, intervals, and paired differences from the baseline."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from .. import statistics
from ..statistics import Floats
from .chunks import Chunk, Tiling
from .folder import Folder


class _Moments:
    """Counts, means and sums of squares that take samples in parts (Chan, Golub and LeVeque)."""

    def __init__(self, designs: int, measures: Sequence[str]) -> None:
        self.measures = measures
        self.count, self.mean, self.squares = np.zeros((3, designs, len(measures)))

    def add(self, samples: Floats) -> None:
        count = (~np.isnan(samples)).sum(axis=0)
        mean = np.nan_to_num(statistics.mean(samples))
        share, step = count / np.maximum(self.count + count, 1), mean - self.mean
        self.squares += np.nansum((samples - mean) ** 2, axis=0) + step**2 * self.count * share
        self.mean += step * share
        self.count += count

    def columns(self, suffix: str, failed: Floats) -> dict[str, Floats]:
        # Without its failed replications, which are the worst ones, a mean would mislead.
        missing = (self.count == 0) | (failed[:, None] > 0)
        means = np.where(missing, np.nan, self.mean)
        widths = np.where(missing, np.nan, statistics.half_width(self.squares, self.count))
        return {
            f"{measure}{suffix}{kind}": table[:, at].copy()
            for at, measure in enumerate(self.measures)
            for kind, table in (("", means), ("_ci95", widths))
        }


def _samples(frame: pl.DataFrame, chunk: Chunk, measures: Sequence[str]) -> Floats:
    """By replication, design and measure."""
    table = pl.DataFrame(map(frame.get_column, measures)).to_numpy().astype(np.float64)
    return table.reshape(len(chunk.designs), -1, len(measures)).transpose(1, 0, 2)


def summarise(
    folder: Folder,
    tiling: Tiling,
    parameters: Sequence[str],
    measures: Sequence[str],
    baseline: int,
) -> Iterator[pl.DataFrame]:
    home = tiling.group_of(baseline)
    known: tuple[Chunk, Floats] | None = None
    for group in tiling.design_groups():
        own, paired = _Moments(len(group), measures), _Moments(len(group), measures)
        errors = pl.Series("error", [None] * len(group), pl.String)
        for chunk in tiling.chunks_of(group):
            frame, twin = folder.read(chunk), Chunk(home, chunk.replications)
            if known is None or known[0] != twin:
                known = (
                    twin,
                    _samples(folder.read(twin), twin, measures)[:, [baseline - home.start]],
                )
            samples = _samples(frame, chunk, measures)
            own.add(samples)
            paired.add(samples - known[1])
            firsts = frame.gather_every(len(chunk.replications))
            errors = errors.fill_null(firsts["error"])
        failed = errors.is_not_null().to_numpy().astype(np.float64)
        columns = own.columns("", failed) | paired.columns("_difference", failed)
        means = pl.DataFrame(columns, nan_to_null=True)
        is_baseline = pl.Series("baseline", [design == baseline for design in group])
        yield pl.DataFrame(
            [*map(firsts.get_column, ("design", *parameters)), is_baseline, *means, errors]
        )
