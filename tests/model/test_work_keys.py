"""The keys for stations, crews, choices, orders and departures, and their mistakes."""

import copy
import math
import typing

import pytest
from scipy import stats

import conveyorfluid as cf
from conveyorfluid.engines.departures import departures_of
from conveyorfluid.model import keywords
from conveyorfluid.model.base import situation_of
from conveyorfluid.model.elements import KINDS
from conveyorfluid.model.item_checks import OutOfReachError
from conveyorfluid.model.keys import keys_of
from conveyorfluid.model.network import finder_of, requirements_of
from conveyorfluid.model.randomness import Counts, Distribution, mean_count, mean_of
from conveyorfluid.model.stops import Stop, Stops
from conveyorfluid.model.work import Crew
from support_work import BENCH, FLIGHTS, LANE, LOOP, MADE, WAVES, changed

SIDE = {"stations/side": {"time": 1, "to": "bin"}, "sinks/bin": {}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stations/mend/crew": "fiters"}, "mend.crew: no crew is named 'fiters'.*'fitters'"),
        ({"segments/feed/breakdowns": {"mtbf": 9, "mttr": 1, "crew": "x"}}, r"\[0\].crew: no crew"),
        ({"crews/out": {"size": 1}}, "crews.out: sinks.out has the same name"),
        ({"crews/fitters/size": 1.5}, "fitters.size: expected a whole number"),
        ({"crews/fitters/size": [[0, 2], [0, 1]]}, "size: step 2: .*Sort"),
        ({"sinks/out/crew": "fitters"}, "sinks.out: crew: has no work"),
        ({"stations/test/time": -1}, "test.time: must be 0 or more"),
        ({"stations/test/time": None}, "test.time: is missing"),
        ({"stations/test/places": 0}, "test.places: must be 1 or more"),
        ({"stations/test/store": True}, "test.store: .*Add a .departures"),
        ({"stations/test/then": {"mend": 0.6, "out": "50%"}}, "then: the chances sum to 1.1"),
        ({"stations/test/then": {"mnd": 0.1}}, "then: no station or sink is named 'mnd'.*'mend'"),
        ({"stations/test/then": {"feed": 0.1}}, "'feed' is a segment. Name a station or sink"),
        ({"stations/test/then": {"test": 1}}, "test.then: every item .* no way out"),
        ({"stations/test/then": {"mend": 1}, "stations/mend/then": {"test": 1}}, "no way out"),
        ({"stations/test/then": {"test": 0.1}, "stations/test/to": "out"}, "leads back to it"),
        ({"stations/test/to": "out"}, "test.then: no route leads from here to 'mend'"),
        ({"sources/in/via": ["tst"]}, "in.via: no station is named 'tst'.*'test'"),
        ({"sources/in/via": ["test|nope*"]}, "in.via: no station matches 'nope"),
        ({"sources/in/via": {"test": 1.2}}, "in.via: test: must be at most 1"),
        ({"sources/in/via": [{"at": "test", "time": -1}]}, "in.via.time: must be 0 or more"),
        ({**SIDE, "sources/in/via": "side"}, "in.via: no route leads from 'in' to the stop"),
        (
            {**SIDE, "segments/feed/to": ["test", "side"], "sources/in/via": ["side", "test"]},
            "cannot finish from the stop at 'side'.*'test'",
        ),
        (
            {
                **SIDE,
                "segments/feed/to": ["test", "side"],
                "sources/in/via": {"side": 1, "test": 1},
            },
            "no route leads from either to the other",
        ),
        (
            {"sinks/bin": {}, "stations/mend/to": "bin", "sources/in/destinations": "out"},
            "test.then: an item cannot finish from the stop at 'mend'.*'out'",
        ),
        ({"sources/in/batch": 0}, "in.batch: must be 1 or more"),
        ({"sources/in/rate": None}, "sources.in: offers nothing"),
        ({"counts": {"mend": 0}}, "counts: without 'mend', .*to 'mend'"),
        ({"counts": {"mend*": 2}}, "is 2, but the model has only 1"),
        ({"counts": {"x*": 2}}, "counts.x.: no element matches"),
        ({"period": 10, "crews/fitters/size": [[0, 1], [11, 2]]}, "size: a step starts at 11"),
        (
            {
                "period": 9,
                "horizon": None,
                "sources/in": {"to": "feed", "schedule": [[0, 1], [5, 0]]},
            },
            "never ends",
        ),
        ({"segments/feed/path": [[0, 0], [0, 0]]}, "path: needs two different points"),
        ({"scenarios/s/short": {"fiters": 1}}, "scenarios.s.short: no crew is named 'fiters'"),
        ({"scenarios/s/delay": {"XY1": 5}}, "scenarios.s.delay: the model has no departures"),
        ({"scenarios/s/down": {"feed": ["06:00", "06:30"]}}, 'on a clock.*"360 min"'),
        ({"limits/fitters.blocked_fraction": {"at_most": 1}}, "'fitters' has no measure"),
    ],
)
def test_mistakes_in_work_are_named(changes, words):
    with pytest.raises(cf.InputError, match=words):
        changed(BENCH, changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sinks/far": {"dynamic": True}}, "far.dynamic: it is not at a sorter's exit"),
        ({"segments/feed/to": ["loop", "chute1"]}, "chute1.dynamic: 'feed' feeds it, but not"),
        ({"sinks/late/pack_time": 1}, "late: pack_time: .*dynamic = true"),
        ({"sources/in/destinations": "chute1"}, "'chute1' can be lent"),
        ({"waves": WAVES, "sinks/chute{1..4}": {}}, "waves: orders need a dynamic chute"),
        ({"waves": WAVES, "counts": {"chute*": 0}}, "counts: without 'chute1'.*no route"),
        ({"waves": WAVES | {"sources": "x*"}}, "waves.sources: no source matches"),
        ({"waves": WAVES, "sources/in/rate": None}, "sources.in: .*Give it a `rate`"),
        ({"departures": FLIGHTS | {"closes": 61}}, "would close before it opens"),
        ({"departures": FLIGHTS | {"missed": "lat"}}, "missed: no sink is named 'lat'.*'late'"),
        ({"departures": FLIGHTS | {"missed": "chute1"}}, "'chute1' is a dynamic chute"),
        ({"departures": FLIGHTS | {"items": 5}}, "ahead: is missing"),
        ({"departures": FLIGHTS | {"times": {"XY1": "soon"}}}, "times: XY1: 'soon' is not"),
        ({"departures": FLIGHTS | {"where": {"a": 1}}}, "where: is for reading a table"),
        ({"departures": FLIGHTS, "sources/in/destinations": "XY3"}, "no sink accepts 'XY3'"),
        ({"departures": FLIGHTS, "scenarios/s/delay": {"XY9": 1}}, "no departure is named"),
        ({"departures": MADE | {"ahead": 130}}, "about 50 items would arrive before time 0.*XY1"),
        (
            {"departures": MADE, "sinks/chute{1..4}": {}},
            "no sink accepts 'XY1', 'XY2', and none is a dynamic",
        ),
        (
            {"sinks/chute{1..4}": {}, "sources/in/destinations": "chute4", "counts/chute*": 3},
            "counts: without 'chute4', .*cannot reach 'chute4'",
        ),
    ],
)
def test_mistakes_in_orders_and_departures_are_named(changes, words):
    with pytest.raises(cf.InputError, match=words):
        departures_of(changed(LOOP, changes))


