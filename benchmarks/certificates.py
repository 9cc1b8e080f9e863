"""The cost and the strength of certificates from buffered data. Give it OpenACC files, if any."""

import argparse
import json
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from risk_monitor import Monitor, Settings
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.evaluation.replay import assessments
from risk_monitor.recordings import open_recording
from risk_monitor.records import Message, Snapshot
from risk_monitor.settings.certificate import CertificateSettings
from risk_monitor.simulation.controllers import Cacc
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate

SETTINGS = Settings()
TICKS = round(SETTINGS.rate)
SEEDS = range(6)


def snapshots(messages: Iterable[Message], vehicles: tuple[str, ...]) -> Iterator[Snapshot]:
    settings = Settings(vehicles=vehicles, certificate=CertificateSettings(enabled=False))
    return (each.snapshot for each in assessments(messages, Monitor(settings)))


def watch(ticks: Iterable[Snapshot]) -> tuple[np.ndarray, np.ndarray]:
    """(ticks, pairs) The bounds, and whether the gap left the domain within the horizon."""
    estimator, refresher = BarrierEstimator(SETTINGS), Refresher(SETTINGS)
    rows, domains = [], {}
    for snapshot in ticks:
        limits = [domains.get(name, (np.nan, np.nan)) for name in snapshot.vehicles[1:]]
        rows.append((estimator.update(snapshot), snapshot.gap, *np.transpose(limits)))
        if certificate := refresher.update(snapshot):
            estimator.accept(certificate)
            domains = {a["follower"]: a["domain"][0] for a in json.loads(certificate)["agents"]}
    bounds, gaps, low, high = np.stack(rows, axis=1)
    left = np.zeros(bounds.shape, dtype=bool)
    for ahead in range(1, round(SETTINGS.horizon * TICKS) + 1):
        left[:-ahead] |= (gaps[ahead:] < low[:-ahead]) | (gaps[ahead:] > high[:-ahead])
    return bounds, left


def cost(pairs: int) -> None:
    platoon = simulate(SimulatorSettings(count=pairs + 1))
    estimator, refresher = BarrierEstimator(SETTINGS), Refresher(SETTINGS)
    spent = []
    for snapshot in snapshots(run(platoon, 320, TICKS), platoon.vehicles):
        start = time.process_time()
        estimator.update(snapshot)
        evaluated = time.process_time()
        if certificate := refresher.update(snapshot):
            refreshed = time.process_time()
            ends = [time.process_time() for _ in estimator.accept_in_parts(certificate)]
            refresh, parts = refreshed - evaluated, np.diff([refreshed, *ends, time.process_time()])
        spent.append(evaluated - start)
    print(
        f"{pairs} pairs, full buffer ({refresher.summary}): refresh {1e3 * refresh:.0f} ms "
        f"(1/{SETTINGS.certificate.period / refresh:.0f} of the period), "
        f"accept {1e3 * parts.sum():.1f} ms, its longest part {1e3 * parts.max():.1f} ms, "
        f"tick {1e6 * np.median(spent[-1000:]):.0f} us, "
        f"largest bound {estimator.status().values['largest_bound']:.3f}"
    )


def cruise(controller: str) -> None:
    platoons = [simulate(SimulatorSettings(controller=controller, seed=seed)) for seed in SEEDS]
    bounds = np.hstack([watch(snapshots(run(each, 180), each.vehicles))[0] for each in platoons])
    for start in (51, 101):
        late = bounds[start * TICKS :]
        print(
            f"cruise, {controller}, from {start} s: a bound on {np.isfinite(late).mean():.1%}, "
            f"median {np.nanmedian(late):.3f}, largest {np.nanmax(late):.3f}"
        )


def change_of_controller(after: int = 95) -> None:
    def messages(platoon) -> Iterator[Message]:
        yield from run(platoon, after)
        platoon.controller = Cacc()
        yield from run(platoon, 60)

    platoons = [simulate(SimulatorSettings(seed=seed)) for seed in SEEDS]
    bounds = np.hstack([watch(snapshots(messages(each), each.vehicles))[0] for each in platoons])
    missing = [np.flatnonzero(np.isnan(pair[after * TICKS :])) / TICKS for pair in bounds.T]
    print(
        f"ACC to CACC: every pair withdrawn within {max(each[0] for each in missing):.1f} s, "
        f"and restored within {max(each[-1] for each in missing):.0f} s"
    )


def recorded(path: Path) -> None:
    recording = open_recording(path)
    bounds, left = watch(snapshots(recording.messages(), recording.vehicles))
    bounds, left = bounds[120 * TICKS :], left[120 * TICKS :]
    given = np.isfinite(bounds)
    if not given.any():
        print(f"{path.name}: no bound after 120 s")
        return
    print(
        f"{path.name}, from 120 s: a bound on {given.mean():.0%}, under 0.5 on "
        f"{(bounds < 0.5).mean():.0%}, median {np.nanmedian(bounds):.2f}; "
        f"the gap then left the domain on {left[given].mean():.2%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path)
    paths = parser.parse_args().recordings
    threadpool_limits(1)
    for pairs in (9, 100):
        cost(pairs)
    for controller in ("acc", "cacc"):
        cruise(controller)
    change_of_controller()
    for path in paths:
        recorded(path)


if __name__ == "__main__":
    main()
