"""The keys for single items, sorters, limits and scenarios, and the mistakes that they allow."""

import copy
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import conveyorfluid as cf
from conveyorfluid import examples
from conveyorfluid.engines import entrances
from conveyorfluid.engines.fluid.approximation.ways import WayFinder
from conveyorfluid.model.base import situation_of
from conveyorfluid.model.item_checks import OutOfReachError
from conveyorfluid.model.names import matching
from conveyorfluid.model.network import requirements_of
from conveyorfluid.model.routes import Routes
from support import ROOT
from support_work import changed

MODEL = {
    "horizon": 60,
    "sources": {"dock": {"rate": 10, "to": "feed", "length": 0.5, "destinations": "chute{1..3}"}},
    "segments": {"feed": {"length": 10, "speed": 50, "gap": 0.1, "to": "trays"}},
    "sorters": {
        "trays": {
            "type": "loop",
            "length": 40,
            "speed": 100,
            "pitch": 0.8,
            "inducts": {"feed": 30},
            "exits": {"chute{1..3}": {"first": "500 cm", "every": 3}, "hospital": 35},
            "reject": "hospital",
        }
    },
    "sinks": {"chute{1..3}": {"rate": 5, "buffer": 4}, "hospital": {}},
}


def model(changes=None):
    return changed(MODEL, changes)


