"""Followers' barriers as a certificate, and the check of one that is read back.

docs/methods/certificates.md lists the fields of format 3. An agent's state is the two terms of its
barrier (see `proof`): the margin that it has lost, and the reserve that is left. Its interaction is
the leader's acceleration.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate, Certificate
from risk_monitor.barrier.fitted import format1, format2
from risk_monitor.barrier.fitted.fields import (
    TOLERANCE,
    check_barriers,
    check_labels,
    power_barrier,
    read_column,
    read_number,
    read_pair,
    read_steps,
    refusal,
    require,
)
from risk_monitor.barrier.fitted.fit import Evidence, overrun_limit, unseen_allowance
from risk_monitor.barrier.fitted.proof import DEGREE, Barrier, line_inputs
from risk_monitor.barrier.fitted.transitions import ROUNDING, STATES, Pair, Timing
from risk_monitor.errors import InputError
from risk_monitor.records import Floats
from risk_monitor.settings import Settings
from risk_monitor.settings.certificate import LEAST_BRAKING
from risk_monitor.settings.schema import flatten

FORMAT = 3
ASSUMPTIONS = (
    "each leader brakes no harder than certified_braking",
    "each follower goes on driving as it has, and speeds up no more because its leader brakes",
    "a follower that sped up after its leader did so in response, and not by a plan of its own",
    "surprises larger than any seen are about twice the largest overrun, or less",
    "tracking's errors are no larger than it states",
)
_LINE_ASSUMPTION = (
    "for any_collision_bound, each line's first vehicle brakes no harder than line_braking, and "
    "every other leader no harder than full_braking"
)
_GEOMETRY = (".length", ".offset")


class OverrunLimits(NamedTuple):
    """Each is (pairs,)."""

    limit: Floats
    """The follower's `overrun_limit`, m."""
    trials: Floats
    """How many trials it rests on."""
    allowance: Floats
    """Its `unseen_allowance`."""


class Contents(NamedTuple):
    """What the monitor needs of a certificate."""

    evidence: str
    reason: str
    time: float
    """Of the last data that it saw; NaN if it has no agents."""
    pairs: list[Pair]
    uncertified: dict[Pair, str]
    limits: OverrunLimits | None = None
    """None if the certificate gives no live values."""


def braking_range(settings: Settings) -> tuple[float, float]:
    """The least and the most `certified_braking` that is worth stating, m/s²."""
    least = settings.certificate.least_braking or LEAST_BRAKING[settings.profile]
    return least, max(least, settings.leader_braking)


