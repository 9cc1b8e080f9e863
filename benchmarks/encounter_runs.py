"""Runs in the plane whose contacts are known, for encounters.py and fit_encounters.py.

SUMO's need `pip install eclipse-sumo libsumo`, and ORCA's `pip install pyrvo`.
"""

import cmath
import csv
import math
import tempfile
from functools import partial
from itertools import chain, combinations, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from risk_monitor import Sample, Settings
from risk_monitor.outlines import placed, rectangles, separation
from risk_monitor.simulation.warehouse import COLLISIONS, LAYOUTS, MONITOR_SETTINGS, warehouse
from risk_monitor.simulation.warehouse.layouts import SHORT, cruise
from risk_monitor.simulation.warehouse.robot import LENGTH, WIDTH, Robot
from risk_monitor.simulation.warehouse.world import Sensors, Warehouse

ROAD = {"open_scene": True}


class Run(NamedTuple):
    options: dict
    samples: list
    contacts: dict
    """The time of each first contact, by the set of the two names."""

    @property
    def settings(self):
        return Settings(**self.options, certificate={"enabled": False}, cascade={"enabled": False})


def robots(name, seed, seconds=90):
    """The warehouse simulator. Odd seeds have localiser steps of 3 cm."""
    return _driven(warehouse(name, seed, localiser_step=0.03 * (seed % 2)), seconds)


def stops_short(seed):
    """A robot brakes as late as it may, to stop 0.3 m short of one that stands or crosses."""
    random = np.random.default_rng(seed)
    robot, crosses = Robot(-5 + 0j, 0.0, cruise(random)), seed % 4 > 1
    other = Robot(0j, random.uniform(0.2, 1) * math.pi)
    if crosses:
        other = Robot(-5j + 1j * random.uniform(0, 0.5), math.pi / 2, robot.cruise)
        other.job = chain(other.wait(1), other.drive([3j]))
    edge = (LENGTH * abs(other.nose.real) + WIDTH * abs(other.nose.imag)) / 2

    def room():
        passed = other.position.imag > LENGTH
        return math.inf if passed else -robot.position.real - LENGTH / 2 - edge - SHORT

    robot.job = chain(robot.wait(1), robot.drive([3 + 0j], room=room))
    return _driven(Warehouse([robot, other], Sensors(0.03 * (seed % 2)), seed), 14)


def keeps_turning(seed):
    """A robot holds a turn of 1 to 3 m radius, until it hits one that stands."""
    random = np.random.default_rng(seed)
    robot, radius = Robot(0j, 0.0), random.uniform(1, 3)
    speed = cruise(random)
    robot.job = chain(robot.wait(1), repeat((speed, speed / radius)))
    other = Robot(1j * radius * (1 - cmath.rect(1, 4 / radius)), random.uniform(0, math.pi))
    return _driven(Warehouse([robot, other], Sensors(0.03 * (seed % 2)), seed), 14)


def _driven(floor, seconds):
    samples = []
    while floor.time < min(seconds, (floor.contact_time or math.inf) + 0.1):
        samples += floor.advance(0.05)
    contacts = {frozenset(contact[1:]): contact.time for contact in floor.contacts}
    return Run(MONITOR_SETTINGS, samples, contacts)


def orca(seed, blind=0, count=8, seconds=60, radius=0.3):
    """Round robots that slide to random goals, and avoid one another by ORCA with 0.3 m to spare.

    The first `blind` ignore all, and nobody sees them. The run ends at the first contact.
    """
    import pyrvo

    random, world, samples = np.random.default_rng(seed), pyrvo.RVOSimulator(), []
    world.set_time_step(0.05)
    world.set_agent_defaults(5.0, 10, 3.0, 3.0, radius + 0.15, 0.8)
    position = 3.5 * np.exp(1j * np.linspace(0, math.tau, count, endpoint=False))
    goal, velocity = -position + random.normal(0, 1, (count, 2)) @ (1, 1j), np.zeros(count, complex)
    for _ in range(blind, count):
        world.add_agent((0.0, 0.0))
    options = {"profile": "robot", "footprint": radius}
    for step in range(seconds * 20):
        arrived = np.abs(goal - position) < 0.5
        goal[arrived] = random.uniform(-5, 5, (arrived.sum(), 2)) @ (1, 1j)
        wanted = 0.7 * np.exp(1j * np.angle(goal - position))
        for agent, row in enumerate(range(blind, count)):
            world.set_agent_position(agent, (position[row].real, position[row].imag))
            world.set_agent_velocity(agent, (velocity[row].real, velocity[row].imag))
            world.set_agent_pref_velocity(agent, (wanted[row].real, wanted[row].imag))
        world.do_step()
        chosen = map(world.get_agent_velocity, range(count - blind))
        wanted[blind:] = [complex(each.x, each.y) for each in chosen]
        # At most 1 m/s².
        velocity += (wanted - velocity) / np.maximum(np.abs(wanted - velocity) / 0.05, 1)
        position += 0.05 * velocity
        seen = np.array([position.real, position.imag, velocity.real, velocity.imag])
        samples += [
            Sample(f"v{row}", step / 20, x, y, ahead, 0.0, lateral_speed=left, yaw_rate=0.0)
            for row, (x, y, ahead, left) in enumerate(random.normal(seen, 0.003).T.tolist())
        ]
        for one, other in combinations(range(count), 2):
            if abs(position[one] - position[other]) < 2 * radius:
                return Run(options, samples, {frozenset((f"v{one}", f"v{other}")): step / 20})
    return Run(options, samples, {})


