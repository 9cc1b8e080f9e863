"""Tracking's figures: whether its errors are honest, and what a tick costs.

usage: python benchmarks/tracking.py errors
       python benchmarks/tracking.py steps             what a localiser's steps do to the speed
       python benchmarks/tracking.py cost CHECKOUT     against another checkout of this project
       python benchmarks/tracking.py hold FROM TO      copy 100-Car tables, with speeds as logged
"""

import importlib
import itertools
import math
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SENSORS = [("car", 10, 0.05), ("car", 5, 0.4), ("robot", 25, 0.003)]
MEASURED = {"pose and speed": (), "no yaw": ("yaw",), "positions alone": ("yaw", "speed")}


def errors():
    sys.path.append(str(ROOT / "test"))
    from wandering import errors_in_stds

    print("within two errors: along, across, heading, speed, acceleration")
    for sensor, silence in [*((each, 0.0) for each in SENSORS), (SENSORS[0], 0.9)]:
        for name, omit in MEASURED.items():
            runs = [errors_in_stds(*sensor, omit, seed, silence) for seed in range(20, 26)]
            share = (np.abs(np.vstack(runs)) < 2).mean(axis=0).round(2)
            print(f"{sensor!s:22}{name:17}{'in silence' * bool(silence):11}{share}")


def load(checkout):
    """That checkout's package, beside any that was loaded before."""
    for name in [name for name in sys.modules if name.startswith("risk_monitor")]:
        del sys.modules[name]
    sys.path.insert(0, str(checkout))
    package = importlib.import_module("risk_monitor")
    importlib.import_module("risk_monitor.tracking")
    sys.path.pop(0)
    return package


def steps():
    """The rival is the slope of the poses over the last half second."""
    from risk_monitor import load_settings
    from risk_monitor.simulation.warehouse import LAYOUTS, MONITOR_SETTINGS, warehouse
    from risk_monitor.tracking import Tracker

    print("root mean square error in the warehouse: velocity, its rival's (m/s); yaw rate (rad/s)")
    for step, omit in itertools.product((0.0, 0.03), ((), ("speed", "yaw_rate"))):
        rows = []
        for layout in LAYOUTS:
            world, poses = warehouse(layout, seed=20, localiser_step=step), []
            tracker = Tracker(load_settings(overrides=MONITOR_SETTINGS))
            for tick in range(800):
                samples = world.advance(0.05)
                poses.append(np.array([complex(each.x, each.y) for each in samples]))
                for sample in samples:
                    tracker.push(sample._replace(**dict.fromkeys(omit, math.nan)))
                if tick > 40 and tick % 2:
                    found, robots = tracker.tracks(world.time), world.robots.values()
                    velocity = np.array([each.nose * each.speed for each in robots])
                    rows += zip(
                        found.heading * found.speed - velocity,
                        (poses[-1] - poses[-11]) / 0.5 - velocity,
                        found.yaw_rate - [each.yaw_rate for each in robots],
                        strict=True,
                    )
        error = np.sqrt((np.abs(rows) ** 2).mean(axis=0)).round(3)
        print(f"steps of {step:g} m, {'poses alone' if omit else 'with a twist':14}{error}")


def cost(checkout, rounds=400):
    packages = [load(checkout), load(ROOT)]
    print("ms of CPU a tick, cars in cruise at 20 Hz:  other  ours  ratio")
    for count in (2, 10, 100):
        random, spent = np.random.default_rng(0), np.zeros((rounds, 2))
        trackers = [each.tracking.Tracker(each.Settings()) for each in packages]
        for step in range(rounds):
            now, noise = step / 20, random.normal(0, 0.05, (count, 4)).tolist()
            for side, (package, tracker) in enumerate(zip(packages, trackers, strict=True)):
                samples = [
                    package.Sample(f"v{n}", now, 25 * now - 30 * n + x, y, 25 + v, yaw / 20)
                    for n, (x, y, v, yaw) in enumerate(noise)
                ]
                start = time.process_time()
                for sample in samples:
                    tracker.push(sample)
                if step % 2:
                    tracker.tracks(now)
                spent[step, side] = time.process_time() - start
        other, ours = spent[100:].mean(axis=0) * 2e3
        print(f"{count:3} vehicles{other:37.2f}{ours:6.2f}{ours / other:7.1f}")


def hold(source, target):
    """Each table's speeds are updated once or twice a second, and repeated in between."""
    import pandas as pd

    random, target = np.random.default_rng(0), Path(target)
    target.mkdir(parents=True, exist_ok=True)
    for path in sorted(Path(source).glob("*.csv")):
        table = pd.read_csv(path)
        if "vehicle" in table:
            tread = (table.time * 10).round() // random.choice([5, 10])
            table["speed"] = table.groupby([table.vehicle, tread]).speed.transform("first")
        table.to_csv(target / path.name, index=False)


if __name__ == "__main__":
    commands = {"errors": errors, "steps": steps, "cost": cost, "hold": hold}
    if sys.argv[1:2] not in ([name] for name in commands):
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
