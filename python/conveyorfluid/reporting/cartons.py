"""The replay of a run on the item engine: where each carton is, as stretches of even motion."""

import base64
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..display import number
from ..model.elements import Element, Segment, Sorter, Source, buffer_of
from ..statistics import Floats
from .thinning import corners, thinned

Indices = NDArray[np.int64]

# A place is a share of its element in these steps, and NEVER is no frame and no destination.
STEPS = NEVER = 65_535
_COLUMNS = ("first", "frames", "element", "start", "travel", "destination", "arrived", "due")
# Two bytes for each column, in base 64.
_STRETCH_BYTES = len(_COLUMNS) * 2 * 4 / 3
_MOST_DESTINATIONS = 2000


@dataclass
class Film:
    """One replication in frames that are `step` apart, from `start`.

    Each sighting has an entry in `frame`, `item`, `element` and `position`, and `stopped` pairs
    frames with the elements that stand still in them. The other arrays have an entry for each
    item. Elements and sources index `names`, and an index past `destinations` is none. `passed`
    has what each element passed in each of some equal intervals up to `end`.
    """

    start: float
    step: float
    frames: int
    end: float
    names: Sequence[str]
    frame: Indices
    item: Indices
    element: Indices
    position: Floats
    stopped: tuple[Indices, Indices]
    source: Indices
    destination: Indices
    destinations: Sequence[str]
    arrived: Floats
    delivered: Floats
    allowed: Floats
    lost: NDArray[np.bool_]
    passed: Mapping[str, Floats]


