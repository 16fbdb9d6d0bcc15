"""What `check` says of a model that is valid, but is unlikely to be what was meant."""

from collections.abc import Iterator

from ..errors import listing
from ..model.base import situation_of
from ..model.elements import KIND_OF, Sink, Station, branches, diverge_of
from ..model.graph import reachable
from ..model.network import Network, elements_of
from ..model.randomness import mean_count
from ..model.work_checks import crews_of
from . import entrances
from .departures import departures_of
from .loads import loads
from .periods import unrolled


def warnings(network: Network) -> list[str]:
    """A sentence for each, which begins with the key concerned. The network has been checked."""
    flat, _ = unrolled(network)
    finders = (
        _overloads,
        _late_outages,
        _unreached,
        _unwanted,
        _unused,
        _chances,
        _large_waves,
        _of_logs,
    )
    return [*entrances.warnings(flat), *(each for find in finders for each in find(flat))]


def _overloads(network: Network) -> Iterator[str]:
    for kind, (first, *others), needed, available in loads(network):
        if needed > available * (1 + 1e-9):
            group = f"with {listing(others, 3)}, " * bool(others)
            what, cure = ("people", "size") if kind == "crews" else ("places", "places")
            yield (
                f"{kind}.{first}: {group}its work takes {needed:.3g} {what} on average, and it has "
                f"{available:.3g}, so its queue grows. Raise `{cure}`, or shorten the work."
            )


def _late_outages(network: Network) -> Iterator[str]:
    for name, scenario in network.scenarios.items():
        horizon = (
            network.in_scenario(name).horizon if "horizon" in scenario.set else network.horizon
        )
        for element, periods in scenario.down.items():
            if horizon is not None and (late := [s for s, _ in periods if s >= horizon]):
                yield (
                    f"scenarios.{name}.down: the outage of '{element}' starts at {late[0]:g}, and "
                    f"the run ends at {horizon:g}, so it has no effect. Check the units of both."
                )


def _unreached(network: Network) -> Iterator[str]:
    elements = elements_of(network)
    fed = reachable(network.sources, {name: branches(each) for name, each in elements.items()})
    for kind in (Station, Sink):
        if idle := [n for n, each in elements.items() if type(each) is kind and n not in fed]:
            others = f", nor to {listing(idle[1:], 3)}" * (len(idle) > 1)
            yield (
                f"{KIND_OF[kind]}.{idle[0]}: no route leads to it from a source{others}. "
                "Add it to a `to` or to a sorter's `exits`, or remove it."
            )


def _unwanted(network: Network) -> Iterator[str]:
    accepting = {name: sink.accepts for name, sink in network.sinks.items() if sink.accepts}
    if not accepting:
        return
    sources = network.sources.values()
    used = {name for each in sources if each.destinations for name in each.destinations.names}
    used.update(each.written for each in departures_of(network))
    if any(each.log and each.log.destination for each in sources):
        from ..data.logs.checks import check_logs  # Its table library is slow to import.

        found = check_logs(network).values()
        used.update(name for rows in found for each in rows.destinations for name in each)
    unused = {sink: [n for n in names if n not in used] for sink, names in accepting.items()}
    if sinks := [sink for sink, names in unused.items() if names]:
        names = dict.fromkeys(name for sink in sinks for name in unused[sink])
        others = f" (also at {listing(sinks[1:], 3)})" * (len(sinks) > 1)
        yield (
            f"sinks.{sinks[0]}.accepts: no item has the destination {listing(names, 5)}{others}. "
            "Check the spelling against the sources and their logs."
        )


def _of_logs(network: Network) -> Iterator[str]:
    if any(each.log for each in network.sources.values()):
        from ..data.logs.checks import doubts_of  # Its table library is slow to import.

        yield from doubts_of(network)


def _unused(network: Network) -> Iterator[str]:
    if network.crews:
        named = {crew for each in elements_of(network).values() for crew in crews_of(each).values()}
        for name in sorted(network.crews.keys() - named):
            yield f"crews.{name}: has no work. Name it as the `crew` of a station or a chute."
    ordered = network.waves or any(each.log and each.log.order for each in network.sources.values())
    dynamic = [name for name, sink in network.sinks.items() if sink.dynamic]
    if dynamic and not (ordered or network.departures):
        yield (
            f"sinks.{dynamic[0]}.dynamic: there is nothing to lend it to. "
            "Add [waves], [departures], or an `order` column to a log."
        )


def _chances(network: Network) -> Iterator[str]:
    for name, element in elements_of(network).items():
        diverge = diverge_of(element)
        if not (diverge and diverge.logic == "chance" and 0 < sum(diverge.weights.values()) < 1):
            continue
        if rest := [each for each in branches(element) if each not in diverge.weights]:
            yield (
                f"{KIND_OF[type(element)]}.{name}.diverge.weights: {listing(rest, 3)} has no "
                "weight, so it gets 1, and not what the others leave. Give each branch one."
            )


def _large_waves(network: Network) -> Iterator[str]:
    if (waves := network.waves) is None:
        return
    dynamic = {name for name, sink in network.sinks.items() if sink.dynamic}
    loops = {n: s for n, s in network.sorters.items() if s.carriers and dynamic & s.exits.keys()}
    items, carriers = waves.orders * mean_count(waves.size), sum(s.carriers for s in loops.values())
    if loops and items > carriers:
        chutes = len(dynamic - situation_of(network).absent)
        yield (
            f"waves.orders: a wave has about {items:,.0f} items, and {listing(loops, 3)} has "
            f"{carriers:,} carriers. With {waves.orders:,} orders for {chutes:,} chutes, items "
            "that have no chute can fill the loop and lock it. Make the waves smaller."
        )
