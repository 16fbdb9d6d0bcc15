"""The network, coloured by a measure."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_rgba
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from .. import statistics
from ..drawing.diagram import Diagram, arrowhead, draw
from ..errors import InputError, suggestion
from ..model.elements import KINDS
from ..model.limits import is_fraction
from ..model.network import Network
from ..results.labels import labels
from ..results.result import Result, readings_of
from .style import GREY, HEAT, INK, axes, percent_axis


def _points_per_pixel(ax: Any) -> float:
    (left, _), (right, _) = ax.transData.transform([(0, 0), (1, 0)])
    return float(abs(right - left) * 72 / ax.figure.dpi)


class _Name(Text):
    """Text that scales with the drawing, so that labels stay apart on axes of any size."""

    pixels = 0.0

    def draw(self, renderer: Any) -> None:
        self.set_fontsize(self.pixels * _points_per_pixel(self.axes))
        self.set_path_effects(
            [withStroke(linewidth=2 * _points_per_pixel(self.axes), foreground="w")]
        )
        super().draw(renderer)


class _Lines(LineCollection):
    pixels: tuple[float, ...] = ()

    def draw(self, renderer: Any) -> None:
        self.set_linewidth([width * _points_per_pixel(self.axes) for width in self.pixels])
        super().draw(renderer)


def element_means(result: Result, measure: str) -> dict[str, float]:
    """The mean of a measure at each element that has it."""
    groups = [group for kind, group in readings_of(result).groups.items() if kind in KINDS]
    known = dict.fromkeys(key for group in groups for key in group.measures)
    if measure not in known:
        raise InputError(f"unknown measure '{measure}'. {suggestion(str(measure), known)}")
    return {
        name: value
        for names, measures in groups
        if measure in measures
        for name, value in zip(names, statistics.mean(measures[measure]).tolist(), strict=True)
        if math.isfinite(value)
    }


def axis_label(result: Result, measure: str) -> str:
    of_time = measure in ("blocked_fraction", "full_fraction", "down_fraction")
    whole = "capacity" if measure == "utilization" else "time" if of_time else "items"
    return labels(result.units).get(measure, measure) + f" (% of {whole})" * is_fraction(measure)


def network(
    model: Network,
    result: Result | None = None,
    measure: str | Mapping[str, float] = "blocked_fraction",
    *,
    label: str | None = None,
    around: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The network, laid out from `x` and `y` where elements have them and otherwise by flow.

    `measure` names a measure of `result`, or maps element names to your own values, which
    `label` then describes. Of a network past 600 elements, those nearest `around` are drawn.
    """
    if not isinstance(model, Network):
        raise InputError(f"expected a Network, not a {type(model).__name__}.")
    model.check()
    elements, values, share = model.elements, {}, False
    if isinstance(measure, Mapping):
        values = {name: float(value) for name, value in measure.items() if math.isfinite(value)}
    elif result is not None:
        values = element_means(result, measure)
        share, label = is_fraction(measure), label or axis_label(result, measure)
    for name in [*values, *([] if around is None else [around])]:
        if name not in elements:
            raise InputError(f"the model has no element '{name}'. {suggestion(name, elements)}")
    diagram = draw(elements, around or max(values, key=values.__getitem__, default=None))
    inches = min(16.0, max(7.5, diagram.width / 100))
    ax = axes(ax, (inches, min(24.0, inches * diagram.height / diagram.width + 0.9)))
    low, top = min([0.0, *values.values()]), max([0.0, *values.values()])
    top = top if top - low > 1e-9 else 1.0
    colours = ScalarMappable(Normalize(low, top), HEAT)
    _paint(ax, diagram, {name: HEAT((v - low) / (top - low)) for name, v in values.items()})
    if values:
        below = ax.inset_axes((0.3, -14 / diagram.height, 0.4, 10 / diagram.height))
        bar = ax.figure.colorbar(colours, cax=below, orientation="horizontal", label=label)
        if share:
            bar.ax.xaxis.set_major_formatter(percent_axis())
    if diagram.omitted:
        ax.set_title(f"{len(diagram.kinds):,} of {len(elements):,} elements", loc="left")
    return ax


def _paint(ax: Axes, diagram: Diagram, colours: Mapping[str, Any]) -> None:
    def lines(paths: list[Any], widths: list[float], colour: Any, **style: Any) -> None:
        collection = _Lines(paths, colors=colour, zorder=1, snap=False, **style)
        collection.pixels = tuple(widths)
        ax.add_collection(collection)

    belts, widths = list(diagram.belts.values()), [diagram.thickness[n] for n in diagram.belts]
    lines(diagram.links, [1.2], GREY)
    lines(belts, [width + 1.6 for width in widths], "#52606d")
    fills = [colours.get(name, to_rgba("#e3e7eb")) for name in diagram.belts]
    lines(belts, widths, fills, gid="belts")
    inks = [INK if sum(fill[:3]) > 1.3 else "white" for fill in fills]
    lines([arrowhead(belt, size=2.4) for belt in belts], [1.0], inks)
    faces = [colours.get(name, "white") for name in diagram.symbols]
    outlines = list(diagram.symbols.values())
    ax.add_collection(PolyCollection(outlines, facecolors=faces, edgecolors=INK, linewidths=0.7))
    for each in diagram.labels:
        text = _Name(each.x, each.y, each.text, color=INK, ha="center", va="center_baseline")
        text.pixels = diagram.font_size
        text.set(rotation=90 * each.upright, rotation_mode="anchor")
        text.set(parse_math=False, in_layout=False, fontfamily="DejaVu Sans")
        ax.add_artist(text)
    ax.set(xlim=(0, diagram.width), ylim=(diagram.height, 0), aspect="equal")
    ax.set_axis_off()
