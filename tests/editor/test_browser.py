"""Drives the editor in headless Chromium, by clicks and typing."""

import contextlib
import difflib
import re
import shutil
import tomllib

import pytest
from PIL import Image

import conveyorfluid as cf
from conveyorfluid import examples
from support import REAL, cli, needs_real
from support_editor import CHROMIUM, LAPTOP, LINE, User, example_file, line_file, serving

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
pytestmark = pytest.mark.skipif(not CHROMIUM.exists(), reason="Chromium is not installed")
PATIENCE = 90_000
FIGURES = re.compile("^(Pass|Fail|Likely|Too early|Undecided|No limits)")


@pytest.fixture(scope="module")
def context():
    expect.set_options(timeout=PATIENCE)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        shared = browser.new_context(viewport=LAPTOP)
        shared.set_default_timeout(PATIENCE)
        shared.complaints = []
        shared.on("console", lambda message: shared.complaints.append(message.text))
        shared.on("weberror", lambda failure: shared.complaints.append(str(failure.error)))
        yield shared
        browser.close()
    expect.set_options(timeout=None)


@pytest.fixture
def edit(context, tmp_path, monkeypatch):
    """Opens a model. The test fails if the page logs anything, as it would of another host."""
    monkeypatch.chdir(tmp_path)
    context.complaints.clear()

    def visit(url):
        # A tab takes longer to open than most of these tests take to run, so they share one.
        user = User(context.pages[0] if context.pages else context.new_page())
        user.page.goto(url)
        user.again = lambda: visit(url)
        user.rest()
        return user

    with contextlib.ExitStack() as servers:
        yield lambda model=None: visit(servers.enter_context(serving(model)).url)
        context.pages[0].goto("about:blank")
    assert context.complaints == []


def saved(user, path):
    user.save()
    return tomllib.loads(path.read_text())


def changed_lines(old, new):
    return [line for line in difflib.ndiff(old.splitlines(), new.splitlines()) if line[0] in "+-"]


def choose_file(user, words, path):
    with user.page.expect_file_chooser() as chooser:
        user.page.get_by_role("button", name=words).click()
    chooser.value.set_files(path)


def test_start_from_an_example_beside_a_file_of_its_name(edit, tmp_path):
    (tmp_path / "tandem.toml").write_text("# Mine\n")
    user = edit()
    user.page.get_by_role("button", name="Tandem A belt").click()
    expect(user.verdict).to_have_text(FIGURES)
    assert (tmp_path / "tandem-2.toml").read_text() == examples.text("tandem")
    assert (tmp_path / "tandem.toml").read_text() == "# Mine\n"


def test_start_from_a_layout_sheet_that_lacks_a_column(edit, tmp_path, tmp_path_factory):
    sheet = tmp_path_factory.mktemp("downloads") / "hall.csv"
    sheet.write_text("from,to,length\ndock,corner,12\ncorner,door,8\n")
    user = edit()
    choose_file(user, "Import a layout sheet", sheet)
    expect(user.page.locator(".refusal")).to_contain_text("speed")
    defaults = {"Speed": "2 m/s", "Room per item": "1", "Rate of sources": "5"}
    for label, text in (defaults | {"Sources end at": "10"}).items():
        user.field(label).fill(text)
    user.press("Import again")
    expect(user.cell("delivered", "base", "value")).to_have_text("50")
    assert {each.speed for each in cf.load(tmp_path / "hall.toml").segments.values()} == {120}


