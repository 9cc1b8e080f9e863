"""The whole monitor's alerts in the plane, beside rectangles that are moved ahead until they touch.

usage: python benchmarks/encounters.py [FAMILY...] [--seed N] [--rounds N]

Alerts about the same two vehicles count once if they are under 2 s apart. A collision is warned if
an alert about its two stands from that long before it. encounter_runs.py has the families.
"""

import argparse
from collections import Counter, defaultdict
from itertools import groupby

import numpy as np
from encounter_runs import FAMILIES, runs

from risk_monitor import Level, Monitor
from risk_monitor.evaluation import assessments
from risk_monitor.outlines import overlapping_circles, placed, reach, separation

JOINED, START_UP = 2.0, 2.0
LOOK_AHEAD, AHEAD = {"robot": 0.9, "car": 1.5}, {"robot": 0.8, "car": 1.0}


def rival(snapshot, look_ahead):
    """Each two whose tracked outlines overlap within `look_ahead`, at their present velocities."""
    rows = snapshot.bodies.settled.nonzero()[0]
    bodies = snapshot.bodies.take(rows)
    radius = reach(bodies.outline) + bodies.radius + np.abs(bodies.velocity) * look_ahead
    two = overlapping_circles(bodies.position, radius)
    if not two.size:
        return []
    both, times = bodies.take(two[:, None]), np.linspace(0, look_ahead, 10)[:, None]
    corners = placed(both.outline, both.position + both.velocity * times, both.nose)
    touch = (separation(*corners) < both.radius.sum(axis=0)).any(axis=0)
    return [frozenset(snapshot.vehicles[row] for row in each) for each in rows[two[:, touch]].T]


def spans(times):
    """The first and last time of each alert."""
    number = np.cumsum(np.diff(times, prepend=-np.inf) > JOINED)
    groups = [
        [time for _, time in run]
        for _, run in groupby(zip(number, times, strict=True), lambda x: x[0])
    ]
    return [(group[0], group[-1]) for group in groups]


def score(name, run):
    settings, counts = run.settings, Counter()
    raised = {rule: defaultdict(list) for rule in ("alerts", "critical", "rival")}
    for now in assessments(run.samples, Monitor(settings)):
        counts["hours"] += len(now.vehicles) / settings.rate / 3600
        counts["ticks"] += now.time > START_UP
        counts["unknown"] += now.time > START_UP and now.level == Level.UNKNOWN
        for two in rival(now.snapshot, LOOK_AHEAD[settings.profile]):
            raised["rival"][two].append(now.time)
        for alert in now.alerts:
            for rule in ("alerts", "critical")[: alert.level % Level.UNKNOWN]:
                raised[rule][frozenset((alert.leader, alert.follower))].append(now.time)
    ahead = 0.15 if name == "turning" else AHEAD[settings.profile]
    for rule, times in raised.items():
        counts[rule] = sum(len(spans(times[two])) for two in times.keys() - run.contacts.keys())
        for two, contact in run.contacts.items():
            due = contact - ahead + 1e-6
            counts[rule, "warned"] += any(a <= due <= b + JOINED for a, b in spans(times[two]))
    counts["collisions"] = len(run.contacts)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    print(f"{'':24}false, for each vehicle-hour{'':23}warned")
    print(f"{'':16}   hours  alerts CRITICAL   rival UNKNOWN collisions   ours   rival")
    made = runs(arguments.families, arguments.seed, arguments.rounds)
    for name, family in groupby(made, lambda each: each[0]):
        total = sum((score(*each) for each in family), Counter())
        hours, collisions = total["hours"], total["collisions"]
        line = f"{name:16}{hours:8.2f}"
        line += "".join(f"{total[rule] / hours:8.1f}" for rule in ("alerts", "critical", "rival"))
        line += f"{total['unknown'] / total['ticks']:9.3f}"
        if collisions:
            shares = (total[rule, "warned"] / collisions for rule in ("alerts", "rival"))
            line += f"{collisions:10}" + "".join(f"{share:8.2f}" for share in shares)
        print(line, flush=True)


if __name__ == "__main__":
    main()
