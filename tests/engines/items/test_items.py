"""The item engine's conveyors, merges and loops. Each answer is worked out in its comment."""

import numpy as np
import pytest

import conveyorfluid as cf
from networks import random_model
from support import CASES, REAL, case, cli, expected, needs_real

LANE = {"length": 10, "speed": 10, "density": 2, "accumulating": True}
BELT = LANE | {"accumulating": False}


def items(network, **options):
    return cf.simulate(network, engine="items", **options)


def line(segment, horizon, source, sink, **settings):
    net = cf.Network(horizon, **settings).source("in", to="a", **source)
    return net.segment("a", to="out", **segment).sink("out", **sink)


def test_one_lane_delivers_what_jaamsim_does():
    found = cli("simulate", CASES / "one_lane.toml", "--engine", "items", "--json").json
    assert (found["engine"], found["offered"], found["delivered"]) == ("items", 360, 271)


@pytest.mark.parametrize("name", [n for n in expected() if n != "loop_gridlock"])
def test_the_shared_cases_deliver_the_fluid_volume(name):
    margin = 0.01 if name == "centre_path" else 0.02
    assert items(case(name)).delivered == pytest.approx(expected()[name]["delivered"], rel=margin)


@needs_real
@pytest.mark.parametrize("name", ["packout", "airport"])
def test_the_real_models_deliver_the_fluid_volume(name):
    result = items(cf.load(REAL / f"{name}.toml"))
    assert result.delivered == pytest.approx(expected(REAL)[name]["delivered"], rel=0.01)


def test_a_move_is_one_event():
    # 2 steps, 360 arrivals and 271 exits. An entry is an event only if the item had to wait.
    assert 2 + 360 + 271 < items(case("one_lane")).events[0] <= 2 + 360 + 2 * 271


@pytest.mark.parametrize("speed", [50, 50.1, 61.3, 70, 99])
def test_a_faster_second_belt_loses_nothing(speed):
    net = cf.Network(60).source("in", rate=50, to="a").sink("out")
    net.segment("a", length=10.3, speed=50, density=1, to="b")
    assert items(net.segment("b", length=7, speed=speed, density=1, to="out")).lost == 0


@pytest.mark.parametrize("segment", [LANE, BELT])
@pytest.mark.parametrize("length", [0.1, 0.5, 0.7, 10])
def test_any_length_carries_speed_times_density(segment, length):
    net = line(segment | {"length": length}, 15, {"rate": 31}, {}, warmup=5)
    assert items(net).delivered == pytest.approx(200, abs=1)


@pytest.mark.parametrize("segment", [LANE, BELT])
def test_a_free_item_takes_length_over_speed(segment):
    # The last of 8 items comes when 7.5 are offered, at 1.875.
    result = items(line(segment, None, {"rate": 4, "until": 2}, {}))
    assert (result.delivered, result.mean_sojourn) == pytest.approx((8, 1))
    assert result.end_time == pytest.approx(2.875)
    assert result.mean("blocked_fraction", "a") == 0


@pytest.mark.parametrize(("buffer", "waiting"), [(0, 1), (0.5, 1), (1, 1), (7.9, 7)])
def test_a_source_holds_one_item_or_its_buffer(buffer, waiting):
    result = items(line(LANE, 10, {"rate": 5, "buffer": buffer}, {"rate": 0}))
    assert (result.remaining, result.lost) == (20 + waiting, 30 - waiting)


def test_a_plain_belt_stops_with_its_gaps():
    # Items are 2.5 apart. 4 are on when the first stops, 1 fits at the entrance and 1 waits.
    result = items(line(BELT, 10, {"rate": 4}, {"rate": 0}))
    assert result.remaining == 6
    assert result.mean("blocked_fraction", "a") == pytest.approx((10 - 1.125) / 10)
    assert result.mean("mean_accumulation", "a") == 0


def test_accumulation_grows_by_one_item_at_a_time():
    # Item k enters at (k + 0.5) / 4, and stops k / 2 short of the exit, at 1.125 + 0.2 k.
    result = items(line(LANE, 5, {"rate": 4, "until": 2}, {"rate": 0}))
    area = sum(0.5 * (5 - 1.125 - 0.2 * k) for k in range(8))
    assert result.mean("mean_accumulation", "a") == pytest.approx(area / 5)


def test_a_lane_behind_a_slow_sorter_is_blocked_and_full():
    result = items(line(LANE, 30, {"rate": 18}, {"rate": 12}, warmup=20))
    assert result.throughput == pytest.approx(12)
    assert result.mean("utilization", "out") == pytest.approx(1)
    assert result.mean("blocked_fraction", "a") == pytest.approx(1, abs=0.01)
    assert result.mean("mean_accumulation", "a") == pytest.approx(10)


