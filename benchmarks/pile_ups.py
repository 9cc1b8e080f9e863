"""After a first contact, do the pairs that are warned go on to collide?

python benchmarks/pile_ups.py [FOLDER...] [--runs 60] [--seed 0]

A FOLDER holds more pile-ups, from `sumo_platoons.py --pile-up` or failing_platoons.py.
A pair counts as warned if it has a WARNING or CRITICAL between the run's first contact and its own,
or the run's end. "1 s ahead" is among the pairs that collide at least that long after the first.
"""

import argparse
from collections import defaultdict, deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from risk_monitor import Level, Monitor, Sample, load_settings
from risk_monitor.cascade.online import CascadeEstimator
from risk_monitor.records import Flags, Floats
from risk_monitor.simulation.consensus import ConsensusPlatoon

COUNT, LENGTH, TICK, EVENT = 8, 4.5, 0.1, 25.0
NAMES = tuple(f"v{number + 1}" for number in range(COUNT))
MODEL = {"graph": "path", "delay": 0.05, "beta": 1.0}
RULES = ("forecast", "probability", "CRITICAL", "ttc < 2 s")
"""Any raised level without the cascade; `alerts.warning` alone; and two more to compare with."""
Run = Iterator[tuple[list[Sample], Flags]]
"""For each tick, the samples and which pairs truly touch."""


def cars(random: np.random.Generator, headway: float) -> Run:
    """The leader brakes hard. Followers differ in gap, delay and brakes; impacts are inelastic."""
    cruise, braking = random.uniform(15, 30), random.uniform(8, 12)
    time_gap = headway * random.uniform(0.5, 0.9) * random.uniform(0.7, 1.4, COUNT - 1)
    brakes, delay = random.uniform(4.5, 8.5, COUNT - 1), random.integers(1, 8, COUNT - 1)
    feedforward = random.choice([0.0, 0.6])
    speed, acceleration = np.full(COUNT, cruise), np.zeros(COUNT)
    position = -np.append(0, np.cumsum(LENGTH + 2 + time_gap * cruise))
    demands = deque([np.zeros(COUNT - 1)] * 8, maxlen=8)
    for time in np.arange(0, EVENT + 15, TICK).tolist():
        gap, closing = -np.diff(position) - LENGTH, np.diff(speed)
        comfort = 0.2 * (gap - 2 - time_gap * speed[1:]) - 0.6 * closing
        leader_stop = speed[:-1] ** 2 / (2 * np.maximum(-acceleration[:-1], 1e-3))
        required = speed[1:] ** 2 / (2 * np.maximum(gap - 1 + leader_stop, 0.1))
        required = np.maximum(
            required, np.maximum(closing, 0) ** 2 / (2 * np.maximum(gap - 1, 0.1))
        )
        wish = comfort + feedforward * acceleration[:-1]
        demands.appendleft(np.where(required > 2, np.minimum(wish, -1.3 * required), wish))
        lead = 0.5 * (cruise + np.sin(time / 3) - speed[0]) if time < EVENT else -braking
        delayed = np.array(demands)[delay, np.arange(COUNT - 1)]
        demand = np.append(lead, np.clip(delayed, -brakes, 2)) + random.normal(0, 0.2, COUNT)
        acceleration += (demand - acceleration) * 0.4
        speed = np.maximum(speed + TICK * acceleration, 0)
        position += TICK * speed
        for follower in range(1, COUNT):
            if position[follower] > (deepest := position[follower - 1] - LENGTH + 0.2):
                position[follower] = deepest
                speed[follower - 1 : follower + 1] = speed[follower - 1 : follower + 1].mean()
        x, y, v = (
            np.array([position, 0 * position, speed]) + random.normal(0, 0.05, (3, COUNT))
        ).tolist()
        samples = [
            Sample(name, time, x[i], y[i], v[i], 0.0, LENGTH) for i, name in enumerate(NAMES)
        ]
        yield samples, -np.diff(position) <= LENGTH


def consensus(random: np.random.Generator) -> Run:
    """The paper's model, with one pair steered into contact."""
    failure = {"failure_time": EVENT - 6, "failed_pair": int(random.integers(1, COUNT))}
    scale = {"noise": random.uniform(0.3, 1.0), "spacing": random.uniform(3, 8)}
    platoon = ConsensusPlatoon(COUNT, int(random.integers(2**31)), **MODEL, **failure, **scale)
    while platoon.time < EVENT + 15:
        yield platoon.advance(TICK), platoon.gap <= 0


