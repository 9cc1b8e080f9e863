"""How early and how honestly the forecast warns, and what the beliefs and the upstream add.

FOLDER holds either long tables with a truth.csv (run, follower, contact_time), as
sumo_platoons.py writes them, or collision-free OpenACC files named dynamic_*.csv.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from risk_monitor import Monitor, load_settings
from risk_monitor.belief.models import prior
from risk_monitor.evaluation import assessments
from risk_monitor.forecast import Forecaster
from risk_monitor.recordings import open_recording

EARLIEST_WARNING = 6.0
PROBABILITY_BINS = (0.1, 0.3, 0.6, 1.0)


def forecasts(path, settings):
    """A table, with a row per tick and pair, for each variant of the forecast."""
    recording = open_recording(path, settings)
    settings = replace(settings, vehicles=recording.vehicles)
    unbelieving, alone = Forecaster(settings), Forecaster(settings, upstream=False)
    rows = defaultdict(list)
    for tick in assessments(recording.messages(), Monitor(settings)):
        snapshot, beliefs = tick.snapshot, tick.beliefs
        unlearned = replace(beliefs, probability=0 * beliefs.probability + prior(settings.belief))
        state = [snapshot.gap, snapshot.closing_speed, snapshot.speed[1:]]
        readings = {"whole": [tick.column("collision_probability"), tick.column("gap_at_risk")]}
        for name, forecast in {
            "beliefs off": unbelieving.update(snapshot, unlearned),
            "upstream off": alone.update(snapshot, beliefs),
        }.items():
            readings[name] = [forecast.collision_probability, forecast.gap_at_risk]
        for name, reading in readings.items():
            pairs = zip(tick.vehicles[1:], *state, *reading, strict=True)
            rows[name] += [(tick.time, *pair) for pair in pairs]
    columns = ["time", "follower", "gap", "closing", "speed", "probability", "bound"]
    return {name: pd.DataFrame(table, columns=columns) for name, table in rows.items()}


def judge_incidents(folder, settings):
    tables = defaultdict(list)
    for run in pd.read_csv(folder / "truth.csv").itertuples():
        for name, table in forecasts(folder / f"{run.run}.csv", settings).items():
            if run.contact_time == run.contact_time:
                # The run ends at this contact, so the other pairs' fate is not known.
                table = table[table.follower == run.follower]
            ahead = run.contact_time - table.time + 1e-6
            tables[name].append(table.assign(pair=run.run + table.follower, ahead=ahead))
    return {name: incident_figures(pd.concat(parts), settings) for name, parts in tables.items()}


def incident_figures(table, settings):
    hits, misses = table[table.ahead.notna()], table[table.ahead.isna()]
    figures = {"collisions": hits.pair.nunique(), "other pairs": misses.pair.nunique()}

    def leads(alarm):
        return hits.ahead.where(alarm & (hits.ahead < EARLIEST_WARNING), 0).groupby(hits.pair).max()

    measures = {
        "forecast": lambda rows: rows.probability.fillna(0),
        "time to collision": lambda rows: rows.closing / rows.gap.clip(0.01),
        "DRAC": lambda rows: rows.closing.clip(0) ** 2 / rows.gap.clip(0.01),
        "headway": lambda rows: rows.speed / rows.gap.clip(0.01),
    }
    for name, measure in measures.items():
        threshold = measure(misses).groupby(misses.pair).max().quantile(0.95)
        figures[f"warned 1.5 s ahead: {name}"] = (leads(measure(hits) > threshold) >= 1.5).mean()

    critical = settings.alerts.critical
    figures["critical 1 s ahead"] = (leads(hits.probability >= critical) >= 1).mean()
    peaks = misses.probability.groupby(misses.pair).max()
    figures["critical without collision"] = (peaks >= critical).mean()
    warned = misses[misses.probability >= settings.alerts.warning]
    pauses = warned.time.groupby(warned.pair).diff()
    figures["warnings without collision"] = (~(pauses <= settings.horizon)).sum()
    stated, happened = table.probability.fillna(0), table.ahead <= settings.horizon
    errors = (stated - happened).groupby(pd.cut(stated, PROBABILITY_BINS), observed=True)
    figures["worst probability error"] = errors.mean()[errors.size() >= 30].abs().max()
    figures["Brier score / base rate"] = ((stated - happened) ** 2).mean() / happened.mean()
    return figures


def judge_calm(folder, settings):
    pairs = defaultdict(list)
    for path in sorted(folder.glob("dynamic_*.csv")):
        for name, table in forecasts(path, settings).items():
            pairs[name] += [with_outcomes(pair, settings) for _, pair in table.groupby("follower")]
    return {name: calm_figures(pd.concat(parts), settings) for name, parts in pairs.items()}


def with_outcomes(pair, settings):
    """The baseline: steady speeds, plus the epsilon quantile of their errors in the last minute."""
    steps, minute = round(settings.horizon * settings.rate), round(60 * settings.rate)
    smallest = pair.gap.rolling(steps).min().shift(-steps)
    steady = pair.gap - np.maximum(pair.closing / settings.rate, pair.closing * settings.horizon)
    errors = (smallest - steady).shift(steps).rolling(minute, min_periods=minute // 6)
    baseline = (steady + errors.quantile(settings.epsilon)).where(pair.time > pair.time.min() + 30)

    def starts(alarm):
        return alarm & ~(pair.time.where(alarm).ffill().diff() <= settings.horizon + 1e-6)

    return pair.assign(
        smallest=smallest,
        baseline=baseline,
        warning=starts(pair.probability >= settings.alerts.warning),
        critical=starts(pair.probability >= settings.alerts.critical),
    )


def calm_figures(table, settings):
    scored = table.dropna(subset=["smallest", "baseline"])

    def pinball(bound):
        error = scored.smallest - bound
        return np.maximum(settings.epsilon * error, (settings.epsilon - 1) * error).mean()

    return {
        "critical episodes": table.critical.sum(),
        "warning episodes": table.warning.sum(),
        "breached": (scored.smallest < scored.bound).mean(),
        "pinball loss / baseline": pinball(scored.bound) / pinball(scored.baseline),
        "without forecast": scored.bound.isna().mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--profile", default="car")
    arguments = parser.parse_args()
    unused = {"certificate.enabled": False, "cascade.enabled": False}
    settings = load_settings(overrides={"profile": arguments.profile, **unused})
    judge = judge_incidents if (arguments.folder / "truth.csv").exists() else judge_calm
    with threadpool_limits(1):
        print(pd.DataFrame(judge(arguments.folder, settings)).round(3).to_string())


if __name__ == "__main__":
    main()
