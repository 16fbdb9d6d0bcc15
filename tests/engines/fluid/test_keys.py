"""Series, scenarios, chutes, fixed merges and shared chains, on the engines that carry a fluid."""

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.engines import registry
from conveyorfluid.engines.blocks import Plan
from conveyorfluid.engines.interface import Request
from networks import random_model

exact_engines = pytest.mark.parametrize("engine", ["fluid", "reference"])
flow_engines = pytest.mark.parametrize("engine", ["fluid", "reference", "delay-stock"])


def series(network, interval, replications=1, flows_of=(), threads=1):
    runner = registry.prepare("fluid", Request(network, interval=interval, flows_of=flows_of))
    return runner.run(Plan(range(replications), threads=threads))


def test_series_of_one_belt():
    # The belt admits 10 of the 12 that are offered until time 4, and takes 1 to cross.
    net = cf.Network(7).source("in", rate=12, until=4, to="belt").sink("out")
    net.segment("belt", length=10, speed=10, density=1, to="out")
    found = series(net, 3, flows_of=("belt", "out"))
    wanted = {
        "offered": [36, 12, 0],
        "lost": [6, 2, 0],
        "delivered": [20, 20, 0],
        "content": [25 / 3, 5, 0],
    }
    for key, values in wanted.items():
        assert found.series[key][0] == pytest.approx(values), key
    assert found.flows["belt"][0] == pytest.approx([30, 10, 0])
    assert found.flows["out"][0] == pytest.approx([20, 20, 0])


@pytest.mark.parametrize("settings", [{"warmup": 2}, {"horizon": None}])
def test_series_add_up_to_the_totals_and_leave_them_alone(settings):
    for seed in range(1, 30, 3):
        net = cf.Network.from_dict(random_model(seed, controls=True) | settings)
        found = series(net, 4, 3)
        assert list(found.totals["lost"]) == list(cf.simulate(net, replications=3).lost)
        for key in ("offered", "lost", "delivered"):
            assert found.series[key].sum(axis=1) == pytest.approx(found.totals[key], abs=1e-9)
        assert np.array_equal(series(net, 4, 3, threads=3).series["lost"], found.series["lost"])
        if net.horizon:
            assert found.series["content"].mean(axis=1) == pytest.approx(
                found.totals["mean_content"]
            )


@exact_engines
@pytest.mark.parametrize(
    ("down", "lost"), [(["out"], 50), ({"out": [2, 5]}, 15), ({"in": [0, 1], "out": [8, 12]}, 15)]
)
def test_outages(engine, down, lost):
    net = cf.Network(10).source("in", rate=5, to=["out", "spare"]).sink("out").sink("spare", rate=0)
    result = cf.simulate(net.in_scenario({"down": down}), engine=engine)
    assert result.lost == pytest.approx(lost)
    assert result.mean("down_fraction", "out") + result.mean("down_fraction", "in") == (
        pytest.approx(lost / 50)
    )


def test_demand_scales_a_log(tmp_path):
    (tmp_path / "log.csv").write_text(
        "At\n" + "".join(f"2025-03-04 06:00:{s:02}\n" for s in range(40))
    )
    log = {"file": str(tmp_path / "log.csv"), "time": "At"}
    net = cf.Network().source("in", log=log, to="out").sink("out")
    offered = [cf.simulate(net.in_scenario({"demand": d})).offered[0] for d in (1, 1.5, 0.5)]
    assert offered == pytest.approx([40, 60, 20])


@flow_engines
def test_a_chute_fills_before_its_rate(engine):
    # It gains 2 a minute, so it is full from time 3, and then 2 a minute are lost.
    net = cf.Network(10).source("in", rate=5, to="chute").sink("chute", rate=3, buffer=6)
    result = cf.simulate(net, engine=engine)
    assert [*result.lost, *result.delivered, *result.remaining] == pytest.approx([14, 30, 6])
    assert result.mean("mean_content", "chute") == pytest.approx(5.1)
    # The linear programme counts the whole of the step, a 50th of the run, in which it fills.
    full = 0.7 + (engine == "delay-stock") / 50
    assert result.mean("full_fraction", "chute") == pytest.approx(full)


@flow_engines
@pytest.mark.parametrize("kind", ["segment", "junction", "sink"])
def test_the_scarcest_feeder_slows_a_fixed_merge(engine, kind):
    net = cf.Network(10).source("a", rate=2, to="m").source("b", rate=9, to="m")
    keys = {"segment": {"length": 1, "speed": 1, "density": 99}}.get(kind, {})
    if kind != "sink":
        keys["to"] = "out"
        net.sink("out")
    getattr(net, kind)("m", merge={"logic": "fixed", "weights": {"a": 1, "b": 3}}, **keys)
    result = cf.simulate(net, engine=engine)
    assert [result.mean("lost", name) for name in "ab"] == pytest.approx([0, 30], abs=1e-9)


@flow_engines
def test_elements_of_one_chain_are_in_one_state(engine):
    def peak(rates, **chain):
        return {"rates": rates, "generator": [[-1, 1], [2, -2]], **chain}

    net = cf.Network(20).source("a", mmfp=peak([1, 5], chain="peak"), to="out").sink("out")
    net.source("b", mmfp=peak([2, 10], chain="peak"), to="out")
    net.source("c", mmfp=peak([1, 5]), to="out")
    result = cf.simulate(net, engine=engine, replications=3)
    a, b, c = (result.values("offered", name) for name in "abc")
    assert b == pytest.approx(2 * a)
    assert len({*a, *c}) == 6