def recorded(path: Path, contacts: pd.Series) -> Run:
    """`contacts` gives the time of each follower's contact."""
    for time, tick in pd.read_csv(path).groupby("time"):
        rows = tick[["vehicle", "time", "x", "y", "speed", "length"]].to_numpy().tolist()
        samples = [Sample(*row[:-1], length=row[-1]) for row in rows]
        yield samples, contacts.reindex(tick.vehicle[1:]).to_numpy() <= time


def recorded_cars(folder: Path) -> list[Run]:
    truth = pd.read_csv(folder / "truth.csv").dropna().set_index("follower")
    cars = truth[truth.profile == "car"] if "profile" in truth else truth
    return [recorded(folder / f"{run}.csv", rows.contact_time) for run, rows in cars.groupby("run")]


def warnings(run: Run, laws: dict[str, dict]) -> tuple[Floats, dict[str, Floats]]:
    """After the first contact: when each other pair collides, and when each rule first warns."""
    ticks = list(run)
    names = [sample.vehicle for sample in ticks[0][0]]
    off = {"vehicles": names, "cascade.enabled": False, "certificate.enabled": False}
    monitor = Monitor(load_settings(None, off))
    cascades = {
        name: CascadeEstimator(load_settings(None, {"cascade": law})) for name, law in laws.items()
    }
    contact, first = np.full(len(names) - 1, np.inf), np.inf
    warned = {rule: contact.copy() for rule in (*RULES, *laws)}
    for samples, touching in ticks:
        now = samples[0].time
        for sample in samples:
            monitor.push(sample)
        tick = monitor.assess(now)
        probability = tick.column("collision_probability")
        raised = {
            "forecast": np.flatnonzero(np.isin(tick.levels, (Level.WARNING, Level.CRITICAL))),
            "probability": np.flatnonzero(probability >= monitor.settings.alerts.warning),
            "CRITICAL": np.flatnonzero(tick.levels == Level.CRITICAL),
            "ttc < 2 s": np.flatnonzero(tick.column("ttc") < 2),
        }
        for name, cascade in cascades.items():
            raised[name] = [concern.pair for concern in cascade.update(tick.snapshot).concerns]
        contact[touching & (contact == np.inf)] = now
        if (first := contact.min()) <= now:
            for rule, pairs in raised.items():
                rows = tick.snapshot.topology.follower[pairs] - 1
                warned[rule][rows] = np.minimum(warned[rule][rows], now)
    others = (contact > first) & (first < np.inf)
    return contact[others] - first, {rule: times[others] - first for rule, times in warned.items()}


def score(name: str, runs: list[Run], laws: dict[str, dict]) -> None:
    contacts, found = [], defaultdict(list)
    for run in runs:
        contact, warned = warnings(run, laws)
        contacts += contact.tolist()
        for law in laws:
            warned[f"forecast or {law}"] = np.minimum(warned["forecast"], warned[law])
        for rule, times in warned.items():
            found[rule] += times.tolist()
    contact = np.array(contacts)
    collides = contact < np.inf
    print(f"{name}: {collides.sum()} of {len(contact)} pairs collide after a first contact")
    print(f"  {'':30} warned  of those, collide  colliding warned  1 s ahead")
    for rule, times in found.items():
        warned, early = np.array(times) < contact, np.array(times) <= contact - 1 + 1e-6
        print(
            f"  {rule:30} {warned.sum():6} {(warned & collides).sum() / max(warned.sum(), 1):18.2f}"
            f" {warned[collides].mean():17.2f} {early[collides & (contact >= 1)].mean():10.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = [[arguments.seed, run] for run in range(arguments.runs)]
    learned = {"learned 0.5": {"warning": 0.5}}
    modelled = {"model 0.5": {**MODEL, "warning": 0.5}, "model": MODEL}
    with threadpool_limits(1):
        for name, headway in (("close cars", 1.0), ("wider cars", 1.6)):
            score(name, [cars(np.random.default_rng(seed), headway) for seed in seeds], learned)
        runs = [consensus(np.random.default_rng(seed)) for seed in seeds[::2]]
        score("consensus", runs, learned | modelled)
        for folder in arguments.folders:
            score(folder.name, recorded_cars(folder), learned)
