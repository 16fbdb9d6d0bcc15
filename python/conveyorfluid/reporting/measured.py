"""The report's section that holds the model against the plant."""

from functools import partial
from typing import Any, NamedTuple

from .. import plot
from ..errors import InputError
from ..model.network import Network
from ..validation.replay import is_measured, validate
from ..validation.result import Validation
from .figures import Chart, chart


class Measured(NamedTuple):
    """Without a `validation`, the `summary` says why there is none."""

    summary: str
    validation: Validation | None
    charts: list[Chart]


def against_the_plant(network: Network, run: dict[str, Any]) -> Measured | None:
    """None unless a log says when its items left."""
    if not is_measured(network):
        return None
    try:
        found = validate(network, seed=run["seed"], threads=run["threads"], progress=False)
    except InputError as error:
        return Measured(f"The times cannot be compared: {' '.join(error.problems)}", None, [])
    paint = partial(plot.validation, found)
    charts = [
        chart("Measured and simulated times", "Of the same items.", paint),
        chart("Over the day", "By when the items arrived.", partial(paint, "day")),
    ]
    return Measured(found.summary, found, charts)
