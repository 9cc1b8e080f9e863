"""Tracking's figures: whether its errors are honest, and what a sample costs.

usage: python benchmarks/tracking.py errors
       python benchmarks/tracking.py cost CHECKOUT     against another checkout of this project
       python benchmarks/tracking.py hold FROM TO      copy 100-Car tables, with speeds as logged
"""

import importlib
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
    sys.path.pop(0)
    return package


def cost(checkout, count=100, steps=600):
    packages = [load(checkout), load(ROOT)]
    print("us of CPU a sample, 100 cars in cruise at 20 Hz:  other  ours  ratio")
    for name, omit in MEASURED.items():
        random, monitors = np.random.default_rng(0), [each.Monitor() for each in packages]
        spent, omitted = np.zeros((steps, 2)), dict.fromkeys(omit, math.nan)
        for step in range(steps):
            now, noise = step / 20, random.normal(0, 0.05, (count, 4)).tolist()
            for side, (package, monitor) in enumerate(zip(packages, monitors, strict=True)):
                samples = [
                    package.Sample(f"v{n}", now, 25 * now - 30 * n + x, y, 25 + v, yaw / 20)
                    for n, (x, y, v, yaw) in enumerate(noise)
                ]
                samples = [sample._replace(**omitted) for sample in samples]
                start = time.process_time()
                for sample in samples:
                    monitor.push(sample)
                spent[step, side] = time.process_time() - start
        other, ours = spent[100:].mean(axis=0) * 1e6 / count
        print(f"{name:48}{other:7.1f}{ours:6.1f}{ours / other:7.2f}")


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
    commands = {"errors": errors, "cost": cost, "hold": hold}
    if sys.argv[1:2] not in ([name] for name in commands):
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
