"""What a source's items are like: their mix of destinations, their lengths and due time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...display import number, percent
from ...model.schema import plain
from ...tables.sheet import line_list
from ..logs.items import renamed
from ..logs.labels import Destination, Naming
from ..logs.scans import Scans
from .likelihood import Floats

_MOST_CLASSES = 50
_TIMES_THE_USUAL_LENGTH = 20
_PARTS = 4
# The share of a part's items that would have to change destination to give the whole log's mix.
_DRIFT = 0.2


class Cartons(NamedTuple):
    """A source's keys, each None unless the log gives it, and warnings about them."""

    destinations: dict[str, float] | None
    length: float | dict[str, Any] | None
    due: float | None
    warnings: list[str]


def fit_cartons(scans: Scans, source: str, naming: Naming) -> Cartons:
    items, (lines, choices, lengths, dues, *_) = (
        scans.sources[source].items,
        scans.attributes[source],
    )
    destinations, choices = renamed(scans.destinations, choices, naming.all_of)
    warnings: list[str] = []
    return Cartons(
        None if choices is None else _mix(choices, items, destinations, warnings),
        None if lengths is None else _length(lengths, items, lines, warnings),
        None if dues is None else _due(dues, warnings),
        warnings,
    )


def _mix(
    choices: NDArray[np.uint32], items: Floats, destinations: list[Destination], warnings: list[str]
) -> dict[str, float] | None:
    """The items of each destination. Those with alternatives count equally for each."""
    counts = np.bincount(choices, items, len(destinations)).tolist()
    weights: dict[str, float] = {}
    for alternatives, count in zip(destinations, counts, strict=True):
        for name in alternatives if count else ():
            weights[name] = weights.get(name, 0) + count / len(alternatives)
    pairs = list(zip(map(len, destinations), counts, strict=True))
    if none := sum(count for size, count in pairs if size == 0):
        warnings.append(f"{number(none)} items have no destination, and the mix leaves them out.")
    if several := sum(count for size, count in pairs if size > 1):
        warnings.append(
            f"{number(several)} items may go to one of several destinations, and the mix gives "
            "each item just one. Replay the log to keep that freedom."
        )
    if (drift := _drift(choices, len(destinations))) > _DRIFT:
        warnings.append(
            f"the mix of destinations changes by {percent(drift)} in the course of the log. If "
            "work comes in waves, fit each with --start and --end, or replay the log."
        )
    return {name: plain(round(weights[name], 4)) for name in sorted(weights)} or None


def _drift(choices: NDArray[np.uint32], size: int) -> float:
    """How far the mix of some part of the log is from that of the whole, beyond chance."""
    if len(choices) < 50 * _PARTS:
        return 0.0
    whole = np.bincount(choices, minlength=size) / len(choices)
    chance = np.sqrt(whole * _PARTS / len(choices)).sum() / 2
    mixes = (np.bincount(p, minlength=size) / len(p) for p in np.array_split(choices, _PARTS))
    return float(max(np.abs(mix - whole).sum() / 2 for mix in mixes) - chance)


def _length(
    lengths: Floats, items: Floats, lines: NDArray[np.uint32], warnings: list[str]
) -> float | dict[str, Any] | None:
    """One length, or equally likely ones."""
    filled = ~np.isnan(lengths)
    if not filled.any():
        return None
    usual = float(np.median(lengths[filled]))
    if len(odd := np.sort(lines[lengths > _TIMES_THE_USUAL_LENGTH * usual])):
        warnings.append(
            f"most items are about {number(usual)} long, but some are over "
            f"{_TIMES_THE_USUAL_LENGTH} times that: {line_list(odd[:10].tolist(), len(odd))}. "
            "Check their unit."
        )
    order = np.argsort(lengths)[: filled.sum()]
    sizes, weights = lengths[order], items[order]
    if sizes[0] == sizes[-1]:
        return _rounded(sizes[0])
    means = class_means(sizes, weights)
    return {"distribution": "empirical", "values": [_rounded(mean) for mean in means]}


def class_means(ordered: Floats, weights: Floats) -> Floats:
    """The means of equally likely classes, which keep the overall mean."""
    counted, summed = (np.append(0, each.cumsum()) for each in (weights, weights * ordered))
    edges = np.linspace(0, counted[-1], min(_MOST_CLASSES, max(2, round(counted[-1]))) + 1)
    return np.asarray(np.diff(np.interp(edges, counted, summed)) / np.diff(edges))


def _due(dues: Floats, warnings: list[str]) -> float | None:
    if not len(filled := dues[dues > 0]):
        return None
    low, median, high = np.quantile(filled, [0.05, 0.5, 0.95]).tolist()
    if high - low > 0.1 * median:
        warnings.append(
            f"most times allowed lie between {number(low)} and {number(high)}, and `due` is their "
            "median. Replay the log to keep each item's own."
        )
    return _rounded(median, 6)


def _rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")
