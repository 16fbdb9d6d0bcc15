"""The findings that need single items: times, recirculation and the fullest chutes."""

from ..display import interval, number, percent
from ..model.elements import Segment, Sorter, branches
from ..model.limits import is_fraction
from ..model.network import Network
from ..plot.layout import element_means
from ..results.result import Result

_NAMED = 3


def figure(result: Result, measure: str, element: str | None = None) -> str:
    mean, width = result.mean(measure, element), result.ci95(measure, element)
    return interval(mean, width, is_fraction(measure))


def cards(network: Network, result: Result) -> dict[str, str]:
    """Each finding that the model has, by its heading."""
    if result.engine != "items" or not result.mean("delivered"):
        return {}
    found = {
        "Time in the system": _times(network, result),
        "Recirculation": _recirculation(network, result),
        "The fullest chutes": _chutes(network, result),
    }
    return {heading: text for heading, text in found.items() if text}


def _times(network: Network, result: Result) -> str:
    unit = network.units.time
    half, longest = (number(result.mean(key), 3) for key in ("sojourn_p50", "sojourn_max"))
    text = (
        f"95% of items are delivered within {figure(result, 'sojourn_p95')} {unit}, and half "
        f"within {half}. The slowest of a run takes {longest} {unit}."
    )
    if result.mean("late_fraction") >= 0:
        text += f" Of those with a due time, {figure(result, 'late_fraction')} are late."
    rejects = {each.reject for each in network.sorters.values()}
    slow = {n: t for n, t in element_means(result, "sojourn_p95").items() if n not in rejects}
    if len(slow) > 1:
        name = max(slow, key=slow.__getitem__)
        text += f" The slowest sink is {name}, with 95% within {number(slow[name], 3)} {unit}."
    return text


def _recirculation(network: Network, result: Result) -> str:
    if not network.sorters:
        return ""
    shares = element_means(result, "recirculated_fraction")
    parts = [
        f"On {name}, {figure(result, 'recirculated_fraction', name)} of items go round again"
        + (f"; {percent(1 - rate)} are unread on a lap." if rate < 1 else ".")
        for name in sorted(shares, key=lambda name: -shares[name])[:_NAMED]
        if (rate := network.sorters[name].read_rate)
    ]
    if not result.mean("rejected"):
        return " ".join([*parts, "None is rejected."])
    count = number(result.mean("rejected"), 3)
    return " ".join([*parts, f"{figure(result, 'rejected_fraction')} are rejected: {count} a run."])


def _chutes(network: Network, result: Result) -> str:
    """A sorter's exit lanes serve as chutes where its sinks have no buffer."""
    chutes = {name: each.buffer for name, each in network.sinks.items() if each.buffer}
    if not chutes:
        return _lanes(network, result)
    full, held = (element_means(result, key) for key in ("full_fraction", "mean_content"))
    names = sorted(chutes, key=lambda name: (-full[name], -held[name] / chutes[name]))
    if not full[names[0]]:
        size = f"{number(held[names[0]], 2)} of its {number(chutes[names[0]])} places"
        return f"None is ever full. The fullest, {names[0]}, uses {size} on average."
    shown = ", ".join(f"{name} {percent(full[name])}" for name in names[:_NAMED] if full[name])
    ever = sum(full[name] > 0.001 for name in names)
    return f"Share of the time full: {shown}. {ever} of {len(names)} are full for over 0.1% of it."


def _lanes(network: Network, result: Result) -> str:
    elements, queued = network.elements, element_means(result, "mean_accumulation")
    shares = {
        name: queued[name] / lane.length
        for sorter in elements.values()
        if isinstance(sorter, Sorter)
        for name in branches(sorter)
        if name in sorter.exits and isinstance(lane := elements[name], Segment)
    }
    names = sorted((name for name in shares if shares[name]), key=lambda name: -shares[name])
    shown = ", ".join(f"{name} {percent(shares[name])}" for name in names[:_NAMED])
    return f"Mean queue in the exit lanes, as a share of their length: {shown}." if shown else ""
