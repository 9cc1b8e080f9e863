"""Robots that obey their limits 0.1 s late: do they touch, and how much work do they lose?

usage: python benchmarks/limits.py collisions|work|floor|cost [--seeds N] [--seconds S] [--only …]
"""

import argparse
import math
import time

import numpy as np
from limit_rivals import SETTINGS, PlainRule, ours, steer_by_orca

from risk_monitor import Monitor, Sample
from risk_monitor.limits import LimitsEstimator
from risk_monitor.simulation.controllers import Acc
from risk_monitor.simulation.platoon import Platoon
from risk_monitor.simulation.scenarios import SCRIPTS
from risk_monitor.simulation.warehouse import COLLISIONS, LAYOUTS, warehouse

RULES = {
    "motion": (ours, {}),
    "intent": (ours, {"commands": True, "plans": True}),
    "plain": (PlainRule, {"commands": True}),
}
ROUGH = {"localiser_step": 0.03, "loss": 0.05}
BOTH_CAN_FINISH = ("junction_crash", "backing_out")


def obeying(name, seed, rule, seconds, **sensors):
    """The world after a run. It ends early once all have finished, or have stood for 6 s."""
    watcher, intent = RULES[rule]
    world = warehouse(name, seed, **intent, **sensors)
    moved = 6.0
    for _ in world.run(watcher(), seconds, heed=True):
        if any(abs(each.speed) > 0.02 for each in world.robots.values()):
            moved = max(moved, world.time)
        if world.time % 600 == 0:
            goals = sum(each.goals for each in world.robots.values())
            print(
                f"  at {world.time:g} s: {len(world.contacts)} contacts, {goals} goals", flush=True
            )
        if name in COLLISIONS and (world.finished or world.time > moved + 6):
            break
    return world


def collisions(options):
    """Every other run has localiser steps and lost messages."""
    print(f"{'contacts (both finish)':24}", *(f"{rule:>10}" for rule in options.only))
    for kind in COLLISIONS:
        cells = []
        for rule in options.only:
            worlds = [
                obeying(kind, seed, rule, 45, **(ROUGH if seed % 2 else {}))
                for seed in options.seeds
            ]
            finished = sum(world.finished for world in worlds)
            cell = str(sum(bool(world.contacts) for world in worlds))
            cells.append(f"{cell} ({finished})" if kind in BOTH_CAN_FINISH else cell)
        print(f"{kind:24}", *(f"{cell:>10}" for cell in cells), f" of {len(options.seeds)}")


def work(options):
    seconds = options.seconds or 90
    print(f"{'share of the distance':24}", *(f"{rule:>10}" for rule in options.only))
    for label, sensors in (("", {}), (", rough", ROUGH)):
        total = np.zeros(1 + len(options.only))
        for layout in LAYOUTS:
            driven, contacts = np.zeros_like(total), 0
            for seed in options.seeds:
                worlds = [warehouse(layout, seed)]
                worlds[0].advance(seconds)
                worlds += [obeying(layout, seed, rule, seconds, **sensors) for rule in options.only]
                driven += [world.driven for world in worlds]
                contacts += sum(len(world.contacts) for world in worlds)
            total += driven
            shares = (f"{each:10.3f}" for each in driven[1:] / driven[0])
            print(f"{layout + label:24}", *shares, f" {contacts} contacts", flush=True)
        print(f"{'all' + label:24}", *(f"{each:10.3f}" for each in total[1:] / total[0]))


def floor(options):
    seconds, seed, count = options.seconds or 3600, options.seeds[0], 50
    for rule in (*options.only, "orca"):
        if rule == "orca":
            world = warehouse("open_floor", seed, count=count, **ROUGH)
            steer_by_orca(world, seconds, math.sqrt(count * 12), np.random.default_rng(seed))
        else:
            world = obeying("open_floor", seed, rule, seconds, count=count, **ROUGH)
        goals = [robot.goals for robot in world.robots.values()]
        print(
            f"{rule:8}{seconds:g} s: {len(world.contacts)} contacts, {sum(goals)} goals "
            f"(the least for one robot {min(goals)}), {world.driven / 1000:.1f} km",
            flush=True,
        )


def cost(_):
    """CPU time of a whole tick with its samples, and of the limits in it."""

    def turning(count):
        side, random = math.ceil(math.sqrt(count)), np.random.default_rng(0)
        yaws, rates = random.uniform(-3, 3, count), random.choice([-0.8, 0.8], count)
        return Monitor(SETTINGS), lambda now: [
            Sample(f"r{n}", now, *divmod(n, side), 0.0, yaws[n] + rates[n] * now, yaw_rate=rates[n])
            for n in range(count)
        ]

    def line(count):
        platoon = Platoon(SCRIPTS["cruise"], Acc(), count)
        return Monitor(), lambda now: platoon.advance(0.05)

    print(f"{'ms of CPU':24}{'tick':>10}{'limits':>10}")
    for scene, count in (line, 2), (line, 100), (turning, 100), (turning, 1000):
        (monitor, samples), spent = scene(count), np.zeros((60, 2))
        estimator = next(each for each in monitor._estimators if isinstance(each, LimitsEstimator))
        for tick, row in enumerate(spent):

            def timed(found, row=row, estimator=estimator):
                start = time.process_time()
                LimitsEstimator.estimate(estimator, found)
                row[1] = time.process_time() - start

            estimator.estimate = timed
            messages = samples(tick / 10 + 0.05) + samples(tick / 10 + 0.1)
            start = time.process_time()
            for message in messages:
                monitor.push(message)
            monitor.assess(tick / 10 + 0.1)
            row[0] = time.process_time() - start
        whole, part = 1000 * np.median(spent[20:], axis=0)
        print(f"{f'{count}, {scene.__name__}':24}{whole:10.2f}{part:10.2f}")


def main():
    parts = {part.__name__: part for part in (collisions, work, floor, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=6, help="how many")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--only", nargs="*", choices=RULES, default=list(RULES))
    options = parser.parse_args()
    options.seeds = range(options.first_seed, options.first_seed + options.seeds)
    parts[options.part](options)


if __name__ == "__main__":
    main()
