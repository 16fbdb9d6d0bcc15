"""What the page says and how large it is. test_report_browser.py drives it."""

import base64
import html
import re
import shlex
import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest

import conveyorfluid as cf
from conveyorfluid.reporting import animation as replay
from conveyorfluid.reporting.findings import Findings
from conveyorfluid.reporting.thinning import corners, fair_share, thinned
from conveyorfluid.reporting.tracks import Tracks
from support import cli


def lane(rate=4):
    """At rate 4 the lane loses 60 - 20 density - 8 rate = 8 of the 60 items offered."""
    net = cf.Network(horizon=20).source("in", rate=6, until=10, to="lane")
    net.segment("lane", length=20, speed=10, density=1, accumulating=True, to="out")
    return net.sink("out", rate=rate)


def findings(net, **run):
    return Findings(net, cf.simulate(net, **run), run)


def inside(page, identifier):
    found = re.search(rf'<(\w+)[^>]* id="{identifier}"[^>]*>(.*?)</\1>', page, re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", "", found[2]))


def test_the_answer_in_words():
    found = findings(lane())
    assert found.summary == (
        "The network delivers 2.6 items/min over the whole run, and 4 in its busiest 1 min. "
        "It loses 13.3% of what it is offered: 8 of 60 items in a run."
    )
    assert found.losses.startswith("All at the source 'in',")
    assert found.bottleneck == "out"
    assert found.reason.endswith(
        "1 min it works at 100% of its capacity, and over the whole run at 65%."
    )
    # A longer lane holds 2 more, but starts to deliver 0.2 min later; a faster one starts sooner.
    assert {change.action: change.saved for change in found.changes} == pytest.approx(
        {
            "Raise out.rate from 4 to 4.4 items/min": 3.2,
            "Raise lane.length from 20 to 22 m": 2 - 0.8,
            "Raise lane.speed from 10 to 11 m/min": 4 * (2 - 20 / 11),
        }
    )


def test_without_loss_the_bottleneck_is_the_busiest_element():
    found = findings(lane(rate=8))
    assert "loses none of the 60 items" in found.summary
    assert (found.bottleneck, found.changes) == ("out", [])


def test_a_scheduled_capacity_can_be_the_bottleneck():
    net = cf.Network(horizon=20).source("in", rate=6, to="lane")
    net.segment("lane", length=20, speed=10, density=1, accumulating=True, to="out")
    assert findings(net.sink("out", schedule=[[0, 2], [5, 3]])).bottleneck == "out"


def test_a_shut_sink_is_the_bottleneck():
    assert findings(lane(rate=0)).bottleneck == "out"


def test_slug_control_does_not_hide_the_bottleneck():
    net, run = cf.example("sawtooth"), {"replications": 6}
    lost = {
        name: cf.simulate(net.with_parameters({name: 1.1 * value}), **run).mean("lost")
        for name, value in net.parameters().items()
        if name.endswith((".rate", "trunk.speed", "lane1.length"))
    }
    found = findings(net, **run)
    assert found.changes[0].parameter == min(lost, key=lost.get) == f"{found.bottleneck}.rate"
    assert len(found.changes) == 3


def test_the_replay_is_the_replication_it_names():
    net = cf.example("recirculation")
    result = cf.simulate(net, replications=6, seed=2)
    trace = replay.traced(net, result, 4)
    assert trace["receiving"].entered[-1] == pytest.approx(result.offered[4] - result.lost[4])
    assert result.lost[replay.typical(result, None)] > 0


def test_the_page_holds_what_repeats_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = cf.example("tandem").with_parameters({"lane.length": 77})
    page = cf.report(net, "first.html", replications=5, seed=9).read_text("utf-8")
    assert cf.Network.from_dict(tomllib.loads(inside(page, "model"))) == net
    (tmp_path / "model.toml").write_text(inside(page, "model"))
    finished = cli(*shlex.split(inside(page, "command"))[1:], "--json")
    assert finished.json == {"out": "report.html", "bytes": len(page.encode())}
    assert (tmp_path / "report.html").read_text("utf-8") == page


def test_the_optimised_design_is_shown_beside_the_original(tmp_path):
    net = lane()
    net.design = {"max_loss": 0.04, "variables": {"out.rate": [1, 9]}, "cost": {"out.rate": 100}}
    net.save(tmp_path / "lane.toml")
    assert (
        cli("report", tmp_path / "lane.toml", "--out", tmp_path / "r.html", "--optimize").code == 0
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    before, after = re.search(
        r'out.rate \(items/min\)</th><td data-value="(.*?)".*?"(.*?)"', page
    ).groups()
    # 40 - 8 rate = 0.04 * 60.
    assert (float(before), float(after)) == pytest.approx((4, 4.7), rel=0.01)
    assert "against 400 for the original" in inside(page, "redesign")
    assert re.search(
        r"loss_fraction.*at most 4%.*13.3%.*fail.*(4|3\.9\d)%pass", inside(page, "limits")
    )
    assert "does not meet its limits" in inside(page, "verdict")
    assert page.count('<svg class="network"') == 3
    assert tomllib.loads(inside(page, "second-model"))["sinks"]["out"]["rate"] == float(after)


def test_the_item_check_stands_beside_the_fluid(tmp_path):
    page = cf.report(lane(), tmp_path / "r.html").read_text("utf-8")
    lost = re.search(r"lost \(items\)</th><td>(.*?)</td><td>(.*?)</td>", page).groups()
    assert [float(each) for each in lost] == [8, cf.simulate(lane(), engine="items").mean("lost")]
    assert 'id="limits"' not in page


def test_a_name_that_xml_cannot_hold_leaves_the_charts_whole(tmp_path):
    net = cf.Network(horizon=20).source("in\uffff", rate=6, until=10, to="lane\ufffe")
    net.segment("lane\ufffe", length=20, speed=10, density=1, accumulating=True, to="out\uffff")
    page = cf.report(net.sink("out\uffff", rate=4), tmp_path / "r.html").read_text("utf-8")
    images = re.findall(r'src="data:image/svg\+xml;base64,(.*?)"', page)
    assert len(images) == 4
    assert all(
        ElementTree.fromstring(base64.b64decode(each)).tag.endswith("svg") for each in images
    )


def test_a_large_network_and_a_long_run_are_thinned_and_say_so(tmp_path, monkeypatch):
    net = cf.Network(horizon=400).sink("s700", rate=9)
    net.source("in", to="s0", mmfp=cf.MMFP([2, 8], [[-1, 1], [1, -1]]))
    for index in range(700):
        net.segment(f"s{index}", length=1, speed=10, density=1, to=f"s{index + 1}")
    monkeypatch.setattr("conveyorfluid.reporting.charts.charts", lambda *_: [])
    monkeypatch.setattr(replay, "MOST_EVENTS", 40_000)
    out = cf.report(net, tmp_path / "r.html", replications=1, max_megabytes=1)
    assert out.stat().st_size <= 1_000_000
    page = out.read_text("utf-8")
    note = inside(page, "thinning")
    for words in ("of the 702 elements", "of 400 min", "thinned from", "limit is 1 MB"):
        assert words in note
    assert re.search(r"thinned to the top \d+ of 700", page)


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_its_budget_and_states_its_error(seed):
    rng = np.random.default_rng(seed)
    x, y = np.cumsum(rng.exponential(size=5000)), rng.normal(size=5000)
    y[1234] = 100
    thin = thinned(corners(x, y), 200)
    assert len(thin.x) == 200
    assert thin.y.max() == 100
    assert np.abs(np.interp(x, thin.x, thin.y) - y).max() == pytest.approx(thin.error)


@pytest.mark.parametrize("slack", [0.0, 0.02])
def test_stretches_keep_every_carton_within_the_slack(slack):
    rng = np.random.default_rng(3)
    item, frame = np.divmod(np.arange(6000), 300)
    # Cartons stop and go on a loop, and move at each frame with a chance of a third.
    share = np.cumsum(0.01 * (rng.random((20, 300)) < 1 / 3), axis=1).ravel() * 1.37 % 1
    tracks = Tracks(item, frame, np.zeros(6000, int), share, np.zeros(6000, int), np.array([True]))
    firsts, frames, travel = tracks.stretches(np.array([slack]))
    progress = (np.arange(6000) - firsts.repeat(frames)) / frames.repeat(frames)
    drawn = share[firsts].repeat(frames) + progress * travel.repeat(frames)
    assert np.abs(drawn - share).max() <= slack + 1e-9
    assert len(firsts) < (1000 if slack else 3000)


def test_findings_on_items_see_what_chance_loses():
    net = (
        cf.Network(horizon=600).source("in", rate=45, cv=1, buffer=4, to="out").sink("out", rate=50)
    )
    found = findings(net, replications=6, engine="items")
    # M/D/1/5 at a load of 0.9 loses 6.436%, and the fluid nothing.
    assert re.search(r"It loses 6\.\d+%", found.summary)
    assert found.slopes is None
    assert [change.action for change in found.changes] == [
        "Raise out.rate from 50 to 55 items/min",
        "Raise in.buffer from 4 to 5 items",
    ]


def test_straight_stretches_cost_no_points_and_jumps_survive():
    curve = corners(np.array([0.0, 1, 2, 2, 2, 3, 4]), np.array([0.0, 1, 2, 2, 7, 7, 7]))
    assert curve.y.tolist() == [0, 2, 7, 7]
    assert np.interp([1.999, 2.001], curve.x, curve.y) == pytest.approx([1.999, 7])
    assert fair_share([10, 500, 900], 410) == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "missing/r.html"], "cannot write the file"),
        (["--out", "lane.toml"], "this file is being read"),
        (["--out", "r.html", "--replay", "1"], "replay: must be a whole number from 0 to 0"),
        (["--out", "r.html", "--max-megabytes", "nan"], "max_megabytes"),
        (["--out", "r.html", "--optimize"], "design"),
        (["--out", "r.html", "--engine", "cells"], "'fluid' or 'items'"),
    ],
)
def test_bad_input_leaves_no_file(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    lane().save("lane.toml")
    finished = cli("report", "lane.toml", *options)
    assert finished.code == 2
    assert message in finished.err
    assert [path.name for path in tmp_path.iterdir()] == ["lane.toml"]
    assert cf.load("lane.toml") == lane()
