"""The palette and the steps that the plots share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter

from ..drawing.labels import shortened

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
PURPLE, SKY, INK, GREY = "#cc79a7", "#56b4e9", "#1f2933", "#8793a0"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
DASHES = ("-", "--", ":", "-.")
# Both ramps darken steadily, so they also read in grey.
HEAT = LinearSegmentedColormap.from_list("heat", ["#f4f6f8", "#f7cf7a", VERMILION, "#5c1a00"])
DENSITY = LinearSegmentedColormap.from_list("density", ["#ffffff", "#a8d4f0", BLUE, "#04304d"])


def axes(ax: Axes | None, size: tuple[float, float] = (7.5, 3.8)) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def plain(name: str, most: int = 40) -> str:
    """A name that Matplotlib shows as it is, and does not read as mathematics."""
    return shortened(name, most).replace("$", r"\$")


def line_style(index: int) -> dict[str, Any]:
    """A colour and, once the colours run out, a dash pattern."""
    turn, colour = divmod(index, len(SERIES))
    return {"color": SERIES[colour], "linestyle": DASHES[turn % len(DASHES)], "linewidth": 1.4}


def percent_axis() -> FuncFormatter:
    return FuncFormatter(lambda share, _: f"{100 * share:.6g}%")


def finish(ax: Axes, across: str, up: str, grid: Any = "y") -> Axes:
    ax.set_xlabel(across)
    ax.set_ylabel(up)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color="#e3e7eb", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def legend(ax: Axes, most_across: int = 4) -> None:
    """Above the axes, where it hides no data."""
    # Passed by hand, since Matplotlib would skip names that start with an underscore.
    handles = [each for each in (*ax.lines, *ax.patches, *ax.collections) if each.get_gid()]
    ax.legend(
        handles,
        [str(each.get_gid()) for each in handles],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=min(most_across, len(handles)),
        frameon=False,
        borderaxespad=0.2,
    )