def encode_agents(
    pairs: Sequence[Pair],
    evidence: Evidence,
    significance: float,
    full_braking: Floats,
    settings: Settings,
) -> list[AgentCertificate]:
    """What is proved for each pair. `full_braking`, (pairs,), is the most that its leader can."""
    least, most = braking_range(settings)
    limit = overrun_limit(evidence, significance, settings.braking, settings.horizon)
    barrier = _barrier(evidence, limit, settings.horizon)
    braking = barrier.hardest_braking(settings.certificate.risk).clip(least, most)
    margin = np.maximum(barrier.margin(braking), barrier.reserve)
    columns = {
        "certified_braking": braking,
        **evidence._asdict(),
        "overrun_limit": limit,
        "full_braking": full_braking,
        "line_bound": barrier.bound(line_inputs(pairs, least, full_braking)),
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    sizes = np.column_stack((margin, barrier.reserve, braking, barrier.bound(braking))).tolist()
    return [
        AgentCertificate(
            name=f"{leader},{follower}",
            domain=np.array([[0.0, m], [0.0, r]]),
            interaction=np.array([[-b, settings.braking]]),
            interaction_center=np.zeros(1),
            barrier=power_barrier(DEGREE, m),
            gamma=bound,
            lambda_=1.0,
            alpha=0.0,
            kappa=1.0,
            rho=0.0,
            psi=0.0,
            extra={"leader": leader, "follower": follower, **dict(zip(columns, row, strict=True))},
        )
        for (leader, follower), (m, r, b, bound), row in zip(pairs, sizes, rows, strict=True)
    ]


def describe(settings: Settings, time: float, uncertified: Mapping[Pair, str]) -> dict[str, Any]:
    """The fields that a certificate from buffered data has beside the common ones."""
    return {
        "time": time if math.isfinite(time) else None,
        "step": Timing.of(settings).step,
        "horizon": settings.horizon,
        "line_braking": braking_range(settings)[0],
        "assumptions": [*ASSUMPTIONS, _LINE_ASSUMPTION],
        "states": list(STATES),
        "settings": _assumed(settings),
        "uncertified": [
            {"leader": leader, "follower": follower, "reason": reason}
            for (leader, follower), reason in uncertified.items()
        ],
    }


def summarise(good: int, reasons: Mapping[Pair, str], verb: str) -> str:
    """One line on how many pairs have a bound, and the `reasons` why the others have none."""
    total = good + len(reasons)
    if not total:
        return "too little data: no pair of vehicles has been seen"
    groups = defaultdict(list)
    for (leader, follower), reason in reasons.items():
        groups[reason].append(f"{follower} behind {leader}")
    if not good and len(groups) == 1:
        return next(iter(groups))
    parts = [f"{good} of {total} pairs {verb}"]
    for reason, names in groups.items():
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        parts.append(f"{reason} ({', '.join(names[:3])}{more})")
    return "; ".join(parts)


def decode(text: str, settings: Settings) -> Contents:
    """Read a certificate, check that it fits `settings`, and verify it; or raise InputError."""
    certificate = Certificate.from_json(text)
    try:
        entries = certificate.extra.get("uncertified", ())
        uncertified = {read_pair(entry): str(entry["reason"]) for entry in entries}
    except (LookupError, TypeError):
        raise refusal("uncertified must list each leader, follower and reason") from None
    if certificate.evidence == "none":
        return Contents("none", certificate.reason, math.nan, [], uncertified)
    _check_settings(certificate, settings)
    pairs, limits = _verified(certificate)
    reason, time = certificate.reason, read_number(certificate.extra, "time")
    if limits is None:
        reason = (
            f"the certificate has format {certificate.format}, which gives no live values, as its "
            "model can overstate them; let certifier_node compute a new one"
        )
    return Contents("fitted", reason, time, pairs, uncertified, limits)


def verify(certificate: Certificate) -> None:
    """Raise InputError unless every bound in `certificate` follows from the evidence in it."""
    _verified(certificate)


def _verified(certificate: Certificate) -> tuple[list[Pair], OverrunLimits | None]:
    if certificate.evidence != "fitted" or not certificate.agents:
        raise refusal("it has no agents with evidence: fitted")
    pairs = [read_pair(agent.extra) for agent in certificate.agents]
    if len({follower for _, follower in pairs}) < len(pairs):
        raise refusal("it lists a follower twice")
    limits = None
    with np.errstate(all="ignore"):
        if certificate.format == 1:
            bounds = format1.check(certificate)
        elif certificate.format == 2:
            bounds = format2.check(certificate, pairs)
        else:
            limits, bounds = _check(certificate, pairs)
    total, proved = certificate.any_collision_bound, min(bounds.sum(), 1.0)
    if total is not None and (certificate.extra.get("uncertified") or total < proved * TOLERANCE):
        raise refusal("any_collision_bound does not follow from the agents' bounds")
    return pairs, limits


def _check(certificate: Certificate, pairs: list[Pair]) -> tuple[OverrunLimits, Floats]:
    """Each agent's overrun limit, and what it adds to `any_collision_bound`."""
    check_labels(certificate, pairs)
    extra, (step, steps, braking) = certificate.extra, read_steps(certificate)
    horizon, first = read_number(extra, "horizon"), read_number(extra, "line_braking")
    if not (steps - 1 < horizon / step <= steps + ROUNDING and first > 0):
        raise refusal("horizon must end within the last step, and line_braking be above 0")
    if not isinstance(uncertified := extra.get("uncertified"), list):
        raise refusal("uncertified must be a list")
    states = read_column(certificate, "initial_state", len(STATES))
    evidence = Evidence(states, *(read_column(certificate, key) for key in Evidence._fields[1:]))
    limit, certified, full, bounds = (
        read_column(certificate, key)
        for key in ("overrun_limit", "certified_braking", "full_braking", "line_bound")
    )
    trials = evidence.trials
    possible = (evidence.tracking_error >= 0) & (evidence.largest_overrun >= 0)
    possible &= (trials >= 1) & (certified > 0) & (full > 0)
    require(certificate, possible, "has a negative error, overrun or braking, or no trial")
    significance = (1 - (certificate.confidence or 0)) / (len(pairs) + len(uncertified))
    supported = limit >= overrun_limit(evidence, significance, braking, horizon) * TOLERANCE
    require(certificate, supported, "has a lower overrun_limit than its trials support")

    barrier = _barrier(evidence, limit, horizon)
    check_barriers(certificate, DEGREE, barrier.margin(certified), barrier.reserve)
    modest = np.array([agent.gamma for agent in certificate.agents]) >= barrier.floor * TOLERANCE
    require(certificate, modest, "has a lower gamma than its number of trials supports")
    covered = bounds >= barrier.bound(line_inputs(pairs, first, full)) * TOLERANCE
    require(certificate, covered, "has a line_bound that does not follow from it")
    return OverrunLimits(limit, trials, unseen_allowance(trials, significance)), bounds


def _barrier(evidence: Evidence, limit: Floats, horizon: float) -> Barrier:
    states, error = evidence.initial_state, evidence.tracking_error
    return Barrier.of(states, limit, evidence.trials, error, horizon)


def _assumed(settings: Settings) -> dict[str, Any]:
    """The settings that give a certificate's gaps and its limits their meaning."""
    shared = {key: getattr(settings, key) for key in ("profile", "braking", "length", "offset")}
    single = flatten(settings.vehicle, "vehicle.")
    return shared | {key: value for key, value in single.items() if key.endswith(_GEOMETRY)}


def _check_settings(certificate: Certificate, settings: Settings) -> None:
    timing, (step, steps, _) = Timing.of(settings), read_steps(certificate)
    here = {**_assumed(settings), "step": timing.step, "horizon_steps": timing.steps}
    there = {**certificate.extra["settings"], "step": step, "horizon_steps": steps}
    if certificate.format == FORMAT:
        here["horizon"], there["horizon"] = settings.horizon, certificate.extra.get("horizon")
    for key in here | there:
        if here.get(key) != there.get(key):
            raise InputError(
                f"certificate: it was made with {key} = {there.get(key)}, which is {here.get(key)} "
                "here; give the certifier and the monitor the same settings"
            )
