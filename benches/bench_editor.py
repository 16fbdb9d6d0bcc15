"""The hub in the editor, served by the command and shown in Chromium."""

import json
import statistics
import subprocess
import sys
import time

import psutil
import pytest

from support_bench import fresh_yardstick, report
from support_editor import CHROMIUM, LAPTOP, User, example_file

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not CHROMIUM.exists(), reason="Chromium is not installed")

# Moves the slider through some values, and gives the seconds from the last to its figures on show.
SLIDE = """async ([values, pause]) => {
    const slider = document.querySelector('[aria-label="Speed slider"]');
    const frame = () => new Promise(requestAnimationFrame);
    let last;
    for (const value of values) {
        await new Promise((resume) => setTimeout(resume, pause));
        slider.value = value;
        slider.dispatchEvent(new Event("input"));
        last = performance.now();
    }
    do await frame(); while (document.querySelector("#results.stale"));
    return (performance.now() - last) / 1000;
}"""


def speeds(count, first=0):
    """From 2.6 to 4.2 m/s, and never one twice in a row."""
    return [round(2.6 + 0.1 * (at % 17), 1) for at in range(first, first + count)]


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    model = example_file(tmp_path_factory.mktemp("editor"), "hub")
    command = [sys.executable, "-m", "conveyorfluid", "edit", model, "--no-browser", "--json"]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        user, started = User(browser.new_page(viewport=LAPTOP)), time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                user.page.goto(json.loads(server.stdout.readline())["url"])
                user.cell("delivered", "base", "value").wait_for()
                user.opening, user.server = (
                    time.perf_counter() - started,
                    psutil.Process(server.pid),
                )
                user.page.locator("#runs", has_text="runs of each.").wait_for(timeout=300_000)
                user.click("trays")
                user.yardstick = fresh_yardstick()
                yield user
            finally:
                browser.close()
                server.terminate()


def test_the_page_opens_within_5_yardsticks(hub):
    ratio = hub.opening / hub.yardstick
    report("from the command to the first figures", f"{hub.opening:.1f} s, {ratio:.1f} yardsticks")
    assert ratio < 5


@pytest.mark.parametrize("changes", [1, 50])
def test_new_figures_come_within_a_yardstick(hub, changes):
    rounds = [hub.page.evaluate(SLIDE, [speeds(changes, 3 * at), 20]) for at in range(5)]
    ratio = statistics.median(rounds) / hub.yardstick
    report(
        f"from the last of {changes} changes to new figures",
        f"{statistics.median(rounds):.2f} s, {ratio:.2f} yardsticks; at worst {max(rounds):.2f} s",
    )
    assert ratio < 1


def test_500_changes_grow_the_server_by_less_than_a_fifth(hub):
    before = hub.server.memory_info().rss
    hub.field("Speed slider").focus()
    for key in (["ArrowRight"] * 10 + ["ArrowLeft"] * 10) * 25:
        hub.keys(key)
    hub.page.locator("#results:not(.stale)").wait_for()
    after = hub.server.memory_info().rss
    report("the server after 500 changes", f"{before / 1e6:.0f} MB to {after / 1e6:.0f} MB")
    assert after < 1.2 * before
