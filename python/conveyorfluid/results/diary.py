"""One item's diary: where it went, when, and what it waited for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..display import Table, number
from ..model.elements import Segment
from ..model.network import Network

# The events of `rust/core/src/items/kernel/diary.rs`. `{}` stands for the element.
_WORDS = {
    "Arrived": "arrives at {}",
    "Lost": "is lost at {}, which has no room or is stopped",
    "Entered": "enters {}",
    "Passed": "passes {}",
    "Chose": "chooses {}",
    "WaitedForRoom": "waits for room in {}",
    "WaitedForRate": "waits for the rate of {}",
    "WaitedForTurn": "waits for its turn into {}",
    "WaitedForRestart": "waits for {} to run again",
    "WaitedForPlace": "waits for a place at {}",
    "WaitedForPerson": "waits for a person at {}",
    "WaitedInLine": "has stood in line on {}, or while it was stopped",
    "WaitedInChute": "waits to be taken out of {}",
    "WaitedInSource": "waits in line at {}",
    "WorkStarted": "work starts at {}",
    "WorkPaused": "work pauses, as {} stops",
    "WorkEnded": "work ends at {}",
    "SentTo": "is sent to {}",
    "Stored": "is kept in {}, as its departure has no chute",
    "Unread": "is not read on this lap of {}",
    "ExitShut": "passes the exit to {}, which cannot take it",
    "Lapped": "ends a lap of {}",
    "GotChute": "its order or departure gets {}",
    "Rejected": "is rejected by {}",
    "Missed": "misses its departure",
    "Delivered": "is delivered at {}",
}
# The wait that ends with an event, if any time has passed since the entry before.
_ENDED_BY = {
    "GotPlace": "WaitedForPlace",
    "WorkStarted": "WaitedForPerson",
    "Delivered": "WaitedInChute",
}
# Shorter waits, as a share of the clock, are rounding.
_INSTANT = 1e-9
Raw = tuple[float, float, str, str | None]


class Entry(NamedTuple):
    """`wait` is how long it waited, if this is a wait."""

    time: float
    wait: float | None
    element: str | None
    event: str


def diary_of(events: Sequence[Raw], network: Network) -> list[Entry]:
    """From the start, end, event and element of each thing that the engine noted."""
    return [
        Entry(start, wait or None, element, _WORDS[event].format(element))
        for start, wait, event, element in _with_waits(sorted(events, key=lambda e: e[0]), network)
        if event in _WORDS
    ]


def _with_waits(events: Sequence[Raw], network: Network) -> Iterator[Raw]:
    """Each event with its length. The engine notes only the waits of an item that is first."""
    inside, since, last = None, 0.0, ""
    for start, end, event, element in events:
        span, place = start - since, network.elements.get(inside or "")
        if event in _ENDED_BY:
            if span > _INSTANT * start:
                cause = "WaitedForRestart" if last == "WorkPaused" else _ENDED_BY[event]
                yield since, span, cause, element
        elif event.startswith(("Waited", "Entered", "Passed", "Chose")) and place is not None:
            if type(place) is Segment and span - place.length / place.speed > _INSTANT * start:
                yield start, span - place.length / place.speed, "WaitedInLine", inside
            elif inside in network.sources and span > _INSTANT * start:
                yield since, span, "WaitedInSource", inside
            inside = None
        yield start, end - start, event, element
        if event in ("Arrived", "Entered"):
            inside, since = element, start
        elif event in ("GotPlace", "WorkPaused"):
            since = start
        last = event


def diary_table(item: str, entries: Sequence[Entry], unit: str) -> Table:
    rows = [
        [each.event, number(each.time, 7), number(each.wait) if each.wait else ""]
        for each in entries
    ]
    return Table([f"item {item}", f"at ({unit})", f"for ({unit})"], rows)
