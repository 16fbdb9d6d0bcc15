"""Stations, stops and crews, on cases that can be worked out on paper."""

import pytest

import conveyorfluid as cf
from support_controls import fixed

LANE = {"length": 10, "speed": 10, "density": 1, "accumulating": True}


def burst(count, to, horizon=None, **keys):
    """`count` items, which all arrive at time 1."""
    steps = [[0, count / 2], [1.5, 0]]
    return cf.Network(horizon).source(
        "in", schedule=steps, batch=count, buffer=count, to=to, **keys
    )


def delivered(net, **options):
    return cf.simulate(net, keep_items=True, **options).items["delivered"].to_list()


def test_work_takes_the_items_own_time_and_places_work_side_by_side():
    net = burst(3, "pack", 12).station("pack", time=5, places=2, buffer=1, to="out").sink("out")
    result = cf.simulate(net)
    assert delivered(net) == [6, 6, 11]
    assert (
        result.stations.row(0, named=True).items()
        >= {
            "throughput": 3 / 12,
            "utilization": 15 / 24,
            "mean_content": 20 / 12,
            "mean_wait": 5 / 3,
            "max_content": 3,
        }.items()
    )


def test_a_finished_item_keeps_its_place_until_it_can_leave():
    net = burst(3, "a", 20).station("a", time=1, to="b").station("b", time=4, to="out").sink("out")
    assert delivered(net) == [6, 10, 14]
    # The second and the third item finish at 3 and 7, and leave at 6 and 10.
    assert cf.simulate(net).mean("blocked_fraction", "a") == pytest.approx(6 / 20)


def test_a_breakdown_pauses_the_work():
    stop = {"mtbf": fixed(3), "mttr": fixed(2)}
    net = burst(1, "pack").station("pack", time=4, breakdowns=stop, to="out").sink("out")
    assert delivered(net) == [7]


def test_an_operation_clock_runs_only_during_the_work():
    stop = {"mtbf": fixed(3), "mttr": fixed(2), "clock": "operation"}
    net = burst(2, "pack").station("pack", time=2, breakdowns=stop, to="out").sink("out")
    assert delivered(net) == [3, 7]


def test_a_stop_brings_its_own_time_and_other_items_avoid_it():
    net = burst(1, "split", via=[{"at": "test", "time": 7}])
    net.source("other", schedule=[[0, 0.25], [3, 0]], to="split").junction(
        "split", to=["test", "bypass"]
    )
    net.station("test", time=0.1, to="out").segment("bypass", **LANE, to="out").sink("out")
    assert delivered(net) == [8, 3]


def test_stops_by_chance_are_each_visited_by_their_share():
    net = cf.Network().source("in", rate=1, until=20_000, via={"z1": 0.3, "z2": 0.6}, to="d1")
    net.junction("d1", to=["z1", "d2"]).junction("d2", to=["z2", "out"]).sink("out")
    net.station("z1", time=0.1, to="d2").station("z2", time=0.2, to="out")
    items = cf.simulate(net, replications=1, keep_items=True).items
    times = (items["delivered"] - items["arrived"]).round(6).to_list()
    for time, chance in {0: 0.7 * 0.4, 0.1: 0.3 * 0.4, 0.2: 0.7 * 0.6, 0.3: 0.3 * 0.6}.items():
        error = (chance * (1 - chance) / len(times)) ** 0.5
        assert times.count(time) / len(times) == pytest.approx(chance, abs=3.5 * error)


def test_a_scrapped_item_drops_its_other_stops():
    net = burst(1, "test", via=["test", "pack"], destinations=["out"]).sink("out").sink("bin")
    net.station("test", time=1, then={"bin": 1}, to=["pack", "bin"]).station(
        "pack", time=9, to=["out", "bin"]
    )
    (item,) = cf.simulate(net, keep_items=True).items.rows(named=True)
    assert (item["destination"], item["sink"], item["delivered"]) == ("bin", "bin", 2)


def test_two_designs_meet_the_same_work():
    def works(scanners):
        net = cf.Network().source("in", rate=0.01, until=5000, to="split").sink("out")
        net.junction("split", to=scanners, diverge={"logic": "emptiest"})
        for name in scanners:
            net.station(name, time={"distribution": "uniform", "low": 1, "high": 9}, to="out")
        return delivered(net, replications=1)

    assert works(["a", "b"]) == works(["c", "d", "e"])


def staffed(size, walk=0, horizon=None, **keys):
    net = burst(3, "pack", horizon).crew("packers", size=size, walk=walk).sink("out")
    return net.station("pack", time=4, places=3, crew="packers", to="out", **keys)


def test_a_person_walks_once_and_then_takes_the_work_where_they_stand():
    result = cf.simulate(staffed(1, walk=2, horizon=20), keep_items=True)
    assert result.items["delivered"].to_list() == [7, 11, 15]
    wanted = {"utilization": 14 / 20, "walking_fraction": 2 / 20, "mean_wait": (2 + 6 + 10) / 3}
    assert {key: result.mean(key, "packers") for key in wanted} == pytest.approx(wanted)


