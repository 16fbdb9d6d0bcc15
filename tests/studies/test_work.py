"""Rules, crews and departures in studies and verdicts."""

import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import conveyorfluid as cf


def always(branch, item, branches, plant):
    return branch


def fork(rule):
    """It loses all that is over the rate of the sink that the rule picks."""
    net = cf.Network(100).source("in", rate=10, to=["a", "b"]).sink("a", rate=5).sink("b", rate=8)
    net.limits = {"loss_fraction": {"at_most": 0.3}}
    net.design = {"variables": {"b.rate": [1, 20]}, "cost": {"b.rate": 1}}
    return net.rule("in", rule)


def test_a_rule_holds_in_every_verdict():
    to_a, to_b = (fork(functools.partial(always, each)) for each in "ab")
    assert (cf.verify(to_a).passed, cf.verify(to_b).passed) == (False, True)
    assert cf.capacity(to_b).demand == pytest.approx(8 / 7, rel=0.02)
    best = cf.optimize(to_b)
    assert best.cost == pytest.approx(7, rel=0.02)
    assert best.network.rules == to_b.rules


def test_a_study_follows_its_rule_and_knows_another(tmp_path):
    options = {"vary": {"b.rate": [4, 6]}}
    to_b = fork(lambda item, branches, plant: "b")
    with ThreadPoolExecutor(2) as pool:
        for name, executor in (("here", None), ("threads", pool)):
            done = cf.study(to_b, tmp_path / name, executor=executor, **options)
            assert done.summary["loss_fraction"].to_list() == pytest.approx([0.6, 0.4], abs=0.01)
    with pytest.raises(cf.InputError, match="differs in 'rules'"):
        cf.study(fork(lambda item, branches, plant: "a"), tmp_path / "here", **options)


def test_a_rule_that_cannot_travel_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr("conveyorfluid.studies.scheduling.cluster", pytest.fail)
    net, options = fork(lambda item, branches, plant: "b"), {"vary": {"b.rate": [4]}}
    with pytest.raises(cf.InputError, match="scheduler: the rule of 'in'"):
        cf.study(net, tmp_path, scheduler="a stand-in", **options)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(cf.InputError, match="executor: the rule of 'in'"),
    ):
        cf.study(net, tmp_path, executor=pool, **options)


def test_a_rule_that_raises_stops_a_study(tmp_path):
    def broken(item, branches, plant):
        if plant.content("b") > 1:
            raise KeyError("mine")
        return "b"

    with pytest.raises(Exception, match="mine"):
        cf.study(fork(broken), tmp_path, vary={"b.buffer": [5]})


def test_a_hypercube_of_crews(tmp_path):
    net = cf.Network(1000).source("in", rate=1, to="pack").crew("packers", size=3)
    net.station("pack", time=1.5, places=9, crew="packers", to="out").sink("out")
    options = {"ranges": {"packers.size": [2, 5]}, "samples": 4}
    table = cf.study(net, tmp_path, measures=["packers.utilization"], **options).summary
    table = table.sort("packers.size")
    assert table["packers.size"].to_list() == [2, 3, 4, 5]
    busy = [1.5 / size for size in range(2, 6)]
    assert table["packers.utilization"].to_list() == pytest.approx(busy, rel=0.01)


def test_a_study_keeps_its_table_of_departures(tmp_path):
    # The loop takes a minute to the chute, so bags 21.5 minutes ahead make it, unless it is slow.
    (flights := tmp_path / "flights.csv").write_text("flight,time\nXY1,02:00\nXY2,03:00\n")
    loop = {"type": "loop", "length": 100, "speed": 50, "pitch": 1, "inducts": {"desk": 0}}
    table = {"file": str(flights), "name": "flight", "time": "time", "closes": 20, "opens": 50}
    table |= {"items": 4, "ahead": {"distribution": "uniform", "low": 21.5, "high": 21.9}}
    net = cf.Network.from_dict(
        {
            "horizon": 240,
            "departures": table | {"sources": ["desk"], "missed": "late"},
            "sources": {"desk": {"to": "trays", "buffer": 9}},
            "sorters": {"trays": loop | {"exits": {"chute": 50, "late": 90}}},
            "sinks": {"chute": {"dynamic": True}, "late": {}},
            "limits": {"XY2.missed": {"at_most": 1}},
        }
    )
    assert [check.measure for check in cf.verify(net, replications=2).checks] == ["XY2.missed"]
    done = cf.study(net, tmp_path / "study", vary={"trays.speed": [50, 20]}, replications=2)
    assert done.summary.select("missed_fraction", "XY2.missed").rows() == [(0, 0), (1, 4)]
    flights.unlink()
    assert cf.simulate(done.network, replications=1).offered[0] == 8
