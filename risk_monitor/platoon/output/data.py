"""Results as plain data, for JSON and CSV. docs/reference/model.md has the keys."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from risk_monitor.cascade.offline.tables import pair_rows
from risk_monitor.platoon.cascading import Cascade
from risk_monitor.platoon.model import UNKNOWN, Estimate, IdentifiedPlatoon
from risk_monitor.platoon.scenario import AtLimit, WhatIf

FORMAT = 1


def model_data(model: IdentifiedPlatoon, dips: Sequence[Estimate]) -> dict[str, Any]:
    """model.json, with each follower's dip."""
    data = model.to_dict()
    for follower, dip in zip(data["followers"].values(), dips, strict=True):
        follower |= dip.named("dip_growth")
    return data


def scenario_data(result: WhatIf) -> dict[str, Any]:
    """what_if.json."""

    def figures(answer: AtLimit) -> dict[str, float]:
        chance = {"contact_chance": answer.contact_chance, "safe_headway": answer.safe_headway}
        return answer.least_gap.named("least_gap") | chance

    followers = {
        each.member.name: {
            "leader": each.member.leader,
            "verdict": each.verdict,
            "headway": each.member.headway if each.member.follower.responds else None,
            **figures(each.answer or AtLimit(np.nan, UNKNOWN, np.nan, np.nan)),
            **each.dip_growth.named("dip_growth"),
            "by_braking": [
                {"braking": answer.braking, **figures(answer)}
                for answer in each.by_limit
                if each.member.follower.responds
            ],
        }
        for each in result.outcomes
    }
    return {"format": FORMAT, "followers": followers, "notes": result.notes}


def gaps_csv(result: WhatIf) -> str:
    """The text of gaps.csv."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", "follower", "gap", "gap_low", "gap_high"])
    gaps = np.round([(each.gap, each.gap_low, each.gap_high) for each in result.outcomes], 4)
    for step, time in enumerate(result.leader.time.tolist()):
        writer.writerows(
            [round(time, 6), each.member.name, *band]
            for each, band in zip(result.outcomes, gaps[..., step].tolist(), strict=True)
        )
    return text.getvalue()


def cascade_data(found: Cascade) -> dict[str, Any]:
    """What `cascade --model --json` prints."""
    pairs, worst = pair_rows(found.at_once, None), found.at_worst
    for k, (row, member) in enumerate(zip(pairs, found.line, strict=True)):
        row |= {"leader": member.leader, "follower": member.name}
        row |= {"worst_gap_at_risk": worst.gap_at_risk[k], "worst_risk": worst.risk[k]}
        row |= {"worst_after": found.worst_after[k]}
    return {
        "format": FORMAT,
        "pairs": pairs,
        "next": None if found.next_pair is None else found.line[found.next_pair].name,
        "advice": [each._asdict() for each in found.remedies],
        "covariance": found.spectra.covariance(),
        "notes": found.notes,
    }