def chained(leave):
    generator = [[-leave, leave], [1, -1]]
    return {"rates": [1, 2], "generator": generator, "chain": "peak"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sources/dock/destinations": ["chute1", "chote2"]}, "no sink accepts 'chote2'.*'chute2'"),
        ({"sinks/far": {}, "sources/dock/destinations": "far"}, "no exit of 'trays'.*'far'"),
        ({"sources/dock/destinations": "hospital"}, "'hospital'.*takes rejected items only"),
        ({"sources/dock/destinations": {"chute1": 0}}, "destinations: no destination has a weight"),
        ({"sources/dock/destinations": [[5, ["chute1"]]]}, "wave 1: .*first wave at 0"),
        ({"sources/dock/destinations": [[0, "chute1"], [0, "chute2"]]}, "wave 2: .*Sort"),
        ({"sources/dock/length": None}, "sources.dock.length: is missing.*`gap` of 'feed'"),
        ({"sources/dock/length": 500}, "dock.length: an item of 500 is longer than segments.feed"),
        ({"sources/dock/length": 45, "segments/feed/length": 50}, "longer than sorters.trays"),
        ({"sources/dock/length": {"distribution": "uniform", "low": 1, "high": 11}}, "of 11 is"),
        ({"sources/dock/length": {"distribution": "constant", "value": "2 s"}}, "not of length"),
        ({"sources/dock/cv": 100}, "sources.dock.cv: must be at most 10"),
        ({"segments/feed/density": 1}, "segments.feed: give either"),
        ({"sorters/trays/inducts/feed": 41}, "sorters.trays: inducts.feed: 41 is off the sorter"),
        ({"sorters/trays/exits/hospital": -1}, "exits: hospital: must be 0 or more"),
        ({"sorters/trays/inducts": None}, "'feed' feeds this sorter and has no induct"),
        ({"sorters/trays/inducts/dock": 2}, "'dock' does not feed this sorter"),
        ({"sorters/trays/exits/chute9": 2}, "trays.exits: no element is named 'chute9'"),
        ({"sorters/trays/exits/chute2": 2}, "names 'chute2' twice"),
        ({"sorters/trays/exits/trays": 2}, "straight back"),
        ({"sorters/trays/exits/chute{1..3}": [1, 2]}, "is 3 names, but has 2 values"),
        ({"sorters/trays/exits/chute{1..3}": {"first": 1}}, "the keys first and every"),
        ({"sorters/trays/reject": None, "sorters/trays/max_laps": 2}, "max_laps: needs `reject`"),
        ({"sorters/trays/reject": "hospitl"}, "not one of the exits. Did you mean 'hospital'"),
        ({"sorters/trays/pitch": 800}, "pitch: 800 on a loop of 40"),
        ({"sorters/trays/read_rate": 99}, "read_rate: must be at most 1"),
        ({"sorters/trays/gap": 0.1}, "a loop sorter does not use gap"),
        ({"sorters/trays/type": "line"}, "a line sorter does not use pitch, inducts"),
        ({"sinks/chute2": {}}, "sinks.chute2: sinks.chute2 has the same name"),
        ({"sinks/a{1..999999999}": {}}, "Shorten the range"),
        ({"sinks/hospital/mmfp": chained(1), "sinks/b/mmfp": chained(2)}, "another generator"),
        ({"limits/sojourn_p96": {"at_most": 1}}, "no measure 'sojourn_p96'. Did you mean"),
        ({"limits/shute1.full_fraction": {"at_most": 1}}, "no element is named 'shute1'"),
        ({"limits/door*.full_fraction": {"at_most": 1}}, "no element matches 'door"),
        ({"limits/feed.full_fraction": {"at_most": 1}}, "'feed' has no measure 'full_fraction'"),
        ({"limits/sojourn_p95": {"at_most": "50 s", "at_least": 1}}, "at least 1 and at most 0.83"),
        ({"limits/loss_fraction": {"at_least": 0.2}, "design/max_loss": 0.1}, "max_loss: .*0.2"),
        ({"limits/loss_fraction": {"at_most": 5}}, 'at_most: must be at most 1.*"5%"'),
        ({"limits/sojourn_p95": {"at_most": "5%"}}, "limits.sojourn_p95: at_most: unknown unit"),
        ({"limits/sojourn_p95": 10}, "does not say which way"),
        ({"scenarios/s/down": ["chute2"]}, "scenarios.s.down: .*'dock' cannot reach 'chute2'"),
        ({"scenarios/s/down": ["door*"]}, "scenarios.s.down: no element matches"),
        ({"scenarios/s/down": {"feed": [5, 2]}}, "feed: ends at 2"),
        ({"scenarios/s/set": {"trays.sped": 1}}, "scenarios.s.set: unknown parameter"),
        ({"scenarios/s/set": {"feed.length": 0.2}}, "scenarios.s.set: .*longer than segments.feed"),
        ({"scenarios/s/limits": {"lots": {"at_most": 1}}}, "scenarios.s.limits.lots: "),
        ({"scenarios/base": {}}, "the model as written"),
        ({"design/variables": {"door*.buffer": [1, 2]}}, "no element matches it"),
        ({"design/cost": {"chute*.pitch": 1}}, "nothing that matches 'chute.' has 'pitch'"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(cf.InputError, match=words):
        model(changes)


def test_a_faulty_range_is_one_mistake():
    with pytest.raises(cf.InputError) as error:
        model({"sinks/chute{1..3}/rate": -1})
    assert error.value.problems == ["sinks.chute{1..3}.rate: must be 0 or more, not -1."]


def test_tables_that_are_alike_are_each_read_for_themselves(tmp_path):
    net = cf.merge_hierarchy(40)
    net.save(tmp_path / "net.toml")
    assert cf.load(tmp_path / "net.toml").elements == net.elements
    sinks = {"a": "2", "b": "3.5", "c": "true", "d": "-1", "e": "inf", "f": '"120/h"'}
    text = "".join(f"[sinks.{name}]\nrate = {rate}\n" for name, rate in sinks.items())
    (tmp_path / "net.toml").write_text(text + '[sinks.g]\nrate = 2\nto = "a"\n')
    with pytest.raises(cf.InputError) as error:
        cf.load(tmp_path / "net.toml")
    named = [problem.partition(":")[0] for problem in error.value.problems]
    assert named == ["sinks.c.rate", "sinks.d.rate", "sinks.e.rate", "sinks.g.to"]


def test_ranges():
    assert model().sorters["trays"].exits == {
        "chute1": 5,
        "chute2": 8,
        "chute3": 11,
        "hospital": 35,
    }
    net = cf.Network(10).source("dock{08..10}", rate=1, to="lane{n}")
    net.junction("lane{08..10}", to="out").sink(
        "out", merge={"logic": "share", "weights": {"lane{10..08}": [1, 2, 3]}}
    )
    assert [each.to for each in net.sources.values()] == [("lane08",), ("lane09",), ("lane10",)]
    assert net.sinks["out"].merge.weights == {"lane10": 1, "lane09": 2, "lane08": 3}
    hub = cf.example("hub")
    assert (len(hub.sinks), hub.sorters["trays"].exits["chute100"]) == (101, 377)
    assert len(examples.text("hub").splitlines()) < 60


def test_patterns():
    names = ["a1", "a10", "a[1]", "a*", "b1"]
    assert matching("*1", names) == ["a1", "b1"]
    assert matching("a[*", names) == ["a[1]"]
    assert matching("a*", names) == ["a*"]
    assert matching("a{1..9}", names) == ["a1"]
    assert matching("*a" * 90 + "b*", ["a" * 200]) == []
    net = model().with_parameters({"c*.buffer": "7 items", "chute2.buffer": 0, "*.speed": 80})
    assert [each.buffer for each in net.sinks.values()] == [7, 0, 7, 0]
    assert (net.segments["feed"].speed, net.sorters["trays"].speed) == (80, 80)
    total = {"sum": {"chute*.buffer": 1}, "at_least": 25}
    model({"design": {"variables": {"chute*.buffer": [1, 9]}, "constraints": total}})
    with pytest.raises(cf.InputError, match="between 3 and 24"):
        model({"design": {"variables": {"chute*.buffer": [1, 8]}, "constraints": total}})


def test_a_variant_is_checked_again_when_it_may_have_gone_wrong():
    net = model()
    assert net.with_parameters({"feed.length": 9}) == model({"segments/feed/length": 9})
    for values in ({"feed.length": 0.4}, {"dock.length": 11}, {"horizon": None}):
        with pytest.raises(cf.InputError):
            net.with_parameters(values).check()
    with pytest.raises(cf.InputError, match="off the sorter"):
        net.with_parameters({"trays.length": 20})
    grown = copy.copy(net).sink("chute4", buffer=1)
    assert grown.with_parameters({"chute*.buffer": 2}).sinks["chute4"].buffer == 2
    assert "chute4" not in net.with_parameters({"chute*.buffer": 2}).sinks
    assert pickle.loads(pickle.dumps(net)) == net


def test_item_keys():
    plain = cf.example("tandem")
    assert plain.item_keys() == []
    assert plain.with_parameters({"in.cv": 1}).item_keys() == ["sources.in.cv"]
    assert plain.with_parameters({"sorter.buffer": 1}).item_keys() == ["sinks.sorter.buffer"]
    with pytest.raises(cf.InputError, match="a Petri net carries a fluid"):
        model().to_net()


def test_scenarios_and_their_limits(tmp_path):
    scenario = {"demand": 1.5, "down": {"feed": ["1 h", "90 min"], "hospital": True}}
    scenario |= {"set": {"dock.rate": 20}, "limits": {"chute2.full_fraction": {"at_most": "9%"}}}
    scenario["limits"]["loss_fraction"] = {"at_most": 0.3}
    limits = {"chute*.full_fraction": {"at_most": "5%"}, "sojourn_p95": {"at_most": "90 s"}}
    net = model({"scenarios/peak": scenario, "limits": limits, "design/max_loss": 0.1})
    net.save(tmp_path / "net.toml")
    assert cf.load(tmp_path / "net.toml") == net
    peak = net.in_scenario("peak").in_scenario({"demand": 2, "down": {"feed": [80, 99]}})
    assert (peak.sources["dock"].rate, net.in_scenario("base").sources["dock"].rate) == (60, 10)
    situation = situation_of(peak)
    assert (situation.name, situation.demand, situation.down) == ("peak", 3, {"hospital"})
    assert situation.outages == {"feed": ((60, 99),), "hospital": ((0, math.inf),)}
    assert [each.at_most for each in requirements_of(net)] == [0.05, 0.05, 0.05, 1.5, 0.1]
    assert [each.at_most for each in requirements_of(peak)] == [0.05, 0.09, 0.05, 1.5, 0.3]
    with pytest.raises(OutOfReachError):
        net.in_scenario({"down": ["feed"]})
    with pytest.raises(cf.InputError, match="Did you mean 'peak'"):
        net.in_scenario("peek")
    with pytest.raises(cf.InputError, match="Save the model as written"):
        peak.save(tmp_path / "peak.toml")


def test_routes_through_a_loop():
    # The bypass leaves the loop and joins it again just before the chutes.
    bypass = {"length": 1, "speed": 1000, "density": 1, "to": ["trays", "far"]}
    changes = {
        "segments/bypass": bypass,
        "sinks/far/accepts": "air",
        "sinks/hospital/accepts": "air",
    }
    net = model(changes | {"sorters/trays/exits/bypass": 31, "sorters/trays/inducts/bypass": 4})
    routes = Routes(net.elements)
    ways = WayFinder(routes).to(["chute2"])
    assert ways.exits == {"trays": {"chute2": 0}}
    assert ways.branches["dock"] == {"feed": pytest.approx(0.2 + 0.18)}
    assert ways.branches["bypass"] == {"trays": pytest.approx(0.04)}
    assert WayFinder(routes).to(routes.sinks_for(["air"])).exits == {
        "trays": {"bypass": pytest.approx(1e-3)}
    }
    assert routes.passed("dock", ["chute2"]) == {"feed", "trays", "chute2", "hospital"}
    assert not Routes(net.elements, ["bypass"]).reaches("dock", ["air"])


@pytest.mark.parametrize(("load", "places"), [(0.5, 1), (0.9, 1), (0.9, 4), (0.9, 12)])
def test_the_loss_at_an_entrance_is_that_of_the_m_d_1_k_queue(load, places):
    # The chain of what each item leaves behind it, from the textbooks.
    chain = np.zeros((places + 1, places + 1))
    for left, row in enumerate(chain):
        least = max(left - 1, 0)
        row[least:-1] = stats.poisson(load).pmf(np.arange(places - least))
        row[-1] = 1 - row.sum()
    exact = 1 - 1 / (np.linalg.matrix_power(chain, 4096)[0, 0] + load)
    # Sharing a gap between two cells adds a sixth of a cell squared to its variance. The loss rises
    # by less than the variance does.
    cell = 1 / (160 // (places + 1))
    assert entrances.loss(load, 1.0, places) == pytest.approx(exact, abs=cell**2 / 6)


def test_the_warning_of_loss_at_an_entrance():
    net = cf.Network(60).source("dock", rate=45, cv=1, buffer=4, to="belt").sink("out")
    net.segment("belt", length=10, speed=50, density=1, to="out")
    (warning,) = entrances.warnings(net)
    assert "about 6.4%" in warning
    assert "buffer = 12 " in warning
    assert entrances.warnings(net.with_parameters({"dock.buffer": 12})) == []
    assert entrances.warnings(net.with_parameters({"dock.cv": 0.2})) == []


def test_a_misspelt_keyword_is_caught_by_mypy_and_at_run_time(tmp_path):
    call = 'cf.Network().segment("belt", length=1, speed="2 m/s", density=1, to="out"'
    (tmp_path / "user.py").write_text(f"import conveyorfluid as cf\n{call})\n{call}, lenght=1)\n")
    # Reading all the libraries as well would take mypy 20 seconds.
    followed = "conveyorfluid, conveyorfluid.model.network, conveyorfluid.model.keywords"
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nfollow_imports = skip\nmypy_path = {ROOT / 'python'}\n"
        f"[mypy-{followed.replace(' ', '')}]\nfollow_imports = silent\n"
        "[mypy-numpy.*]\nfollow_imports_for_stubs = true\n"
    )
    command = [sys.executable, "-m", "mypy", "user.py"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    (error,) = [line for line in done.stdout.splitlines() if ": error:" in line]
    assert 'user.py:3: error: Unexpected keyword argument "lenght"' in error
    with pytest.raises(cf.InputError, match=r"lenght: unknown key\. Did you mean 'length'"):
        cf.Network().segment("belt", lenght=1, speed=1, density=1, to="out")