def test_the_wait_at_a_sorter_follows_lindleys_recursion():
    steps = [[0, 18], [1.3, 3], [2.9, 15], [4.1, 0]]
    volume = np.cumsum([0, 18 * 1.3, 3 * 1.6, 15 * 1.2])
    arrivals = np.interp(np.arange(0.5, volume[-1]), volume, [start for start, _ in steps])
    leaves, total = -1, 0
    for arrival in arrivals:
        leaves = max(arrival + 4, leaves + 1 / 9)
        total += leaves - arrival
    result = items(line(LANE | {"length": 40}, None, {"schedule": steps}, {"rate": 9}))
    assert result.mean_sojourn == pytest.approx(total / len(arrivals))
    assert result.end_time == pytest.approx(leaves)


@pytest.mark.parametrize(
    ("merge", "rates", "shares"),
    [
        ({"logic": "share", "weights": {"a": 3, "b": 1}}, (20, 20), (9, 3)),
        ({"logic": "share", "weights": {"a": 3, "b": 1}}, (2, 20), (2, 10)),
        ({"logic": "priority", "priorities": {"a": 2, "b": 1}}, (20, 7), (5, 7)),
        ({"logic": "priority", "priorities": {"a": 1, "b": 1}}, (20, 20), (6, 6)),
    ],
)
@pytest.mark.parametrize("direct", [False, True])
def test_merges(merge, rates, shares, direct):
    net = cf.Network(60, warmup=10).junction("m", rate=12, merge=merge, to="out").sink("out")
    for name, rate in zip("ab", rates, strict=True):
        net.source(f"{name}_in", rate=rate, to=f"{name}_lane" if direct else name)
        if direct:
            net.segment(f"{name}_lane", **LANE, to=name).junction(name, rate=50, to="m")
        else:
            net.segment(name, **LANE, to="m")
    result = items(net)
    assert [result.mean("throughput", name) for name in "ab"] == pytest.approx(shares, abs=0.03)


@pytest.mark.parametrize(
    ("diverge", "limit", "shares"),
    [
        ({"logic": "blocking", "weights": {"a": 1, "b": 2}}, 99, (4, 8)),
        ({"logic": "blocking", "weights": {"a": 1, "b": 2}}, 1, (1, 2)),
        ({"logic": "blocking", "weights": {"a": 0, "b": 2}}, 0, (0, 12)),
        ({"logic": "reroute", "weights": {"a": 1, "b": 2}}, 99, (4, 8)),
        ({"logic": "reroute", "weights": {"a": 1, "b": 2}}, 1, (1, 11)),
        ({"logic": "priority", "priorities": {"a": 1, "b": 2}}, 5, (5, 7)),
    ],
)
def test_diverges(diverge, limit, shares):
    net = cf.Network(90, warmup=40).source("in", rate=12, to=["a", "b"], diverge=diverge)
    net.segment("a", **LANE, to="slow").segment("b", **LANE, to="fast")
    result = items(net.sink("slow", rate=limit).sink("fast"))
    assert [result.mean("throughput", name) for name in "ab"] == pytest.approx(shares, abs=0.05)


@pytest.mark.parametrize(("sink", "shares"), [({}, [2, 6]), ({"rate": 3}, [1.5, 1.5])])
def test_a_diverge_joined_to_a_merge_decides_unless_the_merge_is_the_bottleneck(sink, shares):
    split = {"logic": "reroute", "weights": {"a": 1, "b": 3}}
    net = cf.Network(10).source("in", rate=8, to=["a", "b"], diverge=split)
    result = items(net.junction("a", to="out").junction("b", to="out").sink("out", **sink))
    assert [result.mean("throughput", n) for n in "ab"] == pytest.approx(shares, abs=0.11)


def test_a_blocking_diverge_needs_a_lane_before_a_rate_limit():
    # The order is a, b, a. The second a waits 1/6 and holds up b, so 3 items take 1/6 + 2/9.
    split = {"logic": "blocking", "weights": {"a": 2, "b": 1}}
    for lane, rate in ((False, 3 / (1 / 6 + 2 / 9)), (True, 9)):
        net = cf.Network(110, warmup=10).source("in", rate=20, to="j").sink("b")
        net.junction("j", rate=9, diverge=split, to=["a", "b"]).sink("c" if lane else "a", rate=6)
        if lane:
            net.segment("a", **LANE | {"length": 2}, to="c")
        assert items(net).throughput == pytest.approx(rate, abs=0.02)


def test_a_junctions_buffer_lies_after_its_rate():
    net = cf.Network(10).source("in", rate=10, to="j").sink("out", rate=0)
    result = items(net.junction("j", rate=2, buffer=50, to="out"))
    assert result.remaining == 20 + 1


def ring(segment, priorities, sink, horizon=200, rate=15):
    net = cf.Network(horizon).source("in", rate=rate, until=100, to="on").sink("out", **sink)
    net.junction("on", merge={"logic": "priority", "priorities": priorities}, to="there")
    net.segment("there", **segment, to="off").segment("back", **segment | {"length": 7.2}, to="on")
    first = {"logic": "priority", "priorities": {"out": 1, "back": 2}}
    return net.junction("off", diverge=first, to=["out", "back"])


