"""A diagram coloured by the means of a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from ..display import percent
from ..drawing.diagram import Diagram
from ..model.network import Network
from ..plot.layout import element_means
from ..plot.style import HEAT
from ..results.result import Result


def heat(values: Mapping[str, float], top: float, diagram: Diagram) -> dict[str, Any]:
    """The colour of each drawn element on a scale from 0 to `top`, and that scale's legend."""
    top = top if top > 1e-9 else 1.0
    return {
        "colours": {n: to_hex(HEAT(values[n] / top)) for n in diagram.kinds if n in values},
        "ramp": ", ".join(to_hex(colour) for colour in HEAT(np.linspace(0, 1, 7))),
        "top": percent(top),
    }


def views(network: Network, result: Result, diagram: Diagram) -> dict[str, Any]:
    """For each measure, a colour for every element in the order of `diagram.kinds`."""
    found = {}
    chutes = any(each.buffer for each in network.sinks.values())
    for measure in ("blocked_fraction", "utilization", *["full_fraction"] * chutes):
        values = element_means(result, measure)
        view = heat(values, max(values.values(), default=0), diagram)
        found[measure] = view | {"colours": [view["colours"].get(n) for n in diagram.kinds]}
    return found
