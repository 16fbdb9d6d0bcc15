"""`fit`: from a log of timestamps to an MMFP for each source."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...display import number
from ...errors import InputError, listing
from ...model.base import read_units
from ...model.log import LogOptions
from ...model.network import Network
from ...model.randomness import MMFP
from ...model.schema import validate
from ...model.values import shown
from ...progress import Progress, progress_bar
from ...storage import StrPath
from ...tables.clock import SECOND
from ...tables.frames import is_frame
from ...units import Units
from ..logs.departures import accepted_names
from ..logs.labels import Naming
from ..logs.scans import Scans, read_scans
from . import diagnostics
from .batches import find_batches
from .binning import count_events
from .cartons import fit_cartons
from .estimation import MOST_STATES, Estimate, estimate
from .fitted import Fit, SourceFit
from .irregularity import estimate_cv
from .likelihood import Floats
from .placing import homes, options_of, with_sources

if TYPE_CHECKING:
    import datetime

    import pandas
    import polars as pl

_FEW_ITEMS, _FEW_JUMPS = 50, 10


def fit(
    log: "StrPath | pl.DataFrame | pandas.DataFrame",
    time: str | int,
    *,
    date: str | int | None = None,
    by: str | int | Sequence[str | int] | None = None,
    unique: str | int | None = None,
    count: str | int | None = None,
    where: Mapping[str, Any] | None = None,
    destination: str | int | Sequence[str | int] | None = None,
    no_destination: str | None = None,
    length: str | int | None = None,
    due: str | int | None = None,
    due_as: str | None = None,
    into: Network | None = None,
    start: "str | datetime.datetime | None" = None,
    end: "str | datetime.datetime | None" = None,
    states: int | None = None,
    per: str = "min",
    date_order: str | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    no_header: bool = False,
    progress: Progress = None,
) -> Fit:
    """Fit an MMFP to each source of a CSV, Excel, JSON or Parquet log, or of a data frame.

    `time` and `date` name the columns of a row's time. `by` splits the rows into sources, `unique`
    counts each id once, and `count` gives a row's items. `destination`, `length` and `due` name
    the columns that describe them, and `where` keeps some rows.
    BIC chooses the number of states unless `states` does. Rates
    are `per` this unit of time. The other options settle what a file leaves ambiguous.

    With a model as `into`, the results are in its units, and `network` is a copy of it in which
    the sources that the log names are the fitted ones. Where it replays a log, the options not
    given here are those of its `log`.
    """
    if into is not None and not isinstance(into, Network):
        raise InputError(f"into: expected a Network, not a {type(into).__name__}.")
    if not isinstance(log, str | os.PathLike) and not is_frame(log):
        raise InputError(f"log: expected a path or a data frame, not a {type(log).__name__}.")
    if states is not None and (isinstance(states, bool) or states not in range(1, MOST_STATES + 1)):
        raise InputError(f"states: must be from 1 to {MOST_STATES}, not {shown(states)}.")
    try:
        units = read_units({"time": per}) if into is None else into.units
    except InputError as error:
        raise InputError(str(error).replace("units.time", "per", 1)) from None
    given = {
        "time": time,
        "date": date,
        "by": by or None,
        "unique": unique,
        "count": count,
        "destination": None if destination == [] else destination,
        "no_destination": no_destination,
        "where": where or None,
        "due_as": due_as,
        "length": length,
        "due": due,
        "start": start,
        "end": end,
        "date_order": date_order,
        "time_format": time_format,
        "no_header": no_header,
        "time_unit": time_unit,
        "timezone": timezone,
        "decimal": decimal,
        "sheet": sheet,
        "encoding": encoding,
    }
    file = log if isinstance(log, str | os.PathLike) else None
    borrowed = {} if into is None else options_of(into, file, given)
    scans = read_scans(log, validate(LogOptions, given | borrowed, units, ""), units, borrowed)
    period, naming = scans.period, Naming(() if into is None else accepted_names(into))
    if period.end - period.start <= period.tick:
        raise InputError(
            f"every row has the time {scans.clock.text(period.start)}, so there is no rate to fit. "
            "Check that --time names the column with the time of day.",
            file,
        )
    groups, notes = ({}, []) if into is None else homes(list(scans.sources), into)
    if borrowed:
        notes.append(f"These options are those of the model's log: {', '.join(borrowed)}.")
    sources, rough = {}, []
    with progress_bar(progress, len(scans.sources), "Fitting") as advance:
        for name in scans.sources:
            try:
                sources[name], is_resolved = _fit_source(
                    scans, name, states and int(states), units, naming
                )
            except InputError as error:
                raise InputError(f"{name}: {error} Check --count and --per.", file) from None
            rough += [name] * (not is_resolved)
            advance(1)
    duration = (period.end - period.start) / (units.seconds * SECOND)
    began = scans.clock.text(period.start)
    if into is not None:
        fits = {name: sources[group] for name, group in groups.items()}
        into = with_sources(into, fits, _rounded(duration))
    notes += scans.notes
    if rough:
        notes.append(f"Many items share each stamp, so the cv of {listing(rough)} is rough.")
    return Fit(
        sources, scans.rows, scans.repeats, scans.skipped, began, duration, units, notes, into
    )


def _fit_source(
    scans: Scans, name: str, states: int | None, units: Units, naming: Naming
) -> tuple[SourceFit, bool]:
    """The fit, and whether the log's clock is fine enough to show its `cv`."""
    arrivals, period = scans.sources[name], scans.period
    unit, items = units.seconds * SECOND, float(arrivals.items.sum())
    mean_rate = items * unit / (period.end - period.start)
    batches = find_batches(arrivals, period)
    events = arrivals if batches is None else batches.starts
    cv, is_resolved = estimate_cv(events, period)
    counts, width, clump = count_events(events, period, cv)
    clump = clump if batches is None else batches.noise(clump)
    best, scores = estimate(counts, states)
    mmfp = _as_mmfp(best, mean_rate, width / unit)
    windows = diagnostics.windows(arrivals, period, mmfp, clump, unit)
    warnings = diagnostics.patterns(arrivals, period, unit, units.label("rate"))
    if items < _FEW_ITEMS:
        warnings.append(f"there are too few items ({number(items)}) to show how the rate varies.")
    elif len(mmfp.rates) > 1 and (jumps := best.expected.jumps.sum()) < _FEW_JUMPS:
        warnings.append(
            f"the log shows only about {max(1, round(jumps))} of the changes between states, so "
            "the mean stays are rough. Fit a longer log, or replay this one."
        )
    if batches is not None or clump > 1.5:
        size = clump if batches is None else float(batches.sizes.mean())
        warnings.append(
            f"items arrive about {number(size, 2)} at a time, which a fluid smooths out. If "
            "several rows describe one item, name its id with --unique."
        )
    destinations, length, due, doubts = fit_cartons(scans, name, naming)
    keys = cv, destinations, length, due, None if batches is None else batches.key()
    return SourceFit(items, mean_rate, mmfp, scores, windows, warnings + doubts, *keys), is_resolved


