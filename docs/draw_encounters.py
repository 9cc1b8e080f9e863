"""Draw scene.png and encounters.png, in docs/images.

usage: python docs/draw_encounters.py
"""

import cmath
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from risk_monitor import Monitor, Sample, Settings
from risk_monitor.encounters.futures import keep_going
from risk_monitor.encounters.parameters import FITTED
from risk_monitor.encounters.yielding import Drivers, nobody_gives_way
from risk_monitor.evaluation import assessments
from risk_monitor.outlines import placed
from risk_monitor.simulation.warehouse import MONITOR_SETTINGS

IMAGES = Path(__file__).parent / "images"
BLUE, BROWN, RED, GREY = "#1f66b3", "#b36b00", "#c62828", "#999999"


def on_arcs(arcs, seconds, settings):
    """The samples and the last tick. An arc is a final position and yaw, a speed and a yaw rate."""
    samples = []
    for time in np.arange(0, seconds + 0.05, 0.1).tolist():
        for name, (end, yaw, speed, rate) in arcs.items():
            turn = rate * (time - seconds)
            point = end + cmath.rect(speed, yaw) * (cmath.rect(1, turn) - 1) / (1j * rate)
            samples.append(Sample(name, time, point.real, point.imag, speed, yaw + turn))
    return samples, list(assessments(samples, Monitor(settings)))[-1]


def draw_bodies(axes, tick):
    bodies = tick.snapshot.bodies
    for corners in placed(bodies.outline, bodies.position, bodies.nose):
        axes.fill(corners.real, corners.imag, facecolor="#dbe7f5", edgecolor=BLUE, zorder=3)
    axes.set_aspect("equal")
    axes.set_axis_off()


def scene():
    places = {"a": (45, 0.42), "b": (45, -0.08), "c": (48.5, 0.1), "d": (48.5, -0.45)}
    arcs = {
        name: (cmath.rect(radius, math.pi / 2 - angle), -angle, radius / 5, -0.2)
        for name, (radius, angle) in places.items()
    }
    samples, tick = on_arcs(arcs, 3, Settings())
    figure = Figure(figsize=(8, 2.7), layout="constrained")
    axes = figure.subplots()
    draw_bodies(axes, tick)
    for name, (point, *_) in arcs.items():
        trail = np.array([(each.x, each.y) for each in samples if each.vehicle == name])
        axes.plot(*trail.T, ":", color=GREY)
        axes.text(point.real, point.imag, name, ha="center", va="center")
    for (leader, follower), gap in zip(tick.pairs, tick.column("gap"), strict=True):
        if gap > 0:
            (radius, ahead), (_, behind) = places[leader], places[follower]
            way = radius * np.exp(1j * (math.pi / 2 - np.linspace(behind, ahead, 21)))
            axes.plot(way.real, way.imag, color=BROWN, linewidth=2)
            label = way[10] * (1 + (2.6 if radius > 46 else -3.2) / radius)
            text = f"{follower} follows {leader}, gap {gap:.0f} m"
            axes.text(label.real, label.imag, text, color=BROWN, ha="center", va="center")
    axes.text(-30, 33.5, "trails", color="#666666")
    figure.savefig(IMAGES / "scene.png", dpi=100)


def encounters():
    settings = Settings(**MONITOR_SETTINGS)
    arcs = {"east": (-1.7, 0.0, 0.7, 0.25), "north": (-1.6j, math.pi / 2, 0.7, 1e-6)}
    _, tick = on_arcs(arcs, 2, settings)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    floor, chart = figure.subplots(1, 2)
    draw_bodies(floor, tick)
    bodies, ones = tick.snapshot.bodies, np.ones(2)
    futures = keep_going(bodies, bodies.velocity, ones, np.linspace(0, 3, 13), FITTED)
    for future, style, label in zip(
        futures, ("-", "--"), ("straight on", "on its arc"), strict=True
    ):
        floor.plot(future.position.real.T, future.position.imag.T, style, color=BLUE)
        floor.plot([], [], style, color=BLUE, label=label)
    for name, point in zip(tick.vehicles, bodies.position, strict=True):
        floor.text(point.real, point.imag, name, ha="center", va="center", fontsize=8)
    floor.legend(frameon=False, loc="lower left")
    floor.set_title("Futures over 3 s", loc="left", fontsize=11)

    delay, two = np.linspace(0.05, 3, 300), np.repeat([[0], [1]], 300, axis=1)
    for late, colour, label in (
        (FITTED.first_late, BLUE, "strangers"),
        (1, BROWN, "known to be late"),
    ):
        habits = (
            ones,
            ones * settings.reaction_time,
            ones * late,
            bodies.velocity,
            ones < 0,
            9 * ones,
        )
        drivers = Drivers._make(each[two] for each in habits)
        chance = nobody_gives_way(delay, bodies.take(two), two >= 0, drivers, FITTED)
        chart.plot(delay, chance, color=colour, label=label)
    for level, name in (settings.alerts.warning, "WARNING"), (settings.alerts.critical, "CRITICAL"):
        chart.axhline(level, color=GREY, linewidth=0.8)
        chart.text(2.97, level + 0.015, name, color="#666666", fontsize=9)
    chart.set(xlim=(3, 0), ylim=(0, 1.02), xlabel="time to contact, s")
    chart.set_title("The chance that nobody gives way", loc="left", fontsize=11)
    chart.spines[["top", "right"]].set_visible(False)
    chart.legend(frameon=False, loc="upper left")
    figure.savefig(IMAGES / "encounters.png", dpi=100)


if __name__ == "__main__":
    scene()
    encounters()
