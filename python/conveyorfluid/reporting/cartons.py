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
from ..drawing.diagram import Diagram
from ..drawing.graph import length_of
from ..model.elements import Element, Segment, Sorter, Source, Station, buffer_of
from ..model.network import Network
from ..results.labels import time_of_day
from ..statistics import Floats
from .thinning import corners, thinned
from .tracks import Indices, Tracks

# A place is a share of its element in these steps, and NEVER is no frame and no destination.
STEPS = NEVER = 65_535
_COLUMNS = ("first", "frames", "element", "start", "travel", "destination", "arrived", "due")
# Two bytes for each column, in base 64.
_STRETCH_BYTES = len(_COLUMNS) * 2 * 4 / 3
_MOST_DESTINATIONS = 2000
_SLACK = 2.0
# The most of the room that goes to whom the dynamic chutes serve.
_LOAN_SHARE = 0.2
# A flow over fewer items than these intervals hold would be mostly noise.
_FLOW_POINTS = 61


@dataclass
class Film:
    """One replication in frames that are `step` apart, from `start`.

    Each sighting has an entry in `frame`, `item`, `element`, `position` and `state`. `stopped`
    pairs frames with the elements that stand still in them. The other arrays have an entry for each
    item. Elements and sources index `names`, and an index past `destinations` is none. `passed` has
    what each element passed in each of some equal intervals up to `end`. `loans` has the columns
    `chute`, `serves`, `start` and `end`, if there are dynamic chutes.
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
    state: Indices
    stopped: tuple[Indices, Indices]
    source: Indices
    destination: Indices
    destinations: Sequence[str]
    arrived: Floats
    delivered: Floats
    allowed: Floats
    lost: NDArray[np.bool_]
    passed: Mapping[str, Floats]
    loans: Mapping[str, Sequence[Any]] | None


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

    def __init__(
        self, film: Film, elements: Mapping[str, Element], diagram: Diagram, allowed: float
    ) -> None:
        drawn = {name: elements[name] for name in diagram.kinds}
        pixels = {name: length_of(line) for name, line in diagram.belts.items()}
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
        seen = np.flatnonzero(self._element >= 0)
        seen = seen[np.argsort(film.item[seen], kind="stable")]
        self._item, element = film.item[seen], self._element[seen]
        spans = np.array([_span_of(each) for each in drawn.values()])
        is_loop = np.array([vars(each).get("type") == "loop" for each in drawn.values()])
        share = np.nan_to_num(film.position[seen] / spans[element]).clip(0, 1)
        self._tracks = Tracks(
            self._item, film.frame[seen], element, share, film.state[seen], is_loop
        )
        self._pixels = np.array([pixels.get(name, 1.0) for name in drawn])

    def _stretches(self, slack: float) -> dict[str, NDArray[Any]]:
        """`slack` is how many pixels a carton may be drawn from its place."""
        tracks = self._tracks
        firsts, frames, travel = tracks.stretches(slack / self._pixels)
        return {
            "first": tracks.frame[firsts],
            "frames": frames,
            "element": tracks.element[firsts],
            # Only an item in a station has a state, and that one has no way to go along.
            "start": (tracks.share[firsts] * STEPS).round() + tracks.state[firsts],
            "travel": (travel * STEPS / 4).round().clip(0, STEPS),
        } | {key: values[self._item[firsts]] for key, values in self._of_items.items()}

    def _frame_of(self, times: Floats) -> Floats:
        frames = np.nan_to_num((times - self._film.start) / self._film.step, nan=NEVER)
        return np.asarray(frames.round().clip(0, NEVER))

    def _curves(self, name: str, at: int, points: int, contents: NDArray[Any]) -> dict[str, Any]:
        film, element, whole = self._film, self._drawn[name], (0.0, self._film.end)
        times = np.linspace(*whole, points)
        total = np.concatenate([[0.0], np.cumsum(film.passed[name])])
        coarse = np.linspace(*whole, min(points, _FLOW_POINTS))
        curves: dict[str, Any] = {
            "left": _even(np.interp(coarse, np.linspace(*whole, len(total)), total), whole)
        }
        if isinstance(element, Source):
            lost = np.sort(film.arrived[film.lost & (film.source == self._numbers[name])])
            curves["lost"] = _even(np.searchsorted(lost, times, "right"), whole)
        if isinstance(element, Segment | Sorter | Station) or buffer_of(element):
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

    def packed(self, most_bytes: int, network: Network) -> tuple[dict[str, Any], list[str]]:
        """The script's data within a size, and what the page must say about thinning."""
        film, count = self._film, len(self._drawn)
        seen = self._element >= 0
        cells = self._element[seen] * self._frames + film.frame[seen]
        contents = np.bincount(cells, minlength=count * self._frames).reshape(count, -1)
        points = int(np.clip(0.15 * most_bytes / (count * 1.3 * 5.4), 12, 361))
        curves = [self._curves(n, at, points, contents) for at, n in enumerate(self._drawn)]
        names = self._destinations
        data = {"overall": self._overall(), "curves": curves}
        room = most_bytes - len(str(data)) - len(json.dumps(names)) * 6 - 500
        loan_room = min(int(_LOAN_SHARE * room), len(json.dumps(self._loans((0.0, film.end)))))
        most, notes = max(int((room - loan_room) / _STRETCH_BYTES), 0), []
        if len((stretches := self._stretches(0.0))["first"]) > most:
            stretches = self._stretches(_SLACK)
            notes.append("The replay is thinned: cartons that stop and go are drawn gliding.")
        starts, frames = stretches["first"], stretches["frames"]
        first, last = self._window(starts, starts + frames, most, contents.sum(axis=0))
        kept = np.flatnonzero((starts < last) & (starts + frames > first))
        kept = kept[np.argsort(starts[kept], kind="stable")]
        shown = film.start + first * film.step, min(film.start + last * film.step, film.end)
        cartons: dict[str, Any] = {key: _text(stretches[key][kept], "<u2") for key in _COLUMNS}
        cartons |= {"origin": film.start, "step": film.step, "shown": shown, "destinations": names}
        if shown[0] > 0 or shown[1] < film.end - 2 * film.step:
            span = f"{number(shown[0])} to {number(shown[1])} {network.units.time}"
            if network.departures is not None:
                span = " to ".join(time_of_day(time, network.units) for time in shown)
            notes.append(
                f"{'It' if notes else 'The replay is thinned: it'} shows every carton from "
                f"{span}, around the fullest moment, and none outside that time. "
                "The counts cover the whole run."
            )
        if len(json.dumps(loans := self._loans(shown))) > max(loan_room, 2):
            loans = []
            notes.append("There are too many orders to label the chutes with them.")
        return data | {"cartons": cartons, "loans": loans}, notes

    def _loans(self, span: tuple[float, float]) -> list[list[Any]]:
        """The element, start, end and holder of each loan of a drawn chute within a span."""
        index, loans = {name: at for at, name in enumerate(self._drawn)}, self._film.loans
        columns = [loans[key] for key in ("chute", "start", "end", "serves")] if loans else []
        return [
            [index[chute], round(start, 4), round(min(span[1] + self._film.step, end), 4), serves]
            for chute, start, end, serves in zip(*columns, strict=True)
            if chute in index and start <= span[1] and not end < span[0]
        ]

    def _window(
        self, starts: Indices, ends: Indices, most: int, content: Indices
    ) -> tuple[int, int]:
        """The most frames around the fullest one that hold no more than so many stretches."""
        starts, ends = np.sort(starts), np.sort(ends)
        widths = np.arange(self._frames + 1)
        firsts = (int(content.argmax()) - widths // 2).clip(0, self._frames - widths)
        needed = np.searchsorted(starts, firsts + widths) - np.searchsorted(ends, firsts, "right")
        width = int(widths[needed <= most].max(initial=0))
        return (int(firsts[width]), int(firsts[width]) + width) if width else (0, 0)


def _natural(name: str) -> list[tuple[int, str]]:
    """So that chute2 comes before chute10, and neighbours get different colours."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]
