"""Draw compare.png, in docs/images: twelve scenarios, at a time gap of 1.1 s and then of 0.8 s.

usage: python docs/draw_comparison.py
Needs playwright, and chromium on PATH.
"""

import os
import runpy
import shutil
import tempfile
from pathlib import Path

from risk_monitor.cli.main import main

ROOT = Path(__file__).resolve().parents[1]


def draw():
    from playwright.sync_api import sync_playwright

    pool = runpy.run_path(str(ROOT / "benchmarks" / "comparison.py"))["pool"]
    for name, side in (("first", "before"), ("close", "after")):
        pool(Path(), name, 12)
        Path(name).rename(side)
    main(["compare", "before", "after"])
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 1000}, offline=True)
        page.goto(Path("after/compare.html").resolve().as_uri())
        cards = page.locator(".cards").bounding_box()
        top = {"x": 0, "y": 0, "width": 1100, "height": cards["y"] + cards["height"]}
        page.screenshot(path=ROOT / "docs" / "images" / "compare.png", clip=top)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        draw()