def test_what_if_by_slider_and_by_typing(edit, tmp_path):
    user = edit(path := line_file(tmp_path))
    expect(user.cell("loss_fraction", "peak", "mark")).to_have_text("Fail")
    user.click("door")
    before = user.element("door").get_attribute("style")
    box = user.field("Rate slider").bounding_box()
    middle = box["y"] + box["height"] / 2
    user.drag((box["x"] + 0.45 * box["width"], middle), (box["x"] + box["width"], middle))
    expect(user.field("Rate")).to_have_value("50")
    expect(user.verdict).to_have_text("Passes both checks")
    expect(user.element("door")).not_to_have_attribute("style", before)
    user.click("dock2")
    expect(user.page.locator('#drawing [aria-selected="true"]')).to_have_count(2)
    user.type("Rate", "300/h")
    expect(user.verdict).to_have_text("Passes both checks")
    # Two docks offer 5 a minute for 20 minutes.
    delivered, width = user.numbers("delivered", "base", "value")
    assert delivered == pytest.approx(200, abs=2 * width + 1)
    user.save()
    assert changed_lines(LINE, path.read_text()) == [
        "- rate = 10  # measured in May",
        '+ rate = "300/h"  # measured in May',
        "- rate = 22",
        "+ rate = 50",
    ]


def test_other_keys_and_other_forms_of_a_value(edit, tmp_path):
    user = edit(path := line_file(tmp_path))
    user.click("dock1")
    for label in ("Rate over time", "Length of items"):
        user.pick("Add a setting…", label)
    user.press("Add a row")
    user.type("Rate over time: start 2", "10 min")
    user.type("Length of items", "40 cm")
    user.pick("Form of Length of items", "Random")
    user.pick("Distribution", "uniform")
    user.type("Least", "0.3")
    user.type("Greatest", "0.5")
    user.type("How many", "3")
    user.click("belt")
    user.pick("Add a setting…", "Gap")
    user.type("Gap", "0.1")
    user.pick("Add a setting…", "Merge")
    user.pick("Logic", "priority")
    for dock in ("dock1", "dock{2..3}"):
        user.type("Add to Priorities", dock)
    user.type("Priorities: dock1", "2")
    expect(user.verdict).to_have_text(FIGURES)
    model = saved(user, path)
    dock, belt = model["sources"]["dock{1..3}"], model["segments"]["belt"]
    assert dock["schedule"] == [[0, 10], ["10 min", 10]] and "rate" not in dock
    assert dock["length"] == {"distribution": "uniform", "low": 0.3, "high": 0.5}
    assert belt["gap"] == 0.1 and "item_length" not in belt
    assert belt["merge"] == {"logic": "priority", "priorities": {"dock1": 2, "dock{2..3}": 1}}


def test_a_change_has_a_paired_interval_that_narrows_and_old_figures_look_old(edit, tmp_path):
    user = edit(line_file(tmp_path, LINE.replace('"20 min"', '"24 h"')))
    expect(user.verdict).to_have_text(FIGURES)
    expect(user.cell("delivered", "base", "shift")).to_be_empty()
    user.click("door")
    user.page.evaluate("""() => {
        window.seen = [];
        const note = () => seen.push([".verdict", "#runs", "[data-figure=delivered] .shift"]
            .map((each) => document.querySelector(each)?.textContent));
        const all = { subtree: true, childList: true, characterData: true };
        new MutationObserver(note).observe(document.getElementById("results"), all);
    }""")
    user.type("Rate", "23")
    expect(user.page.locator("#runs")).to_have_text(re.compile(r"runs of each\. .*last save"))
    seen = user.page.evaluate("seen")
    assert "Out of date" in [verdict for verdict, *_ in seen]
    early = next(shift for _, runs, shift in seen if "more coming" in (runs or "") and "±" in shift)
    gain, paired = user.numbers("delivered", "base", "shift")
    assert gain > paired and paired < user.numbers("delivered", "base", "value")[1] / 3
    assert paired < float(early.split("±")[1])
    expect(user.page.locator(".figures .change.better").first).to_be_visible()
    user.save()
    expect(user.cell("delivered", "base", "shift")).to_be_empty()


