"""Assessments of made-up scenes, for testing what shows them without the monitor."""

import cmath
import math
from dataclasses import fields

import numpy as np

from risk_monitor import Alert, Level
from risk_monitor.outlines import rectangles
from risk_monitor.records import (
    RISK_COLUMNS,
    Assessment,
    Beliefs,
    Bodies,
    Encounter,
    Meeting,
    Snapshot,
    Topology,
)

RESPONSES = ("usual", "not_braking")


def staged(time, poses, pairs, *, meetings=(), levels=None, **columns):
    """`poses` is name -> (x + iy, heading). A pair is (leader, follower, gap); NaN for neighbours.

    `levels` and each of `columns` give a value for each pair. Every meeting is CRITICAL.
    """
    names, count = tuple(poses), len(poses)
    leader, follower = (np.array([names.index(p[end]) for p in pairs], np.intp) for end in (0, 1))
    gap = np.array([pair[2] for pair in pairs], float)
    follows = np.isfinite(gap)
    point, heading = (np.array([pose[part] for pose in poses.values()]) for part in (0, 1))
    snapshot = Snapshot(
        **dict.fromkeys((item.name for item in fields(Snapshot)), np.zeros(count))
        | {"time": time, "topology": Topology(names, leader, follower, follows), "frame": ""}
        | {"x": point.real * 1.0, "y": point.imag * 1.0, "heading": heading * 1.0}
        | {"speed": np.full(count, 10.0), "tracked": np.ones(count, bool)}
        | {"length": np.full(count, 4.5), "width": np.full(count, 1.8)}
        | {"gap": gap, "usable": follows, "blind": {}, "remote": (), "intents": {}}
        | {"bodies": cars(point, heading)}
    )
    columns = {"gap": gap, "closing_speed": 0 * gap, "collision_probability": 0 * gap} | columns
    risk = np.array([columns.get(name, gap * math.nan) for name in RISK_COLUMNS], float).T
    levels = np.array(levels or [0] * len(pairs), np.intp)
    alerts = [
        Alert(Level(level), "closing", time, "forecast", *pair[:2])
        for pair, level in zip(pairs, levels, strict=True)
        if level
    ] + [
        Alert(Level.CRITICAL, "meet", time, "meeting" if m.delay else "contact", *m[:2])
        for m in meetings
    ]
    response = np.full((count, 2), math.nan)
    response[follower[follows]] = 0.1, 0.9
    return Assessment(
        *(snapshot, max((a.level for a in alerts), default=Level.OK), levels, tuple(alerts), risk),
        *(Beliefs(("calm",), np.ones((count, 1))), None, None, Beliefs(RESPONSES, response)),
        encounters=tuple(
            Encounter(*m[:2], "crossing", 10 * m.delay, *m[2:], Level.CRITICAL) for m in meetings
        ),
    )


def cars(point, heading):
    """At 10 m/s, and known exactly."""
    nose, ones = np.exp(1j * heading), np.ones(len(point))
    return Bodies(
        **dict.fromkeys(Bodies._fields, 0 * ones)
        | {"outline": rectangles(4.5 * ones, 1.8 * ones), "position": point + 0j, "nose": nose}
        | {"velocity": 10 * nose, "located": ones > 0, "settled": ones > 0}
        | {"space": np.zeros(len(point), np.intp)}
    )


def ring(time=0.0, count=6, radius=30.0, **options):
    """Evenly spaced, anticlockwise at 10 m/s."""
    angles = {f"r{n}": 10 * time / radius - n * math.tau / count for n in range(count)}
    poses = {name: (cmath.rect(radius, at), at + math.pi / 2) for name, at in angles.items()}
    gap = radius * math.tau / count - 4.5
    pairs = [(f"r{(n - 1) % count}", f"r{n}", gap) for n in range(count)]
    return staged(time, poses, pairs, **options)


def crossing_paths(time, contact=3.0):
    """At 10 m/s, into each other at (100, 200). They are in a meeting for the last 2 s."""
    left = max(round(contact - time, 6), 0.0)
    poses = {"east": (97 - 10 * left + 200j, 0), "north": (100 + (197 - 10 * left) * 1j, 1.571)}
    meetings = [Meeting("east", "north", 0.7 if left else 1.0, left, 100, 200)] * (left <= 2)
    return staged(time, poses, [("east", "north", math.nan)], meetings=meetings)


def busy_road(ticks, seed=0):
    """Some of ten cars, in an order that changes at most ticks."""
    random, order = np.random.default_rng(seed), list("abcdefghij")
    for tick in range(ticks):
        at = random.integers(9)
        order[at : at + 2] = order[at : at + 2][::-1]
        present = order[: random.integers(7, 11)]
        gaps = np.where(random.random(9) < 0.2, math.nan, random.uniform(5, 50, 9).round(2))
        poses = {name: (tick - 30.0 * place, 0) for place, name in enumerate(present)}
        yield staged(tick / 10, poses, list(zip(present, present[1:], gaps, strict=False)))
