"""The report of an hour of 100 vehicles against that of a minute of 5: size, opening, zooming.

usage: python benchmarks/report_size.py [--seconds 3600] [--keep DIR]
Needs playwright, and chromium on PATH.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from risk_monitor.evaluation import replay_messages
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate

ROUNDS = 5


def write_report(folder, vehicles, seconds):
    platoon = simulate(SimulatorSettings(scenario="stop_and_go", count=vehicles))
    replay_messages(run(platoon, seconds, rate=10), folder, name=f"{vehicles} vehicles")
    return folder / "report.html"


def seconds_until_drawn(page, action, target):
    start = time.perf_counter()
    action(target)
    page.wait_for_selector("body[data-state=ready]", timeout=120_000)
    return time.perf_counter() - start


def measure(page, report):
    opening = [seconds_until_drawn(page, page.goto, report.as_uri()) for _ in range(ROUNDS)]
    zooming = [seconds_until_drawn(page, page.click, "#zoom-in") for _ in range(ROUNDS)]
    return report.stat().st_size / 1e6, min(opening), min(zooming)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3600)
    parser.add_argument("--keep", type=Path, help="write the results here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(arguments.keep or scratch).resolve()
        small = write_report(folder / "small", 5, 60)
        large = write_report(folder / "large", 100, arguments.seconds)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        names = "size, MB", "opening, s", "one zoom, s"
        for name, few, many in zip(names, measure(page, small), measure(page, large), strict=True):
            print(f"{name:12}{few:7.2f} small{many:7.2f} large{many / few:6.1f} times")


if __name__ == "__main__":
    main()
