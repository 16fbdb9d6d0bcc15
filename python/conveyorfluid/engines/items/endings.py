"""What the item engine says of how its runs ended."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..readings import Gridlock, Readings
from ..remarks import CIRCLING, HELD, STANDING
from .labels import Labels

_STRANDED = "Items on {} can never leave: what they wait for is shut for good."
_ABANDONED = "Work at {} waits for a crew that never returns. Give the crew a later shift."
_CHUTELESS = (
    "The items that fill {} belong to orders that can get no chute, and keep out the items that "
    "would free one. Add chutes or carriers, or release fewer orders at once."
)
_WAY_ROUND = (
    "Items waited for the repair of {} while another way was open. Set `reroute_after` to send "
    "them round it."
)
_UNFINISHED = "The run ended before the waves were all picked. Their last orders are missing."


def add_endings(readings: Readings, sums: Mapping[str, Any], labels: Labels, first: int) -> None:
    """`first` is the number of the first replication."""

    def named(where: NDArray[np.bool_]) -> set[str]:
        return {labels.names[at] for at in np.flatnonzero(where.any(axis=0))}

    locked, finished = np.isfinite(sums["gridlock"]), sums["finished"][:, None] > 0
    for row in np.flatnonzero(locked.any(axis=1)).tolist():
        names = sorted((labels.names[at] for at in np.flatnonzero(locked[row])), key=labels.place)
        gridlock = Gridlock(first + row, float(np.nanmin(sums["gridlock"][row])), names)
        gridlock.destinations = sorted(labels.destinations[at] for at in sums["stuck"][row] if at)
        readings.gridlocks.append(gridlock)
    circling, stranded = sums["circling"] > 0, sums["stranded"] > 0
    flags = {
        CIRCLING: circling,
        STANDING: (sums["remaining"] > 0) & finished & ~circling,
        HELD: sums["holding"] > 0,
        _STRANDED: stranded & ~finished & ~locked.any(axis=1, keepdims=True),
        _ABANDONED: sums["abandoned"] > 0,
        _CHUTELESS: sums["chuteless"] > 0,
        _WAY_ROUND: sums["way_round"] > 0,
    }
    readings.remarks = {text: named(where) for text, where in flags.items() if where.any()}
    if sums["unpicked"].any():
        readings.remarks[_UNFINISHED] = set()
    readings.stranded = named(stranded)
