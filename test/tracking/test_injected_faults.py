"""Each kind of fault, at a random time, in random platoons that do and do not crash."""

import cmath
import math

import numpy as np
import pytest
from drives import changed, drive, straight, watch
from sensor_faults import FAULTS, Onset, odometry_restart

from risk_monitor import Level, load_settings

START, CONTACT = 1000.0, 6.0


def platoon(random, settings, crash):
    """Three motions. In a crash v2 brakes, and v3 drives into it at CONTACT."""
    speed = random.uniform(0.6, 1.2) * settings.braking * (4 if settings.profile == "car" else 0.6)
    spacing = settings.length + speed * random.uniform(1.2, 1.8)
    sway, braking_time = random.uniform(0, 0.15) * settings.braking, random.uniform(3, 4)
    deceleration = 2 * (spacing - settings.length) / braking_time**2

    def motion(start, brakes):
        def at(time):
            if not crash:
                wave = sway * (1 - math.cos(time)), sway * math.sin(time)
                return start + speed * time + wave[0], speed + wave[1]
            braked = max(time - CONTACT + braking_time, 0) * brakes
            return (
                start + speed * time - deceleration * braked**2 / 2,
                speed - deceleration * braked,
            )

        return at

    if crash and deceleration * braking_time > speed:
        return platoon(random, settings, crash)
    return [motion(3 * spacing, False), motion(2 * spacing, True), motion(spacing, False)]


def ticks_with(fault, seed, crash):
    random = np.random.default_rng([seed, FAULTS.index(fault), crash])
    options = {"profile": str(random.choice(["car", "robot"]))}
    settings, angle = load_settings(overrides=options), random.uniform(-math.pi, math.pi)
    omit = [(), ("yaw",), ("speed",), ("yaw", "speed")][random.integers(4)]
    noise, rate = settings.position_noise * random.uniform(0.1, 0.6), random.choice([10, 20])
    path = straight(angle, settings.length * complex(*random.uniform(2, 4, 2)))
    samples = drive(platoon(random, settings, crash), CONTACT, path, rate, noise, omit, seed)
    samples = [
        s._replace(time=START + s.time, received=START + s.time, position_std=noise, z=0.0)
        for s in samples
    ]
    if fault is odometry_restart:
        options |= {f"vehicle.v{number}.origin": [0, 0, 0] for number in (1, 2, 3)}

    victim, start = str(random.choice(["v2", "v3"])), START + random.uniform(1.5, CONTACT - 0.5)
    first = next(s for s in samples if s.vehicle == victim and s.time >= start)
    size = random.uniform(0.3, 1) * random.choice([-1, 1])
    onset = Onset(first, size, cmath.rect(1, angle), settings, {})
    samples = changed(samples, victim, lambda sample: fault(sample, onset), start)
    return watch(sorted(samples, key=lambda sample: sample.received), **options)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", FAULTS)
def test_the_second_before_a_contact_is_never_ok(fault, seed):
    last_second = [t for t in ticks_with(fault, seed, True) if 0 < START + CONTACT - t.time <= 1]
    assert len(last_second) == 10
    assert Level.OK not in {tick.level for tick in last_second}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", FAULTS)
def test_without_a_near_approach_nothing_is_critical(fault, seed):
    ticks = ticks_with(fault, seed, False)
    assert Level.OK in {tick.level for tick in ticks}
    assert [a.reason for t in ticks for a in t.alerts if a.level == Level.CRITICAL] == []
