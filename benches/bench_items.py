"""The item engine against SimPy, and the fluid engine against the item engine."""

import math

import numpy as np

import conveyorfluid as cf
from support import case
from support_bench import report, yardstick_seconds


def seconds(network, engine, replications):
    """The least time of a replication in some rounds, with its sampling."""
    options = {"engine": engine, "replications": replications, "threads": 1}
    return min(cf.simulate(network, **options).seconds for _ in range(5)) / replications


def quickened(factor):
    """The centre, with rates that change `factor` times as often."""
    model = cf.example("centre").to_dict()
    for source in model["sources"].values():
        source["mmfp"]["generator"] = (factor * np.array(source["mmfp"]["generator"])).tolist()
    return cf.Network.from_dict(model)


def test_items_are_twenty_times_faster_than_simpy():
    net = case("centre_path")
    items, fluid, simpy = seconds(net, "items", 5), seconds(net, "fluid", 100), yardstick_seconds()
    report(
        "centre_path",
        f"SimPy {simpy:.2f} s; items {1e3 * items:.1f} ms, {simpy / items:.0f} times faster; "
        f"fluid {1e3 * fluid:.2f} ms, {items / fluid:.0f} times faster again",
    )
    assert simpy / items >= 20


def test_fluid_and_items_break_even_where_rates_change_about_as_often_as_items_come():
    sources = cf.example("centre").sources.values()
    changes = sum(-s.mmfp.stationary @ np.diag(s.mmfp.generator) for s in sources)
    arrivals = sum(s.mmfp.stationary @ s.mmfp.rates for s in sources)
    factors, ratios = [], []
    while not ratios or (ratios[-1] > 1 and len(ratios) < 8):
        factors.append(3 ** len(factors))
        net = quickened(factors[-1])
        ratios.append(seconds(net, "items", 2) / seconds(net, "fluid", max(2, 50 // factors[-1])))
    assert ratios[0] > 1 >= ratios[-1]
    even = math.exp(np.interp(0, -np.log(ratios[-2:]), np.log(factors[-2:])))
    per_change = arrivals / changes
    pairs = zip(factors, ratios, strict=True)
    report(
        "items / fluid by items per change",
        ", ".join(f"{per_change / factor:.3g}: {ratio:.3g}" for factor, ratio in pairs),
    )
    report(
        "break-even",
        f"a change every {60 * len(sources) / changes / even:.1f} s at each source, "
        f"or {per_change / even:.1f} items per change",
    )
