"""Refuses a run whose tables would not fit, from what its first replication has kept."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .readings import Readings

MOST_ROWS = 50_000_000
# At the peak: the core's columns and the frame made of them, or a series and its copies.
_BYTES_PER_ROW, _BYTES_PER_POINT = 250, 32
_USUAL_MEMORY = 16e9


def _room() -> float:
    """The bytes that this process may hope to get."""
    if sys.platform == "win32":
        return _USUAL_MEMORY
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    room = 0.75 * page * os.sysconf("SC_PHYS_PAGES")
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        with suppress(OSError):
            cap -= page * int(Path("/proc/self/statm").read_text().split()[0])
        room = min(room, cap)
    return room


def check_room(first: Readings, replications: int) -> None:
    rows = sum(len(table["fate"]) for table in first.records.get("items", ()))
    points = sum(each.size for part in (first.series, first.flows) for each in part.values())
    each = rows * _BYTES_PER_ROW + points * _BYTES_PER_POINT
    most = max(int(min(MOST_ROWS / max(rows, 1), _room() / max(each, 1))), 1)
    if replications <= most:
        return
    if rows * _BYTES_PER_ROW > points * _BYTES_PER_POINT:
        size, advice = f"the table of items would have about {rows * replications:,} rows", ""
    else:
        size = f"the series would have about {points * replications:,} values"
        advice = ", lengthen the interval, or name fewer elements"
    raise InputError(
        f"replications: {size}, which is too many to hold. Ask for at most {most:,}{advice}."
    )
