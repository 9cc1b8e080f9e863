"""The cost, soundness and strength of certificates from buffered data.

usage: python benchmarks/certificates.py [OPENACC_FILE...]

For soundness, each leader is made to brake as certified. Behind it, a simulated follower responds
by its own law, and a recorded one drives on as it did. The rival certifies the braking that would
just close the gap at constant speeds.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from risk_monitor import Monitor, Settings
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.evaluation.replay import assessments
from risk_monitor.libraries import one_blas_thread
from risk_monitor.recordings import open_recording

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from certified import Statements, coming, least_gaps, statements
from following import Drive, Driving, snapshot

SETTINGS = Settings()
TICKS = round(SETTINGS.rate)
FOLLOWERS = {
    "sluggish": Driving(spacing=12, wander=1, gap_gain=0.1, speed_gain=0.4),
    "heavy tails": Driving(spacing=10, wander=0.6, speed_gain=0.4, tails=2.5),
    "weak brakes": Driving(spacing=15, brakes=0.7),
    "rare hard braking": Driving(spacing=12, speed_gain=0.4, brakes=2, brakes_every=100),
    "unresponsive": Driving(spacing=30, gap_gain=0.01, speed_gain=0.02),
    "unstable": Driving(spacing=15, speed_gain=0.05),
}
MOMENTS = "all", "the leader then slows", "the leader then speeds up", "the follower then speeds up"
"""By over 1.5 m/s within the horizon."""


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


def recorded(path: Path) -> Statements:
    """From the first tick at which a certificate can have come."""
    recording = open_recording(path)
    monitor = Monitor(Settings(vehicles=recording.vehicles, certificate={"enabled": False}))
    ticks = assessments(recording.messages(), monitor)
    made = statements((assessment.snapshot for assessment in ticks), SETTINGS)
    return Statements(*(values[50 * TICKS :] for values in made))


def back_test(name: str, made: Statements) -> np.ndarray:
    """(kinds of moment, 3) The statements checked, and those that were false: ours, the rival's."""
    least = least_gaps(made, made.braking)
    checked = np.isfinite(least)
    rival = (made.gap + 3 * (made.leader_speed - made.speed)) / 4.5
    false = np.array([checked, least <= 0, checked & (least_gaps(made, rival) <= 0)])
    print(
        f"{name}: a bound of 0.05 or less on {(made.bound <= 0.05).mean():.0%} of ticks, median "
        f"{np.median(made.braking[made.bound <= 0.05]):.2f} m/s², "
        f"{false[1].sum() / checked.sum():.2%} false; the rival's median "
        f"{np.median(rival[checked]):.2f} m/s², {false[2].sum() / checked.sum():.0%} false"
    )
    leader, own = (coming(v)[..., -1] - v for v in (made.leader_speed, made.speed))
    moments = checked, leader < -1.5, leader > 1.5, own > 1.5
    return np.array([(false & moment).sum(axis=(1, 2)) for moment in moments])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path)
    paths = parser.parse_args().recordings
    with one_blas_thread():
        for pairs in (9, 100):
            cost(pairs)
        for name, driving in FOLLOWERS.items():
            simulated(name, driving)
        if paths:
            counts = sum(back_test(path.name, recorded(path)) for path in paths)
            for moment, (checked, ours, rival) in zip(MOMENTS, counts, strict=True):
                print(
                    f"{moment}: {checked} statements, {ours / checked:.2%} false; "
                    f"the rival's {rival / checked:.0%}"
                )


if __name__ == "__main__":
    main()
