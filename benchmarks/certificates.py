"""The cost, soundness and strength of certificates from buffered data.

usage: python benchmarks/certificates.py [OPENACC_FILE...]

For soundness, each simulated leader brakes as certified. A statement is false if contact is then
more frequent than its bound. WEAKEST_BOUND in barrier/online.py was chosen on another seed, where
larger bounds were false for the unstable follower.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np

from risk_monitor import Monitor, Settings
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.evaluation.replay import assessments
from risk_monitor.libraries import one_blas_thread
from risk_monitor.recordings import open_recording

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from following import Drive, Driving, snapshot

SETTINGS = Settings()
TICKS = round(SETTINGS.rate)
FOLLOWERS = {
    "sluggish": Driving(spacing=12, wander=1, gap_gain=0.1, speed_gain=0.4),
    "heavy tails": Driving(spacing=10, wander=0.6, speed_gain=0.4, tails=2.5),
    "weak brakes": Driving(spacing=15, brakes=0.7),
    "rare hard braking": Driving(spacing=12, speed_gain=0.4, brakes=2, brakes_every=100),
    "unstable": Driving(spacing=15, speed_gain=0.05),
}


def milliseconds(work, *arguments) -> float:
    start = time.process_time()
    work(*arguments)
    return 1e3 * (time.process_time() - start)


def cost(pairs: int) -> None:
    drive = Drive(SETTINGS, pairs=pairs)
    drive.run(310)
    text, refresher = drive.refresher.refresh(), drive.refresher
    refresh = min(milliseconds(refresher.refresh) for _ in range(5))
    accept = min(milliseconds(BarrierEstimator(SETTINGS).accept, text) for _ in range(5))
    ticks = (snapshot(310 + tick / TICKS, drive.state[:3]) for tick in range(1, 200))
    tick = np.median([milliseconds(drive.estimator.update, each) for each in ticks])
    print(
        f"{pairs} pairs, full buffer: refresh {refresh:.1f} ms, accept {accept:.1f} ms, "
        f"tick {tick:.3f} ms, {len(text) / pairs:.0f} bytes a pair"
    )


def simulated(name: str, driving: Driving) -> None:
    drive, random = Drive(SETTINGS, driving, pairs=35, seed=8), np.random.default_rng(8)
    drive.run(50)
    rows = []
    for _ in range(25):
        bounds = drive.run(9.7)[-1]
        given = np.isfinite(bounds)
        state, braking = drive.state[:, given], drive.braking[given]
        contacts = [driving.contact_frequency(state, random, braking + more) for more in (0, 2)]
        rows.append([bounds[given], braking, *contacts])
    bounds, braking, certified, harder = np.hstack(rows)
    print(
        f"{name}: {len(bounds)} statements, median {np.median(braking):.1f} m/s², "
        f"{(certified > bounds).sum()} false; "
        f"2 m/s² harder, {(harder > bounds).mean():.0%} would be"
    )


def recorded(path: Path) -> None:
    recording = open_recording(path)
    monitor = Monitor(Settings(vehicles=recording.vehicles, certificate={"enabled": False}))
    estimator, refresher = BarrierEstimator(SETTINGS), Refresher(SETTINGS)
    estimates, totals = [], []
    for tick, assessment in enumerate(assessments(recording.messages(), monitor)):
        estimate = estimator.update(assessment.snapshot)
        if certificate := refresher.update(assessment.snapshot):
            estimator.accept(certificate)
        if tick >= 120 * TICKS:
            estimates.append(estimate)
            totals += [json.loads(certificate)["any_collision_bound"] or 1] if certificate else []
    if not estimates:
        print(f"{path.name}: shorter than 120 s")
        return
    braking, bounds = np.hstack(estimates)
    print(
        f"{path.name}, from 120 s: a bound on {np.isfinite(bounds).mean():.0%}, under 0.05 on "
        f"{(bounds < 0.05).mean():.0%}, median {np.nanmedian(bounds):.3f} against "
        f"{np.nanmedian(braking):.1f} m/s²; the platoon's median {np.median(totals):.2f}, "
        f"missing or 1 on {(np.array(totals) == 1).mean():.0%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path)
    paths = parser.parse_args().recordings
    with one_blas_thread():
        for pairs in (9, 100):
            cost(pairs)
        for name, driving in FOLLOWERS.items():
            simulated(name, driving)
        for path in paths:
            recorded(path)


if __name__ == "__main__":
    main()
