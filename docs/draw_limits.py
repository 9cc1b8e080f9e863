"""Draw limits.png, in docs/images: two blind robots that obey their limits at a junction.

usage: python docs/draw_limits.py
"""

import math
from itertools import repeat
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from risk_monitor import Monitor, Settings
from risk_monitor.limits import fences
from risk_monitor.outlines import placed, rectangles
from risk_monitor.simulation.warehouse import MONITOR_SETTINGS, Warehouse
from risk_monitor.simulation.warehouse.robot import LENGTH, WIDTH, Robot
from risk_monitor.simulation.warehouse.world import Sensors

COLOURS = {"v1": "#1f66b3", "v2": "#b36b00"}
SHOWN = 4.2
"""The time of the view from above, s."""
OUTLINE = rectangles(np.array(LENGTH), np.array(WIDTH))


def drive():
    """The assessments; and at SHOWN the robots' poses and the rooms at their fence."""
    robots = [Robot(-3.0, 0.0), Robot(-3.3j, math.pi / 2)]
    for robot in robots:
        robot.job = repeat((0.8, 0.0))
    world, rooms, share_out = Warehouse(robots, Sensors(), 0), [], fences.share_out
    fences.share_out = lambda *given: rooms.append(share_out(*given)) or rooms[-1]
    ticks = []
    for tick in world.run(Monitor(Settings(**MONITOR_SETTINGS)), 10, heed=True):
        ticks.append(tick)
        if abs(tick.time - SHOWN) < 0.01:
            shown = tick, rooms[-1]
    return ticks, *shown


def from_above(axes, tick, shares):
    bodies, fronts = tick.snapshot.bodies, []
    for row, name in enumerate(tick.vehicles):
        corners, colour = placed(OUTLINE, bodies.position[row], bodies.nose[row]), COLOURS[name]
        axis, room = shares.sides.axis[0, row, 0], shares.room[0, row, 0]
        front = (corners / axis).real.max()
        band = axis * (front + np.array([-5j, 5j, room + 5j, room - 5j]))
        axes.fill(band.real, band.imag, color=colour, alpha=0.15, linewidth=0)
        axes.fill(corners.real, corners.imag, color=colour)
        centre, tip = bodies.position[row], bodies.position[row] + 0.8 * bodies.nose[row]
        axes.annotate("", (tip.real, tip.imag), (centre.real, centre.imag), arrowprops=ARROW)
        axes.text(centre.real, centre.imag, name, color="white", ha="center", va="center")
        fronts.append((axis * (front + room / 2), axis * (front + room)))
        axes.text(
            1.15, fronts[-1][0].imag, f"room of {name}", color=colour, ha="right", va="center"
        )
    fence = (fronts[0][1].imag + fronts[1][1].imag) / 2
    axes.axhline(fence, color="black", linestyle="--", linewidth=1)
    axes.text(-1.95, fence - 0.06, "fence", va="top")
    axes.set(xlim=(-2, 1.2), ylim=(-2.1, 0.6), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title(f"At {SHOWN} s: v2 {tick.limits['v2'].reason}", fontsize=10)


def over_time(axes, ticks):
    times = [tick.time for tick in ticks]
    for name, colour in COLOURS.items():
        speeds = [tick.snapshot.speed[tick.vehicles.index(name)] for tick in ticks]
        limits = [min(tick.limits[name].forward, 9) for tick in ticks]
        axes.plot(times, speeds, color=colour, label=f"speed of {name}")
        axes.plot(times, limits, color=colour, linestyle=":", label="its forward limit")
    axes.axvline(SHOWN, color="#999999", linewidth=1)
    axes.set(xlim=(1, 10), ylim=(0, 2), xlabel="time (s)", ylabel="m/s")
    axes.set_title("Both ask for 0.8 m/s throughout", fontsize=10)
    axes.legend(loc="upper right", fontsize=8, framealpha=1)


ARROW = {"arrowstyle": "->", "color": "black", "shrinkA": 12}

if __name__ == "__main__":
    ticks, tick, shares = drive()
    figure = Figure(figsize=(9, 3.7), constrained_layout=True)
    left, right = figure.subplots(1, 2)
    from_above(left, tick, shares)
    over_time(right, ticks)
    figure.savefig(Path(__file__).parent / "images" / "limits.png", dpi=90)
