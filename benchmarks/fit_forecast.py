"""Fit risk_monitor/forecast/parameters.py, and score the forecast on data left out of the fit.

Each FOLDER is one family of data: runs from failing_platoons.py or sumo_platoons.py, OpenACC or
100-Car. A folder whose name holds "truck" or "robot" has that profile, and WEIGHTS are by the
start of its name. The real sets must be named hundred_car and openacc. Needs pandas.
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_scores import conflict_figures, contact_figures, false_alerts
from scipy.optimize import minimize
from tracked_pairs import TICK, side_by_side, tracked_pairs

from risk_monitor import Settings
from risk_monitor.forecast import parameters
from risk_monitor.forecast.kinematics import Following, urgency
from risk_monitor.forecast.parameters import FITTED, Evidence, Parameters, Persistence
from risk_monitor.forecast.regression import GapRegression
from risk_monitor.forecast.response import PRIOR, History, Observation, braking_chances, observe
from risk_monitor.forecast.scenarios import LeaderRates, scenarios
from risk_monitor.rows import RowMap

HORIZON, MEMORY, WARNING = Settings().horizon, Settings().belief.memory, Settings().alerts.warning
REAL = ("hundred_car", "openacc")
WEIGHTS = {
    ("hundred_car",): 1000,
    ("openacc",): 500,
    ("sumo",): 15,
    ("no_braking", "weak_brakes", "ice", "queue_end"): 2,
}
"""Of a tick, against one from another family, or from a real crash or near-crash. They are the
prior: ordinary driving is far commoner than any failure, and a failure that lasts costs most."""
WARM_UP = 30
"""Ticks for which the belief runs before a pair is exposed."""
THINNING = 4
"""One tick in so many is scored, as neighbours say much the same."""
FLOOR = 0.005
"""The log score's probabilities are kept this far from 0 and 1, so no one tick rules the fit."""
FALSE_ALERTS = 5.5
"""An hour of 100-Car's ordinary driving: what `alerts.urgency` is chosen for."""
RIDGE = 2.0
"""Pulls the cues' weights towards 0, in ticks of log score."""

_NAMES = Parameters._fields
OF_CONTACT = _NAMES[2 : _NAMES.index("gap_allowance")]
OF_URGENCY = ("gap_allowance",)
OF_REGRESSION = _NAMES[_NAMES.index("first_error") :]
CUES = len(FITTED.evidence + FITTED.persistence)


def weights(table):
    weight = np.select([table.family.str.startswith(name) for name in WEIGHTS], WEIGHTS.values(), 1)
    return np.where(table.kind.isin(["crash", "near-crash"]), 1.0, weight)


def columns(record, table):
    return record._make(table[name].to_numpy(np.float32) for name in record._fields)


