"""What a study records of each run."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial

import numpy as np

from ..engines.readings import Readings
from ..errors import InputError
from ..model.limits import Limit, requirements
from ..model.network import Network, elements_of, work_of
from ..signoff.cases import departure_names, limits_of
from ..signoff.delivery import judged
from ..statistics import Floats, ratio

# Every study has these, and a folder that lists no measures has just these.
TOTALS = (
    "offered",
    "lost",
    "delivered",
    "remaining",
    "loss_fraction",
    "throughput",
    "mean_sojourn",
    "mean_content",
    "gridlocked",
    "events",
)
_OF_ITEMS = (
    "sojourn_p50",
    "sojourn_p95",
    "sojourn_p99",
    "sojourn_max",
    "late_fraction",
    "rejected",
    "rejected_fraction",
)
_OF_DEPARTURES = ("missed", "missed_fraction")
_OF_ORDERS = ("orders", "order_time_mean", "order_time_p95")
# Later releases record these too. A study that was begun without them goes on without them.
ADDED = ("stranded",)


def chosen_measures(network: Network, on_items: bool, asked: Iterable[str]) -> list[str]:
    """The network's measures, those that its limits name, and those asked for, by label."""
    keys = [asked] if isinstance(asked, str) else list(asked)
    anything = {str(key): Limit(at_least=0) for key in keys if key not in TOTALS + ADDED}
    subjects = work_of(network), departure_names(network)
    wanted = requirements(anything, elements_of(network), network.units, "measures", *subjects)
    if not on_items and (blind := [label for label, each in wanted.items() if each.needs_items]):
        raise InputError(f"measures: a fluid has no {blind[0]}. Choose the engine 'items'.")
    limited = [each.label for each in limits_of(network) if on_items or not each.needs_items]
    has_orders = network.waves or any(s.log and s.log.order for s in network.sources.values())
    own = _OF_DEPARTURES * bool(network.departures) + _OF_ORDERS * bool(has_orders)
    own += ("wave_time",) * bool(network.waves)
    return list(dict.fromkeys([*TOTALS, *(_OF_ITEMS + ADDED + own) * on_items, *limited, *wanted]))


def read_measures(
    readings: Readings, labels: Sequence[str], limited: Collection[str], into: Floats
) -> None:
    """Fill a column for each label. What the engine does not measure stays as it is.

    Those that are `limited` are read as a verdict reads them, with the items still inside.
    """
    for column, label in enumerate(labels):
        element, _, measure = label.rpartition(".")
        read = partial(judged, readings) if label in limited else readings.values
        if not element:
            into[:, column] = read(measure, None) if measure in readings.totals else np.nan
        elif measure == "loss_fraction":
            lost, offered = (readings.values(key, element) for key in ("lost", "offered"))
            into[:, column] = ratio(lost, offered, 0.0)
        elif any(element in g.names and measure in g.measures for g in readings.groups.values()):
            into[:, column] = read(measure, element)