def test_a_faulty_table_is_one_mistake():
    with pytest.raises(cf.InputError) as error:
        changed(LOOP, {"departures": MADE | {"opens": -1}, "sources/in/rate": None})
    assert error.value.problems == ["departures.opens: must be 0 or more, not -1."]


def test_every_key_has_its_keyword_and_its_words():
    for table in (*KINDS.values(), Crew):
        written = typing.get_type_hints(getattr(keywords, f"{table.__name__}Keys"))
        assert written.keys() == keys_of(table).keys()
        assert [name for name, key in keys_of(table).items() if not key.help] == []


def test_python_and_files_build_the_same(tmp_path):
    net = cf.Network(60).source("in", rate=2, to="feed").sink("out").crew("fitters", size=1)
    net.segment("feed", **LANE, to="test").segment("back", **LANE, to="test")
    net.station("test", time=0.2, then={"mend": 0.1}, to=["out", "mend"])
    net.station("mend", time="2 min", crew="fitters", to="back")
    assert net == changed(BENCH)
    histogram = {"distribution": "histogram", "bin": "10 min", "weights": [0, 1, 3]}
    full = {
        "period": "8 h",
        "reroute_after": "30 s",
        "counts": {"zone{1..3}": 2},
        "crews/team{1..2}": {"size": [[0, 2], ["4 h", 0]], "walk": "6 s"},
        "departures": MADE | {"ahead": histogram},
        "sources/in/via": ["zone*", {"at": "zone1|zone2", "time": histogram}],
        "sources/in/batch": {"distribution": "uniform", "low": 1, "high": "4 items"},
        "sorters/loop/choice": "emptiest",
        "scenarios/s": {"short": {"team*": 1}, "delay": {"XY1": "1 h"}},
    }
    for suffix in ("toml", "json"):
        changed(LOOP, full).save(tmp_path / f"net.{suffix}")
        assert cf.load(tmp_path / f"net.{suffix}") == changed(LOOP, full)


