"""How often a platoon's order is found from speeds and gaps alone.

Each recording is written again as a wide table without positions, under random names and with its
columns shuffled. The rival takes the vehicles in the order of their columns.

usage: python benchmarks/table_order.py TABLE...
"""

import argparse
import csv
import random
import tempfile
from collections import Counter, defaultdict
from itertools import pairwise
from math import isnan
from pathlib import Path
from string import ascii_lowercase

from risk_monitor import InputError, Sample
from risk_monitor.recordings import open_recording
from risk_monitor.recordings.topics import natural_order


def disguise(source: Path, target: Path, chance: random.Random) -> tuple[list[str], list[str]]:
    """Returns the new names from front to back, and in the order of their columns."""
    rows: dict[float, dict[str, Sample]] = defaultdict(dict)
    for sample in open_recording(source).messages():
        assert isinstance(sample, Sample)
        rows[sample.time][sample.vehicle] = sample
    line = natural_order({name for row in rows.values() for name in row})
    aliases = {name: "".join(chance.choices(ascii_lowercase, k=8)) for name in line}
    leaders = {follower: leader for leader, follower in pairwise(line)}
    shuffled = chance.sample(line, len(line))
    titles = [f"{aliases[name]}_{field}" for name in shuffled for field in ("speed", "gap")]
    with target.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, ["time", *titles])
        writer.writeheader()
        for time, row in rows.items():
            cells = {"time": time}
            for name, own in row.items():
                gap, ahead = own.gap, row.get(leaders.get(name, ""))
                if isnan(gap) and ahead:
                    gap = ahead.x - own.x - (ahead.length + own.length) / 2
                cells |= {f"{aliases[name]}_speed": own.speed, f"{aliases[name]}_gap": gap}
            writer.writerow(cells)
    return [aliases[name] for name in line], [aliases[name] for name in shuffled]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tables", nargs="+", type=Path, help="of v1, v2..., numbered from the front"
    )
    chance, counts = random.Random(0), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.csv")
        for source in parser.parse_args().tables:
            line, columns = disguise(source, path, chance)
            counts["right by columns"] += columns == line
            try:
                counts["right" if list(open_recording(path).vehicles) == line else "wrong"] += 1
            except InputError:
                counts["refused"] += 1
    print(", ".join(f"{outcome}: {count}" for outcome, count in sorted(counts.items())))


if __name__ == "__main__":
    main()
