"""Fit risk_monitor/forecast/parameters.py, and score the forecast on data left out of the fit.

Each FOLDER is one family of data: runs from failing_platoons.py, working_robots.py or
sumo_platoons.py, or real driving, which must be named hundred_car, openacc or ngsim. A folder whose
name holds "truck" or "robot" has that profile. Needs pandas.
"""

import argparse
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from forecast_scores import REAL, print_figures
from scipy.optimize import minimize
from tracked_pairs import TICK, inputs, side_by_side, tracked_pairs

from risk_monitor import Settings
from risk_monitor.forecast import parameters
from risk_monitor.forecast.distribution import Mixture
from risk_monitor.forecast.history import urgency_of
from risk_monitor.forecast.parameters import FITTED, Parameters
from risk_monitor.forecast.regression import GapRegression
from risk_monitor.forecast.response import chances
from risk_monitor.forecast.scenarios import smallest_gaps, weights
from risk_monitor.rows import RowMap

HORIZON = Settings().horizon


class Costs(NamedTuple):
    """What one tick of a family counts for."""

    calm: float = 1.0
    """The weight of its log score, if no contact follows."""
    contact: float = 2.2
    """The same if one does. It is above 1, to make up for the pull of ordinary driving."""
    warning: float = 0.0
    """The cost of a needless WARNING, in ticks of log score."""
    critical: float = 0.0


COSTS = {
    "hundred_car": Costs(3, 0.3, warning=25),
    "openacc": Costs(10, warning=60),
    "ngsim": Costs(3, warning=2),
    "sumo": Costs(8, 8),
    "robot_work": Costs(3, warning=20),
    "robot_blind": Costs(1, 1),
    "close_robots": Costs(critical=6),
    "growing_waves": Costs(critical=1.5),
}
"""By the start of a family's name. Ordinary work is far commoner than any failure, so it must stay
quiet. Among the failures, the probability must be right on average."""
NEAR_WARNING, NEAR_CRITICAL, SOFTNESS = 0.2, 0.6, 0.08
"""A needless level begins to cost from these probabilities. Beyond the softness the cost grows only
slowly, so that a few errors in the data, such as a wrong leader, do not rule the fit."""
THINNING = 4
"""One simulated tick in so many is scored, as neighbours say much the same."""
FLOOR = 0.02
"""The log score's probabilities are kept this far from 0 and 1, so no one tick rules the fit."""
RIDGE = 0.5
"""Pulls the cues' weights towards 0, in ticks of log score."""

ODDS = ("failing", "lasting", "easing")
_NAMES = Parameters._fields
OF_SCENARIOS = _NAMES[len(ODDS) : _NAMES.index("first_error")]
OF_REGRESSION = _NAMES[_NAMES.index("first_error") :]
CUES = sum(len(getattr(FITTED, name)) for name in ODDS)


def pack(fitted):
    cues = [weight for name in ODDS for weight in getattr(fitted, name)]
    return np.append(cues, np.log([getattr(fitted, name) for name in OF_SCENARIOS]))


def unpack(vector, fitted=FITTED):
    cues = iter(vector.tolist())
    odds = {name: getattr(fitted, name) for name in ODDS}
    odds = {name: old._make(next(cues) for _ in old) for name, old in odds.items()}
    scenarios = dict(zip(OF_SCENARIOS, np.exp(vector[CUES:]).tolist(), strict=True))
    return fitted._replace(**odds, **scenarios)


class Ticks:
    """The forecast for many ticks at once. Each must be exposed."""

    def __init__(self, table):
        self._inputs = inputs(table)
        self._easing_rate, self._onset = table[["easing_rate", "onset"]].to_numpy("f4").T
        self._contact = lru_cache(2)(self._contact_in_scenarios)

    def probability(self, fitted):
        chance = chances(*self._inputs, self._easing_rate, fitted)
        contact = self._contact(fitted._replace(**dict.fromkeys(ODDS)))
        return (weights(chance, self._onset, HORIZON) * contact).sum(axis=0, dtype=float)

    def _contact_in_scenarios(self, fitted, block=1500):
        """(9, ticks) Blocks that fit the processor's cache are several times quicker."""
        parts = []
        for start in range(0, len(self._onset), block):
            rows = slice(start, start + block)
            some = (each._make(part[rows] for part in each) for each in self._inputs)
            median, scale = smallest_gaps(*some, HORIZON, fitted)
            parts.append(Mixture(1, median[:, None], scale[:, None]).below(0.0))
        return np.hstack(parts)


