"""The report's still charts, as images that live inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# The salt makes the same report the same bytes.
_STYLE: dict[str, Any] = {"svg.hashsalt": "conveyorfluid", "font.size": 9.5}
_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))


class Chart(NamedTuple):
    title: str
    caption: str
    source: str
    wide: bool


def chart(
    title: str, caption: str, paint: Callable[..., object], wide: bool = False, height: float = 3.8
) -> Chart:
    """Drawn without pyplot and the user's own style, so that no window opens."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((11.5, height) if wide else (5.6, 3.3), layout="constrained")
        paint(ax=figure.add_subplot())
        # Laid out here, since `savefig` would first draw the whole figure only to measure it.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        image = io.BytesIO()
        figure.savefig(image, format="svg", dpi=100, metadata=_NO_METADATA)
    encoded = base64.b64encode(image.getvalue()).decode()
    return Chart(title, caption, f"data:image/svg+xml;base64,{encoded}", wide)
