"""Crews and stores over the day, the loans of dynamic chutes, and the departures that miss."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ..engines.blocks import whole_number
from ..errors import InputError, suggestion
from ..model.names import natural_order
from ..results.result import Result, readings_of
from .items import checked, draw_steps
from .style import BLUE, GREY, INK, ORANGE, SKY, VERMILION, axes, finish, legend, line_style, plain
from .timeline import time_axis

if TYPE_CHECKING:
    import polars as pl

REASONS = {"came_late": "came late", "held_up": "held up on the way", "no_chute": "no chute"}
MOST_LOANS = 1500
_MOST_NAMED_CHUTES = 100
# Of a letter in a bar, as a share of the font's size.
_LETTER_WIDTH = 0.62


def _named_series(
    result: Result, ending: str, wanted: str | Iterable[str] | None, what: str
) -> tuple["pl.DataFrame", list[str]]:
    if (table := checked(result).series) is None:
        raise InputError('this plot needs series. Simulate with interval="15 min", or another.')
    known = [key.removesuffix(ending) for key in table.columns if key.endswith(ending)]
    names = known if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name not in known:
            raise InputError(f"the result has no {what} '{name}'. {suggestion(name, known)}")
    if not names:
        raise InputError(f"the result has no {what}, so there is nothing to plot.")
    return table, names


def crews(
    result: Result, names: str | Iterable[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The people who are busy in each interval, and those on shift. It needs `interval=`."""
    (table, chosen), ax = _named_series(result, ".busy", names, "crew"), axes(ax)
    edges = np.append(table["start"].to_numpy(), table["end"][-1])
    for index, name in enumerate(chosen):
        style, label = line_style(index), f"{plain(name)}: " * (len(chosen) > 1)
        draw_steps(ax, table, f"{name}.busy", f"{label}working or walking", style)
        present = table[f"{name}.on_shift"].to_numpy()
        colour = style["color"] if len(chosen) > 1 else GREY
        ax.stairs(present, edges, baseline=None, color=colour, ls="--", gid=f"{label}on shift")
    ax.set(xlim=edges[[0, -1]], ylim=(0, None))
    legend(ax, most_across=2)
    return finish(ax, time_axis(ax, result), "people")


def stores(
    result: Result, names: str | Iterable[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The items in each store, or in stations named in `throughput_of`. It needs `interval=`."""
    (table, chosen), ax = _named_series(result, ".content", names, "store"), axes(ax)
    for index, name in enumerate(chosen):
        draw_steps(ax, table, f"{name}.content", plain(name), line_style(index))
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
    legend(ax)
    return finish(ax, time_axis(ax, result), "content (items)")


def loans(result: Result, *, replication: int = 0, ax: Axes | None = None) -> Axes:
    """Which dynamic chute served which order or departure when. It needs `keep_items=True`.

    Of a long run, it draws the first 1,500 loans.
    """
    if (records := readings_of(checked(result)).records.get("loans")) is None:
        raise InputError("this plot needs dynamic chutes, and a run with keep_items=True.")
    found = records[whole_number("replication", replication, 0, len(records) - 1)]
    keys = ("start", "end", "chute", "serves")
    if not (every := sorted(zip(*(found[key] for key in keys), strict=True))):
        raise InputError("no chute was lent, so there is nothing to plot.")
    until = every[MOST_LOANS][0] if len(every) > MOST_LOANS else result.end_time[replication]
    bars = [(start, np.fmin(end, until), *rest) for start, end, *rest in every[:MOST_LOANS]]
    chutes = sorted({chute for _, _, chute, _ in bars}, key=natural_order)
    rows = {chute: row for row, chute in enumerate(chutes)}
    ax = axes(ax, (11.0, height_for_loans(len(chutes))))
    corners = [
        [(x, rows[chute] + y) for x, y in ((a, -0.42), (b, -0.42), (b, 0.42), (a, 0.42))]
        for a, b, chute, _ in bars
    ]
    ax.add_collection(PolyCollection(corners, facecolors="#cfe6f5", edgecolors=BLUE, lw=0.5))
    first, last = bars[0][0], max(end for _, end, *_ in bars)
    ax.set(xlim=(first, max(last, first + 1e-9)), ylim=(len(chutes) - 0.4, -0.6))
    box, points = ax.get_window_extent(), 72 / ax.figure.dpi
    width, height = box.width * points, box.height * points
    size = min(8.0, 0.8 * height / len(chutes))
    for start, end, chute, serves in bars if size >= 5 else ():
        if (end - start) * width > (len(serves) + 0.5) * _LETTER_WIDTH * size * (last - first):
            middle = (start + end) / 2, rows[chute]
            label = ax.text(*middle, plain(serves), size=size, ha="center", va="center_baseline")
            label.set(color=INK, in_layout=False)
    named = chutes[:: -(-len(chutes) // _MOST_NAMED_CHUTES)]
    ax.set_yticks([rows[name] for name in named], [plain(n, 24) for n in named], size=max(size, 6))
    ax.tick_params(axis="y", length=0)
    return finish(ax, time_axis(ax, result), "", grid="x")


def height_for_loans(chutes: int) -> float:
    """The inches in which the names of so many chutes can be read."""
    return max(1.0 + 0.13 * min(chutes, _MOST_NAMED_CHUTES), 1.0 + 0.22 * min(chutes, 12))


def missed(result: Result, *, top: int = 10, ax: Axes | None = None) -> Axes:
    """The departures that miss most items, with the reasons."""
    table = checked(result).departures
    if table.is_empty() or not table["missed"].sum():
        raise InputError("no item missed a departure, so there is nothing to plot.")
    table = table.filter(table["missed"] > 0).sort("missed", descending=True, maintain_order=True)
    table = table.head(whole_number("top", top, 1, 200))
    ax, lefts = axes(ax, (7.5, 1.3 + 0.28 * len(table))), np.zeros(len(table))
    for (key, reason), colour in zip(REASONS.items(), (SKY, ORANGE, VERMILION), strict=True):
        ax.barh(range(len(table)), table[key], 0.7, lefts, color=colour)[0].set_gid(reason)
        lefts = lefts + table[key].to_numpy()
    ax.set_yticks(range(len(table)), [plain(name, 32) for name in table["name"]])
    ax.set(xlim=(0, 1.03 * lefts.max()), ylim=(len(table) - 0.4, -0.6))
    legend(ax)
    return finish(ax, "missed in a run (items)", "", grid="x")
