"""Draw overview.png and cascade.png, in docs/images.

usage: python docs/draw_stills.py
"""

import re
import subprocess
import sys

from draw_animation import Picture
from draw_first_alerts import DOCS, PRELUDE

from risk_monitor import Level, Monitor, load_settings
from risk_monitor.evaluation import assessments
from risk_monitor.messages.markers.overview import Overview
from risk_monitor.ros.demo.presets import COUNTS, DURATIONS, monitor_settings
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate

IMAGES = DOCS / "images"


def demo(scenario):
    """A demo scenario's messages, and the monitor's settings for it."""
    simulation = simulate(SimulatorSettings(scenario=scenario, count=COUNTS[scenario]))
    return run(simulation, DURATIONS[scenario]), load_settings(None, monitor_settings(scenario))


def overview():
    """The markers of the floor, when two robots are a second from meeting."""
    messages, settings = demo("floor")
    view, markers = Overview(settings), []
    for tick in assessments(messages, Monitor(settings)):
        markers = list(view.draw(tick))
        if tick.level == Level.WARNING and any(each.delay < 1 for each in tick.meetings):
            break
    picture = Picture(height=580, middle=310)
    picture.markers(markers)
    picture.image().save(IMAGES / "overview.png")


def cascade():
    """What the command on the cascade's page plots."""
    page = (DOCS / "methods" / "cascade.md").read_text(encoding="utf-8")
    (command,) = re.findall("```sh\n(.*?)```", page, re.DOTALL)
    subprocess.check_output(["bash", "-ec", PRELUDE + command, sys.executable], cwd=IMAGES)


if __name__ == "__main__":
    overview()
    cascade()
