"""What the fluid makes of stations, choices, outages and periods, and what it refuses."""

import pytest

import conveyorfluid as cf
from support_work import BENCH, LANE, LOOP, MADE, WAVES, changed

TWO_LANES = {
    "horizon": 120,
    "sources": {"in": {"rate": 10, "until": 100, "to": "split"}},
    "junctions": {"split": {"to": "q{1..2}"}, "scanner{1..2}": {"rate": 20, "to": "out"}},
    "segments": {"q{1..2}": {**LANE, "to": "scanner{n}"}},
    "sinks": {"out": {}},
}


def fluid(net, **options):
    return cf.simulate(net, engine="fluid", **options)


def test_a_plain_station_is_its_mean_time_and_rate():
    work = {"distribution": "uniform", "low": 1, "high": 3}
    net = cf.Network(300, warmup=200).source("in", rate=1, to="pack").sink("out")
    net.station("pack", time=work, places=4, buffer=6, to="out")
    light = fluid(net)
    assert light.mean("mean_sojourn") == pytest.approx(2)
    assert light.mean("utilization", "pack") == pytest.approx(0.5)
    assert any("work at 'pack' as its mean time and rate" in note for note in light.notes)
    heavy = fluid(net.with_parameters({"in.rate": 5}))
    assert heavy.mean("throughput", "pack") == pytest.approx(2)
    assert heavy.mean("mean_content", "pack") == pytest.approx(4 + 6)
    assert heavy.mean("blocked_fraction", "pack") == pytest.approx(0, abs=1e-12)
    held = fluid(net.with_parameters({"out.rate": 0.5}))
    assert held.mean("blocked_fraction", "pack") == pytest.approx(0.75)


def test_the_slope_of_a_stations_time():
    net = cf.Network(110, warmup=10).source("in", rate=5, to="pack").sink("out")
    net.station("pack", time=2, places=4, to="out")
    # It loses 5 - 4 / time in each of 100 minutes.
    assert cf.gradient(net, wrt="pack.time").to_dict()["gradient"]["pack.time"] == pytest.approx(
        100
    )


def test_chance_is_a_fixed_split_and_emptiest_reroutes():
    slow = {"junctions/scanner{1..2}/rate": None, "sources/in/until": None, "warmup": 60}
    chance = {"logic": "chance", "weights": {"q1": "30%", "q2": "70%"}}
    for diverge, flows in ((chance, [3, 7]), ({"logic": "emptiest"}, [2, 8])):
        net = changed(TWO_LANES, slow | {"junctions/split/diverge": diverge})
        result = fluid(net.with_parameters({"scanner1.rate": flows[0]}))
        assert [result.mean("throughput", f"q{n}") for n in (1, 2)] == pytest.approx(flows)
        assert any(f"takes '{diverge['logic']}' at 'split'" in note for note in result.notes)


@pytest.mark.parametrize(
    ("model", "changes", "key"),
    [
        (BENCH, {}, "'stations.test.then', 'crews.fitters'"),
        (LOOP, {"sinks/chute{1..4}": {}, "sources/in/via": "zone1"}, "'sources.in.via'"),
        (LOOP, {"waves": WAVES}, "'sinks.chute1.dynamic'"),
        (LOOP, {"sinks/chute{1..4}": {"accepts": "XY{n}"}, "departures": MADE}, "'departures'"),
    ],
)
def test_it_refuses_by_name_what_it_has_no_stand_in_for(model, changes, key):
    for run in (fluid, cf.gradient):
        with pytest.raises(cf.InputError, match=f"{key}.*no stand-in"):
            run(changed(model, changes))


@pytest.mark.parametrize("logic", ["reroute", "blocking"])
def test_it_keeps_off_a_branch_that_is_down_or_absent(logic):
    net = changed(TWO_LANES, {"junctions/split/diverge": {"logic": logic}})
    for variant in (net.in_scenario({"down": ["scanner2"]}), net.with_parameters({"q*.count": 1})):
        result = fluid(variant)
        assert result.mean("delivered") == pytest.approx(1000)
        assert result.mean("mean_content", "q2") == 0


def test_it_keeps_off_a_branch_for_just_as_long_as_it_is_down():
    result = fluid(changed(TWO_LANES).in_scenario({"down": {"scanner2": [20, 60]}}))
    assert result.mean("throughput", "q2") * 120 == pytest.approx(5 * 60)
    assert result.mean("delivered") == pytest.approx(1000)


@pytest.mark.parametrize("engine", ["fluid", "items"])
def test_schedules_repeat_with_the_period(engine):
    net = cf.Network(95, period=20).source("in", schedule=[[5, 6], [10, 0]], to="belt")
    net.segment("belt", **LANE, speed_schedule=[[15, 0]], to=["a", "b"]).sink("a").sink("b")
    assert cf.simulate(net, engine=engine).mean("delivered") == pytest.approx(5 * 30)
    mixes = [[0, "a"], [7, "b"]]
    data = net.to_dict()
    routed = changed(data, {"sources/in/destinations": mixes})
    assert cf.simulate(routed, engine=engine).mean("delivered", "a") == pytest.approx(60)


def test_a_period_needs_no_horizon():
    net = cf.Network(period=10).source("in", rate=50, until=2, buffer=100, to="door")
    result = fluid(net.sink("door", schedule=[[9, 10]]))
    assert (result.mean("delivered"), result.mean("end_time")) == pytest.approx((100, 100))


def test_a_line_with_a_blocked_end_is_named():
    line = {"type": "line", "length": 10, "speed": 20, "density": 1, "exits": {"a": 3, "b": 6}}
    net = cf.Network(200, warmup=100).source("feed", rate=10, to="line").sink("a", rate=1)
    net.sorter("line", **line, to="end").sink("b", rate=1)
    open_end = changed(net.to_dict() | {"sinks": {"a": {}, "b": {}, "end": {}}})
    blocked = fluid(net.sink("end", schedule=[[0, 0], [1000, 1]]))
    assert any("the end of 'line' is blocked" in note for note in blocked.notes)
    assert not any("is blocked" in note for note in fluid(open_end).notes)


def test_turns_and_ratios_rest_on_nothing():
    sliced = {"logic": "time_sliced", "slices": {"a": 1, "b": 1}}
    net = cf.Network(120).source("in", rate=10, until=100, destinations="a", to="split")
    assert (
        fluid(net.junction("split", to=["a", "b"], diverge=sliced).sink("a").sink("b")).mean("lost")
        == 0
    )
    net = cf.Network(10).source("a", rate=10, to="out").source("b", schedule=[[20, 10]], to="out")
    assert fluid(net.sink("out", merge={"logic": "fixed"})).mean("delivered") == 0


def test_a_variant_with_a_cv_keeps_the_warning():
    net = changed(TWO_LANES, {"sources/in/cv": 0})
    assert not any("random arrivals" in note for note in fluid(net).notes)
    assert any("random arrivals" in note for note in fluid(net.with_parameters({"in.cv": 1})).notes)