def test_drawing_by_mouse(edit, tmp_path):
    user = edit(path := line_file(tmp_path))
    door, dock = user.spot("door"), user.spot("dock1")
    user.drag(door, (door[0] - 40, door[1] + 90))
    assert user.spot("door") == pytest.approx([door[0] - 40, door[1] + 90], abs=1)
    assert user.spot("dock1") == pytest.approx(dock, abs=1)
    user.add("Sorter", 400, 320)
    user.type("Name", "loop")
    user.press("Connect")
    user.drag(user.spot("belt"), user.spot("loop", 0.25))
    user.click("loop", 0.75)
    user.click("door")
    loop = saved(user, path)["sorters"]["loop"]
    assert loop["inducts"]["belt"] == pytest.approx(25, abs=1)
    assert loop["exits"]["door"] == pytest.approx(75, abs=1)
    user.press("Connect")
    user.click("loop")
    user.press("Delete")
    assert saved(user, path)["segments"]["belt"]["to"] == ["door"]
    user.press("Undo")
    expect(user.element("loop")).to_be_visible()
    user.press("Redo")
    expect(user.element("loop")).to_have_count(0)
    user.drag((600, 110), (560, 130))
    assert user.spot("dock1") == pytest.approx([dock[0] - 40, dock[1] + 20], abs=1)
    width = user.width("belt")
    user.page.mouse.wheel(0, 120)
    user.rest()
    assert user.width("belt") < 0.9 * width


def test_drawing_by_keyboard(edit, tmp_path):
    user = edit(path := line_file(tmp_path))
    user.keys("/", *"bel", "Enter", "6", "F2", *"spare", "Enter", "Escape")
    x, y = user.spot("spare")
    user.keys("Shift+ArrowDown", "ArrowDown")
    assert user.spot("spare")[0] == pytest.approx(x) and user.spot("spare")[1] > y + 40
    user.keys("[", "[", "c", "/", *"spa", "Enter", "Control+s")
    assert tomllib.loads(path.read_text())["segments"]["belt"]["to"] == ["door", "spare"]
    user.keys("]", "Delete")
    expect(user.element("door")).to_have_count(0)
    user.keys("Control+z")
    expect(user.element("door")).to_be_visible()
    user.keys("Control+y", "Escape")
    expect(user.element("door")).to_have_count(0)
    x, _ = user.spot("dock1")
    user.keys("ArrowRight")
    assert user.spot("dock1")[0] == pytest.approx(x - 40, abs=1)
    width = user.width("belt")
    user.keys("+")
    assert user.width("belt") == pytest.approx(1.25 * width, rel=0.02)


def test_tracing_a_floor_plan(edit, tmp_path, tmp_path_factory):
    plan = tmp_path_factory.mktemp("downloads") / "floor.jpg"
    Image.new("RGB", (900, 300), "lightgrey").save(plan)
    user = edit(path := tmp_path / "hall.toml")
    user.page.get_by_role("button", name="Start empty").click()
    user.rest()
    choose_file(user, "Floor plan", plan)
    expect(user.page.locator("#floor")).to_have_attribute("href", re.compile("floor.jpg"))
    user.click_at(100, 100)
    user.click_at(500, 100)
    user.type("Distance", "40 m")
    for point in [(100, 100), (400, 100), (400, 200)]:
        user.click_at(*point)
    user.keys("Enter", "t")
    for point in [(500, 150), (700, 150), (700, 250), (500, 250), (500, 150)]:
        user.click_at(*point)
    user.press("Add chutes")
    user.add("Source", 50, 100)
    user.press("Connect")
    for name in ("dock1", "conveyor1", "conveyor1", "sorter1"):
        user.click(name)
    expect(user.verdict).to_have_text("No limits yet")
    assert "length" not in saved(user, path)["segments"]["conveyor1"]
    network = cf.load(path)
    assert network.segments["conveyor1"].length == pytest.approx(40, abs=0.05)
    assert network.sorters["sorter1"].length == pytest.approx(60, abs=0.05)
    expect(edit(path).page.locator("#floor")).to_have_attribute("href", re.compile("floor.jpg"))


