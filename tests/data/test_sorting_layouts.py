"""Sorters, sort plans, limits and scenarios as tables and graphs."""

import pytest

import conveyorfluid as cf

TABLE = """\
Kind;Name;To;Length (ft);Speed;Pitch;Gap;Rate;CV;Destinations;Due (h);Accepts;Inducts (ft);Exits;Read rate;Max laps;Reject;Buffer;Value
;dock;belt;2;;;;20,5;1;LHR: 2,5, chute3: 1;0,5
;belt;trays;50;60;;0,2
loop;trays;;500;150;0,8;;;;;;;belt: 10;"{ ""chute{1..3}"" = { first = 20, every = 3 } }";99%;3;hospital
exit;trays;hospital;;;;;;;;;;;;;;;;99,5
;chute{1..3};;;;;;10;;;;LHR | CDG;;;;;;8
;hospital
setting;horizon;;;;;;;;;;;;;;;;;1:00:00
limit;loss_fraction;;;;;;;;;;;;;;;;;at most 0,5%
limit;chute*.throughput;;;;;;;;;;;;;;;;;>= 1 and <= 9,5
scenario;peak.demand;;;;;;;;;;;;;;;;;1,3
scenario;repair.down;;;;;;;;;;;;;;;;;chute1, chute2
scenario;repair.set.trays.speed;;;;;;;;;;;;;;;;;2 m/s
scenario;repair.limits.sojourn_p95;;;;;;;;;;;;;;;;;max 15 min
"""  # noqa: E501


def hub():
    net = cf.Network(60)
    net.source("dock", to="belt", rate=20.5, cv=1, length=0.6096, due=30,
               destinations={"LHR": 2.5, "chute3": 1})  # fmt: skip
    net.segment("belt", to="trays", length=15.24, speed=60, gap=0.2)
    exits = {"chute1": 20, "chute2": 23, "chute3": 26, "hospital": 99.5}
    net.sorter("trays", type="loop", length=152.4, speed=150, pitch=0.8, inducts={"belt": 3.048},
               exits=exits, read_rate=0.99, max_laps=3, reject="hospital")  # fmt: skip
    net.sink("chute{1..3}", rate=10, accepts=["LHR", "CDG"], buffer=8).sink("hospital")
    net.limits = {
        "loss_fraction": {"at_most": "0.5%"},
        "chute*.throughput": {"at_least": 1, "at_most": 9.5},
    }
    repair = {"down": ["chute1", "chute2"], "set": {"trays.speed": "2 m/s"}}
    repair["limits"] = {"sojourn_p95": {"at_most": "15 min"}}
    net.scenarios = {"peak": {"demand": 1.3}, "repair": repair}
    return net


def awkward():
    """Every other form of the keys, with names that a cell could confuse."""
    odd = ["a: 1", "x;y", "=b", "1,5", "#7", "007", "\u2013", "<r>&</r>", "a\uffff"]
    peak = {"rates": [1, 2], "generator": [[-1, 1], [1, -1]], "chain": "peak"}
    waves = [[0, odd], [5, {odd[0]: 1.125, "007": 2}]]
    sizes = {"distribution": "weibull", "shape": 3, "scale": 1.5}
    net = cf.Network(60, units={"length": "ft"})
    net.source("in", to="shoes", mmfp=peak, destinations=waves, length=sizes, cv=0)
    net.source("in 2", to="shoes", mmfp=peak, destinations={"007": 3, "=b": 1}, length=1.125)
    exits = {name: 1.125 + at for at, name in enumerate([*odd, "p", "q"])}
    net.sorter("shoes", type="line", length=60, speed=9, item_length=2, exits=exits, to="p",
               merge={"logic": "fixed", "weights": {"in": 2}})  # fmt: skip
    for name in odd:
        net.sink(name, accepts=[f"{name}!", "all"], cv=0.5, rate=9)
    net.junction("p", to=["q", "007"], diverge={"logic": "quickest", "blocked": "next"})
    net.sink("q", accepts=[])
    net.limits = {"a: 1.delivered": {"at_least": "5"}, "lost": {"at_most": 1e-7}}
    net.scenarios = {
        "a.set.b": {"demand": 2},
        "idle": {},
        "n.1": {"down": {"q": [1, 2], "p": True}},
    }
    return net


def test_a_table_as_people_type_it(tmp_path):
    (tmp_path / "hub.csv").write_text(TABLE)
    assert cf.import_layout(tmp_path / "hub.csv") == hub()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("make", [hub, awkward])
def test_the_round_trip(tmp_path, make, suffix):
    cf.export_layout(make(), tmp_path / f"a{suffix}")
    assert cf.import_layout(tmp_path / f"a{suffix}") == make()


@pytest.mark.parametrize("make", [hub, awkward, lambda: cf.example("sawtooth")])
def test_the_round_trip_through_a_graph(make):
    assert cf.from_networkx(cf.to_networkx(make())) == make()


def test_a_graph_has_the_links_and_takes_changes():
    graph = cf.to_networkx(hub())
    assert (graph["belt"]["trays"], graph["trays"]["chute2"]) == ({"induct": 3.048}, {"exit": 23})
    graph.add_node("spare", kind="sink")
    graph.add_edge("trays", "spare", exit=50)
    assert cf.from_networkx(graph).sorters["trays"].exits["spare"] == 50


MISTAKES = {
    ("belt: 10", "belt: 10, belt: 20"): "line 4: trays.inducts: write each name once",
    ("belt: 10", "belt: 900"): "line 4: sorters.trays.*off the sorter",
    ("exit;trays", "exit;tray"): "line 5: exit: no sorter is named 'tray'",
    ("at most 0,5%", "0,5%"): "line 9: .*does not say which way",
    ("limit;loss_fraction", "limit;loss"): "line 9: limits.loss: the network has no measure",
    ("peak.demand", "peak"): "line 11: .*peak.demand",
    ("chute1, chute2", "chute9"): "line 12: scenarios.repair.down",
    ("Accepts", "Acepts"): "Did you mean 'accepts'",
}


@pytest.mark.parametrize("change", MISTAKES)
def test_mistakes_name_their_line(tmp_path, change):
    (tmp_path / "hub.csv").write_text(TABLE.replace(*change))
    with pytest.raises(cf.InputError, match=MISTAKES[change]):
        cf.import_layout(tmp_path / "hub.csv")


def test_a_sort_plan(tmp_path):
    (tmp_path / "hub.csv").write_text(TABLE)
    plan = tmp_path / "plan.csv"
    plan.write_text("Flight,Chute,Notes\nAMS,chute1\n101.0,chute1; chute3\nLHR,chute1,again\n")
    sinks = cf.import_layout(tmp_path / "hub.csv", plan=plan).sinks
    assert [sinks[f"chute{n}"].accepts[2:] for n in (1, 2, 3)] == [("AMS", "101"), (), ("101",)]
    plan.write_text("Destination,Sink\nAMS,chute4\n")
    with pytest.raises(cf.InputError, match=r"plan.csv: line 2: sink: no sink is named 'chute4'"):
        cf.import_layout(tmp_path / "hub.csv", plan=plan)


def test_pitch_and_type_keep_their_meaning_outside_sorters(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Kind,Type,Name,From,To,Length,Speed,Pitch,Rate\nsource,dock,a,,b,,,,5\n"
        "segment,roller,b,a,c,9,9,0.5\nsink,,c,b\n"
    )
    assert cf.import_layout(tmp_path / "a.csv").segments["b"].item_length == 0.5
