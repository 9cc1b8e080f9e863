"""How well an identified platoon predicts driving that it was not fitted to.

usage: platoon_model.py openacc FOLDER   one half of each run, or one run, predicts another
       platoon_model.py simulated        fit with one braking of 3 m/s², and ask about 4
       platoon_model.py certify          the bounds for well-damped lines, and for poor ones
       platoon_model.py speed            the CPU time for eight cars and five minutes

The rival keeps each car's mean time gap of the fitted driving, behind the same leader.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from risk_monitor import Settings
from risk_monitor.platoon import Changes, certify_model, identify
from risk_monitor.platoon.dynamics import STEP
from risk_monitor.platoon.identification import fit_platoon, read_following
from risk_monitor.platoon.leaders import Speeds
from risk_monitor.platoon.scenario import what_if

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from known_platoons import (
    FAMILIES,
    Known,
    braking,
    drive,
    exciting,
    linear,
    random_law,
    true_gain,
    write_table,
)

HALVED_PARTS = (1, 4, 8, 18)
SAME_CARS = ((1, 4), (4, 1))
"""These parts begin with the same six cars, at the same distance setting."""


def outcomes(model, speeds, **changes):
    leader = Speeds(STEP * np.arange(len(speeds)), speeds)
    return what_if(model, leader, Changes(**changes), headways=False).outcomes


def between(following, start, end):
    cut = {
        name: [each[slice(*np.searchsorted(each.time, (start, end)))] for each in stretches]
        for name, stretches in following.items()
    }
    return {name: [each for each in found if len(each) > 100] for name, found in cut.items()}


def errors(outcome, gap, rival):
    """The RMSE, the rival's; the least gap's error, the rival's, the lowest `gap`'s; coverage."""
    seen, least = np.isfinite(gap), outcome.by_limit[-1].least_gap.median
    lowest = least, rival[seen].min(), outcome.gap[seen].min()
    return (
        *(np.sqrt(np.nanmean((guess - gap) ** 2)) for guess in (outcome.gap, rival)),
        *(abs(guess - np.nanmin(gap)) for guess in lowest),
        np.mean(((outcome.gap_low <= gap) & (gap <= outcome.gap_high))[seen]),
    )


def predict(fitted, other):
    """For each follower, the errors behind its own leader's speed, and behind the first car's."""
    model = fit_platoon({name: fitted[name] for name in fitted if name in other}, Settings())
    first = max(other[model.followers[0].name], key=len)
    for in_line in outcomes(model, first.leader_speed):
        name = in_line.member.name
        gap, ahead = np.full((2, len(first)), np.nan)
        for each in between(other, first.time[0], first.time[-1])[name]:
            steps = np.rint((each.time - first.time[0]) / STEP).astype(int)
            gap[steps], ahead[steps] = each.gap, each.leader_speed
        ahead = np.interp(first.time, first.time[np.isfinite(ahead)], ahead[np.isfinite(ahead)])
        (alone,) = outcomes(replace(model, followers=[in_line.member.follower]), ahead)
        time_gap = sum(s.gap.sum() for s in fitted[name]) / sum(s.speed.sum() for s in fitted[name])
        yield (
            errors(alone, gap, time_gap * ahead),
            errors(in_line, gap, time_gap * first.leader_speed),
        )


def score_openacc(parts):
    rows = {}
    for part, following in parts.items():
        start, end = following["v2"][0].time[0], following["v2"][-1].time[-1]
        middle = (start + end) / 2
        halves = between(following, -np.inf, middle), between(following, middle, np.inf)
        rows[f"part {part}, halves"] = [*predict(*halves), *predict(*halves[::-1])]
    for fitted, other in SAME_CARS:
        rows[f"part {fitted} to {other}"] = list(predict(parts[fitted], parts[other]))
    rows["all"] = [row for found in rows.values() for row in found]
    for column, title in enumerate(("its own leader", "the first car")):
        print(f"\nFrom the speed of {title}: medians, in m")
        print(f"{'followers':>24}  RMSE, rival's, ratio  least, rival's, ratio  of `gap`  coverage")
        for name, both in rows.items():
            found = np.array(both)[:, column]
            rmse, rival_rmse, least, rival_least, lowest, _ = np.median(found, axis=0)
            print(
                f"{name:18}{len(found):6}{rmse:6.2f}{rival_rmse:9.2f}{rmse / rival_rmse:7.2f}"
                f"{least:7.2f}{rival_least:9.2f}{least / rival_least:7.2f}"
                f"{lowest / rival_least:10.2f}{found[:, -1].mean():10.2f}"
            )


def score_simulated(families, platoons, seed, folder):
    print("family      least gap's error, rival's   band's width  coverage  string gain's error")
    rows = {family: [] for family in families}
    for family in families:
        for number in range(platoons):
            rng = np.random.default_rng([seed, number])
            laws = [random_law(family, rng) for _ in range(3)]
            gaps, speeds = drive(laws, exciting(180.0), rng)
            model = identify(write_table(folder / "run.csv", gaps, speeds, rng))
            asked = braking(4.0)
            truth = drive(laws, asked, rng)[0].min(axis=0)
            rival = gaps.mean(axis=0) / speeds[:, 1:].mean(axis=0) * asked.min()
            for k, outcome in enumerate(outcomes(model, asked, braking=8)):
                low, median, high = outcome.by_limit[0].least_gap
                follower = model.followers[k]
                gain = abs(follower.string_gain - true_gain(laws[k], follower.driving.speed))
                missed = abs(median - truth[k]), abs(rival[k] - truth[k])
                rows[family].append((*missed, high - low, gain, low <= truth[k] <= high))
    rows["all"] = [row for found in rows.values() for row in found]
    for family, found in rows.items():
        error, rival, width, gain, _ = np.median(found, axis=0)
        coverage = np.mean(found, axis=0)[4]
        print(f"{family:18}{error:9.2f}{rival:9.2f}{width:16.2f}{coverage:10.2f}{gain:12.3f}")


def score_certificates(folder):
    lines = {
        "well damped, 8 cars": [Known(linear(1.5, 0.2, 0.8), 0.1, 0.3)] * 7,
        "the same, with 3 times the noise": [Known(linear(1.5, 0.2, 0.8), 0.1, 0.3, noise=0.1)] * 7,
        "cooperative at 0.6 s, 5 cars": [Known(linear(0.6, 0.3, 0.7, 0.8), 0.1, 0.2)] * 4,
        "poorly damped, 5 cars": [Known(linear(0.8, 0.2, 0.4), 0.3, 0.5)] * 4,
    }
    for name, laws in lines.items():
        rng = np.random.default_rng(0)
        table = write_table(
            folder / "run.csv", *drive(laws, exciting(180.0, hardest=1.5), rng), rng
        )
        found = certify_model(identify(table))
        dip = found.extra.get("largest_dip", 0)
        print(f"{name}: {found.any_collision_bound or found.reason}; 1% to a dip of {dip:.1f} m/s")


def time_identify(folder):
    rng = np.random.default_rng(0)
    laws = [random_law("linear", rng) for _ in range(7)]
    table = write_table(folder / "run.csv", *drive(laws, exciting(300.0), rng), rng)
    start = time.process_time()
    identify(table)
    print(f"{time.process_time() - start:.1f} s of CPU")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=("openacc", "simulated", "certify", "speed"))
    parser.add_argument("folder", nargs="?", type=Path, help="holds dynamic_partN.csv")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--platoons", type=int, default=4, help="of three followers, a family")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.check == "openacc":
            paths = {part: arguments.folder / f"dynamic_part{part}.csv" for part in HALVED_PARTS}
            score_openacc({part: read_following([paths[part]], Settings())[0] for part in paths})
        elif arguments.check == "simulated":
            score_simulated(arguments.families, arguments.platoons, arguments.seed, Path(folder))
        elif arguments.check == "certify":
            score_certificates(Path(folder))
        else:
            time_identify(Path(folder))


if __name__ == "__main__":
    main()
