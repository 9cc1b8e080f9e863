"""Track a folder of recordings once, and keep each pair's states and outcomes as one table."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd

from risk_monitor import Monitor, Sample, Settings, load_settings
from risk_monitor.belief.behaviour import BehaviourBelief
from risk_monitor.belief.models import chains, hard_braking_rates
from risk_monitor.evaluation import assessments
from risk_monitor.forecast.history import NO_PAIRS, History, rearranged, updated
from risk_monitor.forecast.kinematics import Following, following
from risk_monitor.forecast.scenarios import is_exposed
from risk_monitor.frames import Frames
from risk_monitor.recordings import open_recording
from risk_monitor.rows import RowMap
from risk_monitor.tracking import Tracker

TICK, HORIZON = 1 / Settings().rate, Settings().horizon
OF_PAIR = ("gap", "gap_std", "usable", "settling")
OF_EACH = ("speed", "acceleration", "speed_std", "acceleration_std")
COLUMNS = ["time", *OF_PAIR, *(f"{who}{name}" for name in OF_EACH for who in ("leader_", ""))]
HISTORY = [
    column
    for name, empty in NO_PAIRS._asdict().items()
    for column in ([name] if empty.ndim == 1 else [f"{name}_{i}" for i in range(empty.shape[1])])
]


def track(path, profile, **scene):
    """A row for each tick and pair. The vehicles are listed, unless `scene` says otherwise."""
    unused = {"certificate.enabled": False, "cascade.enabled": False}
    settings = load_settings(overrides={"profile": profile, **unused})
    recording = open_recording(path, settings)
    listed = {"profile": profile, "vehicles": list(recording.vehicles), **scene}
    # The other estimators would only cost time here.
    with patch("risk_monitor.monitor.estimators", lambda settings, _: [BehaviourBelief(settings)]):
        monitor = Monitor(load_settings(overrides=listed | unused))
    rows, followers, leaders = [], [], []
    for tick in assessments(recording.messages(), monitor):
        seen = tick.snapshot
        both = np.array([seen.topology.leader, seen.topology.follower])
        states = [np.full(len(seen.gap), tick.time), *(getattr(seen, name) for name in OF_PAIR)]
        states += [*seen.pair_speed, *seen.pair_acceleration]
        states += [*seen.speed_std[both], *seen.acceleration_std[both]]
        rows.append(np.array([*states, *tick.beliefs.probability[both[0]].T]).T)
        leaders += [leader for leader, _ in seen.pairs]
        followers += [follower for _, follower in seen.pairs]
    table = pd.DataFrame(np.concatenate(rows), columns=[*COLUMNS, *tick.beliefs.models])
    return with_outcomes(table.assign(run=path.stem, leader=leaders, follower=followers), profile)


def track_together(runs, profile):
    """As `track`, for straight platoons: one tracker takes all the runs, which is far quicker."""
    settings = load_settings(overrides={"profile": profile})
    samples = pd.concat(table.assign(run=run) for run, table in runs.items())
    samples["name"] = samples.run + "/" + samples.vehicle
    fleet = samples.drop_duplicates("name")
    settings = replace(settings, vehicles=tuple(fleet.name))
    tracker, belief = Tracker(settings, Frames()), BehaviourBelief(settings)
    back = np.flatnonzero(fleet.run == fleet.run.shift())
    front, ends = back - 1, samples.groupby("run").time.max()[fleet.run.iloc[back]].to_numpy()
    rows = []
    for time, tick in samples.groupby("time"):
        for name, x, speed, length in tick[["name", "x", "speed", "length"]].to_numpy().tolist():
            tracker.push(Sample(name, time, x, speed=speed, yaw=0.0, length=length))
        seen = tracker.tracks(time)
        gap = -np.diff(seen.position.real)[front] - (seen.length[front] + seen.length[back]) / 2
        states = [np.full(len(back), time), gap, np.hypot(*seen.position_std[[front, back]])]
        states += [seen.settled[front] & seen.settled[back], 0 * back]
        states += [getattr(seen, name)[who] for name in OF_EACH for who in (front, back)]
        states += [*belief.update(seen).probability[front].T, back]
        rows.append(np.array(states).T[time <= ends])
    table = pd.DataFrame(np.concatenate(rows), columns=[*COLUMNS, *belief.models, "row"])
    row, names = table.pop("row").astype(int), fleet.vehicle.to_numpy()
    table["run"], table["leader"], table["follower"] = (
        fleet.run.to_numpy()[row],
        names[row - 1],
        names[row],
    )
    return with_outcomes(table, profile)


def with_outcomes(table, profile):
    table = table.astype({"usable": bool, "settling": bool})
    future = table.gap.where(table.usable)[::-1].groupby([table.run, table.follower])
    smallest = future.transform(lambda gap: gap.rolling(round(HORIZON / TICK)).min().shift())
    return table.assign(smallest=smallest, to_event=np.inf, kind="calm", profile=profile)


def simulated(folder, profile):
    """Runs with a truth.csv of contacts. One that ends at a contact scores that pair alone."""
    truth = pd.read_csv(folder / "truth.csv")
    contacts = truth.dropna().set_index(["run", "follower"]).contact_time
    for scale, runs in truth.assign(profile=truth.get("profile", profile)).groupby("profile"):
        runs = {run: pd.read_csv(folder / f"{run}.csv") for run in runs.run.unique()}
        table = track_together(runs, scale)
        contact = table.join(contacts, on=["run", "follower"]).contact_time
        end = table.groupby("run").time.transform("max")
        cut_short = end < contact.groupby(table.run).transform("min") + 0.15
        kind = np.select([contact.notna(), cut_short], ["contact", "unknown"], "calm")
        yield table.assign(to_event=(contact - table.time).fillna(np.inf), kind=kind)


def conflicts(folder):
    """100-Car's crashes, near-crashes and ordinary driving."""
    for event in pd.read_csv(folder / "truth.csv").itertuples():
        table = track(folder / f"{event.event}.csv", "car", vehicles=["lead", "follower"])
        table = table[table.follower == "follower"]
        if event.kind == "normal":
            table = table[:-30]  # A stretch often ends in overtaking or turning off.
        else:
            table = table.assign(to_event=event.time - table.time, kind=event.kind)
        yield table


