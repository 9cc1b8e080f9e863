"""Generate robots that work in one aisle, and brake at the last moment that is still gentle.

Writes two folders, as failing_platoons.py does. In robot_work nothing touches. In robot_blind, one
robot of each run stops heeding the others, and drives or reverses into one.
"""

import argparse
from pathlib import Path

import numpy as np
from failing_platoons import write_run, write_truth

STEP, DURATION, ROBOTS, LENGTH = 0.05, 60.0, 3, 0.7
BRAKING, STAND_OFF = 0.5, 0.3
"""Most runs brake at this, m/s², to stop this far short, m. The others are more careful."""
LOCALISER_ERROR = 0.03
"""In half the runs, the standard deviation of each position's error, m, which moves in steps."""


def simulate(runs, blind, random):
    """Positions and speeds, (steps, runs, ROBOTS). The first robot drives, stands or backs up."""

    def each_run(low, high):
        return random.uniform(low, high, (runs, 1))

    careful = each_run(0, 1) < 0.4
    braking = np.where(careful, each_run(0.15, 0.4), BRAKING)
    stand_off = np.where(careful, each_run(0.4, 1), STAND_OFF)
    counts_on_leader = each_run(0, 1) < 0.4
    """It allows for its leader's stopping distance, and so follows far closer."""
    blinded = np.where(
        blind & (random.integers(ROBOTS, size=(runs, 1)) == np.arange(ROBOTS)),
        each_run(-10, 45),
        np.inf,
    )
    wish = np.minimum(random.uniform(0.25, 1, (runs, ROBOTS)), 0.8)
    x = -np.cumsum(LENGTH + stand_off + 3 * random.random(wish.shape) ** 2, axis=1)
    speed, next_leg, history = np.zeros_like(wish), random.uniform(0, 5, runs), []
    speed[:, 1:] = np.minimum(
        wish[:, 1:], np.sqrt(2 * braking * (-np.diff(x) - LENGTH - stand_off))
    )
    speed *= each_run(0, 1) < 0.3
    wish[:, 0] = 0.0
    for time in np.arange(0, DURATION, STEP):
        history.append((x, speed))
        gap = -np.diff(x) - LENGTH
        # The first robot backs up only towards one that stands.
        may_back = (speed[:, 1] < 0.01) | (blinded[:, 0] < time)
        direction = random.choice([1, 0, -1], runs, p=(0.45, 0.35, 0.2))
        leg = random.uniform(0.2, 0.8, runs) * np.where(may_back, direction, direction > 0)
        due = time >= next_leg
        wish[due, 0], next_leg[due] = leg[due], time + random.uniform(2, 8, due.sum())

        room = 2 * braking * (gap - stand_off - STEP * np.abs(np.diff(speed)))
        credit = counts_on_leader * np.maximum(speed[:, :-1], 0) ** 2
        allowed = np.sqrt(np.maximum(np.hstack([room[:, :1], room + credit]), 0))
        allowed[blinded < time] = np.inf
        target = np.minimum(wish, allowed)
        target[:, 0] = np.maximum(wish[:, 0], -allowed[:, 0])
        # The second waits while the first backs up, and now and then of its own accord.
        waits = (np.minimum(wish[:, 0], speed[:, 0]) < 0) | ((time + 7 * wish[:, 2]) % 20 < 5)
        target[waits & (blinded[:, 1] > time), 1] = 0.0
        # The third sets off late, so that it has a gap to make up.
        dawdles = (time + 9 * wish[:, 1]) % 7 < 3
        target[dawdles & (speed[:, 2] < 0.01) & (blinded[:, 2] > time), 2] = 0.0
        after = speed + np.clip(target - speed, -1.05 * braking * STEP, 1.05 * braking * STEP)
        x, speed = x + STEP * (speed + after) / 2, after
    return np.array(history).swapaxes(0, 1)


def localiser_error(shape, random):
    """An error that holds, and is drawn afresh about once a second."""
    ticks = np.arange(shape[0])[:, None]
    latest = np.maximum.accumulate(ticks * (random.random(shape) < 0.1))
    return np.take_along_axis(random.normal(0, LOCALISER_ERROR, shape), latest, axis=0)


def write_family(folder, runs, blind, random):
    positions, speeds = simulate(runs, blind, random)[:, ::2]
    truth = []
    for run in range(runs):
        x, steps = positions[:, run], run % 2
        measured = random.normal(x, 0.003) + steps * localiser_error(x.shape, random)
        speed = random.normal(speeds[:, run], random.choice([0.002, 0.01]))
        contacts = write_run(folder, run, -np.diff(x) - LENGTH, measured, speed, LENGTH)
        truth += [(*contact, "steps" if steps else "exact", "robot") for contact in contacts]
    write_truth(folder, truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--runs", type=int, default=160, help="of each family")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    random = np.random.default_rng(arguments.seed)
    for name, blind in (("robot_work", False), ("robot_blind", True)):
        write_family(arguments.out / name, arguments.runs, blind, random)


if __name__ == "__main__":
    main()
