"""Results as tables of text and as sentences, which the terminal and the pages both show."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from risk_monitor.barrier import Certificate
from risk_monitor.platoon.cascading import LINK_FEEDFORWARD, LONGER_HEADWAY, Cascade
from risk_monitor.platoon.line import DIP_SHARE
from risk_monitor.platoon.model import Estimate, IdentifiedPlatoon
from risk_monitor.platoon.scenario import SAFE_CHANCE, AtLimit, Outcome, WhatIf

_AMPLIFIES = 1.02
"""A gain below this cannot be told from 1."""
_BANDS = "Under a figure are its 5% and 95% quantiles."
_DIP = f"Dip: how many times deeper a {DIP_SHARE:.0%} dip in the first vehicle's speed gets there."


class Table(NamedTuple):
    """A cell's second line, if any, is the band around its first."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    about: str = ""


def _figure(value: float | None, places: int = 2) -> str:
    return "" if value is None or math.isnan(value) else f"{round(value, places) + 0.0:.{places}f}"


def _amount(value: float | None) -> str:
    """With two digits that count, which a robot's small figures need."""
    return _figure(value, max(1, 1 - math.floor(math.log10(value))) if value else 1)


def _banded(estimate: Estimate, places: int = 2) -> str:
    low, median, high = (_figure(each, places) for each in estimate)
    return f"{median}\n{low} to {high}" if median else "cannot tell"


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def model_tables(model: IdentifiedPlatoon, dips: Sequence[Estimate]) -> list[Table]:
    """Each follower's law; what it does to waves, and how well the law fits."""
    gains = ("headway", "gap_gain", "speed_gain", "delay_and_lag", "feedforward")
    laws = Table(
        "Each follower's law, at its usual speed",
        ("", "Headway\ns", "Gap gain\n1/s²", "Speed gain\n1/s", "Delay + lag\ns", "Feed-\nforward"),
        [[each.name, *(_banded(each.estimates[key]) for key in gains)] for each in model.followers],
        f"{_BANDS} Headway: what each m/s of speed adds to the gap.",
    )
    behaviour = Table(
        "Waves, and how far to trust the laws",
        (
            "",
            "String\ngain",
            "Dip",
            "Braking\nseen m/s²",
            "Noise\nm/s²",
            "Held-out\nerror m",
            "Time gap's\nerror m",
        ),
        [
            [
                each.name,
                _banded(each.estimates["string_gain"]),
                _banded(dip),
                _amount(each.driving.braking) + ("\nits limit" if each.braking_limit else ""),
                f"{_amount(each.disturbance.cruising)}\n+{each.disturbance.manoeuvre:.0%}",
                _amount(each.held_out_error),
                _amount(each.time_gap_error),
            ]
            for each, dip in zip(model.followers, dips, strict=True)
        ],
        f"String gain: the most by which it enlarges a wave in its leader's speed. {_DIP} "
        "Noise: while cruising, and under it the share of its leader's acceleration that is added. "
        "Held-out error: of its gap in the last third of the driving, by a law fitted to the rest. "
        "Keeping its mean time gap is the rival.",
    )
    return [laws, behaviour]


def model_verdict(model: IdentifiedPlatoon, dips: Sequence[Estimate]) -> str:
    """Whether waves grow down the line."""

    silent = [each.name for each in model.followers if not each.responds]
    gains = {each.name: each.estimates["string_gain"] for each in model.followers if each.responds}
    sentences = []
    unsure = [name for name, gain in gains.items() if gain.low <= _AMPLIFIES < gain.high]
    if growing := [name for name, gain in gains.items() if gain.low > _AMPLIFIES]:
        worst = max(growing, key=lambda name: gains[name].median)
        most = f", most of all by {worst}" if len(growing) > 1 else ""
        sentences += [
            f"Waves grow: they are enlarged by {_listed(growing)}{most}, "
            f"up to {gains[worst].median:.2f} times."
        ]
        sentences += [f"{_listed(unsure)} may enlarge them too."] if unsure else []
    elif unsure:
        sentences += [f"Waves may grow: the data allows a gain above 1 for {_listed(unsure)}."]
    elif gains:
        sentences += [f"Waves do not grow{' through ' + _listed(gains) if silent else ''}."]
    if silent:
        sentences += [
            f"Cannot tell for {_listed(silent)}: the leader's changes of speed explain too little "
            "of the driving. Record some larger ones."
        ]
    else:
        last, times = model.followers[-1].name, dips[-1].median
        sentences += [f"A dip in speed reaches {last} {times:.2f} times as deep."]
    first, final = model.leader, model.followers[-1]
    spreads = f"{first.speed_std:.2f} m/s at {first.name} and {final.driving.speed_std:.2f}"
    sentences += [f"As recorded, the speed's standard deviation is {spreads} at {final.name}."]
    return " ".join(sentences)


