"""Photographs the hub in the editor: `python docs/images/editor.py`. It needs Chromium."""

import shutil
import tempfile
import threading
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from conveyorfluid import examples
from conveyorfluid.editor.server import Server

out = Path(__file__).with_suffix(".png")
with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
    (model := Path(scratch, "hub.toml")).write_text(examples.text("hub"))
    threading.Thread(target=(server := Server(model)).run).start()
    try:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 720}, device_scale_factor=1.5)
        page.goto(server.url)
        page.locator("#drawing text", has_text="trays").click()
        page.get_by_role("textbox", name="Speed").fill("2.8 m/s")
        page.get_by_role("button", name="Peak week").click()
        page.locator("#runs", has_text="of each. ± is the 95% interval. Beside").wait_for(timeout=0)
        page.wait_for_timeout(500)  # The colours fade in.
        page.screenshot(path=out)
    finally:
        server.stop()
# A palette keeps the file small.
Image.open(out).convert("RGB").quantize(256, kmeans=2).save(out, optimize=True)
