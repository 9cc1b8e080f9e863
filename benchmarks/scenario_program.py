"""The paper's 244,993-sample program (4.4): adding violated rows, against the whole LP at once.

python benchmarks/scenario_program.py
"""

import argparse
import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits

from risk_monitor.barrier.program import _clarabel, solve
from risk_monitor.barrier.scenario import load_problem
from risk_monitor.barrier.scenario.conditions import programs_for, stack
from risk_monitor.barrier.scenario.network import connect
from risk_monitor.barrier.scenario.proof import Points
from risk_monitor.barrier.scenario.simulator import Simulator, uniform
from risk_monitor.files import config_path
from risk_monitor.records import Floats

DRAWS = 11


def published_program(samples: int) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """At kappa = 0.99, with all five conditions imposed on the samples, as in the paper."""
    problem = load_problem(config_path("examples/platoon100_published.yaml"))
    network = connect(problem)
    kind, rng = network.kinds[0], np.random.default_rng(0)
    program, simulator = programs_for(problem, network, kind)[-1], Simulator(kind.name, kind.agent)
    points = uniform(kind.box, samples, rng)
    expected = np.mean([program.basis(simulator(points, rng)) for _ in range(DRAWS)], axis=0)
    states = points[:, :2]
    initial, collision = (
        states[((box[:, 0] <= states) & (states <= box[:, 1])).all(axis=1)]
        for box in np.array([kind.agent.initial, *kind.agent.collision])
    )
    shape = program.shape_rows(Points(states, initial, collision, np.empty((0, 3))))
    step = program.step_rows(points, expected, kind.agent.sampling.mean_error)
    return program.violation_program(stack(shape, step))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=244_993)
    arguments = parser.parse_args()
    cost, rows, limits, lower, upper = published_program(arguments.samples)
    print(f"{rows.shape[0]:,} rows, {rows.shape[1]} unknowns; CPU time")

    times = []
    for _ in range(5):
        start = time.process_time()
        ours = solve(cost, rows, limits, lower, upper)
        times.append(time.process_time() - start)
    adding = statistics.median(times)
    print(f"adding rows: {adding:8.3f} s, eta* = {ours.cost:+.8f}, {ours.rounds} rounds")

    start = time.process_time()
    whole = cost @ _clarabel(cost, rows, limits, np.column_stack([lower, upper]))
    at_once = time.process_time() - start
    print(f"whole LP:    {at_once:8.3f} s, eta* = {whole:+.8f}, Clarabel")
    difference = abs(whole - ours.cost)
    print(f"{at_once / adding:.0f} times faster; the optima differ by {difference:.1e}")
    if difference > 1e-6:
        raise SystemExit("the optima differ")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