def traffic(folder):
    """NGSIM's calm pieces, and the pair that collides in each of its rear-end crashes."""
    scene = {"vehicles": [], "open_scene": True}
    for path in sorted(folder.glob("calm_*.csv")):
        yield track(path, "car", **scene).query("usable or settling")
    for crash in pd.read_csv(folder / "truth.csv").query("kind == 'rear'").itertuples():
        if (path := folder / f"{crash.run}.csv").exists():
            table, both = track(path, "car", **scene), [crash.one, crash.other]
            table = table[table.leader.isin(both) & table.follower.isin(both)]
            yield table.assign(to_event=crash.contact - table.time, kind="contact")


def tracked_pairs(folder: Path, cache: Path) -> pd.DataFrame:
    """`to_event` is the time left to a contact or near-crash; `smallest`, the coming gap."""
    stored = cache / f"{folder.name}.pickle"
    if not stored.exists():
        profile = next((name for name in ("truck", "robot") if name in folder.name), "car")
        if not (folder / "truth.csv").exists():
            tables = (track(path, profile) for path in sorted(folder.glob("dynamic_*.csv")))
        elif folder.name == "ngsim":
            tables = traffic(folder)
        elif "event" in pd.read_csv(folder / "truth.csv"):
            tables = conflicts(folder)
        else:
            tables = simulated(folder, profile)
        cache.mkdir(parents=True, exist_ok=True)
        pd.concat(tables, ignore_index=True).assign(family=folder.name).to_pickle(stored)
    return with_forecast_inputs(pd.read_pickle(stored))


def with_forecast_inputs(table):
    """Add the fields of Following and History and the leader's rates. Sort by pair and time."""
    table = table[table.to_event > 1e-6].sort_values(["profile", "run", "follower", "time"])
    table = pd.concat(_with_states(rows, scale) for scale, rows in table.groupby("profile"))
    table = table[table.kind != "unknown"].reset_index(drop=True)
    names = table.run + table.leader + table.follower
    table["pair"] = (names != names.shift()).cumsum() - 1
    table["contact"] = table.kind.isin(["contact", "crash"]) & (table.to_event < HORIZON + 1e-6)
    fresh = RowMap((), range(table.pair.max() + 1))
    history, kept = rearranged(NO_PAIRS, fresh, fresh), np.zeros((len(table), len(HISTORY)), "f4")
    for rows, pairs in side_by_side(table):
        history = updated(history, pairs, TICK, Settings().belief.memory)
        kept[rows[rows >= 0]] = np.column_stack(history)[rows >= 0]
    return table.join(pd.DataFrame(kept, columns=HISTORY))


def inputs(table):
    """The table's Following and History."""
    pairs = Following._make(table[name].to_numpy("f4") for name in Following._fields)
    past = [table.filter(regex=f"^{name}_?[0-9]*$").to_numpy("f4") for name in History._fields]
    return pairs, History._make(each if each.shape[1] > 1 else each[:, 0] for each in past)


def _with_states(table, profile):
    """All ticks are taken for one snapshot, in which each pair has two vehicles of its own."""
    settings, count = Settings(profile=profile), len(table)
    by_follower = pd.MultiIndex.from_frame(table[["run", "time", "follower"]])
    ahead = by_follower.get_indexer(pd.MultiIndex.from_frame(table[["run", "time", "leader"]]))
    both = {name: table[[f"leader_{name}", name]].to_numpy().T for name in OF_EACH}
    rows = np.arange(count)
    snapshot = SimpleNamespace(
        topology=SimpleNamespace(leader=rows, follower=rows + count, ahead=ahead),
        pair_speed=both["speed"],
        pair_acceleration=both["acceleration"],
        speed_std=both["speed_std"].ravel(),
        acceleration_std=both["acceleration_std"].ravel(),
        **{name: table[name].to_numpy() for name in OF_PAIR},
    )
    limits = settings.braking, settings.reaction_time, settings.braking, profile == "robot"
    limits = np.outer(limits, np.ones(count))
    pairs = following(snapshot, limits, settings.margin, settings.standstill_speed)
    belief = table[list(chains(settings.belief))].fillna(0).to_numpy()
    easing_rate, onset = (belief @ hard_braking_rates(settings.belief)).T
    moving = pairs.speed > settings.standstill_speed
    exposed = is_exposed(pairs, onset, HORIZON) & moving & (pairs.gap > 0) & snapshot.usable
    return table.assign(
        **pairs._asdict(), easing_rate=easing_rate, onset=onset, moving=moving, exposed=exposed
    )


def side_by_side(table):
    """For each tick, every pair's row of the table (-1 after its end) and their Following."""
    pair, tick = pd.factorize(table.pair)[0], table.groupby("pair").cumcount().to_numpy()
    rows = np.full((tick.max() + 1, pair.max() + 1), -1)
    rows[tick, pair] = np.arange(len(table))
    states = Following._make(table[name].to_numpy() for name in Following._fields)
    return [(row, Following._make([each[row] for each in states])) for row in rows]