def _as_mmfp(best: Estimate, mean_rate: float, width: float) -> MMFP:
    """The estimate in the user's units, from the lowest rate up, with the log's own mean."""
    if len(best.rates) == 1:
        return MMFP([_rounded(mean_rate)], [[0]])
    order = np.argsort(best.rates)
    rates, jumps = best.rates[order], best.jumps[np.ix_(order, order)] / width
    # A short log does not end in the state it began in, so the chain's long-run shares differ
    # from the log's. Left so, the model would offer a different load.
    shares = np.maximum(best.expected.time[order] / best.expected.time.sum(), 1e-12)
    flows = shares[:, None] * jumps
    flows += _returns(flows)
    jumps = flows / shares[:, None]
    rates = rates * mean_rate / (shares @ rates)
    generator = [[_rounded(jump) for jump in row] for row in jumps.tolist()]
    for at, row in enumerate(generator):
        row[at] = -_rounded(sum(row), 12)
    return MMFP([_rounded(rate) for rate in rates.tolist()], generator)


def _returns(flows: Floats) -> Floats:
    """The jumps from where the log ends back to where it begins, which balance every state."""
    surplus = flows.sum(axis=0) - flows.sum(axis=1)
    ends, begins = surplus.clip(0), (-surplus).clip(0)
    return np.asarray(np.outer(ends, begins) / (ends.sum() or 1), dtype=np.float64)


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")
