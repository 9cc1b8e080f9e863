"""The monitor's memory and ticks while vehicles drop out and the other processes are killed.

python benchmarks/soak.py [--minutes 10]
"""

import argparse
import time
from collections import Counter
from itertools import pairwise

from live_nodes import QUICK_CERTIFICATES, loopback_bench, resident_megabytes
from std_msgs.msg import UInt8

from risk_monitor import Level

ROUND = 30.0
"""Each round has a dropout of 5 s, and ends with the simulator killed, s."""
ROUNDS_PER_CERTIFIER = 3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    rounds = max(round(parser.parse_args().minutes * 60 / ROUND), 4)
    with loopback_bench() as bench:
        settings = QUICK_CERTIFICATES | {"forget_after": 10}
        monitor, certifier = (bench.start(f"{n}_node", settings) for n in ("monitor", "certifier"))
        bench.until(lambda: bench.reports > 1)
        heard = []
        bench.node.create_subscription(
            UInt8, "/risk_monitor/level", lambda m: heard.append((time.monotonic(), m.data)), 100
        )
        missed, memory = bench.number("tick", "missed"), []
        for number in range(1, rounds + 1):
            # The count varies, so that vehicles join and leave.
            platoon = {"scenario": "dropout", "count": 10 + 5 * (number % 2), "seed": number}
            simulator = bench.start("simulator_node", platoon)
            bench.spin(ROUND)
            memory.append(resident_megabytes(monitor))
            simulator.kill()
            if number % ROUNDS_PER_CERTIFIER == 0:
                certifier.kill()
                certifier = bench.start("certifier_node", settings)

        levels = Counter(Level(level).name for _, level in heard)
        longest = max(later[0] - earlier[0] for earlier, later in pairwise(heard))
        print(f"{rounds} simulators and {rounds // ROUNDS_PER_CERTIFIER} certifiers killed")
        print("memory after each round, MB:", " ".join(f"{each:.1f}" for each in memory))
        print(f"last over first quarter's end: {memory[-1] / memory[rounds // 4]:.3f}")
        print(f"ticks heard: {len(heard)} {dict(levels)}; longest wait {longest:.3f} s")
        print(f"missed ticks: {bench.number('tick', 'missed') - missed}")
        print(f"certificates taken: {bench.number('certificate', 'certificates')}")


if __name__ == "__main__":
    main()
