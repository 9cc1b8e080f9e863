"""Draw platoon.png, certify.png and crossing.png, in docs/images.

usage: python docs/draw_platoon.py
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from risk_monitor import Settings
from risk_monitor.platoon import Changes, Claim, certify_model, what_if
from risk_monitor.platoon.identification import fit_platoon, read_following
from risk_monitor.platoon.leaders import dipping_leader
from risk_monitor.platoon.line import line_of
from risk_monitor.platoon.output.plots import fit_figure

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "test"))
from known_platoons import Known, drive, exciting, linear, write_table  # noqa: E402
from stated_models import stated  # noqa: E402

BLUE, ORANGE = "#0072B2", "#D55E00"


def platoon():
    """A simulated car that enlarges waves, as the page of `identify` shows it."""
    rng, law = np.random.default_rng(0), Known(linear(1.1, 0.15, 0.4), 0.3, 0.5, noise=0.15)
    with tempfile.TemporaryDirectory() as folder:
        table = write_table(Path(folder, "run.csv"), *drive([law], exciting(150.0), rng), rng)
        following, _ = read_following([table], Settings())
    (member,) = line_of(fit_platoon(following, Settings()), Changes())
    return fit_figure(member, following[member.name])


def certify():
    """Each gap of a line in one allowed dip, and the floor that is proved for all of them."""
    model = stated(*[{"time_gap": 1.2, "speed_gain": 0.6}] * 4, noise=0.1)
    proved = certify_model(model, Claim(dip=4.0, lines=1)).extra["followers"]
    result = what_if(model, dipping_leader(22.0, 4.0), Changes(braking=8), headways=False)
    figure = Figure(figsize=(10, 3), constrained_layout=True)
    panels, time = figure.subplots(1, 4, sharey=True), result.leader.time
    for number, (axes, each) in enumerate(zip(panels, result.outcomes, strict=True), 1):
        axes.fill_between(time, each.gap_low, each.gap_high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(time, each.gap, color=BLUE, label="behind one leader")
        floor = proved[each.member.name]["least_gap"]
        axes.axhline(floor, color=ORANGE, linestyle="--", label="proved for all")
        axes.set(title=f"follower {number}", xlabel="time, s", ylim=(0, 35), xmargin=0)
    panels[0].set_ylabel("gap, m")
    panels[0].legend(loc="lower left")
    return figure


def crossing():
    """The road, and two plans that do not fit together."""
    figure = Figure(figsize=(8, 3.6), constrained_layout=True)
    road = figure.subplots()
    for cell in range(7):
        colour = "#F0E442" if cell == 5 else "#EEEEEE"
        road.add_patch(Rectangle((cell - 0.5, -0.5), 1, 1, facecolor=colour, edgecolor="grey"))
        road.text(cell - 0.42, -0.42, cell, color="#555555", fontsize=9)
    for cell, name in ((3, "H"), (4, "A")):
        road.text(cell, 0.08, f"{name} →", ha="center", va="center", color=BLUE, weight="bold")
    plans = (
        ((4, 0.5), 1.1, "A expects the pedestrian to step out.\nIts plan: both stop."),
        ((3, -0.5), -1.1, "H expects the pedestrian to wait.\nIts plan: both go."),
    )
    for at, y, plan in plans:
        arrow = {"arrowstyle": "->", "color": BLUE}
        road.annotate(plan, at, (-0.4, y), va="center", color=BLUE, arrowprops=arrow)
    road.text(6, 0.08, "goal", ha="center", va="center")
    road.plot([5, 5, 5], [-1.2, 0, 1.2], "o:", color=ORANGE, markerfacecolor="white")
    road.plot(5, -1.2, "o", color=ORANGE, markersize=10)
    for y, text in (
        (-1.2, "0: the pedestrian,\non the near side"),
        (0, "1"),
        (1.2, "2: the far side"),
    ):
        road.text(5.15, y, text, va="center", color=ORANGE)
    road.set(xlim=(-0.6, 6.6), ylim=(-1.6, 1.6), aspect="equal")
    road.axis("off")
    return figure


if __name__ == "__main__":
    for draw in (platoon, certify, crossing):
        draw().savefig(DOCS / "images" / f"{draw.__name__}.png", dpi=90)
