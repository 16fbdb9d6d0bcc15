"""What a design may vary, or a scenario change: each number of each table, in words."""

from collections.abc import Iterator
from itertools import islice

from ..model.network import finder_of
from ..model.schema import plain
from ..model.work import DEPARTURES, WAVES
from . import schema
from .reading import Data, Reading, members, tables

_MOST_TABLES = 1000


def offered(reading: Reading) -> Iterator[Data]:
    """The name of each is its `owner` and its `tail`."""
    if reading.network is None or reading.data is None:
        return
    finder = finder_of(reading.network)
    places = [[kind, key] for kind, key, _ in islice(tables(reading.data), _MOST_TABLES)]
    places += [["crews", name] for name in reading.network.crews]
    places += [[key] for key in (WAVES, DEPARTURES) if key in reading.data]
    for place in places:
        owner = place[-1]
        first, *others = members(owner)
        for name, each in finder.of(first).items():
            fields = [field for field in schema.trail([*place, *each.path])[1:] if field]
            # One position or weight among a hundred is for the text.
            if each.value is not None and fields and fields[-1]["shape"] != "by_name":
                steps = [f"step {step + 1}" for step in each.path[-1:] if isinstance(step, int)]
                yield {
                    "owner": owner,
                    "tail": name.removeprefix(first),
                    "label": ", ".join([*(field["label"].lower() for field in fields), *steps]),
                    "dimension": each.dimension,
                    "unit": reading.units.label(each.dimension),
                    "whole": fields[-1].get("whole", False),
                    "value": plain(float(each.value)),
                }
        if others:
            count = {"tail": ".count", "label": "how many", "value": len(others) + 1}
            yield {"owner": owner, "unit": "", "whole": True, **count}