def test_stops_are_resolved_to_the_stations_that_exist():
    def stops(via):
        net = changed(LOOP, {"sources/in/via": via, "counts/zone*": 2})
        return Stops(net.elements, situation_of(net).absent).via(net.sources["in"])

    assert stops(["zone*", "zone{2..1}"]) == [
        Stop(("zone1", "zone2")),
        Stop(("zone2",)),
        Stop(("zone1",)),
    ]
    assert stops({"at": "zone2 | zone3", "time": "30 s"}) == [Stop(("zone2",), 1, 0.5)]
    assert stops({"zone*": "30%"}) == [Stop(("zone1",), 0.3), Stop(("zone2",), 0.3)]
    assert stops({"zone1|zone2": 0.5}) == [Stop(("zone1", "zone2"), 0.5)]


def test_a_count_keeps_the_first_in_natural_order():
    net = cf.Network(9).source("in", rate=1, to="lane{1..12}").sink("out")
    net.segment("lane{1..12}", **LANE, to="out")
    count = finder_of(net).find("lane*.count")
    assert (count.value, count.whole, net.item_keys()) == (12, True, [])
    fewer = net.with_parameters({"lane*.count": 9.0})
    assert situation_of(fewer).absent == {"lane10", "lane11", "lane12"}
    assert fewer.with_parameters({"lane{1..12}.count": 11}).counts == {"lane*": 11}
    assert (fewer.item_keys(), situation_of(net).absent) == (["counts"], frozenset())
    for value, words in ((13, "has 12 of them"), (2.5, "whole number"), (0, "no route leads")):
        with pytest.raises(cf.InputError, match=words):
            net.with_parameters({"lane*.count": value}).check()


def test_numbers_of_the_new_keys_are_parameters():
    shifts = {"crews/team": {"size": [[0, 3], [240, 5]]}, "departures": MADE}
    shifts["stations/zone{1..3}/time"] = {"distribution": "exponential", "mean": 1}
    net = changed(LOOP, shifts | {"sources/in/via": {"zone1": 0.5}})
    values = {"team.size.1": 4, "team.walk": "6 s", "zone*.places": 2, "zone1.time.mean": 3}
    values |= {"zone2.time": 7, "in.via.zone1": 0.2, "departures.times.XY1": 100}
    variant = net.with_parameters(values | {"period": "10 h"})
    assert variant.crews["team"] == Crew(size=[[0, 3], [240, 4]], walk=0.1)
    assert [mean_of(each.time) for each in variant.stations.values()] == [3, 7, 1]
    assert (variant.departures.times, variant.period) == ({"XY1": 100, "XY2": 150}, 600)
    assert variant.sources["in"].via.chances == {"zone1": 0.2}
    whole = [name for name in values if finder_of(net).find(name).whole]
    assert whole == ["team.size.1", "zone*.places"]
    with pytest.raises(cf.InputError, match="no way out"):
        changed(BENCH, {"stations/mend/then": {"test": 1}}).with_parameters(
            {"test.then.mend": 1}
        ).check()


def test_scenarios_shorten_crews_and_delay_departures():
    scenario = {"demand": "130%", "short": {"team": 4}, "delay": {"XY1": 45}}
    changes = {"crews/team": {"size": [[0, 3], [240, 5]]}, "departures": MADE | {"scale": 0.5}}
    net = changed(LOOP, changes | {"scenarios/s": scenario})
    late = net.in_scenario("s")
    assert (late.crews["team"].shifts, situation_of(late).demand) == (((0, 0), (240, 1)), 1.3)
    assert departures_of(late)[0][2:7] == (120, 165, 105, 155, 25)
    assert departures_of(net)[0][2:7] == (120, 120, 60, 110, 25)
    paced = changed(LOOP, {"waves": WAVES, "horizon": None}).in_scenario({"demand": 2})
    assert paced.sources["in"].rate == 2
    with pytest.raises(OutOfReachError, match="with 'mend' down"):
        changed(BENCH).in_scenario({"down": ["mend"]})


