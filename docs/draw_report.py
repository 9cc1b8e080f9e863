"""Draw the pictures of guides/report.md: report.png and report_floor.png, in docs/images.

usage: python docs/draw_report.py
Needs playwright, and chromium on PATH.
"""

import tempfile
from pathlib import Path

from draw_first_alerts import DOCS, opened

from risk_monitor import Monitor, load_settings
from risk_monitor.evaluation import replay_messages
from risk_monitor.ros.demo.presets import COUNTS, DURATIONS, monitor_settings
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate
from risk_monitor.simulation.warehouse import MONITOR_SETTINGS, warehouse

IMAGES = DOCS / "images"


class Recorder(Monitor):
    """A monitor that keeps what it is told."""

    def __init__(self, settings):
        super().__init__(settings)
        self.messages = []

    def push(self, message):
        self.messages.append(message)
        super().push(message)


def platoon(folder):
    """The first screen of the demo's tour, as its first CRITICAL alert is under way."""
    simulation = simulate(SimulatorSettings(scenario="tour", count=COUNTS["tour"]))
    settings = load_settings(None, monitor_settings("tour"))
    replay_messages(run(simulation, DURATIONS["tour"]), folder, settings, name="tour")
    with opened(folder / "report.html", "#tick=313&close=1") as page:
        page.screenshot(path=IMAGES / "report.png")


def floor(folder):
    """Robots that obey their limits, at the tick when most of them wait."""
    settings = load_settings(None, MONITOR_SETTINGS)
    robots, recorder = warehouse("junction", plans=True, commands=True), Recorder(settings)
    ticks = list(robots.run(recorder, 25.0, heed=True))
    waiting = [[name for name, own in tick.limits.items() if own.waits_for] for tick in ticks]
    tick = max(range(50, len(ticks)), key=lambda tick: len(waiting[tick]))
    replay_messages(recorder.messages, folder, settings, name="floor")
    with opened(folder / "report.html", f"#tick={tick}&vehicle={waiting[tick][0]}&close=0") as page:
        above, side = (page.locator(part).bounding_box() for part in ("#above", "#side"))
        both = above | {"width": side["x"] + side["width"] - above["x"]}
        page.screenshot(path=IMAGES / "report_floor.png", clip=both)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        platoon(Path(scratch, "platoon"))
        floor(Path(scratch, "floor"))
