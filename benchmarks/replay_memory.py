"""Peak memory of `risk-monitor replay`, report included, on recordings of 1 and of 10 hours.

usage: python benchmarks/replay_memory.py [--hours 1 10] [--vehicles 4] [options of replay]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate


def write_table(path, hours, vehicles):
    platoon = simulate(SimulatorSettings(scenario="stop_and_go", count=vehicles))
    with path.open("w") as table:
        table.write("time,vehicle,x,speed\n")
        for sample in run(platoon, 3600 * hours, rate=10):
            table.write(f"{sample.time},{sample.vehicle},{sample.x:.3f},{sample.speed:.3f}\n")


def peak_megabytes(table, options):
    command = [sys.executable, "-m", "risk_monitor", "replay", table, "--out", table.parent]
    process = subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the replay failed")
    return usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10])
    parser.add_argument("--vehicles", type=int, default=4)
    arguments, options = parser.parse_known_args()
    peaks = []
    for hours in arguments.hours:
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "drive.csv")
            write_table(table, hours, arguments.vehicles)
            peaks.append(peak_megabytes(table, options))
        print(f"{hours:4g} h{peaks[-1]:7.1f} MB{peaks[-1] / peaks[0]:6.2f} times", flush=True)


if __name__ == "__main__":
    main()
