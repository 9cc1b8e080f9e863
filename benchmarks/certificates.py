"""The cost, soundness and strength of certificates from buffered data.

usage: python benchmarks/certificates.py [OPENACC_FILE...]

Without files it measures the cost and simulated followers, and with them it back-tests.

For soundness, each leader is made to brake as certified. Behind it, a simulated follower responds
by its own law, and a recorded one drives on as it did. The rival certifies the braking that would
just close the gap at constant speeds, or that less a constant which gives it our median.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy.stats import binom

from risk_monitor import Monitor, Settings
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.evaluation.replay import assessments
from risk_monitor.libraries import one_blas_thread
from risk_monitor.recordings import open_recording

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from certified import Statements, coming, leader_travel, least_gaps, statements
from following import Drive, Driving, snapshot

SETTINGS = Settings()
TICKS = round(SETTINGS.rate)
RISKS = SETTINGS.certificate.risk, 0.04
START = 70
"""The time, s, by which a certificate can have enough trials for a bound of 0.05."""
FUTURES = 50
FOLLOWERS = {
    "sluggish": Driving(spacing=12, wander=1, gap_gain=0.1, speed_gain=0.4),
    "heavy tails": Driving(spacing=10, wander=0.6, speed_gain=0.4, tails=2.5),
    "weak brakes": Driving(spacing=15, brakes=0.7),
    "rare hard braking": Driving(spacing=12, speed_gain=0.4, brakes=2, brakes_every=100),
    "unresponsive": Driving(spacing=30, gap_gain=0.01, speed_gain=0.02),
    "unstable": Driving(spacing=15, speed_gain=0.05),
    "surges every 30 s": Driving(spacing=25, surges_every=30),
    "surges every 100 s": Driving(spacing=25, surges_every=100),
    "surges every 300 s": Driving(spacing=25, surges_every=300),
}
MOMENTS = "all", "the leader then slows", "the follower then speeds up"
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
        contacts = [
            driving.contact_frequency(state, random, braking + more, FUTURES) for more in (0, 2)
        ]
        rows.append([bounds[given], braking, *contacts])
    bounds, braking, certified, harder = np.hstack(rows)
    # One contact in 50 futures is over a bound of 0.01, but may well be chance.
    refuted = binom.sf(np.round(certified * FUTURES) - 1, FUTURES, bounds) < 0.001
    print(
        f"{name}: {len(bounds)} statements, median {np.median(braking):.1f} m/s², contact in "
        f"{certified.mean():.2%} of futures, {refuted.sum()} statements clearly over their "
        f"bound; 2 m/s² harder, contact in {harder.mean():.0%}"
    )


def recorded(path: Path) -> list[Statements]:
    """For each of RISKS."""
    recording = open_recording(path)
    monitor = Monitor(Settings(vehicles=recording.vehicles, certificate={"enabled": False}))
    seen = [assessment.snapshot for assessment in assessments(recording.messages(), monitor)]
    return [statements(seen, Settings(certificate={"risk": risk})) for risk in RISKS]


def joined(runs: list[Statements]) -> Statements:
    """The pairs of all runs side by side, with NaN after the end of a shorter run."""
    longest = max(len(run.gap) for run in runs)
    padded = [
        np.pad(run, [(0, 0), (0, longest - len(run.gap)), (0, 0)], constant_values=np.nan)
        for run in runs
    ]
    return Statements(*np.concatenate(padded, axis=2))


def strength(name: str, made: Statements) -> None:
    good = made.bound <= 0.05
    if not good.any():
        print(f"{name}: no bound of 0.05 or less")
        return
    least = least_gaps(made, made.braking)
    checked = np.isfinite(least)
    share = good[START * TICKS :].sum() / np.isfinite(made.gap[START * TICKS :]).sum()
    worst = ((least <= 0).sum(axis=0) / np.maximum(checked.sum(axis=0), 1)).max()
    print(
        f"{name}: a bound of 0.05 or less on {share:.0%} of usable ticks after {START} s, "
        f"median {np.median(made.braking[good]):.2f} m/s², contact after "
        f"{(least[checked] <= 0).mean():.2%} of statements, {worst:.2%} for the worst follower"
    )


def against_rivals(made: Statements) -> None:
    least = least_gaps(made, made.braking)
    checked = np.isfinite(least)
    plain = (made.gap + 3 * (made.leader_speed - made.speed)) / 4.5
    allowance = np.median(plain[checked]) - np.median(made.braking[checked])
    print(f"the rival's median: {np.median(plain[checked]):.2f} m/s², or {allowance:.2f} less")
    gaps = least, least_gaps(made, plain), least_gaps(made, plain - allowance)
    leader, own = (coming(v)[..., -1] - v for v in (made.leader_speed, made.speed))
    for name, moment in zip(MOMENTS, (checked, leader < -1.5, own > 1.5), strict=True):
        ours, rival, cautious = ((each[checked & moment] <= 0).mean() for each in gaps)
        print(
            f"{name}: {(checked & moment).sum()} statements, contact after {ours:.2%}; "
            f"the rival's {rival:.1%}, or {cautious:.2%} at our median"
        )


def fourth_moments(made: Statements) -> None:
    """Checks the assumption itself, on overruns worked out afresh from the recorded motion."""
    speeds, times = np.array([made.leader_speed, made.speed]), np.arange(3 * TICKS + 1) / TICKS
    gained = (speeds - np.roll(speeds, TICKS, axis=1)).max(axis=0).clip(0)
    envelope = speeds.max(axis=0)[..., None] * times + gained[..., None] * times**2 / 2
    travel = leader_travel(made) - coming(made.gap) + made.gap[..., None]
    ratio = ((travel - envelope).max(axis=2) / made.limit)[TICKS:]
    counted = np.isfinite(ratio + made.bound[TICKS:])
    followers = zip(ratio.T, counted.T, strict=True)
    moments = np.array([np.mean(own[kept] ** 4) for own, kept in followers if kept.any()])
    print(
        f"later overruns: {(ratio[counted] > 1).mean():.2%} exceed their limit, by up to "
        f"{ratio[counted].max():.0f} times; their fourth moment does for {(moments > 1).sum()} of "
        f"{len(moments)} followers"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path)
    paths = parser.parse_args().recordings
    with one_blas_thread():
        if not paths:
            for pairs in (9, 100):
                cost(pairs)
            for name, driving in FOLLOWERS.items():
                simulated(name, driving)
            return
        runs = [recorded(path) for path in paths]
    for path, (made, *_) in zip(paths, runs, strict=True):
        strength(path.name, made)
    pooled = [joined(each) for each in zip(*runs, strict=True)]
    for risk, made in zip(RISKS, pooled, strict=True):
        strength(f"all, with a risk of {risk}", made)
    against_rivals(pooled[0])
    fourth_moments(pooled[0])


if __name__ == "__main__":
    main()
