"""Drives the report in headless Chromium."""

import itertools
import re
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import conveyorfluid as cf
from support import REAL, needs_real

CHROMIUM = Path("/usr/bin/chromium")
playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
pytestmark = pytest.mark.skipif(not CHROMIUM.exists(), reason="Chromium is not installed")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=CHROMIUM)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a file. The test fails if the page logs anything or asks for anything else."""
    context = browser.new_context(viewport={"width": 1280, "height": 900}, offline=True)
    page, complaints, requests, opened = context.new_page(), [], [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def open_file(path):
        opened.append(path.as_uri())
        page.goto(opened[-1])
        return page

    yield open_file
    context.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == opened


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "centre.html"
    return cf.report(cf.example("centre"), out, replications=3, seed=1, replay=0)


@pytest.fixture(scope="module")
def trace():
    return cf.simulate(cf.example("centre"), replications=1, seed=1, trace=True).trace


def report_without_charts(*arguments, **options):
    """Matplotlib takes most of a small report's time, and the script does not touch its charts."""
    with mock.patch("conveyorfluid.reporting.charts.charts", return_value=[]):
        return cf.report(*arguments, **options)


def element(page, name):
    return page.locator(f'#network g[data-name="{name}"]')


def now(page):
    return float(page.locator("#time").input_value())


def seek(page, time):
    page.locator("#time").fill(f"{time:g}")


def drawn(page, name, part):
    """The stretches of a level belt that a part covers, as shares of it from the entrance."""
    paths = element(page, name).evaluate(
        "(g, part) => [...g.querySelectorAll(part)].map(p => p.getAttribute('d') ?? '').join('')",
        part,
    )
    bed = element(page, name).locator(".bed").get_attribute("d")
    start, end = map(float, re.findall(r"([\d.]+),", bed))
    ends = np.array(re.findall(r"([\d.]+),", paths), dtype=float).reshape(-1, 2)
    return (ends - start) / (end - start)


