"""Draw certificate.png and stopping.png, in docs/images.

usage: python docs/draw_barriers.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from risk_monitor.barrier.fitted.fit import Evidence, overrun_limit
from risk_monitor.barrier.fitted.proof import Barrier
from risk_monitor.barrier.stopping import Stop

IMAGES = Path(__file__).parent / "images"
LEADER, FOLLOWER, RED, GREY = "#b36b00", "#1f66b3", "#c62828", "#666666"


def panels(*labels):
    """A figure with one panel for each (title, label of the y axis)."""
    figure = Figure(figsize=(9.6, 3.6), layout="constrained")
    axes = figure.subplots(1, len(labels))
    for each, (title, label) in zip(axes, labels, strict=True):
        each.set(xlabel="time, s", ylabel=label)
        each.set_title(title, loc="left", fontsize=11)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def measure(axes, time, low, high, text, side="right"):
    """An arrow between two heights, with its name beside it."""
    arrow = {"arrowstyle": "<->", "color": RED, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (time, low), (time, high), arrowprops=arrow)
    offset, align = (5, "left") if side == "right" else (-5, "right")
    place = {"textcoords": "offset points", "ha": align, "va": "center"}
    axes.annotate(text, (time, (low + high) / 2), (offset, 0), color=RED, **place)


def certificate():
    """The worked example of docs/methods/certificates.md."""
    figure, (trial, proof) = panels(
        ("A trial: how far does the follower overrun?", "travel beyond 20 m/s, m"),
        ("The statement: how hard may the leader brake?", "gap, m"),
    )
    time = np.linspace(0, 3, 61)
    envelope = 0.5 * time
    trial.plot(time, envelope, "--", color=GREY, label="envelope: it keeps 20.5 m/s")
    trial.plot(time, envelope + 0.375 * (time - 1).clip(0) ** 2, color=FOLLOWER, label="it sped up")
    trial.plot(time, envelope - 0.2 * time**2, ":", color=FOLLOWER, label="it slowed: no overrun")
    measure(trial, 3, 1.5, 3, "overrun\n1.5 m")
    trial.set(xlim=(0, 3.8), xticks=range(4))
    trial.legend(frameon=False)

    state, error, trials = np.array([[20, 20, 20.5, 0, 0]]), np.array([0.17]), np.array([99])
    limit = overrun_limit(Evidence(state, error, np.array([1.5]), trials), 0.05 / 4, 6, 3)
    barrier = Barrier.of(state, limit, trials, error, 3)
    braking = barrier.hardest_braking(0.01)
    (margin,), (reserve,) = barrier.margin(braking), barrier.reserve
    gap = 20 - envelope - braking * time**2 / 2
    proof.plot(time, 20 - envelope, "--", color=GREY, label="the leader keeps its speed")
    proof.plot(time, gap, color=LEADER, label=f"it brakes at {braking[0]:.1f} m/s²")
    band = {"color": FOLLOWER, "alpha": 0.2, "linewidth": 0}
    proof.fill_between(time, gap - reserve, gap, label=f"one reserve, {reserve:.1f} m", **band)
    measure(proof, 3, 0, margin, f"margin\n{margin:.1f} m")
    proof.set(xlim=(0, 3.8), ylim=(0, 22), xticks=range(4))
    proof.legend(frameon=False, loc="lower left")
    figure.savefig(IMAGES / "certificate.png", dpi=90)


def stopping():
    """The worked example of docs/methods/stopping.md."""
    figure, (speeds, gaps) = panels(
        ("The leader brakes now, and the follower 0.6 s later", "speed, m/s"),
        ("What is left of a gap of 45 m", "gap, m"),
    )
    time = np.linspace(0, 5.5, 551)
    leader, follower = (25 - 9.5 * time).clip(0), (25 - 6 * (time - 0.6).clip(0)).clip(0)
    (lost,) = Stop(*np.array([[9.5], [0.6], [6.0]])).gap_lost(*np.full((2, 1), 25.0))
    speeds.plot(time, leader, color=LEADER, label="leader, 9.5 m/s²")
    speeds.plot(time, follower, color=FOLLOWER, label="follower, 6 m/s²")
    area = {"color": GREY, "alpha": 0.15, "linewidth": 0}
    speeds.fill_between(time, leader, follower, label=f"gap lost: {lost:.1f} m", **area)
    speeds.legend(frameon=False)
    gaps.plot(time, 45 - 0.01 * np.cumsum(follower - leader), color=GREY)
    measure(gaps, 5.2, 0, 45 - lost, f"stopping margin, {45 - lost:.1f} m", side="left")
    gaps.set(ylim=(0, 47))
    figure.savefig(IMAGES / "stopping.png", dpi=90)


if __name__ == "__main__":
    certificate()
    stopping()
