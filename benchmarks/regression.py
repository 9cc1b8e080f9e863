"""Replay the shared recordings and cases, and fail if a figure is worse than the last release's.

usage: python benchmarks/regression.py SHARED [hundred_car openacc incidents cases] [--out DIR]

SHARED holds data/, cases/, and their scorers score.py and check_cases.py, which need pandas.
Each part takes up to a few minutes of CPU. The exit status is 1 if anything is worse.
"""

import argparse
import json
import runpy
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from risk_monitor import load_settings
from risk_monitor.evaluation import replay_file


class Figure(NamedTuple):
    """The release's value, and which way is better."""

    released: float
    better: str
    """Either lower or higher."""


class DataSet(NamedTuple):
    files: str
    scorer: str
    settings: dict
    figures: dict[str, Figure]


DATA_SETS = {
    "hundred_car": DataSet(
        "*_*.csv",
        "score_conflicts",
        {"vehicles": ["lead", "follower"]},
        {
            "false_warnings_per_hour": Figure(5.229, "lower"),
            "false_critical_per_hour": Figure(0.0, "lower"),
            "assessed": Figure(0.959, "higher"),
            "gap_at_risk_breached": Figure(0.058, "lower"),
            "monitor_warned_1s_ahead": Figure(0.752, "higher"),
            "monitor_warned_1.5s_ahead": Figure(0.567, "higher"),
            "monitor_crashes_warned_1s_ahead": Figure(0.6, "higher"),
        },
    ),
    "openacc": DataSet(
        "dynamic_*.csv",
        "score_calm",
        {},
        {
            "critical_episodes": Figure(0, "lower"),
            "warning_episodes": Figure(1, "lower"),
            "gap_at_risk_breached": Figure(0.054, "lower"),
            "pinball_vs_baseline": Figure(0.518, "lower"),
        },
    ),
    "incidents": DataSet(
        "run_*.csv",
        "score_incidents",
        {},
        {
            "monitor_warned_1.5s_ahead": Figure(0.972, "higher"),
            "critical_1s_ahead": Figure(1.0, "higher"),
            "critical_without_collision": Figure(0.033, "lower"),
            "worst_probability_error": Figure(0.08, "lower"),
            "brier_vs_base_rate": Figure(0.252, "lower"),
        },
    ),
}
FAILED_IN_THE_RELEASE = ("localisation", "manoeuvres")
"""The groups of cases. Every case of another group was right."""


def check_data(name, shared, out):
    """Print each figure beside the release's, and return how many are worse."""
    data_set, folder = DATA_SETS[name], shared / "data" / name
    settings = load_settings(overrides={"certificate.enabled": False, **data_set.settings})
    for path in sorted(folder.glob(data_set.files)):
        replay_file(path, out / name / path.stem, settings, report=False)
    scores = runpy.run_path(str(shared / "score.py"))[data_set.scorer](folder, out / name)
    worse = 0
    print(f"{name:42}{'now':>8}{'released':>10}")
    for key, value in scores.items():
        value, note = round(float(value), 3), ""
        if figure := data_set.figures.get(key):
            holds = (
                value <= figure.released if figure.better == "lower" else value >= figure.released
            )
            note = f"{figure.released:10g}" + ("" if holds else "  WORSE")
            worse += not holds
        print(f"  {key:40}{value:8g}{note}")
    return worse


def check_cases(shared, out):
    """Print the cases that are wrong, and return how many of them the release got right."""
    fault_of = runpy.run_path(str(shared / "check_cases.py"))["fault"]
    cases = json.loads((shared / "cases" / "cases.json").read_text(encoding="utf-8"))
    faults = {name: fault_of(shared / "cases" / name, cases[name], out / "cases") for name in cases}
    worse = 0
    print(f"cases: {list(faults.values()).count('')} of {len(cases)} right")
    for name, fault in faults.items():
        if fault:
            was_right = cases[name]["group"] not in FAILED_IN_THE_RELEASE
            print(f"  {name}: {fault}" + "  WORSE" * was_right)
            worse += was_right
    return worse


def main():
    parts = [*DATA_SETS, "cases"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", type=Path)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default all")
    parser.add_argument("--out", type=Path, help="keep the results in this folder")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts).difference(parts):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    if not (arguments.shared / "score.py").is_file():
        parser.error(f"{arguments.shared} holds no score.py")
    with tempfile.TemporaryDirectory() as scratch:
        shared, out = arguments.shared, arguments.out or Path(scratch)
        worse = sum(
            check_cases(shared, out) if part == "cases" else check_data(part, shared, out)
            for part in arguments.parts or parts
        )
    print(f"worse than the release: {worse}")
    sys.exit(worse > 0)


if __name__ == "__main__":
    main()