def test_it_plays_and_pauses(visit, centre):
    page = visit(centre)
    page.click("#restart")
    assert now(page) == 0
    assert len(drawn(page, "P1_belt", ".batches path")) == 0
    page.select_option("#speed", "600")
    page.click("#play")
    # The clock rounds, and so shows 2.0 a little before 2.
    expect(page.locator("#clock")).to_have_text(re.compile(r"^([3-9]|\d\d+)\."), timeout=30_000)
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_text("Play")
    stopped = now(page)
    page.evaluate(
        "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    )
    assert now(page) == stopped >= 2
    seek(page, 179.5)
    page.click("#play")
    expect(page.locator("#time")).to_have_value("180", timeout=30_000)
    expect(page.locator("#play")).to_have_text("Play")


def test_drawn_accumulation_matches_the_trace(visit, centre, trace):
    page, segments = visit(centre), cf.example("centre").segments
    for name in ("induct1", "lane1"):
        times = np.arange(0.25, 180, 0.25)
        shares = trace.segment(name).accumulation(times) / segments[name].length
        partly = np.flatnonzero((shares > 0.05) & (shares < 0.95))
        assert len(partly) >= 3
        for at in [0, shares.argmax(), *partly[:: len(partly) // 3]]:
            seek(page, times[at])
            block = drawn(page, name, ".accumulation")
            wanted = np.array([[1 - shares[at], 1]] if shares[at] else []).reshape(-1, 2)
            assert block == pytest.approx(wanted, abs=1e-3)


def test_drawn_batches_match_the_trace(visit, centre, trace):
    page, length = visit(centre), cf.example("centre").segments["D2_belt"].length
    covers = []
    for time in (3, 11, 30, 31, 55, 90, 122):
        seek(page, time)
        shown, batches = (
            drawn(page, "D2_belt", ".batches path"),
            trace.segment("D2_belt").batches(time),
        )
        # The first and second moments of where the items lie.
        for power in (1, 2):
            wanted = np.diff((batches[:, :2] / length) ** power).sum()
            assert np.diff(shown**power).sum() == pytest.approx(wanted, abs=3e-3)
        covers.append(np.diff(shown).sum())
    assert any(0.05 < cover < 0.95 for cover in covers)


def test_selecting_shows_a_history(visit, centre, trace):
    page = visit(centre)
    seek(page, 60)
    page.click('#network text[data-name="lane2"]')
    expect(page.locator("#history-name")).to_have_text("lane2")
    expect(element(page, "lane2")).to_have_attribute("aria-selected", "true")
    charts = page.locator("#history-charts svg")
    headings = charts.locator(".heading").all_text_contents()
    assert headings == ["flow (items/min)", "content (items)", "accumulation (m)"]
    content = np.interp(60, trace["lane2"].time, trace["lane2"].content)
    shown = charts.nth(1).locator("tspan").last.text_content()
    assert float(shown.removeprefix("now ")) == pytest.approx(content, rel=0.006)
    element(page, "sorter2").click()
    expect(page.locator("#history-name")).to_have_text("sorter2")


def test_first_loss_goes_to_a_source_that_loses(visit, centre, trace):
    page = visit(centre)
    page.click("#first-loss")
    starts = {
        name: trace[name].time[np.argmax(trace[name].unused > 1e-6) - 1]
        for name in cf.example("centre").sources
        if trace[name].unused[-1] > 1e-6
    }
    first = min(starts, key=starts.get)
    assert now(page) == pytest.approx(starts[first], abs=0.1)
    expect(element(page, first)).to_have_attribute("data-state", "losing")


def test_the_keyboard_does_it_all(visit, centre):
    page = visit(centre)
    page.focus("#network")
    for key, time in (("End", 180), ("Home", 0), ("Shift+ArrowRight", 9), ("ArrowLeft", 8.1)):
        page.keyboard.press(key)
        assert now(page) == pytest.approx(time)
    speed = float(page.input_value("#speed"))
    page.keyboard.press("+")
    assert float(page.input_value("#speed")) > speed
    page.keyboard.press("Escape")
    expect(page.locator("#history")).to_be_hidden()
    for key in ("ArrowDown", "ArrowDown"):
        page.keyboard.press(key)
    expect(page.locator("#history-name")).to_have_text("D2")
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_text("Pause")


def test_tables_sort_by_value_and_by_name(visit, centre):
    page, segments = visit(centre), cf.example("centre").segments
    names = page.locator("#segments tbody th")
    for falling in (True, False):
        page.get_by_role("button", name="length (m)").press("Enter")
        lengths = [segments[name].length for name in names.all_text_contents()]
        assert lengths == sorted(lengths, reverse=falling)
    page.click("#segments thead th:first-child button")
    lanes = [name for name in names.all_text_contents() if name.startswith("lane")]
    assert lanes == [f"lane{number}" for number in range(1, 17)]


def test_print_drops_the_controls_and_fits_the_paper(visit, centre):
    page = visit(centre)
    page.set_viewport_size({"width": 688, "height": 1000})
    page.emulate_media(media="print")
    expect(page.locator("#play")).to_be_hidden()
    expect(page.locator("#network")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    clipped = "sheets => sheets.filter(s => s.scrollHeight > s.clientHeight + 1).length"
    assert page.locator(".sheet").evaluate_all(clipped) == 0


def assert_labels_apart(page, count):
    boxes = page.locator("#network text").evaluate_all(
        "all => all.map(text => text.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) == count
    assert min(box["height"] for box in boxes) >= 9
    for a, b in itertools.combinations(boxes, 2):
        gaps = (
            a["left"] - b["right"],
            b["left"] - a["right"],
            a["top"] - b["bottom"],
            b["top"] - a["bottom"],
        )
        assert max(gaps) >= 0


def test_labels_do_not_overlap(visit, centre):
    assert_labels_apart(visit(centre), 123)


@needs_real
def test_the_airports_labels_do_not_overlap(visit, tmp_path):
    net = cf.load(REAL / "airport.toml", {"horizon": 15})
    assert_labels_apart(visit(report_without_charts(net, tmp_path / "airport.html")), 11 + 143 + 42)


def test_markup_in_names_is_plain_text(visit, tmp_path):
    source, lane, sink = "</script><b id=x>&amp;", "\"'><i id=x>{{ 7 * 7 }} $a_$", "__proto__"
    title = "</title><u id=x><!-- 仕分け"
    net = cf.Network(horizon=20, name=title).source(source, rate=6, until=10, to=lane)
    net.segment(lane, length=20, speed=10, density=1, accumulating=True, to=sink).sink(sink, rate=4)
    other = net.with_parameters({f"{lane}.length": 30})
    page = visit(cf.report(net, tmp_path / "names.html", optimize=other))
    assert page.title() == page.text_content("h1") == title
    assert page.locator("#x").count() == 0
    assert lane in page.text_content("#changes")
    assert lane in page.text_content("#differences")
    for table, name in (("sources", source), ("segments", lane), ("sinks", sink)):
        page.click(f"#{table} tbody button")
        assert page.text_content("#history-name") == name


def test_a_breakdown_shows_as_a_stop(visit, tmp_path):
    times = {key: {"distribution": "constant", "value": 5} for key in ("mtbf", "mttr")}
    net = cf.Network(horizon=12).source("in", rate=1, to="out").sink("out", breakdowns=times)
    page = visit(report_without_charts(net, tmp_path / "stop.html", replications=1))
    states = []
    for time in (2, 7, 11):
        seek(page, time)
        states.append(
            [element(page, name).get_attribute("data-state") or "" for name in ("in", "out")]
        )
    assert states == [["", ""], ["losing", "stopped"], ["", ""]]


@pytest.fixture(scope="module")
def trays(tmp_path_factory):
    """Item k arrives at k - 0.5 min, for the chute that its source names. The slow one fills."""
    net = cf.Network(horizon=30).sink("slow", rate=0.01, buffer=3).sink("<b id=x>")
    net.source("a", rate=1, until=4, destinations="slow", due=2, to="feed")
    net.source("b", schedule=[[10, 1], [11, 0]], destinations="<b id=x>", to="feed")
    net.segment("feed", length=10, speed=10, density=1, accumulating=True, to="trays")
    places = {"inducts": {"feed": 0}, "exits": {"slow": 10, "<b id=x>": 30}}
    net.sorter("trays", type="loop", length=40, speed=10, pitch=0.1, **places)
    return cf.report(net, tmp_path_factory.mktemp("report") / "trays.html")


def cartons(page):
    """The middle of each carton that is drawn, by colour."""
    paths = page.locator("#cartons path").evaluate_all(
        "all => all.map(p => [p.getAttribute('stroke'), p.getAttribute('d') ?? ''])"
    )
    return {
        colour: np.array(re.findall(r"[\d.]+", path), dtype=float).reshape(-1, 2, 2).mean(axis=1)
        for colour, path in paths
        if path
    }


def ends_of(page, name, part):
    path = element(page, name).locator(part).get_attribute("d")
    return np.array(re.findall(r"[\d.]+", path), dtype=float).reshape(-1, 2)


def test_cartons_ride_to_their_chutes(visit, trays):
    page = visit(trays)
    start, end = ends_of(page, "feed", ".bed")
    for time, share in ((0.75, 0.25), (1.3, 0.8)):
        seek(page, time)
        (places,) = cartons(page).values()
        assert places == pytest.approx(np.array([start + share * (end - start)]), abs=0.2)
    # The last carton gets on the loop at 11.5, and has 30 m to go to its chute on the far side.
    seek(page, 14.49)
    ((place,),) = cartons(page).values()
    assert place[0] == pytest.approx(ends_of(page, "<b id=x>", ".symbol")[:, 0].mean(), abs=6)
    assert place[1] == pytest.approx(ends_of(page, "trays", ".bed")[:, 1].max(), abs=0.2)
    seek(page, 14.7)
    assert cartons(page) == {}
    assert page.locator("#x").count() == 0


def test_chutes_fill(visit, trays):
    page = visit(trays)
    fill = element(page, "slow").locator(".fill")
    # The first carton passes the idle chute at once, and the others wait behind it.
    for time, items in ((2, 0), (3, 0), (4, 1), (5, 2), (6, 3)):
        seek(page, time)
        expect(fill).to_have_attribute("data-items", str(items))
    expect(fill).to_have_class("fill full")
    assert re.search(r"slow 81\.[67]%", page.text_content("#item-findings"))  # From 5.5 to 30 min.


def test_cartons_are_coloured_by_destination_or_lateness(visit, trays):
    page = visit(trays)

    def legend():
        entries = page.locator("#carton-legend li").evaluate_all(
            "all => all.map(li => [li.firstChild.style.background, li.textContent])"
        )
        return {"#%02x%02x%02x" % tuple(map(int, re.findall(r"\d+", c))): t for c, t in entries}  # noqa: UP031

    def shown(time):
        seek(page, time)
        return {legend()[colour]: len(places) for colour, places in cartons(page).items()}

    assert (shown(2), shown(12)) == ({"slow": 2}, {"<b id=x>": 1})
    page.select_option("#colour", "lateness")
    assert shown(2) == {"under half its time used": 1, "over half used": 1}
    page.select_option("#colour", label="slow")
    assert (shown(2), shown(12)) == ({"for slow": 2}, {"other cartons": 1})


def test_a_thinned_carton_replay_says_so_and_keeps_every_carton_of_its_time(visit, tmp_path):
    net = cf.example("hub").with_parameters({"horizon": 120})
    net.limits = net.scenarios = net.design = None
    out = report_without_charts(net, tmp_path / "hub.html", replications=1, max_megabytes=1)
    assert out.stat().st_size <= 1_000_000
    page = visit(out)
    first, last = map(
        float, re.search(r"from ([\d.]+) to ([\d.]+) min", page.text_content("#thinning")).groups()
    )
    assert 0 < last - first < 120
    held = page.locator(".fill").evaluate_all("all => all.map(f => Number(f.dataset.items))")
    items = cf.simulate(net, replications=1, keep_items=True).items
    there = (items["arrived"] <= now(page)) & (items["delivered"].fill_null(99) > now(page))
    drawn_or_held = sum(map(len, cartons(page).values())) + sum(held)
    assert drawn_or_held == pytest.approx((there & (items["fate"] != "lost")).sum(), abs=8)
    page.select_option("#colour", "lateness")
    assert_labels_apart(page, 118)
    seek(page, 0.5 if first > 1 else 119.5)
    expect(page.locator("#clock")).to_contain_text("cartons not shown")


def test_a_stations_places_show_what_they_are_doing(visit, tmp_path):
    # Four totes come at once to three places. One person takes 2 min for each, and the first
    # to be finished holds the next station for 10 min.
    log = tmp_path / "totes.csv"
    log.write_text("t\n" + "2024-01-01 08:00:00\n" * 4)
    net = cf.Network(horizon=60).crew("hands", size=1).sink("out")
    net.source("in", log={"file": str(log), "time": "t", "spread": False}, buffer=4, to="bench")
    net.station("bench", time=2, places=3, buffer=1, crew="hands", to="oven")
    net.station("oven", time=10, to="out")
    page = visit(report_without_charts(net, tmp_path / "bench.html"))
    script = "all => all.map(bar => [bar.dataset.state, Number(bar.dataset.items)])"
    for time, wanted in (
        (1, {"working": 1, "waiting for a person": 2, "queueing": 1}),
        (5, {"working": 1, "waiting for a person": 1, "blocked": 1}),
        (9, {"blocked": 3}),
    ):
        seek(page, time)
        bars = element(page, "bench").locator("rect").evaluate_all(script)
        assert {state: items for state, items in bars if items} == wanted
    expect(page.locator("#carton-legend")).to_contain_text("waiting for a person")


def test_a_dynamic_chute_is_labelled_with_its_departure(visit, tmp_path):
    net = cf.Network(horizon="3 h").source("desk", to="ring").sink("late")
    exits = {"chute": 10, "late": 20}
    net.sorter("ring", type="loop", length=30, speed=10, pitch=1, inducts={"desk": 0}, exits=exits)
    net.sink("chute", dynamic=True).departures = {
        "times": {"XY1": "1 h", "XY2": "2.5 h"},
        "opens": 50,
        "missed": "late",
        "items": 5,
        "ahead": {"distribution": "uniform", "low": 20, "high": 40},
        "sources": "desk",
    }
    page = visit(report_without_charts(net, tmp_path / "flights.html", replications=2))
    for time, clock, label in ((30, "00:30", "XY1"), (80, "01:20", "chute"), (120, "02:00", "XY2")):
        seek(page, time)
        expect(page.locator('#network text[data-name="chute"]')).to_have_text(label)
        expect(page.locator("#clock")).to_contain_text(f"{clock}:00")
