"""Draw images/tracking.png: poses with a localiser's steps, and the speed that results."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from risk_monitor import load_settings
from risk_monitor.simulation.warehouse import MONITOR_SETTINGS, warehouse
from risk_monitor.tracking import Tracker

STEP = 0.05


def drive(seconds=9):
    """For v1: the time, true and reported position, true and tracked speed, and tracked error."""
    world = warehouse("docks", seed=5, localiser_step=0.03)
    tracker, rows = Tracker(load_settings(overrides=MONITOR_SETTINGS)), []
    for _ in range(round(seconds / STEP)):
        sample, robot = world.advance(STEP)[0], world.robots["v1"]
        tracker.push(sample._replace(speed=math.nan, yaw_rate=math.nan))
        found = tracker.tracks(world.time)
        error = complex(sample.x, sample.y) - robot.position
        row = world.time, robot.position + error, error, robot.speed
        rows.append((*row, found.speed[0], found.position_std[0], robot.nose))
    return np.array(rows).T


if __name__ == "__main__":
    time, reported, error, speed, tracked, std, nose = drive()
    time, std = time.real, std.real
    figure = Figure(figsize=(8, 4.4), constrained_layout=True)
    top, bottom = figure.subplots(2, sharex=True)
    top.fill_between(time, -200 * std, 200 * std, color="#cfe2f3", label="two stated errors")
    top.plot(time, 100 * (error / nose).real, color="#555555", label="error of the pose, ahead")
    top.set(ylabel="cm", ylim=(-10, 14))
    top.set_title("A robot that reports poses alone, from a localiser that steps", fontsize=10)
    differenced = (np.diff(reported) / nose[1:]).real / STEP
    bottom.plot(time[1:], differenced, color="#bbbbbb", label="difference of poses")
    bottom.plot(time, speed.real, color="black", linestyle="--", label="true speed")
    bottom.plot(time, tracked.real, color="#1f6fb2", label="tracked speed")
    bottom.set(xlabel="time (s)", ylabel="m/s", xlim=(0, time[-1]), ylim=(-2, 2.6))
    for axes in (top, bottom):
        axes.legend(loc="upper left", fontsize=8, ncol=3)
    figure.savefig(Path(__file__).parent / "images" / "tracking.png", dpi=90)