class Objective:
    """The weighted log score of contact, and the cost of needless levels, on a sample of ticks."""

    def __init__(self, table, thinning=THINNING):
        real = table.family.isin(REAL)
        table = table[table.exposed & (real | (table.index % thinning == 0))]
        # Hard braking that has yet to begin is left out: the behaviour models give its rate.
        self.table = table = table.assign(onset=0.0)
        self.ticks, self._happened = Ticks(table), table.contact.to_numpy()
        listed = [table.family.str.startswith(name).to_numpy()[:, None] for name in COSTS]
        costs = Costs._make(np.select(listed, list(COSTS.values()), Costs()).T)
        calm, conflict = table.kind == "calm", table.kind.isin(["crash", "near-crash"])
        share = np.where(table.family.isin(REAL), 1 / thinning, 1.0)
        self._weight = share * np.where(self._happened | conflict, costs.contact, costs.calm)
        self._needless = np.array((costs.warning, costs.critical)) * calm.to_numpy()
        self._ridge = RIDGE * (np.arange(len(pack(FITTED))) < CUES)

    def at(self, vector):
        """The loss, and for each tick its slope and expected curvature in the probability."""
        probability = self.ticks.probability(unpack(vector))
        stated = FLOOR + (1 - 2 * FLOOR) * probability
        over = np.maximum(probability - np.c_[[NEAR_WARNING, NEAR_CRITICAL]], 0.0)
        loss = -self._weight @ np.log(np.where(self._happened, stated, 1 - stated))
        loss += (self._needless * np.log1p((over / SOFTNESS) ** 2)).sum()
        loss += self._ridge @ vector**2 / 2
        precision = self._weight / (stated * (1 - stated))
        pull = 2 * self._needless * (over > 0) / (SOFTNESS**2 + over**2)
        slope = precision * (stated - self._happened) + (pull * over).sum(axis=0)
        return loss, slope, precision + pull.sum(axis=0)

    def jacobian(self, vector, step=0.01):
        here = self.ticks.probability(unpack(vector))
        moved = map(unpack, vector + step * np.eye(len(vector)))
        return np.array([self.ticks.probability(each) - here for each in moved]) / step

    def newton_step(self, vector, jacobian, kept=slice(None)):
        """Towards the best parameters for the `kept` ticks, by Fisher scoring."""
        jacobian, slope, curvature = (each[..., kept] for each in (jacobian, *self.at(vector)[1:]))
        information = (jacobian * curvature) @ jacobian.T + np.diag(self._ridge + 1)
        return -np.linalg.solve(information, jacobian @ slope + self._ridge * vector)


def fit_contact(objective, vector, rounds=15):
    loss = objective.at(vector)[0]
    for _ in range(rounds):
        step = objective.newton_step(vector, objective.jacobian(vector))
        trials = ((objective.at(each)[0], each) for each in vector + np.c_[[1, 0.4, 0.1]] * step)
        better = next((trial for trial in trials if trial[0] < loss - 3), None)
        if better is None:
            break
        loss, vector = better
        print(f"loss {loss:.0f}", flush=True)
    return vector


def probabilities(table, fitted):
    exposed = table[table.exposed]
    stated = pd.Series(Ticks(exposed).probability(fitted), exposed.index)
    return stated.reindex(table.index, fill_value=0.0)


def left_out(table, objective, fitted):
    """Each family's probabilities, after one Newton step towards the fit to all the others."""
    vector, parts = pack(fitted), []
    jacobian = objective.jacobian(vector)
    for name, rows in table.groupby("family"):
        step = objective.newton_step(vector, jacobian, (objective.table.family != name).to_numpy())
        parts.append(probabilities(rows, unpack(vector + step, fitted)))
    return pd.concat(parts).sort_index()


def least_urgency(table):
    """As the alerts take it: less its error."""
    share, error = urgency_of(*inputs(table))
    return (share * table.moving - error) * (table.gap > 0)


def write(fitted):
    """The fitted numbers come first in parameters.py, in this order."""
    path = Path(parameters.__file__)
    values = [*pack(fitted)[:CUES], *fitted[len(ODDS) :]]
    digits = (str(float(f"{value:.3g}")) for value in values)
    text = re.sub(r"(?<=: float = ).*", lambda _: next(digits), path.read_text(), count=len(values))
    path.write_text(text)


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--cache", type=Path, required=True, help="where tracked states are kept")
    parser.add_argument(
        "--write", action="store_true", help="fit contact, and rewrite parameters.py"
    )
    parser.add_argument("--regression", action="store_true", help="the same for the regression")
    parser.add_argument("--unseen", action="store_true", help="only score: no run was in the fit")
    arguments = parser.parse_args()
    table = pd.concat(
        (tracked_pairs(folder, arguments.cache) for folder in arguments.folders), ignore_index=True
    )
    table["pair"] = table.groupby(["family", "pair"]).ngroup()
    fitted, objective = FITTED, None if arguments.unseen else Objective(table)
    if arguments.write:
        write(fitted := unpack(fit_contact(objective, pack(fitted))))
    if arguments.regression:
        long = table.family.isin(["hundred_car", "openacc"]) & (table.kind == "calm")
        write(fitted := fit_regression(table[long], fitted))
    stated = left_out(table, objective, fitted) if objective else probabilities(table, fitted)
    print_figures(table, stated, least_urgency(table))


if __name__ == "__main__":
    main()
