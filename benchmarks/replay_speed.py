"""Replaying a 10-vehicle, 20 Hz bag, against rosbags merely deserialising it. Target: 4.5.

usage: python benchmarks/replay_speed.py [--seconds 300] [--storage mcap|sqlite3]
                                         [--scenario stop_and_go]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import Reader
from threadpoolctl import threadpool_limits

from risk_monitor import Monitor, load_settings
from risk_monitor.evaluation import assessments, replay_file
from risk_monitor.recordings import open_recording
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SCENARIOS, SimulatorSettings, simulate

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from bag_files import typestore, write_bag

SETTINGS = load_settings(None, {"certificate.enabled": False})
ROUNDS = 7


def deserialise(bag, out):
    store = typestore()
    with Reader(bag) as reader:
        for connection, _, data in reader.messages():
            store.deserialize_cdr(data, connection.msgtype)


def read(bag, out):
    for _ in open_recording(bag, SETTINGS).messages():
        pass


def assess(bag, out):
    for _ in assessments(open_recording(bag, SETTINGS).messages(), Monitor(SETTINGS)):
        pass


STAGES = {
    "rosbags deserialising": deserialise,
    "reading": read,
    "assessing tick by tick": assess,
    "replay, no report": lambda bag, out: replay_file(bag, out, SETTINGS, report=False),
    "replay": lambda bag, out: replay_file(bag, out, SETTINGS),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--storage", choices=["mcap", "sqlite3"], default="mcap")
    parser.add_argument("--scenario", choices=SCENARIOS, default="stop_and_go")
    arguments = parser.parse_args()
    platoon = simulate(SimulatorSettings(scenario=arguments.scenario, count=10))
    times = {name: [] for name in STAGES}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        bag = write_bag(Path(folder, "bag"), run(platoon, arguments.seconds), arguments.storage)
        for _ in range(ROUNDS):
            for name, stage in STAGES.items():
                start = time.process_time()
                stage(bag, Path(folder, "out"))
                times[name].append(time.process_time() - start)
    ticks = arguments.seconds * SETTINGS.rate
    # A shared machine's speed drifts, so the median of each round's own ratio is given as well.
    rival = np.array(times["rosbags deserialising"])
    for name, seconds in times.items():
        best, median = min(seconds) / rival.min(), np.median(seconds / rival)
        cost = f"{1000 * min(seconds) / ticks:.3f} ms of CPU a tick"
        print(f"{name:24}{cost}, {best:.2f} times; median of the rounds {median:.2f}")


if __name__ == "__main__":
    main()