def test_a_mistake_is_marked_at_its_field_and_a_half_drawn_model_opens_again(edit, tmp_path):
    user = edit(path := line_file(tmp_path))
    expect(user.page.locator("#runs")).to_contain_text("runs of each.")
    figure = user.cell("delivered", "base", "value").inner_text()
    user.click("belt")
    user.field("Speed").fill("2 min")
    expect(user.field("Speed")).to_have_attribute("aria-invalid", "true")
    expect(user.field("Speed")).to_be_focused()
    expect(user.panel.locator(".problem")).to_contain_text("unit of time, not of speed")
    expect(user.element("belt")).to_have_class(re.compile("faulty"))
    expect(user.page.locator("#results")).to_have_class("stale")
    expect(user.page.locator(".summary")).to_contain_text("out of date")
    assert user.cell("delivered", "base", "value").inner_text() == figure
    user.add("Station", 400, 300)
    user.save()
    user = edit(path)
    expect(user.verdict).to_have_text("2 things to mend")
    expect(user.element("station1")).to_be_visible()
    user.page.locator(".problems button", has_text="Speed").click()
    expect(user.field("Speed")).to_be_focused()


def test_a_broken_file_opens_with_its_text(edit, tmp_path):
    user = edit(line_file(tmp_path, LINE.replace("[sinks.door]", "[sinks.door")))
    expect(user.page.locator(".problems li")).to_contain_text("line 18")
    user.field("The model's text").fill(LINE)
    expect(user.verdict).to_have_text(FIGURES)
    user.press("Text")
    expect(user.element("door")).to_be_visible()


