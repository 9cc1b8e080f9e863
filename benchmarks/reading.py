"""What reading a recording costs: CPU time against a library's plain read, and memory by length.

usage: python benchmarks/reading.py [--seconds 300] [--longer 4]

The plain read is rosbags deserialising each message, or `csv.DictReader` and `float`, which
neither checks nor sorts. Memory is Python's peak.
"""

import argparse
import csv
import sys
import tempfile
import time
import tracemalloc
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rosbags.highlevel import AnyReader

from risk_monitor.recordings import open_recording

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
from bag_files import cruising, write_bag

VEHICLES, RATE = 10, 20
BAGS = {
    "MCAP": ("mcap", None),
    "MCAP, zstd chunks": ("mcap", "STORAGE"),
    "sqlite3": ("sqlite3", None),
    "ROS 1": ("ros1", None),
}
TABLES = ("CSV by time", "CSV by vehicle", "CSV for each vehicle")


def write(kind: str, folder: Path, seconds: float) -> Path:
    samples = cruising(VEHICLES, seconds, RATE)
    path = folder / f"{kind} {seconds}"
    if kind in BAGS:
        storage, compression = BAGS[kind]
        path = path.with_suffix(".bag") if storage == "ros1" else path
        return write_bag(path, samples, storage, compression=compression)
    rows = [(f"{s.time:.2f}", s.vehicle, f"{s.x:.2f}", s.y, s.speed, 4.5) for s in samples]
    if kind == "CSV by vehicle":
        rows.sort(key=lambda row: row[1])
    files = {path: rows}
    if kind == "CSV for each vehicle":
        path.mkdir()
        files = {path / f"{row[1]}.csv": rows[n::VEHICLES] for n, row in enumerate(rows[:VEHICLES])}
    for file, own in files.items():
        with file.open("w", newline="") as stream:
            csv.writer(stream).writerows([("time", "vehicle", "x", "y", "speed", "length"), *own])
    return path


def ours(path: Path) -> None:
    deque(open_recording(path).messages(), maxlen=0)


def with_rosbags(path: Path) -> None:
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)


def with_dict_reader(path: Path) -> None:
    for file in path.iterdir() if path.is_dir() else [path]:
        with file.open(newline="") as stream:
            for row in csv.DictReader(stream):
                [float(text) for name, text in row.items() if name != "vehicle"]


def cpu_seconds(*works: Callable[[], None]) -> list[float]:
    """The best of three for each, taken in turns so that a busy machine slows all alike."""

    def once(work: Callable[[], None]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    rounds = [[once(work) for work in works] for _ in range(3)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_megabytes(path: Path) -> float:
    tracemalloc.start()
    ours(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300, help="length of the recordings")
    parser.add_argument("--longer", type=int, default=4, help="factor for the memory check")
    options = parser.parse_args()
    count = VEHICLES * RATE * options.seconds
    print(f"{'':20}{'us each':>9}{'of plain':>10}{'peak MB':>9}{f'{options.longer}x longer':>11}")
    for kind in (*BAGS, *TABLES):
        with tempfile.TemporaryDirectory() as folder:
            path = write(kind, Path(folder), options.seconds)
            rival = with_rosbags if kind in BAGS else with_dict_reader
            spent, plain = cpu_seconds(partial(ours, path), partial(rival, path))
            longer = write(kind, Path(folder), options.seconds * options.longer)
            print(
                f"{kind:20}{spent / count * 1e6:9.1f}{spent / plain:10.2f}"
                f"{peak_megabytes(path):9.1f}{peak_megabytes(longer):11.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
