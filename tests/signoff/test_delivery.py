"""No design gains by failing to deliver, in any command that gives a verdict."""

import json
import random
from pathlib import Path

import pytest

import conveyorfluid as cf
from support import cli

FAULTS = Path(__file__).parent / "faults"


def fault(name):
    return cf.load(FAULTS / f"{name}.toml")


def verdicts(found):
    return {(check.scenario, check.measure): check.verdict for check in found.checks}


def test_a_gridlock_fails_and_says_where():
    done = cli("verify", FAULTS / "gridlock.toml", "--json")
    found = json.loads(done.out)
    (check,) = [each for each in found["checks"] if each["measure"] == "gridlocked"]
    assert (done.code, found["passed"]) == (1, False)
    assert (check["verdict"], check["value"], check["where"]) == ("fail", 1, ["r1", "r2"])
    assert any(note.startswith("Gridlock in 100%") for note in found["notes"])


@pytest.mark.parametrize("engine", ["fluid", "items"])
def test_a_gridlock_fails_whatever_is_limited(engine):
    net = fault("gridlock")
    net.limits = {"loss_fraction": {"at_most": "0.5%"}}
    found = cf.verify(net, engine=engine)
    assert verdicts(found) == {("base", "loss_fraction"): "pass", ("base", "gridlocked"): "fail"}
    assert "gridlocked at 'r1', 'r2'" in str(found)
    assert found.table["measure"].to_list() == ["loss_fraction", "gridlocked"]


def test_capacity_ends_where_the_loop_locks():
    net = fault("gridlock")
    net.limits = {"loss_fraction": {"at_most": "0.5%"}}
    room = cf.capacity(net, engine="items")
    assert room.binding == ("base", "gridlocked")
    locks = [
        cf.simulate(net.in_scenario({"demand": room.demand * factor}), engine="items").gridlocked[0]
        for factor in (0.99, 1.01)
    ]
    assert locks == [False, True]
    assert "gridlocked at 'r1', 'r2'" in str(room)


def test_items_that_circle_count_against_a_limit_on_time():
    net = fault("stranded")
    assert verdicts(cf.verify(net)) == {
        ("base", "sojourn_p95"): "pass",
        ("base", "loss_fraction"): "pass",
        ("jam", "sojourn_p95"): "fail",
        ("jam", "loss_fraction"): "pass",
    }
    room = cf.capacity(net, replications=16)
    assert (room.demand, room.binding) == (0, ("jam", "sojourn_p95"))
    assert room.checks[2][:2] == room.binding and room.checks[2].value > 2


def test_an_item_is_rejected_whether_or_not_its_chute_takes_it():
    found = cf.verify(fault("reject_down"), each_down="rej", replications=32)
    (check,) = [each for each in found.checks if each[:2] == ("rej down", "rejected_fraction")]
    assert (check.verdict, check.value) == ("fail", pytest.approx(0.1, abs=0.01))


def test_a_run_that_measures_nothing_shows_nothing():
    net = fault("warmup")
    net.limits = {**net.limits, "lost": {"at_most": 5}}
    found = cf.verify(net)
    assert [(check.value, check.verdict) for check in found.checks] == [(None, "undecided")] * 2
    assert "no item is offered after the warm-up of 100 min" in str(found)
    net.design = {"variables": {"out.rate": [1, 20]}, "cost": {"out.rate": 1}}
    for search in (cf.capacity, cf.optimize):
        with pytest.raises(cf.InputError, match="no item is offered after the warm-up"):
            search(net)


def test_a_chute_that_no_item_reaches_does_not_pass():
    net = fault("reject_down").with_parameters({"T.read_rate": 1})
    net.limits = {"*.sojourn_p95": {"at_most": 5}}
    found = cf.verify(net, replications=4)
    assert verdicts(found) == {
        ("base", "a.sojourn_p95"): "pass",
        ("base", "rej.sojourn_p95"): "undecided",
    }
    assert "No item counted towards 'rej.sojourn_p95'" in str(found)


def test_capacity_finds_no_room_under_a_limit_that_has_no_value():
    net = fault("station_time")
    net.limits = {"late_fraction": {"at_most": "1%"}}
    assert cf.capacity(net).demand == 0


def test_a_slow_rate_is_not_taken_for_work():
    found = cf.verify(fault("station_time"))
    assert found.checks[0].value == pytest.approx(1)
    assert any("'bench'" in note and "station" in note for note in found.notes)
    assert not cf.verify(fault("station_time").with_parameters({"bench.rate": 20})).notes


def test_a_failure_that_cuts_a_log_off_is_a_failed_check():
    done = cli("verify", FAULTS / "replay.toml", "--each-down", "*", "--json")
    found = json.loads(done.out)
    cut = [each for each in found["checks"] if each["measure"] == "destinations_out_of_reach"]
    assert done.code == 1
    assert [each["scenario"] for each in cut] == ["T down", "a down", "b down"]