def two_way_road(seed, drifts=False):
    """Cars pass in lanes 3.5 m apart, in bends of 80 m radius or more. One may drift across."""
    random, along = np.random.default_rng(seed), np.arange(-800, 800, 0.5)
    waves = [np.sin(along / random.uniform(30, 100) + random.uniform(0, 7)) for _ in range(2)]
    yaw = np.cumsum(sum(waves) / 160 * 0.5)
    middle = np.cumsum(0.5 * np.exp(1j * yaw))
    times, count = np.arange(0, 7 if drifts else 20, 0.1), 1 if drifts else 4
    paths = {}
    for sense in (1, -1):
        speed = random.uniform(10, 20)
        for number in range(count):
            place = sense * speed * (times - 6 - 3 * number)
            aside = np.full(len(times), -1.75 * sense)
            if drifts and sense == 1:
                seconds = random.uniform(1.5, 4)
                aside += 1.5 * (1 - np.cos(np.pi * np.clip((times - 6) / seconds + 1, 0, 1)))
            across = 1j * aside * np.exp(1j * np.interp(place, along, yaw))
            paths[f"{'up' if sense > 0 else 'down'}{number}"] = (
                np.interp(place, along, middle) + across
            )
    velocities = {name: np.gradient(path, times) for name, path in paths.items()}
    samples = []
    for step, time in enumerate(times.tolist()):
        for name, path in paths.items():
            point, velocity = path[step], velocities[name][step]
            x, y, speed = random.normal((point.real, point.imag, abs(velocity)), 0.05).tolist()
            nose = cmath.phase(velocity) if seed % 2 else math.nan
            samples.append(Sample(name, time, x, y, speed, nose))
    if not drifts:
        return Run({}, samples, {})
    fine, car = np.arange(0, times[-1], 0.01), rectangles(np.array(4.5), np.array(1.8))
    poses = [
        (np.interp(fine, times, paths[name]), np.interp(fine, times, velocities[name]))
        for name in paths
    ]
    apart = separation(*(placed(car, point, way / abs(way)) for point, way in poses))
    contact = fine[np.argmax(apart < 0)]
    return Run({}, [each for each in samples if each.time <= contact], {frozenset(paths): contact})


def sumo(seed, junction):
    """The scenes of sumo_scenes.py."""
    import libsumo
    import sumo_scenes

    random, samples, contacts = np.random.default_rng(seed), [], {}
    with tempfile.TemporaryDirectory() as folder:
        if junction:
            sumo_scenes.start_junction(Path(folder), seed)
        else:
            sumo_scenes.start_road(Path(folder), seed, random)
        for step in range(2000 if junction else 500):
            libsumo.simulationStep()
            for name in libsumo.vehicle.getIDList():
                samples.append(sumo_scenes.sample(name, step / 10, random, seed % 2))
            for crash in libsumo.simulation.getCollisions():
                contacts.setdefault(frozenset((crash.collider, crash.victim)), step / 10)
        libsumo.close()
    return Run(ROAD, samples, contacts)


def recorded(path):
    """A table with the columns below. A truth.csv beside it names each run's contact, if any."""
    with path.open() as table, (path.parent / "truth.csv").open() as truth:
        numbers = "time", "x", "y", "yaw", "speed", "length", "width"
        samples = [
            Sample(row["vehicle"], **{name: float(row[name]) for name in numbers})
            for row in csv.DictReader(table)
        ]
        crashes = [row for row in csv.DictReader(truth) if row["run"] == path.stem]
    contacts = {frozenset((row["one"], row["other"])): float(row["contact"]) for row in crashes}
    return Run(ROAD, sorted(samples, key=lambda sample: sample.time), contacts)


FAMILIES = {
    **{name: (partial(robots, name), 4) for name in LAYOUTS},
    **{name: (partial(robots, name), 10) for name in COLLISIONS},
    "stops_short": (stops_short, 60),
    "keeps_turning": (keeps_turning, 10),
    "orca": (orca, 2),
    "orca_blind": (partial(orca, blind=1), 10),
    "two_way_road": (two_way_road, 6),
    "drift": (partial(two_way_road, drifts=True), 10),
    "sumo_road": (partial(sumo, junction=False), 2),
    "sumo_junction": (partial(sumo, junction=True), 4),
}
"""How to make a run from a seed, and how many of them make one round."""


def runs(families, seed, rounds=1, recordings=()):
    """Each run's family, and the run. A recording's family is its name up to the first `_`."""
    for family in families:
        make, count = FAMILIES[family]
        for each in range(seed, seed + count * rounds):
            yield family, make(each)
    for path in recordings:
        yield f"recorded_{path.stem.split('_')[0]}", recorded(path)
