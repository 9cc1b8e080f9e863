"""What publishing costs beside the monitor's own work, in CPU time. Needs rclpy, starts no node.

usage: python benchmarks/messages.py

The messages of a simulated drive are built and serialised, but not sent.
"""

import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from rclpy.serialization import serialize_message
from threadpoolctl import threadpool_limits

from risk_monitor import Monitor, Settings
from risk_monitor.evaluation.replay import assessments
from risk_monitor.evaluation.results.bag_writer import BagWriter
from risk_monitor.messages import Outputs, topics
from risk_monitor.ros.interfaces import TYPES
from risk_monitor.settings.certificate import CertificateSettings
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate

SECONDS = 20


def measure(count: int, folder: Path) -> Counter[str]:
    """CPU seconds of each part. A message is built and serialised, as publishing it would do."""
    settings = Settings(certificate=CertificateSettings(enabled=False))
    samples = list(run(simulate(SimulatorSettings(count=count)), SECONDS))
    monitor, bag = Monitor(settings), BagWriter(folder, settings)
    outputs = Outputs(settings, TYPES)
    spent: Counter[str] = Counter()
    last = time.process_time()

    def charge(part: str) -> None:
        nonlocal last
        now = time.process_time()
        spent[part] += now - last
        last = now

    for tick, assessment in enumerate(assessments(samples, monitor)):
        charge("monitor")
        for topic, message in outputs.tick(assessment):
            serialize_message(message)
            charge(topic.name if topic in (topics.MARKERS, topics.OVERVIEW) else "other topics")
        if tick % settings.rate == 0:
            serialize_message(outputs.diagnostics(assessment, monitor.statuses()))
            charge("other topics")
        bag.write(assessment, monitor)
        charge("bag")
    bag.close()
    return spent


def main() -> None:
    for topic in topics.TOPICS:
        serialize_message(TYPES[topic.type]())  # The first use of a type loads its library.
    for count in (10, 100):
        with TemporaryDirectory() as parent, threadpool_limits(1):
            folder = Path(parent) / "bag"
            spent = measure(count, folder)
            size = sum(path.stat().st_size for path in folder.iterdir())
        print(
            f"{count} vehicles at 20 Hz; the bag takes {size / SECONDS * 60 / 1e6:.0f} MB a minute"
        )
        for part, seconds in spent.items():
            ratio = seconds / spent["monitor"]
            print(f"  {part:<13}{seconds / SECONDS:6.1%} of a core, {ratio:5.2f} x the monitor")


if __name__ == "__main__":
    main()
