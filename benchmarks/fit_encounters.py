"""Fits the encounters' parameters by the log score of contact, or checks their calibration.

usage: python benchmarks/fit_encounters.py [RECORDING...] [--seed N] [--rounds N] [--write]

Without --write, it prints the calibration of the present parameters. Check on other seeds and
recordings than those of the fit. encounter_runs.py has the runs, and the recordings' format.
"""

import argparse
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from encounter_runs import FAMILIES, runs
from scipy.optimize import minimize

from risk_monitor import Monitor, Settings
from risk_monitor.encounters import EncounterEstimator, parameters
from risk_monitor.encounters.candidates import candidates
from risk_monitor.encounters.contact import judge
from risk_monitor.encounters.parameters import FITTED, Parameters
from risk_monitor.encounters.yielding import Drivers
from risk_monitor.evaluation.replay import assessments
from risk_monitor.records import ENCOUNTER_KINDS, Bodies, Estimates

STAGED_WEIGHT = 0.2
"""The weight of a collision. The runs have far more of them than any fleet has."""
FLOOR = 1e-4
EDGES = (0.01, 0.05, 0.2, 0.5, 0.8)
WIDE = FITTED._replace(along_spread=0.2, across_spread=0.1, spin_spread=1.0)
"""Two that do not come near even so are left out, to save time."""


class Moments(NamedTuple):
    """m moments of two vehicles. Rows 2i and 2i + 1 of `bodies` and `drivers` are the i-th two."""

    settings: Settings
    bodies: Bodies
    drivers: Drivers
    touched: np.ndarray
    """(m,) Within the horizon."""

    @property
    def weight(self):
        return np.where(self.touched, STAGED_WEIGHT, 1.0)

    def judged(self, fitted):
        """(m,) The probability and the kind."""
        two = np.arange(2 * len(self.touched)).reshape(-1, 2).T
        met = judge(self.bodies, self.drivers, {}, two, self.settings, fitted)
        probability, kind = np.zeros(len(self.touched)), np.full(len(self.touched), -1)
        probability[met.two[0] // 2], kind[met.two[0] // 2] = met.probability, met.kind
        return probability, kind


def moments(run, snapshots, every=3):
    """The bodies, drivers and outcomes of each two that come near, at some of the ticks."""
    settings = run.settings
    estimator = EncounterEstimator(settings)
    for tick, snapshot in enumerate(snapshots):
        estimator.estimate(Estimates(snapshot))
        bodies, names = snapshot.bodies, snapshot.vehicles
        two = candidates(bodies, snapshot.topology, settings.standstill_speed, settings.horizon)
        if tick % every or not two.size:
            continue
        drivers = estimator.habits.drivers()
        if near := judge(bodies, drivers, {}, two, settings, WIDE):
            keys = [frozenset((names[one], names[other])) for one, other in near.two.T]
            ahead = np.array([run.contacts.get(key, np.inf) for key in keys]) - snapshot.time
            # A staged run repeats a calm one, but for the two that collide.
            kept = (ahead > 0) & (np.isfinite(ahead) | (len(run.contacts) != 1))
            kept &= (near.course.chance > 0.02) | np.isfinite(ahead)
            rows = near.two[:, kept].T.ravel()
            yield (
                bodies.take(rows),
                [each[rows] for each in drivers],
                ahead[kept] <= settings.horizon,
            )


def gathered(runs_and_snapshots):
    """Moments for each family."""
    parts, settings = defaultdict(list), {}
    for family, run, snapshots in runs_and_snapshots:
        parts[family] += moments(run, snapshots)
        settings[family] = run.settings
    found = {}
    for family in filter(parts.get, parts):
        bodies, drivers, touched = zip(*parts[family], strict=True)
        joined = [list(map(np.concatenate, zip(*each, strict=True))) for each in (bodies, drivers)]
        bodies, drivers = Bodies(*joined[0]), Drivers(*joined[1])
        found[family] = Moments(settings[family], bodies, drivers, np.concatenate(touched))
    return found


def log_loss(families, fitted):
    total = 0.0
    for each in families.values():
        stated = each.judged(fitted)[0].clip(FLOOR, 1 - FLOOR)
        total -= each.weight @ np.log(np.where(each.touched, stated, 1 - stated))
    return total


def fit(families):
    names = [name for name in Parameters._fields if name not in parameters.SET_BY_JUDGEMENT]

    def with_values(logs):
        return FITTED._replace(**dict(zip(names, np.exp(logs).tolist(), strict=True)))

    start = np.log([getattr(FITTED, name) for name in names])
    best = minimize(
        lambda logs: log_loss(families, with_values(logs)),
        start,
        method="L-BFGS-B",
        options={"eps": 0.02, "maxiter": 12},
    )
    return Parameters._make(float(f"{value:.2g}") for value in with_values(best.x))


def print_calibration(families, fitted):
    rows = [(*each.judged(fitted), each.touched, each.weight) for each in families.values()]
    stated, kind, touched, weight = map(np.concatenate, zip(*rows, strict=True))
    groups = {name: kind == number for number, name in enumerate(ENCOUNTER_KINDS)}
    groups |= {
        f"from {edge}": np.digitize(stated, EDGES) == number for number, edge in enumerate(EDGES, 1)
    }
    print(f"{'':12}moments  stated  happened")
    for name, chosen in groups.items():
        if (chosen := chosen & (stated >= EDGES[0])).any():
            said, happened = (
                np.average(x[chosen], weights=weight[chosen]) for x in (stated, touched)
            )
            print(f"{name:12}{chosen.sum():7}{said:8.3f}{happened:10.3f}")
    unforeseen = np.mean(stated[touched] < EDGES[0])
    print(f"moments before a contact that were given under {EDGES[0]}: {unforeseen:.2f}")


def write(fitted):
    path = Path(parameters.__file__)
    text = path.read_text()
    for name, value in fitted._asdict().items():
        text = re.sub(rf"(?m)^(    {name}: float = ).*$", rf"\g<1>{value}", text)
    path.write_text(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    families = gathered(
        (family, run, (now.snapshot for now in assessments(run.samples, Monitor(run.settings))))
        for family, run in runs(FAMILIES, arguments.seed, arguments.rounds, arguments.recordings)
    )
    fitted = FITTED
    if arguments.write:
        write(fitted := fit(families))
    print(fitted)
    print_calibration(families, fitted)


if __name__ == "__main__":
    main()
