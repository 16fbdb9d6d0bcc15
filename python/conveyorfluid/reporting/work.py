"""The findings on work: where time goes, crews, orders, departures and stores."""

from collections import Counter

from ..display import number, percent
from ..model.network import Network
from ..plot.spent import QUEUEING, times_spent
from ..plot.work import REASONS
from ..results.result import Result
from .busiest import Busiest, in_words
from .sorting import figure

_NAMED = 3
# A smaller share of an item's time is not worth a mention.
_LEAST_SHARE = 0.005


def cards(network: Network, result: Result, busiest: Busiest) -> dict[str, str]:
    """Each finding that the model has, by its heading."""
    if result.engine != "items":
        return {}
    found = {
        "Where the time goes": _time(network, result),
        "Crews": _crews(network, result, busiest),
        "Orders": _orders(network, result),
        "Missed departures": _missed(result),
        "Chutes and stores": " ".join(
            filter(None, (_waits(result), _stores(network, result, busiest)))
        ),
    }
    return {heading: text for heading, text in found.items() if text}


def _time(network: Network, result: Result) -> str:
    spent, ways = times_spent(network, result), Counter[str]()
    for times in spent.values():
        ways.update(times)
    if not (total := sum(ways.values())):
        return ""
    shares = [
        f"{time / total:.0%} {way}"
        for way, time in ways.most_common()
        if time > _LEAST_SHARE * total
    ]
    text = f"Of an item's {number(total, 3)} {network.units.time} on average: {', '.join(shares)}."
    place = max(spent, key=lambda name: spent[name].get(QUEUEING, 0))
    if (queue := spent[place].get(QUEUEING, 0)) > _LEAST_SHARE * total:
        text += f" It queues longest at {place}, for {in_words(queue, network.units, 2)}."
    return text


def _crews(network: Network, result: Result, busiest: Busiest) -> str:
    used = {name: result.mean("utilization", name) for name in network.crews}
    parts = []
    for name in sorted((n for n in used if used[n] > 0), key=lambda n: -used[n])[:_NAMED]:
        walking, wait = result.mean("walking_fraction", name), result.mean("mean_wait", name)
        peak, when = percent(busiest.of_crew(name)), busiest.when(f"{name}.busy")
        parts.append(
            f"The crew '{name}' is busy for {figure(result, 'utilization', name)} of its time on "
            f"shift, and for {peak} in its busiest {busiest.words}. It has most to do{when}."
            + f" It walks for {percent(walking)}." * (walking > 0)
            + f" Work waits {in_words(wait, network.units, 2)} for a person."
            * (wait * network.units.seconds >= 1)
        )
    return " ".join(parts)


def _orders(network: Network, result: Result) -> str:
    if not result.mean("orders") > 0:
        return ""
    unit = network.units.time
    text = (
        f"{number(result.mean('orders'))} orders are delivered in a run. From its first item's "
        f"arrival, one takes {number(result.mean('order_time_mean'), 3)} {unit} on average, and "
        f"95% take at most {figure(result, 'order_time_p95')} {unit}."
    )
    waves = result.mean("wave_time") > 0
    return text + (f" A wave takes {figure(result, 'wave_time')} {unit}." if waves else "")


def _missed(result: Result) -> str:
    if (table := result.departures).is_empty():
        return ""
    if not (total := float(table["missed"].sum())):
        return f"No item misses any of the {len(table):,} departures."
    reasons = Counter({reason: float(table[key].sum()) / total for key, reason in REASONS.items()})
    why = ", ".join(
        f"{reason} {percent(share)}" for reason, share in reasons.most_common() if share
    )
    worst = table.sort("missed", descending=True, maintain_order=True).head(_NAMED)
    named = ", ".join(
        f"{row['name']} ({number(row['missed'], 2)} of {number(row['offered'], 3)})"
        for row in worst.iter_rows(named=True)
        if row["missed"]
    )
    count = figure(result, "missed")
    return f"{count} items miss in a run. Reasons: {why}. The most, on average: {named}."


def _waits(result: Result) -> str:
    if (table := result.departures).is_empty():
        return ""
    waiting = table.filter(table["chute_wait"] > 0).sort("chute_wait", maintain_order=True)
    if waiting.is_empty():
        return "Every departure has a chute when it opens."
    worst = waiting.row(-1, named=True)
    return (
        f"{len(waiting):,} of {len(table):,} departures may wait for a chute, {worst['name']} "
        f"longest, for {in_words(worst['chute_wait'], result.units, 2)}."
    )


def _stores(network: Network, result: Result, busiest: Busiest) -> str:
    stores = {name: each.places for name, each in network.stations.items() if each.store}
    most = {name: result.mean("max_content", name) for name in stores}
    return " ".join(
        f"The store '{name}' holds up to {figure(result, 'max_content', name)} items in its "
        f"{stores[name]:,} places"
        + (f", most of all{busiest.when(f'{name}.content')}." if most[name] else ".")
        for name in sorted(stores, key=lambda name: -most[name] / stores[name])[:_NAMED]
    )
