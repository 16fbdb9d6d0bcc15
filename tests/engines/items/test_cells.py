"""The cell engine."""

import pytest

import conveyorfluid as cf
from networks import random_network
from support import CASES, case, cli, expected

FIGURE_2_2 = [35, 46.7, 42, 46.7, 50, 46.7, 49, 46.7, 48.5, 50, 48.1, 49.4, 47.9, 49, 50]


def two_belts(speed, **first):
    net = cf.Network(120, warmup=20).source("in", rate=50, to="a").sink("out")
    net.segment("a", length=10, speed=50, density=1, to="b", **first)
    return net.segment("b", length=10, speed=speed, density=1, to="out")


def cells(network, cell=None):
    return cf.simulate(network, engine="cells", cell=cell)


def test_figure_2_2():
    found = [cells(two_belts(70), 1 / count).throughput[0] for count in range(1, 16)]
    assert found == pytest.approx(FIGURE_2_2, abs=0.1)


@pytest.mark.parametrize(("speed", "rate"), [(50, 50), (100, 50), (120, 40), (30, 30)])
def test_an_item_waits_for_the_next_conveyors_tick(speed, rate):
    # At 120 the next item is 2.4 ticks behind, and so takes the third.
    assert cells(two_belts(speed)).throughput == pytest.approx(rate, abs=0.02)


@pytest.mark.parametrize("name", ["one_lane", "one_belt", "tandem_path", "mixed_a", "mixed_b"])
def test_small_cells_approach_the_exact_volume(name):
    wanted = expected()[name]["delivered"]
    assert cells(case(name), 1 / 32).delivered == pytest.approx(wanted, rel=0.02)


def test_a_lane_of_cells_fills():
    net = cf.Network(20, warmup=10).source("in", rate=9, to="lane").sink("out", rate=0)
    net.segment("lane", length=10, speed=10, density=2, accumulating=True, to="out")
    result = cells(net, 0.25)
    assert (result.remaining, result.lost) == (21, 90)
    assert result.mean("mean_accumulation", "lane") == pytest.approx(10)
    assert result.mean("blocked_fraction", "lane") == pytest.approx(1)


@pytest.mark.parametrize(
    ("merge", "shares"),
    [
        ({"logic": "share", "weights": {"a": 2, "b": 1}}, [4, 2]),
        ({"logic": "priority", "priorities": {"a": 2, "b": 1}}, [0, 6]),
    ],
)
def test_merges(merge, shares):
    net = cf.Network(120, warmup=20).sink("out", rate=6, merge=merge)
    for name in "ab":
        net.source(f"{name}_in", rate=15, to=name)
        net.segment(name, length=10, speed=10, density=2, accumulating=True, to="out")
    result = cells(net, 0.5)
    assert [result.mean("throughput", name) for name in "ab"] == pytest.approx(shares, abs=0.02)


def test_random_networks_keep_every_item():
    for seed in range(30):
        result = cells(random_network(seed, tidy=seed % 2, loops=False), 1 / (1 + seed % 3))
        assert result.offered == result.lost + result.delivered + result.remaining, seed


def test_a_run_without_a_horizon_ends():
    for sink, delivered in (({}, 8), ({"rate": 0}, 0)):
        net = cf.Network().source("in", rate=4, until=2, to="a").sink("out", **sink)
        net.segment("a", length=10, speed=10, density=2, accumulating=True, to="out")
        assert cells(net).delivered == delivered


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (two_belts(70, breakdowns={"mtbf": 5, "mttr": 1}), "segments.a.breakdowns"),
        (two_belts(70, photo_eyes={"position": 1, "stops": "in"}), "segments.a.photo_eyes"),
        (two_belts(70, speed_schedule=[[1, 20]]), "segments.a.speed_schedule"),
        (case("time_sliced"), "junctions.jun6.merge: .* 'time_sliced'"),
        (cf.example("sawtooth"), "junctions.sawtooth.merge: .* 'slug'"),
        (case("loop_gridlock"), "the loop through .*'seg6'"),
    ],
)
def test_features_are_refused_by_name(network, message):
    with pytest.raises(cf.InputError, match=message):
        cells(network)


@pytest.mark.parametrize("cell", [0, -1, 0.4, 2, 1e-9, float("nan"), float("inf"), "1", True])
def test_a_cell_must_divide_an_item(cell):
    with pytest.raises(cf.InputError, match="cell: an item must fill a whole number"):
        cells(two_belts(70), cell)


def test_the_command_line():
    command = ("simulate", CASES / "one_lane.toml", "--engine", "cells", "--cell")
    wanted = cells(case("one_lane"), 1 / 3).mean("mean_sojourn")
    assert cli(*command, "0.333", "--json").json["mean_sojourn"] == wanted
    assert cli(*command, "0.4").code == 2