def test_the_job_in_hand_is_finished_when_a_shift_ends_and_a_break_is_no_gridlock():
    shifts = [[0, 1], [2, 0], [500, 2]]
    assert delivered(staffed(shifts)) == [5, 504, 504]
    paused = cf.simulate(staffed(shifts, horizon=100))
    assert (paused.gridlocked, paused.mean("stranded"), paused.remaining) == (False, 0, 2)


@pytest.mark.parametrize("horizon", [None, 50])
def test_work_for_a_crew_that_never_returns_is_a_gridlock(horizon):
    result = cf.simulate(staffed([[0, 1], [2, 0]], horizon=horizon))
    assert result.gridlocks[0].segments == ["pack"]
    assert "Work at 'pack' waits for a crew that never returns" in " ".join(result.notes)


@pytest.mark.parametrize("horizon", [None, 47, 48])
def test_a_shift_that_repeats_will_come_again(horizon):
    net = cf.Network(horizon, period=24).source("in", rate=1, until=47, to="pack").sink("out")
    net.station("pack", time=0.1, buffer=99, crew="packers", to="out")
    result = cf.simulate(net.crew("packers", size=[[6, 1], [14, 0]]))
    assert (result.gridlocked, result.mean("stranded")) == (False, 0)
    assert result.remaining == (9 if horizon else 0)


def test_a_crew_mends_the_station_at_which_it_works():
    stop = {"mtbf": fixed(10), "mttr": fixed(3), "crew": "packers"}
    assert delivered(staffed(1, breakdowns=stop)) == [5, 9, 16]


def test_a_repair_waits_for_its_crew_and_that_strands_nothing():
    stop = {"mtbf": fixed(1.5), "mttr": fixed(1), "crew": "fitters"}
    net = burst(1, "lane").segment("lane", **LANE, breakdowns=stop, to="out").sink("out")
    net.crew("fitters", size=[[30, 1]], walk=2)
    assert delivered(net) == [33.5]
    assert cf.simulate(net.with_parameters({"horizon": 20})).mean("stranded") == 0


def test_an_absent_station_never_needs_a_repair():
    stop = {"mtbf": fixed(1), "mttr": fixed(1), "crew": "fitters"}
    net = burst(1, "m{1..2}", 10).station("m{1..2}", time=1, breakdowns=stop, to="out").sink("out")
    net.crew("fitters", size=2).counts = {"m*": 1}
    assert cf.simulate(net).mean("utilization", "fitters") == pytest.approx(0.25)


def test_a_crew_that_is_down_does_no_work():
    net = staffed(3)
    net.scenarios = {"late": {"down": {"packers": [0, 20]}}}
    assert delivered(net, scenario="late") == [24, 24, 24]


@pytest.mark.parametrize("buffer", [0, 5])
def test_a_chutes_item_is_delivered_as_its_person_starts_on_it(buffer):
    net = burst(4, "split").junction("split", to=["a", "b"], diverge={"logic": "blocking"})
    net.crew("loaders", size=1, walk=1)
    for name in "ab":
        net.sink(name, rate=0.5, buffer=buffer, crew="loaders")
    # The loader stays at a chute for as long as items come into it.
    assert delivered(net) == [2, 7, 4, 9]


def test_a_long_job_is_no_gridlock_and_is_waited_for_while_others_circle():
    net = burst(3, "loop", via=["pack"], destinations=["out"]).sink("out")
    keys = {"type": "loop", "length": 10, "speed": 10, "pitch": 1}
    net.sorter("loop", **keys, inducts={"in": 0, "pack": 4}, exits={"pack": 2, "out": 8})
    result = cf.simulate(net.station("pack", time=3000, to="loop"))
    assert (result.delivered, result.gridlocked, result.notes) == (3, False, [])
    assert not cf.simulate(net.with_parameters({"horizon": 99})).gridlocked


def test_an_item_sent_back_to_its_own_full_station_is_a_gridlock():
    net = cf.Network(200).source("in", rate=5, to="test").sink("out")
    net.station("test", time=1, then={"test": 0.5}, to=["back", "out"])
    result = cf.simulate(net.junction("back", to="test"), replications=3)
    assert result.gridlocked.all()
    assert result.gridlocks[0].segments == ["test"]


def test_the_most_that_an_element_held_leaves_out_the_warm_up():
    net = burst(6, "pack", 20).station("pack", time=1, buffer=9, to="out").sink("out")
    assert cf.simulate(net).mean("max_content", "pack") == 6
    assert cf.simulate(net, warmup=3.5).mean("max_content", "pack") == 4
    assert cf.simulate(net).mean("max_content", "in") == 0


def test_series_show_the_people_at_work_and_on_shift():
    series = cf.simulate(staffed([[0, 1], [5, 2]], horizon=10), interval=5).series
    assert series["packers.on_shift"].to_list() == [1, 2]
    assert series["packers.busy"].to_list() == pytest.approx([4 / 5, 8 / 5])
