"""Models on which release 611bf90's items went wrong, and others of their kinds."""

import pytest

import conveyorfluid as cf
from support import ROOT
from support_controls import LANE, fixed

FAULTS = ROOT / "tests" / "engines" / "fluid" / "faults"


def items(net, **options):
    return cf.simulate(net, engine="items", **options)


def in_seconds_and_feet(net):
    model = net.to_dict() | {"units": {"time": "s", "length": "ft"}}
    for kind in ("sources", "segments", "junctions", "sinks"):
        for keys in model[kind].values():
            units = {"length": "m", "speed": "m/min", "density": "/m", "rate": "/min"}
            keys |= {key: f"{keys[key]} {unit}" for key, unit in units.items() if key in keys}
            if "schedule" in keys:
                keys["schedule"] = [[f"{at} min", f"{rate}/min"] for at, rate in keys["schedule"]]
    return cf.Network.from_dict(model)


def test_a_full_loop_does_not_starve_an_exit_in_any_units():
    net = cf.load(FAULTS / "starved_exit.toml")
    minutes, seconds = items(net), items(in_seconds_and_feet(net))
    assert minutes.remaining == 0
    # The fluid halves what is on the loop each lap, until 58. Its last whole item is out sooner.
    series = cf.simulate(net, interval=0.25).series
    last_item = series.filter(series["content"] >= 0.5)["end"].max()
    assert minutes.end_time == pytest.approx(last_item, rel=0.05)
    assert seconds.end_time == pytest.approx(60 * minutes.end_time)
    assert seconds.sinks["delivered"].equals(minutes.sinks["delivered"])


@pytest.mark.parametrize("changeover", [1, 0.5, 0])
@pytest.mark.parametrize(
    ("changes", "headway"), [({}, 1), ({"merge.rate": 0.5}, 2), ({"trunk.speed": 9}, 1)]
)
def test_a_slugs_changeover_runs_from_when_its_last_item_is_clear(changeover, changes, headway):
    net = cf.load(FAULTS / "slug_gap.toml", changes | {"merge.changeover": changeover})
    # Within a slug, the count runs ahead of its mean by less than an item.
    assert items(net).delivered == pytest.approx(6000 * 5 / (5 * headway + changeover), abs=1)


@pytest.mark.parametrize(
    "merge",
    [{"logic": "slug", "fill": 0.1}, {"logic": "time_sliced", "slices": {"a": 9, "b": 9}}],
)
def test_so_does_that_of_a_turn_which_ends_because_its_lane_is_empty(merge):
    # Each lane holds five items, 1/20 of a minute apart, when the merge starts at 10.
    net = cf.Network().junction("m", merge=merge | {"changeover": 1}, to="out")
    for name in "ab":
        net.source(f"{name}_in", rate=20, until=0.25, to=name).segment(name, **LANE, to="m")
    times = items(net.sink("out", schedule=[[10, 1e6]]), keep_items=True).items["delivered"].sort()
    assert times[5] - times[4] == pytest.approx(1 + 1 / 20)


def test_a_log_keeps_its_bursts():
    # In each of ten bursts 30 items come in 29/3 s. The sink takes ten of them meanwhile, one a
    # second, and five more wait in the buffer.
    assert items(cf.load(FAULTS / "burst.toml")).lost == 10 * (30 - 10 - 5)


def test_a_late_burst_is_offered_or_refused():
    with pytest.raises((cf.InputError, cf.SimulationError), match="clock"):
        items(cf.load(FAULTS / "late_burst.toml"))


@pytest.mark.parametrize(("name", "words"), [("stands_still", "stand"), ("circles", "circle")])
def test_a_run_ends_at_once_and_says_where_its_items_are(name, words):
    result = items(cf.load(FAULTS / f"{name}.toml"), replications=2, max_events=100_000)
    assert (result.remaining > 0).all() == any(words in note for note in result.notes)
    assert (result.offered == result.lost + result.delivered + result.remaining).all()


def ring(sink, **source):
    ranks = {"logic": "priority", "priorities": {"in": 1, "back": 2}}
    net = cf.Network(40).source("in", rate=30, to="on", **source).sink("out", **sink)
    net.junction("on", merge=ranks, to="back")
    split = {"logic": "priority", "priorities": {"on": 1, "out": 2}}
    return net.segment("back", **LANE, to=["on", "out"], diverge=split)


def test_items_that_prefer_the_loop_circle_for_ever():
    net = ring({}, until=0.2).with_parameters({"in.rate": 15}).with_parameters({"horizon": None})
    result = items(net, max_events=10_000)
    assert (result.remaining, result.end_time) == (3, pytest.approx(0.2))
    assert "Items circle for ever on 'back'" in result.notes[0]


def test_what_holds_the_last_items_is_named():
    net = cf.Network().source("in", rate=5, until=1, to="a").segment("a", **LANE, to="out")
    notes = items(net.sink("out", rate=0)).notes
    assert [note.split("'")[1] for note in notes] == ["a", "out"]


def test_a_loop_that_a_breakdown_of_its_feeder_would_free_is_no_gridlock():
    assert items(ring({"rate": 0})).gridlocked
    assert not items(ring({"rate": 0}, breakdowns={"mtbf": fixed(99), "mttr": fixed(1)})).gridlocked


def test_a_long_repair_is_waited_for():
    stop = {"mtbf": fixed(0.5), "mttr": fixed(1e6)}
    net = cf.Network().source("in", rate=1, until=1, to="a").segment("a", **LANE, to="out")
    assert items(net.sink("out", breakdowns=stop)).end_time == pytest.approx(1e6 + 0.5)


@pytest.mark.parametrize(("end", "stranded"), [(70, 0), (1e6, 9)])
def test_items_behind_an_outage_that_far_outlasts_the_run_are_stranded(end, stranded):
    net = cf.Network(60).source("in", rate=1, until=18, to="a").segment("a", **LANE, to="door")
    net.sink("door").scenarios = {"shut": {"down": {"door": [10, end]}}}
    result = items(net, scenario="shut")
    assert (result.remaining, result.mean("stranded")) == (9, stranded)
