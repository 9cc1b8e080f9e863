"""Draw forecast.png, in docs/images.

usage: python docs/draw_forecast.py
"""

from itertools import takewhile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from risk_monitor import Level, Monitor, Sample, Settings
from risk_monitor.evaluation import assessments

IMAGES = Path(__file__).parent / "images"
BLUE, RED, GREY = "#1f66b3", "#c62828", "#999999"
SETTINGS = Settings(certificate={"enabled": False})
SPEED, GAP, BRAKES_AT = 20.0, 22.0, 20.0


def vehicle(name, start, at, braking, time):
    braked = np.clip(time - at, 0, SPEED / braking)
    x = start + SPEED * (min(time, at) + braked) - braking * braked**2 / 2
    return Sample(name, time, x, speed=SPEED - braking * braked, yaw=0.0)


def emergency(braking):
    """The ticks up to any contact, when the leader brakes at 6 m/s² and the follower at this."""
    samples = []
    for time in np.arange(0, BRAKES_AT + 5, 0.05).round(2).tolist():
        samples.append(vehicle("v1", GAP + SETTINGS.length, BRAKES_AT, 6.0, time))
        samples.append(vehicle("v2", 0.0, BRAKES_AT + 0.5, braking, time))
    ticks = (t for t in assessments(samples, Monitor(SETTINGS)) if t.time > BRAKES_AT - 0.5)
    return list(takewhile(lambda tick: tick.column("gap")[0] > 0, ticks))


def main():
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    gaps, chances = figure.subplots(1, 2, sharex=True)
    for braking, colour in (6.0, BLUE), (3.0, RED):
        ticks = emergency(braking)
        time = [tick.time - BRAKES_AT for tick in ticks]
        label = f"the follower brakes at {braking:g} m/s²"
        gaps.plot(time, [tick.column("gap")[0] for tick in ticks], color=colour, label=label)
        chances.plot(time, [t.column("collision_probability")[0] for t in ticks], color=colour)
    thresholds = SETTINGS.alerts
    for chance, level in (thresholds.warning, Level.WARNING), (thresholds.critical, Level.CRITICAL):
        chances.axhline(chance, color=GREY, linewidth=0.8)
        chances.text(4.1, chance + 0.02, level.name, color="#666666", fontsize=9)
    gaps.set_ylim(bottom=0)
    gaps.legend(frameon=False, loc="lower left")
    for axes, title in (gaps, "The gap, m"), (chances, "The chance of contact within 3 s"):
        axes.set_title(title, loc="left", fontsize=11)
        axes.set_xlabel("time since the leader began to brake, s")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(IMAGES / "forecast.png", dpi=100)


if __name__ == "__main__":
    main()
