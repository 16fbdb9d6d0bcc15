"""What the report says and draws of stations, crews, orders and departures."""

import re

import pytest
from matplotlib.figure import Figure

import conveyorfluid as cf
from conveyorfluid.plot.spent import times_spent
from conveyorfluid.reporting.findings import Findings
from conveyorfluid.reporting.tables import sheets
from conveyorfluid.reporting.work import cards
from conveyorfluid.results.labels import time_of_day
from conveyorfluid.units import Units
from support_work import LANE, LOOP, WAVES, changed

RUN = {"replications": 1, "engine": "items"}


def bench(rate, places=1, people=None, **source):
    """Items that come evenly, ride for 0.2 min, and are worked on for 1 min."""
    net = cf.Network(500, warmup=100).source("in", rate=rate, to="lane", **source)
    net.segment("lane", **LANE, to="pack").sink("out")
    if people is None:
        return net.station("pack", time=1, places=places, to="out")
    net.crew("packers", size=people)
    return net.station("pack", time=1, places=places, crew="packers", to="out")


def flights(**changes):
    """Each flight has ten bags, which all come 40 minutes before it leaves."""
    plan = {"times": {"XY1": "02:00", "XY2": "02:20"}, "opens": 30, "closes": 10, "missed": "late"}
    plan |= {"items": 10, "ahead": 40, "sources": "in"} | changes
    stores = {"store": True, "places": 50, "to": "back{n}"}
    model = {"sources/in": {"to": "feed", "buffer": 50}, "stations/zone{1..3}": stores}
    return changed(LOOP, model | {"departures": plan, "horizon": "4 h", "counts/chute*": 1})


def said(net):
    result = cf.simulate(net, **RUN)
    found = Findings(net, result, RUN)
    return found, cards(net, result, found.busiest)


def axes():
    return Figure((11, 4)).add_subplot()


def test_time_is_split_into_travel_queue_and_work():
    # Of each pair, the second waits for the first: at the source, on the lane, and at the bench.
    net = bench(0.5, batch=2, buffer=2)
    spent = times_spent(net, cf.simulate(net, **RUN))
    assert spent["pack"]["being worked on"] == pytest.approx(1)
    assert spent["lane"]["travelling"] == pytest.approx(0.2)
    assert sum(each.get("queueing", 0) for each in spent.values()) == pytest.approx(0.5)
    assert said(net)[1]["Where the time goes"].startswith(
        "Of an item's 1.7 min on average: 59% being worked on, 29% queueing, 12% travelling."
    )


def test_a_station_can_be_the_bottleneck():
    found, _ = said(bench(3, places=2))
    assert (found.bottleneck, found.changes[0].action) == ("pack", "Raise pack.places from 2 to 3")
    assert found.changes[0].saved == 400


def test_one_more_person_can_be_the_most_valuable_change():
    net = bench(3, places=5, people=[[0, 2], [300, 0], [310, 2]])
    net.design = {"cost": {"packers.size.0": 30, "packers.size.2": 20}}
    found, texts = said(net)
    assert (found.bottleneck, found.focus) == ("packers", "pack")
    assert (found.changes[0].action, found.changes[0].cost) == (
        "Add a person to each shift of packers",
        50,
    )
    assert texts["Crews"].startswith("The crew 'packers' is busy for 100% of its time on shift")


def test_without_loss_changes_are_ranked_by_time():
    found, _ = said(bench(0.5, places=2, people=1, batch=2, buffer=2))
    # The second of each pair would wait 0.02 min behind the first, in place of 1 min.
    assert found.changes[0].action == "Add a person to packers, for 2 in all"
    assert found.changes[0].effect == "takes 29.4 s off an item's mean time"


def test_why_items_miss_and_which_chute_served_whom():
    assert "Reasons: came late 100%" in said(flights(ahead=5))[1]["Missed departures"]
    net = flights(times={"XY1": "02:00", "XY2": "02:00"})
    found, texts = said(net)
    assert (
        "Reasons: no chute 100%. The most, on average: XY2 (10 of 10)" in texts["Missed departures"]
    )
    assert found.summary.endswith("50% miss their departure.")
    assert "'zone1' holds up to 20 items" in texts["Chutes and stores"]
    result = cf.simulate(net)
    name, cells = sheets(network=net, result=result, data=result.to_dict(), most=9)[-1].rows[0]
    assert (name, cells[0].value, cells[-1].text) == ("XY2", 10, "02:00")
    bars = cf.plot.missed(result, ax=axes()).patches
    assert [bar.get_width() for bar in bars] == [0, 0, 10]
    ax = cf.plot.loans(cf.simulate(flights(), keep_items=True), ax=axes())
    spans = [tuple(path.get_extents().intervalx) for path in ax.collections[0].get_paths()]
    assert (spans, [text.get_text() for text in ax.texts]) == (
        [(90, 110), (110, 130)],
        ["XY1", "XY2"],
    )
    assert (ax.get_xlabel(), ax.xaxis.get_major_formatter()(90)) == ("time of day", "01:30")


def test_crews_and_stores_over_the_day():
    ax = cf.plot.crews(cf.simulate(bench(1, 3, [[0, 2], [300, 4]]), interval=200), ax=axes())
    assert list(ax.lines[0].get_ydata()[:2]) == pytest.approx([1, 1])
    assert list(ax.patches[0].get_data().values) == pytest.approx([2, 4])
    result = cf.simulate(flights(), interval=5)
    assert max(cf.plot.stores(result, "zone1", ax=axes()).lines[0].get_ydata()) == pytest.approx(10)
    with pytest.raises(cf.InputError, match="has no crew"):
        cf.plot.crews(result, ax=axes())


def test_times_of_day():
    said = [time_of_day(hours, Units("h")) for hours in (0, 6.5, 24, 25.25)]
    assert said == ["00:00", "06:30", "24:00", "01:15 on day 2"]


def test_a_report_does_without_the_fluid(tmp_path):
    crewed = {"dynamic": True, "pack_time": 1, "crew": "team"}
    net = changed(LOOP, {"waves": WAVES, "sinks/chute{1..4}": crewed, "crews/team/size": 1})
    net.rule("loop", lambda item, branches, plant: branches[0])
    page = cf.report(net, tmp_path / "waves.html", replications=2).read_text()
    titles = re.findall(r"<figcaption><strong>(.*?)\.</strong>", page)
    assert {"The crew &#39;team&#39;", "Where the time goes", "Which chute served whom"} <= {
        *titles
    }
    assert "8 orders are delivered in a run" in page
    assert "lacks the rule at loop" in page
    assert "Beside the fluid" not in page
