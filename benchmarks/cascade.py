"""What cascading risk costs, and how soon its noise estimate settles.

python benchmarks/cascade.py
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import fields, replace

import networkx as nx
import numpy as np
from threadpoolctl import threadpool_limits

from risk_monitor import load_settings
from risk_monitor.cascade import PlatoonModel
from risk_monitor.cascade.online import CascadeEstimator
from risk_monitor.records import Floats, Snapshot, Topology
from risk_monitor.simulation.consensus import ConsensusPlatoon

MODEL = {"graph": "path", "delay": 0.05, "beta": 1.0}
LAWS = {"learned": {}, "model": MODEL}


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        work()
        best = min(best, time.process_time() - start)
    return best


def first_analysis() -> None:
    print("First analysis of 1,000 vehicles, graph to risk, against eigh (target: at most 3)")
    uneven = nx.path_graph(1000)
    uneven.edges[0, 1]["weight"] = 1.5
    laplacian = nx.laplacian_matrix(nx.path_graph(1000)).toarray().astype(float)
    eigh = cpu_seconds(lambda: np.linalg.eigh(laplacian))
    for name, graph in (("path", "path"), ("path with uneven weights", uneven)):

        def analyse(graph: object = graph) -> None:
            PlatoonModel(graph, 1000, delay=0.03, beta=2, noise=0.1, spacing=3).risk(range(23, 28))

        ours = cpu_seconds(analyse)
        print(f"  {name}: {ours * 1e3:.0f} ms / {eigh * 1e3:.0f} ms = {ours / eigh:.2f}")


def snapshots(gaps: Floats, start: float, step: float) -> Iterator[Snapshot]:
    pairs = gaps.shape[1]
    steady = replace(
        Snapshot(**dict.fromkeys(field.name for field in fields(Snapshot))),
        topology=Topology.line(f"v{k}" for k in range(pairs + 1)),
        gap_std=np.full(pairs, 1e-3),
        closing_speed=np.zeros(pairs),
        pair_speed=np.full((2, pairs), 20.0),
        usable=np.ones(pairs, dtype=bool),
        blind={},
    )
    return (replace(steady, time=start + k * step, gap=gap) for k, gap in enumerate(gaps))


def tick_seconds(estimator: CascadeEstimator, gaps: Floats, start: float) -> float:
    ticks = list(snapshots(gaps, start, 0.1))
    return cpu_seconds(lambda: [estimator.update(tick) for tick in ticks], 1) / len(ticks)


def ticks() -> None:
    print("Mean tick, with a full window; then with 5 failed pairs")
    for law, cascade in LAWS.items():
        calm = {}
        for count in (100, 1000):
            gaps = np.random.default_rng(0).normal(20, 1, (750, count - 1))
            filling = snapshots(gaps, 0.0, 0.5)
            tracemalloc.start()
            estimator = CascadeEstimator(load_settings(None, {"cascade": cascade}))
            for snapshot in filling:
                estimator.update(snapshot)
            held = tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
            calm[count] = min(tick_seconds(estimator, gaps, 400 + 75 * k) for k in range(3))
            gaps[:, 2:7] = 0.0
            onset, later = (
                tick_seconds(estimator, gaps[:1], 625),
                tick_seconds(estimator, gaps, 626),
            )
            print(
                f"  {law}, {count} vehicles: {calm[count] * 1e6:.0f} us, {held / 1e6:.1f} MB; "
                f"first {onset * 1e3:.1f} ms, later {later * 1e6:.0f} us"
            )
        print(f"  {law}: 1,000 vehicles cost {calm[1000] / calm[100]:.1f} times 100")


def changing_leaders(count: int = 1000, length: int = 20) -> None:
    print(f"{count} vehicles in lines of {length}; two vehicles change places on every tick")
    random = np.random.default_rng(0)
    order, follows = np.arange(count), np.arange(1, count) % length > 0
    gaps = random.normal(20, 1, (950, count - 1))
    gaps[850:, 2 : 5 * length : length] = 0.0
    names, stream = tuple(f"v{k}" for k in order), []
    for tick, snapshot in enumerate(snapshots(gaps, 0.0, 0.5)):
        if tick == 0 or tick >= 750:
            swap = random.choice(count, 2)
            order[swap] = order[swap[::-1]]
            topology = Topology(names, order[:-1].copy(), order[1:].copy(), follows)
            _ = topology.pairs, topology.lines  # All estimators share the cost of these.
        stream.append(replace(snapshot, topology=topology, usable=follows))
    for law, cascade in LAWS.items():
        estimator = CascadeEstimator(load_settings(None, {"cascade": cascade}))
        steady, changing, failed = (
            cpu_seconds(lambda e=estimator, s=part: [e.update(tick) for tick in s], 1) / len(part)
            for part in (stream[:750], stream[750:850], stream[850:])
        )
        print(
            f"  {law}: {steady * 1e6:.0f} us a learning tick without changes, "
            f"{changing * 1e6:.0f} us with, {failed * 1e6:.0f} us with 5 lines failed too"
        )


def noise_estimate(seeds: int = 20) -> None:
    print(f"The configured model's estimate of the noise; six vehicles on a path, {seeds} seeds")
    errors: dict[float, list[float]] = {40: [], 100: [], 300: []}
    for seed in range(seeds):
        platoon = ConsensusPlatoon(6, seed, **MODEL)
        gaps = np.array([platoon.move(0.5) or platoon.gap for _ in range(601)])
        estimator = CascadeEstimator(load_settings(None, {"cascade": MODEL}))
        for snapshot in snapshots(gaps, 0.0, 0.5):
            estimator.update(snapshot)
            if snapshot.time in errors:
                noise = estimator.status().values["noise"]
                errors[snapshot.time].append(noise / platoon.model.noise - 1)
    for seconds, error in errors.items():
        print(f"  after {seconds} s: off by {np.sqrt(np.mean(np.square(error))):.1%} (rms)")


if __name__ == "__main__":
    with threadpool_limits(1):
        first_analysis()
        ticks()
        changing_leaders()
        noise_estimate()