def _text(values: Any, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()


def _even(values: Any, span: tuple[float, float]) -> list[Any]:
    """A curve whose points are evenly spread over a span of time."""
    return [*span, _text(values, "<f4")]


def _span_of(element: Element) -> float:
    if isinstance(element, Sorter):
        return element.circuit
    return element.length if isinstance(element, Segment) else math.inf


class CartonReplay:
    """`allowed` is the time after which an item with no due time is shown as late."""

    def __init__(self, film: Film, drawn: Mapping[str, Element], allowed: float) -> None:
        self._film, self._drawn = film, drawn
        index = {name: at for at, name in enumerate(drawn)}
        self._element = np.array([index.get(name, -1) for name in film.names])[film.element]
        self._frames, self._numbers = film.frames, {name: at for at, name in enumerate(film.names)}
        used = [at for at in np.unique(film.destination).tolist() if at < len(film.destinations)]
        used = [at for at in used if film.destinations[at]][:_MOST_DESTINATIONS]
        used.sort(key=lambda at: _natural(film.destinations[at]))
        self._destinations = [film.destinations[at] for at in used]
        ranks = np.full(len(film.destinations) + 1, NEVER)
        ranks[used] = range(len(used))
        due = film.arrived + np.where(np.isnan(film.allowed), allowed, film.allowed)
        self._of_items = {
            "destination": ranks[np.minimum(film.destination, len(film.destinations))],
            "arrived": self._frame_of(film.arrived),
            "due": self._frame_of(due),
        }
        self._stretches = self._find_stretches()

    def _frame_of(self, times: Floats) -> Floats:
        frames = np.nan_to_num((times - self._film.start) / self._film.step, nan=NEVER)
        return np.asarray(frames.round().clip(0, NEVER))

    def _find_stretches(self) -> dict[str, NDArray[Any]]:
        """A new stretch starts wherever an item changes its element or its pace, or ends a lap."""
        film = self._film
        rows = np.flatnonzero(self._element >= 0)
        rows = rows[np.lexsort((film.frame[rows], film.item[rows]))]
        item, frame, element = film.item[rows], film.frame[rows], self._element[rows]
        parts = list(self._drawn.values())
        spans = np.array([_span_of(each) for each in parts])
        is_loop = np.array([isinstance(each, Sorter) and each.type == "loop" for each in parts])
        share = np.nan_to_num(film.position[rows] / spans[element]).clip(0, 1)
        rise = np.diff(share, append=0.0)
        stays = (np.diff(item, append=-1) == 0) & (np.diff(element, append=-1) == 0)
        stays &= (np.diff(frame, append=-1) == 1) & ((rise > -1e-9) | is_loop[element])
        ends_lap = stays & (rise < -1e-9)
        pace = np.where(stays, rise + ends_lap, 0.0).clip(0)
        follows = np.roll(stays, 1)
        # An item's last sighting on an element has no pace of its own, and keeps the one it had.
        pace = np.where(~stays & follows, np.roll(pace, 1), pace)
        fresh = ~follows | np.roll(ends_lap, 1) | (np.abs(pace - np.roll(pace, 1)) > 1e-7)
        firsts = np.flatnonzero(fresh)
        frames = np.diff(firsts, append=len(rows))
        return {
            "first": frame[firsts],
            "frames": frames,
            "element": element[firsts],
            "start": (share[firsts] * STEPS).round(),
            "travel": (pace[firsts] * frames * STEPS / 4).round().clip(0, STEPS),
        } | {key: values[item[firsts]] for key, values in self._of_items.items()}

    def _curves(self, name: str, at: int, points: int, contents: Floats) -> dict[str, Any]:
        film, element, whole = self._film, self._drawn[name], (0.0, self._film.end)
        times = np.linspace(*whole, points)
        total = np.concatenate([[0.0], np.cumsum(film.passed[name])])
        curves: dict[str, Any] = {
            "left": _even(np.interp(times, np.linspace(*whole, len(total)), total), whole)
        }
        if isinstance(element, Source):
            lost = np.sort(film.arrived[film.lost & (film.source == self._numbers[name])])
            curves["lost"] = _even(np.searchsorted(lost, times, "right"), whole)
        if isinstance(element, Segment | Sorter) or buffer_of(element):
            last = film.start + max(self._frames - 1, 1) * film.step
            frames = np.linspace(0, self._frames - 1, points).round().astype(int)
            curves["content"] = _even(contents[at, frames], (film.start, last))
        if len(frames := film.stopped[0][film.stopped[1] == self._numbers[name]]):
            flags = np.bincount(frames, minlength=self._frames)
            edges = film.start + film.step * np.arange(self._frames + 1)
            curve = thinned(corners(edges, np.append(0, flags.cumsum()) * film.step), points)
            curves["stopped"] = _text(np.concatenate(curve[:2]), "<f8")
        return curves

    def _overall(self) -> dict[str, Any]:
        film, whole = self._film, (0.0, self._film.end)
        times = np.linspace(*whole, 2001)

        def by_then(moments: Floats) -> Indices:
            return np.searchsorted(np.sort(moments), times, "right")

        delivered = by_then(film.delivered)
        return {
            "content": _even(by_then(film.arrived[~film.lost]) - delivered, whole),
            "lost": _even(by_then(film.arrived[film.lost]), whole),
            "delivered": _even(delivered, whole),
        }

    def packed(self, most_bytes: int, unit: str) -> tuple[dict[str, Any], list[str]]:
        """The script's data within a size, and what the page must say about thinning."""
        film, count = self._film, len(self._drawn)
        seen = self._element >= 0
        cells = self._element[seen] * self._frames + film.frame[seen]
        contents = np.bincount(cells, minlength=count * self._frames).reshape(count, -1)
        points = int(np.clip(0.15 * most_bytes / (count * 2.2 * 5.4), 12, 361))
        curves = [self._curves(n, at, points, contents) for at, n in enumerate(self._drawn)]
        names = self._destinations
        data = {"overall": self._overall(), "curves": curves}
        room = most_bytes - len(str(data)) - len(json.dumps(names)) * 6 - 500
        first, last = self._window(max(int(room / _STRETCH_BYTES), 0), contents.sum(axis=0))
        starts, frames = self._stretches["first"], self._stretches["frames"]
        kept = np.flatnonzero((starts < last) & (starts + frames > first))
        kept = kept[np.argsort(starts[kept], kind="stable")]
        shown = film.start + first * film.step, min(film.start + last * film.step, film.end)
        cartons: dict[str, Any] = {
            key: _text(self._stretches[key][kept], "<u2") for key in _COLUMNS
        }
        cartons |= {"origin": film.start, "step": film.step, "shown": shown, "destinations": names}
        notes = []
        if shown[0] > 0 or shown[1] < film.end - 2 * film.step:
            notes.append(
                f"The replay is thinned: it shows every carton from {number(shown[0])} to "
                f"{number(shown[1])} {unit}, around the fullest moment, and none outside that "
                "time. The counts cover the whole run."
            )
        return data | {"cartons": cartons}, notes

    def _window(self, most: int, content: Indices) -> tuple[int, int]:
        """The most frames around the fullest one that hold no more than so many stretches."""
        starts = np.sort(self._stretches["first"])
        ends = np.sort(self._stretches["first"] + self._stretches["frames"])
        widths = np.arange(self._frames + 1)
        firsts = (int(content.argmax()) - widths // 2).clip(0, self._frames - widths)
        needed = np.searchsorted(starts, firsts + widths) - np.searchsorted(ends, firsts, "right")
        width = int(widths[needed <= most].max(initial=0))
        return (int(firsts[width]), int(firsts[width]) + width) if width else (0, 0)


def _natural(name: str) -> list[tuple[int, str]]:
    """So that chute2 comes before chute10, and neighbours get different colours."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]