def scenario_tables(result: WhatIf) -> list[Table]:
    """Each pair's answer, and then by braking limit for those where that matters."""
    columns = ("Least gap\nm", "Chance of\ncontact", "Safe\nheadway s")

    def cells(answer: AtLimit | None, outcome: Outcome) -> list[str]:
        if answer is None:
            return ["by limit" if outcome.member.follower.responds else "", "", ""]
        headway = _figure(answer.safe_headway) if math.isfinite(answer.safe_headway) else "none"
        return [_banded(answer.least_gap), _chance(answer.contact_chance), headway]

    pairs = Table(
        "Each follower, front to back",
        ("", "Verdict", *columns, "Headway\ns", "Dip"),
        [
            [
                each.member.name,
                each.verdict,
                *cells(each.answer, each),
                _figure(each.member.headway if each.member.follower.responds else None),
                _figure(each.dip_growth.median),
            ]
            for each in result.outcomes
        ],
        f"{_BANDS} A gap below 0 is a contact. Safe headway: the least with a chance of contact of "
        f"at most {SAFE_CHANCE:.0%}, while the others keep theirs. {_DIP}",
    )
    limits = Table(
        "By braking limit, which the recording does not show",
        ("", "If it can brake\nat m/s²", *columns),
        [
            [each.member.name * (row == 0), _amount(answer.braking), *cells(answer, each)]
            for each in result.outcomes
            if each.member.follower.responds and each.depends_on_braking
            for row, answer in enumerate(each.by_limit)
        ],
        "The first limit is the hardest braking seen. If you know the limit, state it, as with "
        "--set braking=6.",
    )
    return [pairs, limits] if limits.rows else [pairs]


def _chance(share: float) -> str:
    """So few runs cannot show that something never happens, or always."""
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def scenario_verdict(result: WhatIf) -> str:
    """Who touches, and for whom the data cannot tell."""
    told = [each for each in result.outcomes if each.member.follower.responds]
    findings = {
        "Contact with the vehicle ahead is all but certain for {}.": [
            each for each in told if each.verdict == "touches"
        ],
        "Contact with the vehicle ahead is possible for {}.": [
            each for each in told if each.verdict == "may touch"
        ],
        "Cannot tell the least gap of {}: it depends on the braking limit.": [
            each for each in told if each.depends_on_braking
        ],
        "Cannot tell for {}: the recording shows too little response to a leader.": [
            each for each in result.outcomes if not each.member.follower.responds
        ],
    }
    sentences = [
        text.format(_listed(each.member.name for each in outcomes))
        for text, outcomes in findings.items()
        if outcomes
    ]
    if all(each.verdict == "clear" for each in result.outcomes):
        sentences.insert(0, f"Every pair stays clear, in {1 - SAFE_CHANCE:.0%} of runs or more.")
    return " ".join(sentences)


def cascade_tables(found: Cascade, remedies: int) -> list[Table]:
    """Each pair's risk, and that many of the best remedies."""
    now, worst = found.at_once, found.at_worst
    later = bool(now.failed.any())
    rows = []
    for k, member in enumerate(found.line):
        figures = [now.mean[k], now.std[k], now.gap_at_risk[k]]
        figures += [worst.gap_at_risk[k], found.worst_after[k]] * later
        cells = [*map(_figure, figures), _figure(worst.risk[k])]
        if now.failed[k]:
            cells[1:] = [*[""] * (len(cells) - 2), "failed"]
        rows.append([str(k + 1), member.name, *cells])
    pairs = Table(
        "Steady gaps" + ", given the failed pairs" * later,
        (
            "Pair",
            "Follower",
            "Mean\nm",
            "Std\nm",
            "Gap at\nrisk m",
            *("At its\nworst m", "After\ns") * later,
            "Risk",
        ),
        rows,
        "The first three figures are for the moment of failure, and the risk is for the worst one."
        * later,
    )
    changes = {
        "headway": f"{LONGER_HEADWAY:g} s more headway",
        "link": f"a radio link (feed-forward {LINK_FEEDFORWARD:g})",
    }
    advice = Table(
        "What would help most",
        ("Follower", "Change", "Least gap\nat risk m", "Worst\nrisk"),
        [
            [each.follower, changes[each.change], _figure(each.gap_at_risk), _figure(each.risk)]
            for each in found.remedies[:remedies]
        ],
    )
    return [pairs, advice] if advice.rows else [pairs]


def certificate_tables(certificate: Certificate) -> list[Table]:
    """What is proved of each follower, if anything is."""
    keys = ("least_gap", "hardest_acceleration", "braking_seen")
    rows = [
        [name, *(_figure(figures[key]) for key in keys)]
        for name, figures in certificate.extra.get("followers", {}).items()
    ]
    columns = ("", "Gap stays\nabove m", "Brakes and accelerates\nbelow m/s²", "Braking\nseen m/s²")
    return [Table("What holds for each follower", columns, rows)] if rows else []


def cascade_verdict(found: Cascade) -> str:
    """Which pair is next."""
    if (pair := found.next_pair) is None:
        return "Every pair has failed."
    member, gap = found.line[pair], found.at_worst.gap_at_risk[pair]
    who = f"{member.name} behind {member.leader}, with a gap at risk of {gap:.2f} m"
    if not found.at_once.failed.any():
        return f"No pair has failed. The closest is {who}."
    return f"The most exposed is {who}, {found.worst_after[pair]:g} s after the failure."
