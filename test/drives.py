"""Platoons on known paths, and a quick way to run the monitor over them."""

import cmath
import math
from itertools import groupby

import numpy as np

from risk_monitor import Monitor, Sample, load_settings
from risk_monitor.evaluation.replay import assessments
from risk_monitor.records import arrival
from risk_monitor.tracking import Tracker


def monitor_for(**settings):
    return Monitor(load_settings(overrides={"certificate.enabled": False, **settings}))


def watch(samples, **settings):
    monitor = monitor_for(**settings)
    ticks = list(assessments(samples, monitor))
    assert not [status for status in monitor.statuses() if "failures" in status.values]
    return ticks


def column(ticks, name, pair=0):
    return np.array([tick.column(name)[pair] for tick in ticks])


def after(ticks, time):
    return [tick for tick in ticks if tick.time >= time]


def straight(angle=0.0, origin=0j):
    return lambda distance: (origin + cmath.rect(distance, angle), angle)


def circle(radius):
    return lambda distance: (cmath.rect(radius, distance / radius), distance / radius + math.pi / 2)


def steady(start, speed):
    return lambda time: (start + speed * time, speed)


def braking(start, speed, at, deceleration):
    def motion(time):
        braked = min(max(time - at, 0), speed / deceleration)
        distance = speed * (min(time, at) + braked) - deceleration * braked**2 / 2
        return start + distance, speed - deceleration * braked

    return motion


def drive(motions, duration, path=None, rate=20, noise=0.0, omit=(), seed=0):
    """Samples of v1, v2... Each motion maps time to distance along `path`, and speed."""
    path, random = path or straight(), np.random.default_rng(seed)
    rates = np.broadcast_to(rate, len(motions))
    samples = []
    for number, (motion, own_rate) in enumerate(zip(motions, rates, strict=True), 1):
        for step in range(round(duration * own_rate) + 1):
            time = float(step / own_rate)
            distance, speed = motion(time)
            point, yaw = path(distance)
            dx, dy, dv = (noise * random.standard_normal(3)).tolist()
            sample = Sample(f"v{number}", time, point.real + dx, point.imag + dy, speed + dv, yaw)
            samples.append(sample._replace(**dict.fromkeys(omit, math.nan)))
    return sorted(samples, key=lambda sample: sample.time)


def changed(samples, vehicle, change, start=-math.inf, end=math.inf):
    """`change` gives the new fields of each of one vehicle's samples, or None to drop it."""
    result = []
    for sample in samples:
        fields = change(sample) if sample.vehicle == vehicle and start <= sample.time < end else {}
        if fields is not None:
            result.append(sample._replace(**fields))
    return result


def status_of(monitor, name):
    return next(status for status in monitor.statuses() if status.name == name)


def road(*pieces):
    """A path of (length, curvature) pieces, straight before and after them."""

    def path(distance):
        point, yaw = complex(min(distance, 0)), 0.0
        for length, curvature in (*pieces, (math.inf, 0)):
            part = min(max(distance, 0), length)
            turn = part * curvature
            point += cmath.rect(
                2 * math.sin(turn / 2) / curvature if turn else part, yaw + turn / 2
            )
            yaw, distance = yaw + turn, distance - length
        return point, yaw

    return path


def tracked(messages, **settings):
    """The Tracks after each instant's messages, without the rest of the monitor."""
    tracker, found = Tracker(load_settings(overrides=settings)), []
    for time, group in groupby(messages, key=arrival):
        for message in group:
            (tracker.push if isinstance(message, Sample) else tracker.push_transform)(message)
        found.append(tracker.tracks(time))
    return found