@pytest.mark.parametrize("segment", [LANE, BELT])
def test_a_packed_ring_keeps_turning_and_then_drains(segment):
    closed = ring(segment, {"back": 1, "in": 2}, {"rate": 0}, 60)
    result = items(closed, warmup=40)
    assert result.mean("throughput", "back") > 15
    assert not result.gridlocked
    result = items(ring(segment, {"back": 1, "in": 2}, {"schedule": [[50, 30]]}, None))
    assert result.remaining == 0


def test_a_loop_gridlocks_when_the_fluid_does():
    wanted, found = cf.simulate(case("loop_gridlock")).gridlocks[0], items(case("loop_gridlock"))
    assert found.gridlocks[0].time == pytest.approx(wanted.time, abs=0.5)
    assert {"seg6"} < set(found.gridlocks[0].segments) <= set(wanted.segments)
    assert found.remaining == pytest.approx(expected()["loop_gridlock"]["remaining"], rel=0.02)


def test_a_full_ring_that_waits_for_its_sorter_is_no_gridlock():
    order = {"back": 2, "in": 1}
    assert items(ring(LANE, order, {"rate": 0}, 40)).gridlocked
    assert not items(ring(LANE, order, {"schedule": [[50, 30]]}, 40)).gridlocked


def test_a_run_without_a_horizon_ends_when_nothing_more_can_leave():
    # The breakdowns would go on for ever.
    sink = {"schedule": [[0, 4], [3, 0]], "breakdowns": {"mtbf": 1e3, "mttr": 1}}
    result = items(line(LANE, None, {"rate": 8, "until": 4}, sink), replications=1)
    assert (result.delivered, result.remaining) == (8, 21)
    assert result.end_time == pytest.approx(4)


def test_a_run_without_a_horizon_ends_when_its_belt_stops_for_good():
    belt = BELT | {"length": 100, "speed_schedule": [[4, 0]]}
    result = items(line(belt, None, {"rate": 5, "until": 1}, {}))
    assert (result.remaining, result.end_time) == (5, 4)


def test_a_run_without_a_horizon_outlasts_its_first_sample():
    sorter = {"mmfp": cf.MMFP([0, 1], [[-1, 1], [1, -1]])}
    result = items(line(LANE, None, {"rate": 10, "until": 2}, sorter), replications=5)
    assert (result.delivered == 20).all()


def test_inputs_are_the_fluids_and_threads_change_nothing():
    net = cf.example("tandem")
    one, two = (items(net, replications=6, seed=3, threads=threads) for threads in (1, 2))
    assert one.runs.equals(two.runs)
    assert one.offered == pytest.approx(cf.simulate(net, replications=6, seed=3).offered, abs=0.5)


@pytest.mark.parametrize("tidy", [False, True])
def test_random_networks_keep_every_item(tidy):
    for seed in range(60):
        model = random_model(seed, tidy, controls=True, direct=0.3)
        result = items(cf.Network.from_dict(model), replications=2, threads=1)
        assert (result.offered == result.lost + result.delivered + result.remaining).all(), seed
        for name, segment in model["segments"].items():
            room = np.ceil(segment["length"] * segment["density"])
            assert 0 <= result.mean("mean_content", name) <= room + 1e-9, seed
            assert 0 <= result.mean("mean_accumulation", name) <= segment["length"] + 1e-9, seed
            assert 0 <= result.mean("blocked_fraction", name) <= 1 + 1e-9, seed


def test_random_networks_mostly_deliver_the_fluid_volume():
    gaps = []
    for seed in range(60):
        net = cf.Network.from_dict(random_model(seed, loops=False))
        fluid = cf.simulate(net)
        gaps.append(abs(items(net).delivered - fluid.delivered)[0] / max(fluid.offered[0], 1))
    assert np.median(gaps) < 0.01
    assert np.quantile(gaps, 0.9) < 0.02


@pytest.mark.parametrize("engine", ["items", "cells"])
def test_what_whole_items_cannot_do_is_refused(engine):
    with pytest.raises(cf.InputError, match="hand-built PetriNet"):
        cf.simulate(case("one_lane").to_net(), engine=engine)
    net = cf.Network(5).source("in", rate=1, to="a").junction("a", buffer=0.5, to="b").sink("out")
    with pytest.raises(cf.InputError, match=r"junctions\..\.buffer.*whole item"):
        cf.simulate(net.junction("b", rate=9, to=["a", "out"]), engine=engine)
    net = cf.Network(5).source("in", rate=1, to="a").junction("a", buffer=3, to="b").sink("out")
    with pytest.raises(cf.InputError, match=r"junctions\..\.to.*infinitely fast"):
        cf.simulate(net.junction("b", to=["a", "out"]), engine=engine)
    with pytest.raises(cf.SimulationError, match="limit of 100 events"):
        cf.simulate(case("one_lane"), engine=engine, max_events=100)


def test_a_buffer_that_rounding_changes_much_is_noted():
    assert "'in'" in items(line(LANE, 1, {"rate": 1, "buffer": 2.5}, {})).notes[0]
    assert not items(line(LANE, 1, {"rate": 1, "buffer": 25.5}, {})).notes
