"""The solver in a process of its own."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from risk_monitor import Level, Monitor, Sample, load_settings
from risk_monitor.crossing.online.situation import Situation
from risk_monitor.crossing.online.solver import InlineSolver
from risk_monitor.crossing.online.worker import BackgroundSolver
from risk_monitor.records import HazardReport
from risk_monitor.settings.crossing import CrossingSettings

SETTINGS = CrossingSettings(max_vehicles=2)
SITUATION = Situation((4, 3), (0, 1), ((0.1, 0.9), (0.8, 0.2)), (0.5, 0.5, 0), (0.45, 0.55))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


def test_it_answers_as_the_inline_solver_does_and_outlives_a_kill():
    solver, later = BackgroundSolver(SETTINGS), SITUATION._replace(cells=(5, 3))
    try:
        assert wait_for(lambda: solver.ask(SITUATION)) == InlineSolver(SETTINGS).ask(SITUATION)
        first = solver.process
        first.kill()
        expected = InlineSolver(SETTINGS).ask(later)
        wait_for(lambda: solver.ask(later) == expected)
        assert solver.process is not first
    finally:
        solver.close()
    assert solver.process.wait(timeout=60) is not None


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
def test_ticks_go_on_and_say_unknown_while_the_solver_hangs():
    overrides = {"crossing.position": [0, 0], "crossing.max_vehicles": 2}
    monitor = Monitor(load_settings(overrides=overrides), background=True)
    now = 0.0

    def tick(state=0):
        nonlocal now
        now += 0.1
        for name, x in (("v1", -16), ("v2", -32)):
            monitor.push(Sample(name, now, x, 0, 0, 0))
            monitor.push(HazardReport(name, now, state))
        return monitor.assess(now)

    try:
        wait_for(lambda: (latest := tick()).level == Level.OK and latest.crossing.safe > 0)
        os.kill(monitor._crossing._solver.process.pid, signal.SIGSTOP)
        last = [tick(state=1) for _ in range(15)][-1]
        assert np.isnan(last.crossing.safe)
        assert [alert[:2] for alert in last.alerts] == [
            (Level.UNKNOWN, "waiting for the crossing's solver")
        ]
    finally:
        monitor.close()


def test_the_monitors_own_process_loads_no_solver():
    program = (
        "import sys; from risk_monitor import Monitor, load_settings;"
        "Monitor(load_settings(overrides={'crossing.position': [0, 0]}), background=True).close();"
        "sys.exit('risk_monitor.crossing.markov' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