class Ticks:
    """The exposed ticks of all pairs at once, with those that lead up to them."""

    def __init__(self, table, thinning=1):
        table = table[table.exposed[::-1].rolling(WARM_UP, min_periods=1).max()[::-1] > 0]
        self._pairs, self._history = columns(Following, table), columns(History, table)
        self._goes_on = (np.diff(table.index, prepend=-2) == 1) & (table.pair.diff() == 0).values
        self._rows = np.flatnonzero(table.exposed & (table.index % thinning == 0))
        self.scored = table.iloc[self._rows]
        self._states = [columns(each, self.scored) for each in (LeaderRates, Following, History)]

    def belief(self, fitted, length=1000):
        """The chance of each response, and the Observation. Stretches are filtered side by side."""
        seen = observe(self._pairs, self._history, TICK, MEMORY, fitted)
        steps = np.array([seen.kept * self._goes_on, seen.likelihood_ratio])
        steps = np.pad(steps, ((0, 0), (0, -len(seen.kept) % length)), constant_values=1)
        beliefs = [PRIOR]
        for step in steps.reshape(2, -1, length).transpose(2, 0, 1).copy():
            beliefs.append(Observation(*step, None, None, None).update(beliefs[-1]))
        failing = np.array(beliefs[1:])[self._rows % length, self._rows // length]
        seen = Observation._make(part[self._rows] for part in seen)
        return braking_chances(failing, seen.lasting), seen

    def contact(self, fitted, seen, block=2000):
        """(3, ticks) The chance of contact under each response."""
        chances, each = [], np.ones((3, 1), dtype=np.float32)
        for start in range(0, len(self._rows), block):
            rows = slice(start, start + block)
            rates, *states = (s._make(part[rows] for part in s) for s in (*self._states, seen))
            mixture = scenarios(*states, each, rates, HORIZON, fitted)
            by_response = mixture._make(part.reshape(3, -1) for part in mixture)
            chances.append(by_response.below(0.0).reshape(3, -1))
        return np.hstack(chances)

    def probability(self, fitted, contact=None):
        """A given `contact` saves working it out again."""
        chances, seen = self.belief(fitted)
        contact = self.contact(fitted, seen) if contact is None else contact
        return (chances * contact).sum(axis=0)


def to_fit(table):
    """Hard braking that has yet to begin is left out: the behaviour models give its rate."""
    return Ticks(table.assign(onset=0.0), THINNING)


def pack(fitted):
    positive = [getattr(fitted, name) for name in OF_CONTACT]
    return np.append(fitted.evidence + fitted.persistence, np.log(positive))


def unpack(vector, fitted=FITTED):
    cues, count = vector[:CUES].tolist(), len(Evidence._fields)
    positive = dict(zip(OF_CONTACT, np.exp(vector[CUES:]).tolist(), strict=True))
    return fitted._replace(
        evidence=Evidence(*cues[:count]), persistence=Persistence(*cues[count:]), **positive
    )


def jacobian(ticks, vector, step=0.01):
    fitted = unpack(vector)
    contact = ticks.contact(fitted, ticks.belief(fitted)[1])
    moved = map(unpack, vector + step * np.eye(len(vector)))
    rows = [ticks.probability(each, contact if i < CUES else None) for i, each in enumerate(moved)]
    return (np.array(rows, dtype=float) - ticks.probability(fitted, contact)) / step


def fit_contact(ticks, weight, vector, rounds, slopes=None):
    """Maximise the log score by damped Fisher scoring. Given `slopes` serve as the Jacobian."""
    happened = ticks.scored.contact.to_numpy()
    ridge = RIDGE * (np.arange(len(vector)) < CUES)

    def judge(vector):
        stated = FLOOR + (1 - 2 * FLOOR) * ticks.probability(unpack(vector)).astype(float)
        loss = -weight @ np.log(np.where(happened, stated, 1 - stated)) + ridge @ vector**2 / 2
        return loss, vector, stated

    loss, vector, stated = judge(vector)
    for _ in range(rounds):
        slope = jacobian(ticks, vector) if slopes is None else slopes
        precision = weight / (stated * (1 - stated))
        gradient = slope @ (precision * (stated - happened)) + ridge * vector
        information = (slope * precision) @ slope.T
        steps = (np.linalg.solve(information + np.diag(ridge + d), gradient) for d in (3, 30, 300))
        best = min((judge(vector - step) for step in steps), key=lambda trial: trial[0])
        if best[0] > loss - 0.5:
            break
        loss, vector, stated = best
        if slopes is None:
            print(f"log loss {loss:.1f}", flush=True)
    return vector


def probabilities(table, fitted):
    ticks = Ticks(table)
    return pd.Series(ticks.probability(fitted), ticks.scored.index).reindex(table.index).fillna(0)


def write(fitted):
    path = Path(parameters.__file__)
    values = iter((*fitted.evidence, *fitted.persistence, *fitted[2:]))
    number = re.compile(r"(?<=: float = ).*")
    path.write_text(number.sub(lambda _: str(float(f"{next(values):.3g}")), path.read_text()))


def urgency_peaks(table, fitted, lead):
    """The highest urgency of each ordinary stretch, and of each event up to `lead` before it."""
    table = table[table.known & ((table.kind == "calm") | table.to_event.between(lead, 6))]
    return least_urgency(table, fitted).groupby([table.kind != "calm", table.pair]).max()


def fit_urgency(table, fitted):
    """Logistic regression of a crash or near-crash on the peak urgency, 1 and 1.5 s before it."""

    def trial(vector):
        return fitted._replace(**dict(zip(OF_URGENCY, np.abs(vector).tolist(), strict=False)))

    def loss(vector):
        peaks = pd.concat(urgency_peaks(table, trial(vector), lead) for lead in (1, 1.5))
        score = vector[1] * (peaks.clip(0, 1).to_numpy(float) - vector[2])
        return np.logaddexp(0, np.where(peaks.index.get_level_values(0), -score, score)).sum()

    options = {"xatol": 0.01, "fatol": 0.01}
    return trial(minimize(loss, [1.0, 15.0, 0.4], method="Nelder-Mead", options=options).x)


def urgency_threshold(table, fitted):
    """The lowest `alerts.urgency` that keeps to FALSE_ALERTS, the probability's included."""
    share, likely = least_urgency(table, fitted), probabilities(table, fitted) >= WARNING
    lowest = 1.0
    for threshold in np.arange(100, 0, -1) / 100:
        if false_alerts(table, (share >= threshold) | likely) > FALSE_ALERTS:
            break
        lowest = threshold
    return lowest


def fit_regression(table, fitted, evaluations=40):
    """Minimise the pinball loss of the gap at risk, each family's as a share of its first."""
    settings, stretch = Settings(), table.groupby("pair").cumcount() // 1800
    table = table.assign(pair=table.groupby(["pair", stretch]).ngroup())
    steps, gap = side_by_side(table), np.append(table.gap.where(table.usable), np.nan)
    fresh = RowMap((), range(table.pair.nunique()))

    def losses(vector):
        trial = fitted._replace(**dict(zip(OF_REGRESSION, np.exp(vector).tolist(), strict=True)))
        regression, bound = GapRegression(settings, trial), np.empty_like(gap)
        regression.rearrange(fresh, fresh)
        for tick, (rows, pairs) in enumerate(steps):
            bound[rows] = regression.update(tick * TICK, gap[rows], pairs)[0]
        error = table.smallest - np.maximum(bound, np.minimum(gap, settings.margin / 2))[:-1]
        pinball = np.maximum(settings.epsilon * error, (settings.epsilon - 1) * error)
        return (
            trial,
            pinball.groupby(table.family).mean(),
            (error.dropna() < 0).groupby(table.family).mean(),
        )

    start = np.log([getattr(fitted, name) for name in OF_REGRESSION])
    first, simplex = losses(start)[1], np.vstack([start, start + 0.5 * np.eye(len(start))])
    options = {"maxfev": evaluations, "initial_simplex": simplex}
    best = minimize(
        lambda x: (losses(x)[1] / first).mean(), start, method="Nelder-Mead", options=options
    )
    trial, loss, breached = losses(best.x)
    print(pd.DataFrame({"pinball, against the start": loss / first, "breached": breached}))
    return trial


def held_out(table, fitted, folds):
    """Refit without each family, and without each fold of 100-Car's events, and score on those.

    Each refit starts from the whole fit and reuses its Jacobian, which the data left out gives
    no weight in.
    """
    ticks, vector = to_fit(table), pack(fitted)
    slopes, weight = jacobian(ticks, vector), weights(ticks.scored)
    real = table[table.family == "hundred_car"]
    fold = pd.Series(pd.factorize(real.run.str.split("_").str[1], sort=True)[0] % folds, real.index)
    part = table.family.mask(table.family == "hundred_car", fold.astype(str))
    probability, alarm = pd.Series(0.0, table.index), pd.Series(False, real.index)
    for name, rows in table.groupby(part):
        kept = weight * (part[ticks.scored.index] != name).to_numpy()
        trial = unpack(fit_contact(ticks, kept, vector, 3, slopes), fitted)
        probability[rows.index] = probabilities(rows, trial)
        if name.isdigit():
            rest = real.drop(rows.index)
            trial = fit_urgency(rest, trial)
            urgent = least_urgency(rows, trial) >= urgency_threshold(rest, trial)
            alarm[rows.index] = urgent | (probability[rows.index] >= WARNING)
    print_contact_figures(table, probability)
    if len(real):
        print(conflict_figures(real, alarm).round(3).to_string())


def print_contact_figures(table, probability):
    simulated = table[~table.family.isin(REAL)]
    families = *simulated.groupby("family"), ("all", simulated)
    figures = {name: contact_figures(rows, probability) for name, rows in families}
    print(pd.DataFrame(figures).T.round(3).to_string())


def least_urgency(table, fitted):
    """As the alerts take it: less its error."""
    share, error = urgency(columns(Following, table), table.usual_closing.to_numpy(), fitted)
    return (share * table.moving - error) * (table.gap > 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--cache", type=Path, required=True, help="where tracked states are kept")
    parser.add_argument("--write", action="store_true", help="fit, and rewrite parameters.py")
    parser.add_argument("--unseen", action="store_true", help="only score: no run was in the fit")
    parser.add_argument("--folds", type=int, default=4, help="of 100-Car's events")
    arguments = parser.parse_args()
    table = pd.concat(
        (tracked_pairs(folder, arguments.cache) for folder in arguments.folders), ignore_index=True
    )
    table["pair"] = table.groupby(["family", "pair"]).ngroup()
    fitted = FITTED
    if arguments.unseen:
        print_contact_figures(table, probabilities(table, fitted))
        return
    if arguments.write:
        ticks = to_fit(table)
        fitted = unpack(fit_contact(ticks, weights(ticks.scored), pack(fitted), 10), fitted)
        conflicts = table[table.family == "hundred_car"]
        fitted = fit_urgency(conflicts, fitted)
        print("The default of alerts.urgency should be", urgency_threshold(conflicts, fitted))
        calm = table.family.isin(REAL) & (table.kind == "calm")
        fitted = fit_regression(table[calm], fitted)
        write(fitted)
    held_out(table, fitted, arguments.folds)


if __name__ == "__main__":
    main()
