"""An editor served from a thread, and a user's ways with its page."""

import contextlib
import re
import threading
from pathlib import Path

from conveyorfluid import examples
from conveyorfluid.editor.server import Server

CHROMIUM = Path("/usr/bin/chromium")
LAPTOP = {"width": 1366, "height": 700}


def example_file(folder, name):
    path = folder / f"{name}.toml"
    path.write_bytes(examples.text(name).encode())
    return path


@contextlib.contextmanager
def serving(model):
    server = Server(model)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join()


class User:
    """Finds things by the words on the page."""

    def __init__(self, page):
        self.page = page
        self.verdict = page.locator(".verdict")
        self.panel = page.locator("#inspector")

    def press(self, words):
        self.page.get_by_role("button", name=words, exact=True).click()

    def tab(self, words):
        self.page.get_by_role("tab", name=words).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True).filter(visible=True)

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")
        self.rest()

    def pick(self, label, words):
        self.field(label).select_option(label=words)
        self.rest()

    def rest(self):
        """Until the page has drawn the server's answer to all that was done."""
        self.page.evaluate("""async () => {
            do await new Promise(requestAnimationFrame); while (document.body.ariaBusy !== "false");
        }""")

    def element(self, name):
        return self.page.locator(f'#drawing g[data-name="{name}"]')

    def spot(self, name, share=0.3):
        """A point of the window on an element: its middle, or so far along its belt."""
        script = """(g, share) => {
            const bed = g.querySelector(".bed"), box = g.getBoundingClientRect();
            if (!bed) return [box.x + box.width / 2, box.y + box.height / 2];
            const point = bed.getPointAtLength(share * bed.getTotalLength());
            const { x, y } = point.matrixTransform(bed.getScreenCTM());
            return [x, y];
        }"""
        return self._measure(name, script, share)

    def width(self, name):
        return self._measure(name, "(g) => g.getBoundingClientRect().width")

    def _measure(self, name, script, argument=None):
        # It is looked up and measured in one step, since new figures may redraw it in between.
        self.element(name).wait_for(state="attached")
        return self.element(name).evaluate_all(f"([g], it) => ({script})(g, it)", argument)

    def click(self, name, share=0.3):
        self.page.mouse.click(*self.spot(name, share))
        self.rest()

    def click_at(self, x, y):
        corner = self.page.locator("#stage").bounding_box()
        self.page.mouse.click(corner["x"] + x, corner["y"] + y)
        self.rest()

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()
        self.rest()

    def add(self, kind, x, y):
        self.press(kind)
        self.click_at(x, y)

    def keys(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.rest()

    def search(self, name):
        self.type("Search by name", name)

    def cell(self, figure, scenario, part):
        """`part` is "mark" for the verdict, "value", or "shift" for the change since saving."""
        return self.page.locator(f'[data-figure="{figure}"] .{part}[data-scenario="{scenario}"]')

    def numbers(self, figure, scenario, part):
        text = self.cell(figure, scenario, part).inner_text().replace("\N{MINUS SIGN}", "-")
        return [float(each) for each in re.findall(r"-?[\d.]+", text.replace(",", ""))]

    def save(self):
        self.press("Save")
        self.rest()


# Two docks of 10 a minute feed a door that takes 22. It runs in well under a millisecond.
LINE = """# A small line
name = "Line"
horizon = "20 min"

[sources."dock{1..2}"]
rate = 10  # measured in May
cv = 1
buffer = 4
to = "belt"

[segments.belt]
length = 4
speed = "1 m/s"
item_length = 1
accumulating = true
to = "door"

[sinks.door]
rate = 22

[limits]
loss_fraction = { at_most = "1%" }

[scenarios.peak]
demand = 1.5

[design.variables]
"door.rate" = [10, 60]

[design.cost]
"door.rate" = 100
"""


def line_file(folder, text=LINE):
    path = folder / "line.toml"
    path.write_bytes(text.encode())
    return path
