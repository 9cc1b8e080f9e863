"""The forecast's figures, and the simple rules', from the tables of tracked_pairs.py."""

import numpy as np
import pandas as pd

from risk_monitor import Settings
from risk_monitor.forecast.kinematics import travel

ALERTS = Settings().alerts
REAL = ("hundred_car", "openacc", "ngsim")
ROBOTS_AT_WORK = ("robot_work", "robot_blind")
EARLIEST_WARNING = 6.0
"""An alarm longer than this before an event is not about it, s."""
FALSE_ALARMS = 0.05
PROBABILITY_BINS = (0.1, 0.3, 0.6, 1.0)


def simple_rules(table):
    """Four alarms that a user might run instead; higher is more dangerous."""
    gap, closing = table.gap.clip(0.01), (table.speed - table.leader_speed).clip(0)
    times = np.linspace(0, 3, 7)[:, None]
    ahead = travel(table.leader_speed.to_numpy(), table.leader_braking.to_numpy(), times)[0]
    behind = travel(table.speed.to_numpy(), table.braking.to_numpy(), times)[0]
    return {
        "time to collision": closing / gap,
        "DRAC": closing**2 / gap / table.full_braking,
        "headway": table.speed / gap,
        "steady acceleration": ((behind - ahead).max(axis=0) - gap) / table.full_braking,
    }


def warned(events, alarm, lead):
    """The share of the events with an alarm at least `lead` seconds ahead."""
    in_time = events.to_event.between(lead - 1e-6, EARLIEST_WARNING - 1e-6)
    return (alarm[events.index] & in_time).groupby(events.pair).any().mean()


def contact_figures(table, probability):
    """Each measure's threshold is set so that FALSE_ALARMS of the other pairs cross it."""
    hits, misses = table[table.kind == "contact"], table[table.kind == "calm"]

    def peaks(measure):
        return measure[misses.index].groupby(misses.pair).max()

    def early(measure):
        return warned(hits, measure > peaks(measure).quantile(1 - FALSE_ALARMS), 1.5)

    stated = probability[table.index]
    errors = (stated - table.contact).groupby(pd.cut(stated, PROBABILITY_BINS), observed=True)
    errors = errors.mean()[errors.size() >= 30]
    return {
        "collisions": hits.pair.nunique(),
        "warned": early(stated),
        "best rule": max(map(early, simple_rules(table).values())),
        "critical 1 s ahead": warned(hits, stated >= ALERTS.critical, 1),
        "critical in vain": (peaks(stated) >= ALERTS.critical).mean(),
        "error": max(errors, key=abs, default=np.nan),
        "Brier": ((stated - table.contact) ** 2).sum() / max(table.contact.sum(), 1),
    }


def false_alerts(table, alarm, pause=50):
    """Per hour. A level is held for 2 s, and alerts less than 3 s apart count once."""
    calm = table.index[table.kind == "calm"]
    ticks = (calm + 100 * table.pair[calm])[alarm[calm]]
    return np.count_nonzero(np.diff(ticks, prepend=-100) > pause) / (len(calm) / 36_000)


def level_figures(table, probability, urgency):
    """Needless levels per hour of following, and the share of events that are warned of."""
    events, stated = table[table.kind != "calm"], probability[table.index]
    alarm = (stated >= ALERTS.warning) | (urgency[table.index] >= ALERTS.urgency)
    return {
        "alerts an hour": false_alerts(table, alarm),
        "CRITICAL an hour": false_alerts(table, stated >= ALERTS.critical),
        **{f"warned {lead} s ahead": warned(events, alarm, lead) for lead in (0.8, 1, 1.5)},
    }


def print_figures(table, probability, urgency):
    """The failing platoons are judged by their probabilities, and the rest by their levels."""
    ordinary = table.family.isin(REAL + ROBOTS_AT_WORK)
    failing = table[~ordinary]
    families = [*failing.groupby("family"), ("all", failing)] if len(failing) else []
    contacts = {name: contact_figures(rows, probability) for name, rows in families}
    families = table[ordinary].groupby("family")
    levels = {name: level_figures(rows, probability, urgency) for name, rows in families}
    for figures in filter(None, (contacts, levels)):
        print(pd.DataFrame(figures).T.round(3).to_string())
