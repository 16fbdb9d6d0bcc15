"""Photographs the top of a report: `python docs/images/report.py`. It needs Chromium."""

import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import conveyorfluid as cf

out = Path(__file__).with_suffix(".png")
with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
    report = cf.report(cf.example("shoe"), Path(scratch, "shoe.html"), replications=40)
    page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.set_viewport_size({"width": 1200, "height": 1300})
    page.goto(report.as_uri())
    page.screenshot(path=out)
# A palette keeps the file small.
Image.open(out).convert("RGB").quantize(256, kmeans=2).save(out, optimize=True)
