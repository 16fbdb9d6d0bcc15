"""The item engine against SimPy and the fluid engine, and as models grow."""

import math
import sys
import time

import numpy as np

import conveyorfluid as cf
from support import SORTING, case
from support_bench import fresh_yardstick, paired_ratio, peak_megabytes, report


def seconds(network, engine, replications):
    """The least processor time of a replication in some rounds, with its share of preparing."""
    times = []
    for _ in range(7):
        started = time.process_time()
        cf.simulate(network, engine=engine, replications=replications, threads=1)
        times.append(time.process_time() - started)
    return min(times) / replications


def share_of_a_yardstick(network):
    return np.median([seconds(network, "items", 3) / fresh_yardstick() for _ in range(3)])


def test_the_centre():
    net = case("centre_path")
    found = share_of_a_yardstick(net)
    lead = seconds(net, "items", 3) / seconds(net, "fluid", 100)
    report(
        "centre_path", f"1/{1 / found:.0f} of a yardstick; the fluid is {lead:.0f} times as fast"
    )
    assert found <= 1 / 12


def test_the_hub():
    found = share_of_a_yardstick(cf.load(SORTING / "hub.toml"))
    report("hub", f"1/{1 / found:.0f} of a yardstick")
    assert found <= 1 / 12


def grown_hub(factor):
    """The hub with `factor` times the chutes and carriers. Its docks offer the same."""
    model = cf.load(SORTING / "hub.toml").to_dict()
    trays, chutes = model["sorters"]["trays"], model["sinks"]
    copies = {name: [f"{name}_{copy}" for copy in range(factor)] for name in chutes}
    copies["hospital"] = ["hospital"]
    trays["length"] *= factor
    trays["inducts"] = {name: factor * at for name, at in trays["inducts"].items()}
    trays["exits"] = {
        copy: factor * at + index / 2
        for name, at in trays["exits"].items()
        for index, copy in enumerate(copies[name])
    }
    model["sinks"] = {copy: keys for name, keys in chutes.items() for copy in copies[name]}
    for source in model["sources"].values():
        weights = source["destinations"].items()
        source["destinations"] = {copy: each for name, each in weights for copy in copies[name]}
    return cf.Network.from_dict(model | {"horizon": 330})


def test_an_items_cost_with_ten_times_the_chutes_and_carriers():
    costs = []
    for net in (grown_hub(1), grown_hub(10)):
        delivered = cf.simulate(net, replications=10).mean("delivered")
        costs.append(seconds(net, "items", 10) / delivered)
    report("an item", f"{1e6 * costs[0]:.2f} µs, and {1e6 * costs[1]:.2f} µs on the larger hub")
    assert costs[1] <= 2.5 * costs[0]


def endless_centre(horizon):
    model = cf.example("centre").to_dict()
    for source in model["sources"].values():
        del source["until"]
    return cf.Network.from_dict(model | {"horizon": horizon})


def test_ten_times_the_horizon_takes_no_more_memory(tmp_path):
    short, long = endless_centre(600), endless_centre(6000)

    def run(net):
        return lambda: cf.simulate(net, engine="items", replications=1, threads=1)

    ratio, peaks = paired_ratio(run(long), run(short), 5), []
    for net in (short, long):
        net.save(tmp_path / "model.toml")
        command = ["simulate", tmp_path / "model.toml", "--engine", "items", "-n", "1", "--json"]
        peaks.append(peak_megabytes([sys.executable, "-m", "conveyorfluid", *command])[0])
    report(
        "ten times the horizon", f"{ratio:.1f} times as long; {peaks[0]:.0f} and {peaks[1]:.0f} MB"
    )
    assert ratio <= 20
    # What does grow is the sampled path of each source's rate.
    assert peaks[1] <= 1.2 * peaks[0]


def quickened(factor):
    """The centre, with rates that change `factor` times as often."""
    model = cf.example("centre").to_dict()
    for source in model["sources"].values():
        source["mmfp"]["generator"] = (factor * np.array(source["mmfp"]["generator"])).tolist()
    return cf.Network.from_dict(model)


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