def test_the_warnings_of_simulate_reach_every_verdict(tmp_path):
    net = fault("stranded").with_parameters({"in.buffer": 1.5})
    net.design = {"variables": {"T.speed": {"values": [90, 100]}}, "cost": {"T.speed": 1}}
    net.scenarios = {}
    (warning,) = cf.simulate(net).notes
    cf.report(net, tmp_path / "page.html", replications=2)
    for answer in (
        cf.verify(net, replications=4),
        cf.capacity(net, replications=4),
        cf.optimize(net, replications=4, validation=4),
        cf.study(net, tmp_path / "study", vary={"T.speed": [90]}, replications=2),
    ):
        assert warning in str(answer)
        assert any(warning in note for note in answer.to_dict()["notes"])


def test_the_report_names_the_loop(tmp_path):
    cf.report(fault("gridlock"), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert 'class="warning">It does not meet its limits: gridlocked at' in page


def test_a_study_counts_the_items_inside_and_marks_designs_that_stop(tmp_path):
    jam = cf.study(fault("stranded"), tmp_path / "a", vary={"T.speed": [100]}, scenario="jam")
    # A third of the items entered between minutes 10 and 30, and are still there at 60.
    assert 30 < jam.summary["sojourn_p95"][0] < 50
    locked = cf.study(fault("gridlock"), tmp_path / "b", vary={"r1.speed": [30]})
    assert "0 (stops)" in str(locked) and "Gridlock in 100%" in locked.notes[0]


def test_optimize_does_not_buy_a_gridlock():
    # The loop carries each item twice on average, so below 120 it fills at the peak and locks.
    net = fault("gridlock")
    net.limits = {"loss_fraction": {"at_most": "0.5%"}}
    net.design = {"variables": {"r*.speed": [20, 200]}, "cost": {"r*.speed": 1}}
    for engine in ("fluid", "items"):
        best = cf.optimize(net, engine=engine)
        assert best.status == "optimal"
        assert 100 < best.design["r*.speed"] < 135
        assert not cf.simulate(best.network, engine=engine).gridlocked.any()


def plant(seed, trouble):
    """A sorter behind a belt. So few items meet the trouble that those delivered hide it."""
    draw = random.Random(seed)
    net = cf.Network(horizon=draw.uniform(40, 60))
    rate, chutes = draw.uniform(4, 12), [f"chute{at}" for at in range(draw.randint(2, 5))]
    mix = dict.fromkeys(chutes, 1.0) | {"rare": 0.03}
    net.source("in", rate=rate, cv=draw.random(), buffer=500, destinations=mix, to="belt")
    net.segment("belt", length=draw.uniform(20, 60), speed=60, item_length=1, to="loop")
    exits = {name: 10 + 8 * at for at, name in enumerate([*chutes, "door", "reject"])}
    net.sorter(
        "loop",
        type="loop",
        length=100,
        speed=draw.uniform(80, 150),
        pitch=1,
        inducts={"belt": 0},
        exits=exits,
        read_rate=0.98,
        max_laps=1,
        reject="reject",
    )
    net.segment("door", length=30, speed=30, item_length=1, accumulating=True, to="rare")
    for name in (*chutes, "rare", "reject"):
        net.sink(name)
    if trouble == "lock":
        net.source("side", schedule=[[0, 0], [20, 60], [21, 0]], buffer=100, to="merge")
        logic = {"logic": "priority", "priorities": {"side": 1, "back": 2}}
        net.junction("merge", merge=logic, to="there")
        belt = {"length": draw.uniform(3, 5), "speed": 30, "item_length": 1}
        net.segment("there", **belt, diverge={"logic": "blocking"}, to=["back", "out"])
        net.segment("back", **belt, to="merge").sink("out")
    net.limits = {"sojourn_p50": {"at_most": 10}}
    if trouble == "reject":
        net.scenarios = {"shut": {"down": ["reject"]}}
    if trouble == "rare":
        net.scenarios = {"shut": {"down": {trouble: [draw.uniform(1, 10), 1e6]}}}
    return net


@pytest.mark.parametrize("seed", range(12))
def test_no_plant_that_strands_items_passes(seed):
    for trouble in ("rare", "reject", "lock"):
        assert "fail" in verdicts(cf.verify(plant(seed, trouble), replications=16)).values()
    healthy = plant(seed, None)
    healthy.limits = {"sojourn_max": {"at_most": 10}}
    assert cf.simulate(healthy, replications=16).remaining.mean() > 1
    assert verdicts(cf.verify(healthy, replications=16)) == {("base", "sojourn_max"): "pass"}
