"""The figures on the pages of `identify` and `what-if`."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from risk_monitor.platoon.dynamics import HISTORY, STEP, Driver, Motion, follow
from risk_monitor.platoon.line import Member
from risk_monitor.platoon.linear import FREQUENCIES
from risk_monitor.platoon.model import BAND
from risk_monitor.platoon.scenario import WhatIf
from risk_monitor.platoon.stretches import Stretch
from risk_monitor.records import Floats

# Okabe and Ito's colours, which stay apart without colour vision.
_FITTED, _CONTACT, _LEADER = "#0072B2", "#D55E00", "#AAAAAA"
_LONGEST_SHOWN = round(900.0 / STEP)
_SHOWN_FREQUENCIES = FREQUENCIES[(FREQUENCIES > 0.01) & (FREQUENCIES < 10)]


def fit_figure(member: Member, stretches: Sequence[Stretch]) -> Figure:
    """One follower's gap and speed, fitted against recorded, and its gain against frequency."""
    figure = Figure(figsize=(11, 3.8), constrained_layout=True)
    panels = figure.subplot_mosaic(
        [["gap", "gain"], ["speed", "gain"]], gridspec_kw={"width_ratios": (3, 1)}
    )
    gaps, speeds, gain = panels["gap"], panels["speed"], panels["gain"]
    driver = member.driver(len(member.follower.laws), member.limits[-1])
    for number, (time, stretch) in enumerate(_end_to_end(stretches)):
        motion = _simulated(driver, stretch)
        speeds.plot(time, stretch.leader_speed, color=_LEADER, label="its leader")
        for axes, recorded, fitted in (
            (gaps, stretch.gap, motion.gap),
            (speeds, stretch.speed, motion.speed),
        ):
            axes.plot(time, recorded, color="black", linewidth=1, label="recorded")
            axes.plot(time, np.median(fitted, axis=1), color=_FITTED, linewidth=1.3, label="fitted")
        if number == 0:
            speeds.legend(
                ncol=3,
                fontsize=9,
                loc="lower right",
                bbox_to_anchor=(1, 1),
                frameon=False,
                borderaxespad=0,
            )
    gaps.set(ylabel="gap, m", xticklabels=[])
    speeds.set(ylabel="speed, m/s", xlabel="time spent following, s")

    response = np.abs(member.follower.linear.responses(_SHOWN_FREQUENCIES[:, None])[0])
    _band(gain, _SHOWN_FREQUENCIES, *np.quantile(response, BAND, axis=1))
    gain.axhline(1, color=_CONTACT, linewidth=0.8)
    gain.set(xscale="log", xlabel="frequency, rad/s", ylabel="gain from its leader's speed")
    gain.set_ylim(0, max(1.5, min(gain.get_ylim()[1], 4)))
    for axes in (gaps, speeds, gain):
        axes.grid(alpha=0.25)
        axes.margins(x=0)
    return figure


def _end_to_end(stretches: Sequence[Stretch]) -> Iterator[tuple[Floats, Stretch]]:
    start = 0
    for stretch in stretches:
        if len(shown := stretch[: _LONGEST_SHOWN - start]) > HISTORY:
            yield shown.time - shown.time[0] + STEP * start, shown
            start += len(shown)


def _simulated(driver: Driver, stretch: Stretch) -> Motion:
    past = Motion(stretch.gap[:HISTORY, None], stretch.speed[:HISTORY, None])
    return follow(driver, stretch.leader_speed[:, None], past)


def scenario_figure(result: WhatIf) -> Figure:
    """All the speeds, and under them each follower's gap with its band."""
    time, outcomes = result.leader.time - result.leader.time[0], result.outcomes
    across = min(len(outcomes), 4)
    down = -(-len(outcomes) // across)
    figure = Figure(figsize=(11, 2.8 + 2 * down), constrained_layout=True)
    grid = figure.add_gridspec(1 + down, across, height_ratios=[1.4, *[1] * down])
    speeds = figure.add_subplot(grid[0, :])
    speeds.plot(time, result.leader.speed, color="black", label=outcomes[0].member.leader)
    colours = colormaps["viridis"](np.linspace(0.1, 0.9, len(outcomes)))
    for place, outcome in enumerate(outcomes):
        name = outcome.member.name.replace("$", "")
        named = len(outcomes) <= 10 or place in (0, len(outcomes) - 1)
        speeds.plot(time, outcome.speed, color=colours[place], label=name if named else None)
        axes = figure.add_subplot(grid[1 + place // across, place % across])
        _band(axes, time, outcome.gap_low, outcome.gap, outcome.gap_high)
        axes.axhline(0, color=_CONTACT, linewidth=0.8)
        axes.set_title(f"{name}: {outcome.verdict}", fontsize=10)
        axes.set_ylabel("" if place % across else "gap, m")
    speeds.legend(ncol=6, fontsize=9)
    speeds.set_ylabel("speed, m/s")
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.margins(x=0)
    figure.supxlabel("time from the start, s", fontsize=10)
    return figure


def _band(axes: Axes, x: Floats, low: Floats, middle: Floats, high: Floats) -> None:
    axes.fill_between(x, low, high, color=_FITTED, alpha=0.2, linewidth=0)
    axes.plot(x, middle, color=_FITTED)
