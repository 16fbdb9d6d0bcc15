"""The Delay and Stock model, against the dissertation, hand calculations and a plain max flow."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

import conveyorfluid as cf
from conveyorfluid.design.problem import Problem
from conveyorfluid.design.slopes.exact import DelayStock
from conveyorfluid.engines.blocks import Plan
from support import CASES, case, cli


def solve(network, **options):
    return cf.simulate(network, engine="delay-stock", **options)


@pytest.mark.parametrize(("name", "lost"), [("one_lane", 45), ("one_belt", 75)])
@pytest.mark.parametrize("step", [[], ["--step", "6 s"]])
def test_examples_of_the_dissertation(name, lost, step):
    found = cli("simulate", CASES / f"{name}.toml", "--engine", "delay-stock", "--json", *step).json
    assert found["lost"] == pytest.approx(lost)
    assert found["delivered"] == pytest.approx(found["offered"] - lost)


def test_element_measures_of_one_lane():
    # The stock rises at 15 from time 1.5, is full at 6.5, and drains at 30 from 9.5 to 12.
    stock = 75 * 5 / 2 + 75 * 3 + 75 * 2.5 / 2
    result = solve(case("one_lane"))
    assert result.mean("mean_accumulation", "conveyor") == pytest.approx(stock / 20)
    assert result.mean("mean_sojourn") == pytest.approx(1.5 + stock / 315)
    assert result.mean("utilization", "sorter") == pytest.approx(315 / 600)


def test_items_inside_at_the_horizon_remain_and_a_warm_up_is_left_out():
    short = solve(case("one_lane").with_parameters({"horizon": 4}))
    assert (short.lost[0], short.delivered[0]) == pytest.approx((0, 30 * 2.5))
    assert short.remaining[0] == pytest.approx(45 * 4 - 75)
    late = solve(case("one_lane"), warmup=6)
    assert (late.offered[0], late.lost[0]) == pytest.approx((90, 30))


def test_without_a_horizon_it_runs_until_empty():
    net = cf.Network()
    net.source("feed", rate=10, until=4, buffer=25, to="sorter").sink("sorter", rate=1)
    result = solve(net, step=0.5)
    assert (result.lost[0], result.delivered[0], result.end_time[0]) == pytest.approx((11, 29, 29))
    assert result.remaining[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("logic", "lost"), [("blocking", 40), ("reroute", 0)])
def test_a_blocking_diverge_keeps_its_proportions(logic, lost):
    net = cf.Network(10)
    net.source("feed", rate=12, to=["a", "b"], diverge={"logic": logic, "weights": {"a": 3}})
    net.sink("a").sink("b", rate=2)
    assert solve(net).lost[0] == pytest.approx(lost, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_merge_agrees_with_an_integer_maximum_flow(seed):
    random, steps = np.random.default_rng(seed), 30
    offers, delays = random.integers(0, 9, (2, 15)), random.integers(1, 4, 2).tolist()
    net = cf.Network(steps).junction("merge", rate=7, buffer=3, to="out").sink("out", rate=5)
    for i in range(2):
        net.source(f"in{i}", schedule=[*enumerate(offers[i].tolist()), (15, 0)], to=f"lane{i}")
        net.segment(
            f"lane{i}", length=delays[i], speed=1, density=6, accumulating=not i, to="merge"
        )
    # Node 0 supplies and node 1 collects. Each step has a lane exit, merge entry and merge exit.
    arcs = np.zeros((2 + 3 * (steps + 1),) * 2, dtype=np.int32)
    for k in range(steps):
        lane, entry, buffer = 2 + 3 * k, 3 + 3 * k, 4 + 3 * k
        arcs[lane, lane + 3], arcs[lane, entry], arcs[entry, buffer] = 6 * delays[0], 6, 7
        arcs[buffer, buffer + 3], arcs[buffer, 1] = 3, 5
        if k < 15:
            arcs[0, lane + 3 * delays[0]] = min(offers[0, k], 6)
            arcs[0, entry + 3 * delays[1]] = min(offers[1, k], 6)
    most = maximum_flow(sparse.csr_array(arcs), 0, 1).flow_value
    assert solve(net).lost[0] == pytest.approx(offers.sum() - most)


def merging(lanes, trunk):
    """Three lines and two merges, as in Figure 4.6."""
    net = cf.Network(140)
    offer = cf.MMFP([2, 22], [[-0.5, 0.5], [0.5, -0.5]])
    for line, to in enumerate(["middle", "middle", "trunk"]):
        net.source(f"in{line}", mmfp=offer, until=100, to=f"lane{line}")
        net.segment(f"lane{line}", length=lanes, speed=80, density=1, accumulating=True, to=to)
    net.junction("middle", to="trunk")
    net.segment("trunk", length=trunk, speed=80, density=1, accumulating=True, to="sorter")
    return net.sink("sorter", rate=34)


def test_it_cannot_tell_where_accumulation_belongs():
    """Table 4.1: the same total length in two places."""
    designs = merging(40, 40), merging(20, 100)
    spread, pooled = (solve(net, replications=2, step=0.25).lost for net in designs)
    assert spread.min() > 0
    assert spread == pytest.approx(pooled)
    spread, pooled = (cf.simulate(net, replications=200).lost for net in designs)
    difference = spread - pooled
    assert abs(difference.mean()) > 5 * difference.std() / 200**0.5


def test_subgradients_support_the_loss():
    net = cf.Network(40)
    offer = cf.MMFP([2, 30], [[-0.4, 0.4], [0.4, -0.4]])
    net.source("a", mmfp=offer, until=30, to="lane").source("b", rate=6, until=25, to="merge")
    net.segment("lane", length=20, speed=20, density=1, accumulating=True, to="merge")
    net.junction("merge", rate=22, to="sorter").sink("sorter", rate=18)
    # These lengths all round to one delay, which the theorem holds fixed.
    bounds = {"lane.length": [11, 29], "merge.rate": [12, 30], "merge.buffer": [0, 30]}
    bounds |= {"sorter.rate": [10, 28], "a.buffer": [0, 10], "b.rate": [0, 12]}
    net.design = {"max_loss": 0, "variables": bounds, "cost": {"sorter.rate": 1}}
    evaluator = DelayStock(Problem(net, None, None), 1)
    low, high = np.array(list(bounds.values()), float).T
    designs = [low, high, *np.random.default_rng(1).uniform(low, high, (20, len(low)))]
    samples = [evaluator.slopes(x, Plan(range(2))) for x in designs]
    assert np.abs([each.slopes for each in samples]).max(axis=(0, 1)).min() > 0.5
    for x, here in zip(designs, samples, strict=True):
        for y, there in zip(designs, samples, strict=True):
            assert np.all(there.lost >= here.lost + here.slopes @ (y - x) - 1e-6)


def test_subgradients_of_one_lane():
    # It loses 360 - 8 * rate - length * density.
    net = case("one_lane")
    names = ["conveyor.length", "conveyor.density", "conveyor.speed", "sorter.rate"]
    net.design = {"max_loss": 0, "variables": {name: [1, 99] for name in names}}
    problem = Problem(net, None, lambda _: 1)
    slopes = DelayStock(problem, 0.5).slopes(problem.initial, Plan(range(1))).slopes
    assert slopes[0] == pytest.approx([-1, -75, 0, -8])


def test_it_says_what_it_ignores():
    notes = " ".join(solve(cf.example("sawtooth"), replications=1, step=1).notes)
    assert "merge logic of 'sawtooth'" in notes
    assert "rounds travel times by up to 0.5 min" in notes
    net = cf.Network(10).source("feed", rate=1, to="belt").sink("out")
    eye, failure = {"position": 1, "stops": "feed"}, {"mtbf": 5, "mttr": 1}
    net.segment("belt", length=2, speed=1, density=2, to="out", photo_eyes=eye, breakdowns=failure)
    result = solve(net, replications=1)
    assert "breakdowns of 'belt'" in str(result)
    assert "photo eyes of 'belt'" in str(result)
    assert result.delivered[0] == pytest.approx(8)


@pytest.mark.parametrize(
    ("step", "message"),
    [(1e-9, "limit is 500,000"), (0, "greater than 0"), ("3 m", "not of time"), (21, "longer")],
)
def test_bad_steps_are_refused(step, message):
    with pytest.raises(cf.InputError, match=f"step: .*{message}"):
        solve(case("one_lane"), step=step)


def test_a_petri_net_is_refused():
    with pytest.raises(cf.InputError, match="cannot express"):
        solve(case("one_lane").to_net())