def test_limits_take_the_new_measures():
    limits = {"missed_fraction": "1%", "XY*.chute_wait": "90 s", "team.utilization": 0.8}
    limits |= {"zone1.max_content": 3, "order_time_p95": "1 h"}
    changes = {f"limits/{key}": {"at_most": most} for key, most in limits.items()}
    net = changed(LOOP, changes | {"departures": MADE, "crews/team/size": 1})
    assert {each.label: each.at_most for each in requirements_of(net)} == {
        "missed_fraction": 0.01,
        "XY1.chute_wait": 1.5,
        "XY2.chute_wait": 1.5,
        "team.utilization": 0.8,
        "zone1.max_content": 3,
        "order_time_p95": 60,
    }


def test_an_unquoted_name_with_a_point_is_read():
    nested = {
        "limits": {"test": {"utilization": {"at_most": 0.9}}},
        "scenarios/s": {
            "set": {"feed": {"speed": 70}},
            "limits": {"out": {"delivered": {"at_least": 1}}},
        },
        "design": {"variables": {"feed": {"speed": [40, 90]}}, "cost": {"feed": {"speed": 2}}},
    }
    net = changed(BENCH, nested)
    assert list(net.in_scenario("s").limits) == ["test.utilization", "out.delivered"]
    assert net.in_scenario("s").segments["feed"].speed == 70
    assert (list(net.design.variables), net.design.cost) == (["feed.speed"], {"feed.speed": 2})


def test_a_path_gives_the_length_unless_one_is_stated():
    course = [[0, 0], ["300 cm", 4], [3, 10]]
    net = changed(BENCH, {"segments/feed/path": course, "segments/feed/length": None})
    assert net.with_parameters({"feed.gap": 0.1}).segments["feed"].length == 11
    assert "length" not in net.to_dict()["segments"]["feed"]
    assert changed(BENCH, {"segments/feed/path": course}).segments["feed"].length == 10
    square = [[0, 0], [20, 0], [20, 20], [0, 20]]
    loop = changed(LOOP, {"sorters/loop/path": square, "sorters/loop/length": None})
    assert loop.sorters["loop"].length == 80


def test_a_rule_stays_with_copies_and_out_of_files(tmp_path):
    def first(item, branches, plant):
        return branches[0]

    net = changed(BENCH).rule("test", first)
    for other in (copy.copy(net), net.with_parameters({"in.rate": 1}), net.in_scenario("base")):
        assert other.rules == {"test": first}
    assert copy.copy(net).rule("test", None) == changed(BENCH) != net
    with pytest.warns(UserWarning, match="rule of 'test' is left out"):
        net.save(tmp_path / "net.toml")
    assert cf.load(tmp_path / "net.toml") == changed(BENCH)
    for name, words in (("feed", "'feed' has nothing to choose"), ("tst", "no element is named")):
        with pytest.raises(cf.InputError, match=words):
            changed(BENCH).rule(name, first).check()
    with pytest.raises(cf.InputError, match="expected a function"):
        net.rule("test", "emptiest")


@pytest.mark.parametrize(
    ("keys", "peer"),
    [
        ({"distribution": "exponential", "mean": 3}, stats.expon(scale=3)),
        ({"distribution": "uniform", "low": 1, "high": 9}, stats.uniform(1, 8)),
        ({"distribution": "triangular", "low": 1, "mode": 3, "high": 9}, stats.triang(0.25, 1, 8)),
        ({"distribution": "weibull", "shape": 2, "scale": 4}, stats.weibull_min(2, scale=4)),
        (
            {"distribution": "lognormal", "mean": 4, "sd": 4},
            stats.lognorm(math.sqrt(math.log(2)), scale=4 / math.sqrt(2)),
        ),
        (
            {"distribution": "histogram", "bin": 2, "weights": [1, 0, 3]},
            stats.rv_histogram(([1, 0, 3], [0, 2, 4, 6]), density=False),
        ),
    ],
)
def test_means_and_tails_of_distributions(keys, peer):
    assert mean_of(Distribution(**keys)) == pytest.approx(peer.mean())
    rounded = 1 + peer.sf([count - 0.5 for count in range(2, 5000)]).sum()
    assert mean_count(Counts(**keys)) == pytest.approx(rounded, rel=1e-9)
