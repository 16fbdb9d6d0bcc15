"""Reading and varying models, and the fluid's approximation of a hub."""

import numpy as np

import conveyorfluid as cf
from support_bench import best_time, paired_ratio, report


def test_a_variant_of_the_centre_costs_a_fraction_of_a_run():
    net = cf.example("centre")
    values = {name: 1.01 * net.parameters()[name] for name in net.design.variables}
    varying = best_time(lambda: net.with_parameters(values).check(), 200)
    run = cf.simulate(net, replications=200, threads=1).seconds / 200
    report(f"{len(values)} parameters set", f"{1e3 * varying:.2f} ms, {varying / run:.2f} runs")
    assert varying < run / 2


def test_reading_10_000_segments(tmp_path):
    net, file = cf.merge_hierarchy(10_000), tmp_path / "large.toml"
    net.save(file)
    ratio = paired_ratio(lambda: cf.load(file), lambda: cf.simulate(net, replications=1), 3)
    report(
        "reading 10,000 segments", f"{best_time(lambda: cf.load(file), 3):.2f} s, {ratio:.2f} runs"
    )
    assert ratio < 2


def test_the_fluid_delivers_within_2_percent_at_every_chute_of_the_hub():
    net = cf.example("hub").with_parameters({"chute*.rate": 20})
    flow, items = (cf.simulate(net, engine=each, replications=200) for each in ("fluid", "items"))
    chutes = [name for name in net.sinks if name != "hospital"]
    errors = [flow.mean("delivered", name) / items.mean("delivered", name) - 1 for name in chutes]
    report("hub, fluid against items", f"the worst chute differs by {np.abs(errors).max():.2%}")
    assert np.abs(errors).max() < 0.02
