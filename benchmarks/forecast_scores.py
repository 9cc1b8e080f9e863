"""The forecast's figures, and the simple rules', from the tables of tracked_pairs.py."""

import numpy as np
import pandas as pd

from risk_monitor.forecast.kinematics import travel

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
    in_vain, robots = peaks(stated) >= 0.5, misses.pair[misses.profile == "robot"].unique()
    return {
        "collisions": hits.pair.nunique(),
        "warned": early(stated),
        "best rule": max(map(early, simple_rules(table).values())),
        "critical 1 s ahead": warned(hits, stated >= 0.5, 1),
        "critical in vain": in_vain.mean(),
        "for robots": in_vain[robots].mean(),
        "error": max(errors, key=abs, default=np.nan),
        "Brier": ((stated - table.contact) ** 2).sum() / max(table.contact.sum(), 1),
    }


def false_alerts(table, alarm, pause=50):
    """Per hour. A level is held for 2 s, and alerts less than 3 s apart count once."""
    calm = table.index[table.kind == "calm"]
    ticks = (calm + 100 * table.pair[calm])[alarm[calm]]
    return np.count_nonzero(np.diff(ticks, prepend=-100) > pause) / (len(calm) / 36_000)


def conflict_figures(table, alarm):
    """100-Car's figures for an alarm, beside time to collision at as many false alerts."""
    events, rate = table[table.kind != "calm"], false_alerts(table, alarm)
    rival = simple_rules(table)["time to collision"].where(table.known, 0)
    peaks = np.unique(rival[table.kind == "calm"])[::-1]
    equal = next(peak for peak in peaks if false_alerts(table, rival >= peak, 30) > rate)
    alarms = {"the levels": alarm, "time to collision": rival > equal}
    rows = {
        name: [rate, warned(events, each, 1), warned(events, each, 1.5)]
        for name, each in alarms.items()
    }
    return pd.DataFrame(rows, ["false alerts an hour", "warned 1 s ahead", "1.5 s ahead"]).T
