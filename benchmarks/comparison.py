"""How often `compare` says "worse", for an unchanged controller and for a changed one.

Each run is four simulated cars behind a leader that brakes at a random time and strength. A pool
of runs is replayed once. Each trial then draws two folders from it, either of the same scenarios
under the same names or of different ones. The rivals are two things that people do by hand: call
it worse if there are more contacts or more alerts, or if any of six t-tests gives p < 0.05.

usage: python benchmarks/comparison.py FOLDER [--scenarios 100] [--trials 1000]
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import stats

from risk_monitor import load_settings
from risk_monitor.evaluation import replay_messages
from risk_monitor.evaluation.comparison.measures import ALERTS, CONTACTS, MEASURES
from risk_monitor.evaluation.comparison.runs import Folder, Values
from risk_monitor.evaluation.comparison.verdict import WORSE, Runs, conclude, rows_of, values_of
from risk_monitor.simulation.controllers import Acc
from risk_monitor.simulation.platoon import Platoon, Script, run

TIME_GAPS = {"first": 1.1, "second": 1.1, "closer": 1.0, "close": 0.8}
"""The first two pools are one controller, with other noise and dropouts."""
SECONDS = 12.0


def platoon(scenario: int, time_gap: float, seed: int) -> Platoon:
    speed, start, braking = np.random.default_rng(scenario).uniform([15, 2, 1], [30, 5, 8])
    lost_at, lost_for, grip = np.random.default_rng([1, seed]).uniform([2, -3, 5], [10, 2, 7])
    script = Script(
        lambda time, _: -braking * (time > start),
        speed=speed,
        follower_braking=grip,
        silent=lambda time, index: index == 2 and lost_at < time < lost_at + lost_for,
    )
    return Platoon(script, Acc(time_gap=time_gap), count=4, seed=seed)


def pool(out: Path, name: str, scenarios: int) -> list[Values]:
    settings = load_settings(None, {"certificate.enabled": False, "cascade.enabled": False})
    for scenario in range(scenarios):
        if not (folder := out / name / f"run_{scenario}").exists():
            seed = 1000 * scenario + list(TIME_GAPS).index(name)
            messages = run(platoon(scenario, TIME_GAPS[name], seed), SECONDS, rate=10)
            replay_messages(messages, folder, settings, report=False)
    found = Folder.open(out / name)
    return [found.measure(f"run_{n}", with_encounters=True) for n in range(scenarios)]


def says_worse(before: Runs, after: Runs) -> dict[str, bool]:
    test = stats.ttest_rel if before.keys() == after.keys() else stats.ttest_ind
    tally, tested = False, False
    for measure in MEASURES:
        old, new = (list(values_of(runs, measure).values()) for runs in (before, after))
        tally |= measure in (CONTACTS, ALERTS) and np.mean(new) > np.mean(old)
        side = "greater" if measure.more_is_worse else "less"
        tested |= test(new, old, alternative=side).pvalue < 0.05
    verdict, _ = conclude(rows_of(before, after), before, after)
    return {"compare": verdict == WORSE, "tally": bool(tally), "t-tests": bool(tested)}


def trial(
    old: list[Values], new: list[Values], runs: int, paired: bool, random: np.random.Generator
) -> dict[str, bool]:
    drawn = random.permutation(len(old)).tolist()
    first, second = drawn[:runs], drawn[:runs] if paired else drawn[runs : 2 * runs]
    return says_worse({str(n): old[n] for n in first}, {str(n): new[n] for n in second})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="keeps the replayed runs for the next time")
    parser.add_argument("--scenarios", type=int, default=100)
    parser.add_argument("--trials", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # A t-test of runs that are all alike.
    pools = {name: pool(arguments.folder, name, arguments.scenarios) for name in TIME_GAPS}
    for name, runs in pools.items():
        share = np.mean([own[CONTACTS.key] > 0 for own in runs])
        print(f"time gap {TIME_GAPS[name]} s: a contact in {share:.0%} of the runs")
    random = np.random.default_rng(0)
    for name in ("second", "closer", "close"):
        trials = arguments.trials if name == "second" else arguments.trials // 10
        for paired, runs in ((True, 8), (True, 30), (False, 8), (False, 30)):
            counts: Counter[str] = Counter()
            for _ in range(trials):
                old, new = pools["first"], pools[name]
                if name == "second":
                    # The pools' own chance difference must not recur in every trial.
                    old, new = random.permuted(np.array([old, new]), axis=0).tolist()
                counts.update(trial(old, new, runs, paired, random))
            rates = ", ".join(f"{rule} {count / trials:.1%}" for rule, count in counts.items())
            design = "paired" if paired else "unpaired"
            print(f"1.1 s to {TIME_GAPS[name]} s, {runs} runs {design}, {trials} trials: {rates}")


if __name__ == "__main__":
    main()