def test_names_stay_text(edit, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    text = LINE.replace("door.", f"{name}.").replace('"door"', f'"{name}"').replace("Line", name)
    user = edit(line_file(tmp_path, text.replace("sinks.door", f'sinks."{name}"')))
    user.search("onerror")
    expect(user.field("Name")).to_have_value(name)
    expect(user.page.locator("#header h1")).to_have_text(name)
    for tab in ("Contract", "Prices"):
        user.tab(tab)
    expect(user.panel.locator(".card")).to_contain_text(name)
    expect(user.page.locator("img")).to_have_count(0)


def test_a_model_too_large_to_draw_can_be_searched_and_changed(edit, tmp_path):
    belt = "[segments.s{}]\nlength = 2\nspeed = 60\ndensity = 1\nto = 's{}'\n"
    text = "horizon = 1\n[sources.dock]\nrate = 1\nto = 's0'\n[sinks.s700]\n"
    user = edit(
        path := line_file(tmp_path, text + "".join(belt.format(n, n + 1) for n in range(700)))
    )
    expect(user.page.locator(".hint")).to_contain_text("702 elements, too many to draw")
    user.search("s690")
    expect(user.element("s690")).to_be_in_viewport()
    user.type("Length", "7")
    assert saved(user, path)["segments"]["s690"]["length"] == 7


def test_watching_the_cartons(edit, tmp_path):
    user = edit(line_file(tmp_path))
    user.press("Watch")
    expect(user.page.locator("#cartons path[d^=M]").first).to_be_attached()
    clock = user.page.locator("#clock")
    expect(clock).not_to_have_text(clock.inner_text())
    user.click("belt")
    expect(user.page.locator("#history-charts .chart")).to_have_count(3)
    user.type("Speed", "2 m/s")
    expect(user.page.locator("#cartons path")).to_have_count(0)
    expect(user.verdict).to_be_visible()


def test_stating_the_contract(edit, tmp_path):
    user = edit(path := line_file(tmp_path))
    user.tab("Contract")
    user.pick("Add a limit…", "95% delivered within")
    user.type("Limit on 95% delivered within", "30 s")
    user.pick("What a new limit is on", "on door")
    user.pick("Add a limit…", "Capacity in use")
    user.type("Limit on door: capacity in use", "90%")
    user.press("Remove peak")
    user.press("Add a scenario")
    user.type("Name", "jam")
    user.pick("Form of Out of service", "For a time")
    user.type("Add to Out of service", "belt")
    user.type("Out of service: belt", "2, 3")
    expect(user.cell("loss_fraction", "jam", "mark")).to_have_text("Fail")
    user.tab("Prices")
    user.pick("Add something that may change…", "belt: length")
    user.type("belt: length: to", "30 m")
    user.type("belt: length: price of 1 m", "50")
    expect(user.page.locator(".cost strong")).to_have_text("2,400")
    user.tab("Work")
    user.press("Add a crew")
    user.type("Name", "loaders")
    user.pick("Form of People", "Shifts")
    user.type("People 2.2", "5")
    user.press("Add departures")
    user.type("Add to Departures", "XY1")
    user.type("Departures: XY1", "15 min")
    user.type("Missed items go to", "door")
    model = saved(user, path)
    assert model["limits"]["sojourn_p95"] == {"at_most": "30 s"}
    assert model["limits"]["door.utilization"] == {"at_most": "90%"}
    assert model["scenarios"] == {"jam": {"demand": 1.1, "down": {"belt": [2, 3]}}}
    assert model["design"]["variables"]["belt.length"] == [2, "30 m"]
    assert model["crews"] == {"loaders": {"size": [[0, 2], ["4 h", 5]]}}
    assert model["departures"] == {"times": {"XY1": "15 min"}, "missed": "door"}


def test_attaching_a_scan_log(edit, tmp_path, tmp_path_factory):
    log = tmp_path_factory.mktemp("downloads") / "monday.csv"
    rows = "".join(f"<b>{n}</b>;01.03.2024 08:0{n}:00;door\n" for n in range(7))
    log.write_text(f"Parcel;Scanned;Exit\n{rows}")
    user = edit(path := line_file(tmp_path))
    user.click("dock1")
    user.press("Attach a scan log…")
    choose_file(user, "Upload", log)
    expect(user.page.locator(".preview td").first).to_have_text("<b>0</b>")
    expect(user.page.get_by_role("button", name="Attach", exact=True)).to_be_disabled()
    user.field("Meaning of Scanned").select_option("time")
    user.field("Meaning of Exit").select_option("destination")
    user.press("Attach")
    expect(user.cell("delivered", "base", "value")).to_have_text("14")
    dock = saved(user, path)["sources"]["dock{1..2}"]
    assert dock["log"] == {"file": "monday.csv", "time": "Scanned", "destination": "Exit"}
    assert "rate" not in dock


def test_capacity_can_become_a_scenario(edit, tmp_path):
    user = edit(path := line_file(tmp_path, LINE.replace("cv = 1\n", "")))
    user.press("Capacity")
    user.press("Start")
    demand = cf.capacity(cf.load(path)).demand
    expect(user.page.locator(".headline")).to_contain_text(f"hold up to {demand:.4g} times")
    user.press("Add it as a scenario")
    assert saved(user, path)["scenarios"]["at_capacity"]["demand"] == round(demand, 3)


def test_a_search_is_stopped_and_its_answer_left(edit, tmp_path):
    user = edit(path := line_file(tmp_path, LINE.replace('"20 min"', '"30 h"')))
    user.press("Optimise")
    user.press("Start")
    expect(user.page.locator("#progress")).to_contain_text("Designs tried")
    user.press("Stop")
    expect(user.page.locator(".headline")).to_contain_text("best design so far")
    expect(user.page.locator("#job tr", has_text="door: rate")).to_contain_text("22")
    user.press("Leave it")
    expect(user.page.locator("#job")).to_have_count(0)
    assert saved(user, path)["sinks"]["door"]["rate"] == 22


def test_a_text_editor_and_the_page_share_the_file(edit, tmp_path):
    user = edit(path := line_file(tmp_path))
    user.click("door")
    path.write_text(LINE.replace("rate = 22", "rate = 25"))
    expect(user.field("Rate")).to_have_value("25")
    user.type("Rate", "26")
    path.write_text(theirs := path.read_text().replace("length = 4", "length = 5"))
    expect(user.page.locator(".banner")).to_contain_text("changed by another program")
    user.save()
    assert path.read_text() == theirs
    user.press("Both")
    model = saved(user, path)
    assert (model["sinks"]["door"]["rate"], model["segments"]["belt"]["length"]) == (26, 5)


def test_a_tab_that_closes_in_the_middle_of_typing_loses_nothing(edit, tmp_path):
    user = edit(line_file(tmp_path))
    user.click("door")
    user.field("Rate").fill("41")
    user.page.close()
    user = user.again()
    user.click("door")
    expect(user.field("Rate")).to_have_value("41")
    expect(user.page.locator("#file")).to_have_text("line.toml, not saved")


def test_job_from_an_empty_page_to_a_verdict(edit, tmp_path):
    user = edit()
    user.page.get_by_role("button", name="Start empty").click()
    user.add("Source", 70, 130)
    user.add("Source", 70, 250)
    user.add("Junction", 170, 190)
    user.add("Station", 300, 190)
    user.type("Time of the work", "4 s")
    user.add("Sorter", 700, 220)
    user.press("Add chutes")
    user.press("Connect")
    for name in ("dock1", "junction1", "dock2", "junction1", "junction1", "station1", "station1"):
        user.click(name)
    user.click("sorter1", 0.01)
    user.keys("Escape")
    user.tab("Contract")
    user.pick("Add a limit…", "Share lost")
    # Twenty items a minute meet a station that does fifteen.
    expect(user.verdict).to_have_text("Fails its check")
    user.save()
    assert cli("verify", "model.toml").code == 1
    user.click("station1")
    user.type("Places", "2")
    expect(user.verdict).to_have_text("Passes its check")
    user.save()
    assert cli("verify", "model.toml", "--json").json["passed"]
    assert len(cf.load("model.toml").sorters["sorter1"].exits) == 6


def test_job_of_raising_the_hubs_speed(edit, tmp_path):
    user = edit(path := example_file(tmp_path, "hub"))
    expect(user.cell("loss_fraction", "peak_week", "mark")).to_have_text(re.compile("[Ff]ail"))
    user.click("trays")
    user.field("Speed slider").press("PageUp")
    expect(user.page.locator(".mark[data-scenario=peak_week] .chip")).to_have_text(["Pass"] * 3)
    user.save()
    lines = changed_lines(examples.text("hub"), path.read_text())
    assert lines == ['- speed = "2.5 m/s"', '+ speed = "3 m/s"']


def test_job_of_sizing_the_airport(edit, tmp_path):
    user = edit()
    user.page.get_by_role("button", name=re.compile("^Airport")).click()
    # The whole search takes a minute, so it gets fewer bags, and only the chutes to count.
    user.tab("Work")
    user.type("Scale", "0.15")
    user.tab("Prices")
    shifts = [f"searchers: people, step {step}" for step in (1, 2)]
    for fixed in ("scanner*: how many", *shifts, "early: places"):
        user.pick(f"{fixed}: choices", "Fixed")
    user.press("Optimise")
    user.type("Close enough within", "25%")
    costs = user.page.locator("#job tr", has_text="Cost").locator("td")
    present, answer = (costs.nth(column).inner_text() for column in (0, 1))
    user.press("Take it")
    expect(user.page.locator(".cost strong")).to_have_text(answer)
    user.save()
    user.press("Report")
    user.type("Runs", "2")
    with user.page.expect_download() as download:
        user.page.get_by_role("link", name="Download").click()
    assert download.value.suggested_filename == "airport.html"
    assert cf.example("airport").name in download.value.path().read_text()
    chutes = cf.load(tmp_path / "airport.toml").counts["chute*"]
    assert (
        int(present.replace(",", "")) - int(answer.replace(",", "")) == 90_000 * (14 - chutes) > 0
    )


def assert_opens_runs_and_saves(user, path):
    before = path.read_bytes()
    expect(user.verdict).to_have_text(FIGURES)
    user.keys("]")
    user.tab("Work")
    user.keys("Control+s")
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", examples.SUMMARIES)
def test_each_example_opens_runs_and_saves_unchanged(edit, tmp_path, name):
    assert_opens_runs_and_saves(edit(path := example_file(tmp_path, name)), path)


@needs_real
@pytest.mark.parametrize("name", ["zurich.toml", "airport_routed.toml"])
def test_the_real_models_open_run_and_save_unchanged(edit, tmp_path, name):
    for file in (name, "zurich_flights.csv"):
        shutil.copyfile(REAL / file, tmp_path / file)
    assert_opens_runs_and_saves(edit(path := tmp_path / name), path)
