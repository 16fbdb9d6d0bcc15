"""Where items spend their time. By Little's law, that is where they are on average."""

import re
from collections import defaultdict

from matplotlib.axes import Axes

from ..engines.blocks import whole_number
from ..errors import InputError
from ..model.elements import Element, Segment, Sink, Sorter, Station
from ..model.network import Network, elements_of
from ..results.result import Result
from .layout import element_means
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, axes, finish, legend, plain

TRAVELLING, CIRCLING, QUEUEING = "travelling", "going round again", "queueing"
WORK, STORED, IN_CHUTES = "being worked on", "in a store", "in chutes"
_COLOURS = {
    TRAVELLING: BLUE,
    CIRCLING: PURPLE,
    QUEUEING: VERMILION,
    WORK: GREEN,
    STORED: GREY,
    IN_CHUTES: ORANGE,
}


def times_spent(network: Network, result: Result) -> dict[str, dict[str, float]]:
    """For each place, the mean time that an item spends there in each way.

    Elements whose names differ only in their numbers are one place, such as "chute*".
    """
    means = {key: element_means(result, key) for key in _MEASURES}
    rate, elements = result.mean("throughput"), elements_of(network)
    alike: dict[tuple[str, type], list[str]] = defaultdict(list)
    for name, element in elements.items():
        alike[re.sub(r"\d+", "*", name), type(element)].append(name)
    found: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for (pattern, _), names in alike.items() if rate > 0 else ():
        for name in names:
            own = {key: values.get(name, 0.0) for key, values in means.items()}
            for way, items in _held(elements[name], own).items():
                found[pattern if len(names) > 1 else name][way] += items / rate
    return found


_MEASURES = ("mean_content", "throughput", "utilization", "mean_laps")


def _held(element: Element, means: dict[str, float]) -> dict[str, float]:
    """An element's mean content, by what its items are doing."""
    content, flow = means["mean_content"], means["throughput"]
    if type(element) is Segment:
        way, rest, part = TRAVELLING, QUEUEING, flow * element.length / element.speed
    elif type(element) is Sorter:
        laps = means["mean_laps"] * (element.type == "loop")
        way, rest, part = CIRCLING, TRAVELLING, flow * laps * element.circuit / element.speed
    elif type(element) is Station and not element.store:
        way, rest, part = WORK, QUEUEING, means["utilization"] * element.places
    else:
        return {{Station: STORED, Sink: IN_CHUTES}.get(type(element), QUEUEING): content}
    return {way: min(part, content), rest: max(content - part, 0.0)}


def time_spent(network: Network, result: Result, *, top: int = 10, ax: Axes | None = None) -> Axes:
    """The places at which an item spends most time: travelling, queueing or being worked on."""
    if not isinstance(network, Network) or not isinstance(result, Result):
        raise InputError("expected a Network, and the result of simulating it.")
    spent = times_spent(network, result)
    places = sorted(
        (n for n in spent if any(spent[n].values())), key=lambda n: -sum(spent[n].values())
    )
    if not (places := places[: whole_number("top", top, 1, 200)]):
        raise InputError("no item spent any time inside, so there is nothing to plot.")
    ax, lefts = axes(ax, (7.5, 1.3 + 0.28 * len(places))), [0.0] * len(places)
    for way, colour in _COLOURS.items():
        if any(times := [spent[place].get(way, 0.0) for place in places]):
            ax.barh(range(len(places)), times, 0.7, lefts, color=colour)[0].set_gid(way)
            lefts = [left + time for left, time in zip(lefts, times, strict=True)]
    ax.set_yticks(range(len(places)), [plain(name, 32) for name in places])
    ax.set(xlim=(0, 1.03 * max(lefts)), ylim=(len(places) - 0.4, -0.6))
    legend(ax, most_across=3)
    return finish(ax, f"mean time of an item ({result.units.time})", "", grid="x")
