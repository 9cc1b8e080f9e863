"""Followers' models and barriers as a certificate, and the check of one that is read back.

An agent's state is the two terms of its barrier (see `proof`): the margin that it has lost since
`initial_state`, and the reserve that is left. Its interaction is the leader's acceleration.

Each agent takes about 1 KB. Besides the fields of every `Certificate`, format 2 has:

    time, step              when the data end; the length of a step, s
    states, residuals       the names in z, and of the e (see `model`)
    settings                those that the monitor must share, with `step` and `horizon_steps`
    uncertified             each other pair, with its `reason`

An agent also has:

    gains, seen_braking, onset, relay, noise
                            its model
    certified_braking, gamma
                            its statement, from `initial_state` with `tracking_error`
    line_input              the limit on its leader's braking in each step (see `composition`)
    line_input_excess       the root mean square of the braking beyond that
    line_bound              its bound under those two
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate, Certificate
from risk_monitor.barrier.fitted import format1
from risk_monitor.barrier.fitted.composition import composed_bounds, leader_inputs
from risk_monitor.barrier.fitted.fields import (
    read_number,
    read_numbers,
    read_pair,
    read_steps,
    refusal,
    require,
)
from risk_monitor.barrier.fitted.model import RESIDUALS, Model
from risk_monitor.barrier.fitted.proof import Barrier, contact_bound, hardest_braking, margin
from risk_monitor.barrier.fitted.transitions import STATES, Pair, Timing
from risk_monitor.barrier.polynomial import Polynomial
from risk_monitor.errors import InputError
from risk_monitor.records import Floats
from risk_monitor.settings import Settings
from risk_monitor.settings.certificate import LEAST_BRAKING
from risk_monitor.settings.schema import flatten

FORMAT = 2
_MODEL_SHAPES = {"gains": (7,), "seen_braking": (), "onset": (), "relay": (3,), "noise": (3,)}
_POWERS, _COEFFICIENTS = np.array([[2, 0], [1, 1], [0, 2]]), np.array([1.0, 2.0, 1.0])
_GEOMETRY = (".length", ".offset")
_TOLERANCE = 1 - 1e-6
"""A claim may fall short of its recomputed value by this factor, as rounding differs."""


class Contents(NamedTuple):
    """What the monitor needs of a certificate."""

    evidence: str
    reason: str
    time: float
    """Of the last data that it saw; NaN if it has no agents."""
    pairs: list[Pair]
    uncertified: dict[Pair, str]
    proof: tuple[Model, Barrier] | None = None


def braking_range(settings: Settings) -> tuple[float, float]:
    """The least and the most `certified_braking` that is worth stating, m/s²."""
    least = settings.certificate.least_braking or LEAST_BRAKING[settings.profile]
    return least, max(least, settings.leader_braking)


def encode_agents(
    pairs: Sequence[Pair], model: Model, states: Floats, error: Floats, settings: Settings
) -> list[AgentCertificate]:
    """What is proved from `states`, (pairs, 5), with tracking's `error`, (pairs,)."""
    timing, (least, most) = Timing.of(settings), braking_range(settings)
    barrier = Barrier.of(model, timing.step, timing.steps, settings.braking)
    gaps, reserve = barrier.gaps(states), barrier.reserve + error
    risk = settings.certificate.risk
    braking = hardest_braking(gaps, barrier.slopes, reserve, risk).clip(least, most)
    scale = np.maximum(margin(gaps, barrier.slopes, braking), reserve)
    limits, excesses = leader_inputs(pairs, model, states, [least] * timing.steps, settings.braking)
    columns = {
        "certified_braking": braking,
        "initial_state": states,
        "tracking_error": error,
        **model._asdict(),
        "line_input": limits,
        "line_input_excess": excesses,
        "line_bound": composed_bounds(barrier, states, reserve, limits, excesses),
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    sizes = zip(scale.tolist(), reserve.tolist(), braking.tolist(), strict=True)
    return [
        AgentCertificate(
            name=f"{leader},{follower}",
            domain=np.array([[0.0, m], [0.0, r]]),
            interaction=np.array([[-b, settings.braking]]),
            interaction_center=np.zeros(1),
            barrier=Polynomial(_POWERS, _COEFFICIENTS, np.zeros(2), np.array([m, m])),
            gamma=(r / m) ** 2,
            lambda_=1.0,
            alpha=0.0,
            kappa=1.0,
            rho=0.0,
            psi=0.0,
            extra={"leader": leader, "follower": follower, **dict(zip(columns, row, strict=True))},
        )
        for (leader, follower), (m, r, b), row in zip(pairs, sizes, rows, strict=True)
    ]


def describe(settings: Settings, time: float, uncertified: Mapping[Pair, str]) -> dict[str, Any]:
    """The fields that a certificate from buffered data has beside the common ones."""
    return {
        "time": time if math.isfinite(time) else None,
        "step": Timing.of(settings).step,
        "line_braking": braking_range(settings)[0],
        "states": list(STATES),
        "residuals": list(RESIDUALS),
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
    pairs, proof = _verified(certificate)
    old = "the certificate has format 1, which certifies no braking; the next one will"
    time = read_number(certificate.extra, "time")
    return Contents("fitted", certificate.reason if proof else old, time, pairs, uncertified, proof)


def verify(certificate: Certificate) -> None:
    """Raise InputError unless every bound in `certificate` follows from the models in it."""
    _verified(certificate)


def _verified(certificate: Certificate) -> tuple[list[Pair], tuple[Model, Barrier] | None]:
    if certificate.evidence != "fitted" or not certificate.agents:
        raise refusal("it has no agents with evidence: fitted")
    pairs = [read_pair(agent.extra) for agent in certificate.agents]
    if len({follower for _, follower in pairs}) < len(pairs):
        raise refusal("it lists a follower twice")
    with np.errstate(all="ignore"):
        if certificate.format == 1:
            proof, bounds = None, format1.check(certificate)
        else:
            _check_labels(certificate, pairs)
            proof = _read_proof(certificate)
            _check_agents(certificate, proof[1])
            bounds = _check_lines(certificate, pairs, *proof)
    total, proved = certificate.any_collision_bound, min(bounds.sum(), 1.0)
    if total is not None and (certificate.extra.get("uncertified") or total < proved * _TOLERANCE):
        raise refusal("any_collision_bound does not follow from the agents' bounds")
    return pairs, proof


def _check_labels(certificate: Certificate, pairs: list[Pair]) -> None:
    """The fields that tell a reader what the numbers mean."""
    extra = certificate.extra
    if (extra.get("states"), extra.get("residuals")) != (list(STATES), list(RESIDUALS)):
        raise refusal(f"states and residuals must be those of format {FORMAT}")
    if not 0 < (certificate.confidence or 0) < 1:
        raise refusal("confidence must be above 0 and below 1")
    named = [
        leader != follower and agent.name == f"{leader},{follower}"
        for agent, (leader, follower) in zip(certificate.agents, pairs, strict=True)
    ]
    require(certificate, np.array(named), "is for another pair than its name says")


def _column(certificate: Certificate, key: str, *shape: int) -> Floats:
    return read_numbers([agent.extra for agent in certificate.agents], key, shape)


def _read_proof(certificate: Certificate) -> tuple[Model, Barrier]:
    step, steps, limit = read_steps(certificate)
    model = Model(*(_column(certificate, key, *shape) for key, shape in _MODEL_SHAPES.items()))
    possible = (model.noise > 0).all(axis=1) & (model.relay >= 0).all(axis=1)
    possible &= (model.onset >= 0) & (model.onset <= 1)
    possible &= (model.seen_braking <= limit) & (_column(certificate, "tracking_error") >= 0)
    require(certificate, possible, "assumes a noise, a relay or a braking that no model can have")
    barrier = Barrier.of(model, step, steps, limit)
    finite = np.isfinite(barrier.pieces).all(axis=(1, 2)) & np.isfinite(barrier.reserve)
    require(certificate, finite & np.isfinite(barrier.slopes).all(axis=1), "is not finite")
    return model, barrier


def _check_agents(certificate: Certificate, barrier: Barrier) -> None:
    agents, limit = certificate.agents, read_steps(certificate)[2]
    braking = _column(certificate, "certified_braking")
    formed = [_has_form(a, [-b, limit]) for a, b in zip(agents, braking.tolist(), strict=True)]
    require(certificate, np.array(formed), "has not the form of a fitted one")
    states, reserve = _start(certificate, barrier)
    least = margin(barrier.gaps(states), barrier.slopes, braking)
    sides = np.array([agent.domain[:, 1] for agent in agents])
    proved = np.isclose(sides, np.column_stack((np.maximum(least, reserve), reserve))).all(axis=1)
    gamma = np.array([agent.gamma for agent in agents])
    covered = gamma >= contact_bound(least, reserve) * _TOLERANCE
    require(certificate, proved & covered, "fails its conditions")


def _has_form(agent: AgentCertificate, interaction: list[float]) -> bool:
    barrier = agent.barrier
    return (
        barrier.powers.tolist() == _POWERS.tolist()
        and barrier.coefficients.tolist() == _COEFFICIENTS.tolist()
        and barrier.center.tolist() == agent.domain[:, 0].tolist() == [0, 0]
        and barrier.scale.tolist() == [agent.domain[0, 1]] * 2
        and agent.interaction.tolist() == [interaction]
        and (agent.lambda_, agent.kappa, agent.alpha, agent.rho, agent.psi) == (1, 1, 0, 0, 0)
    )


def _check_lines(
    certificate: Certificate, pairs: list[Pair], model: Model, barrier: Barrier
) -> Floats:
    """(agents,) What each adds to `any_collision_bound`."""
    (_, steps, limit), (states, reserve) = read_steps(certificate), _start(certificate, barrier)
    braking = read_number(certificate.extra, "line_braking")
    inputs = leader_inputs(pairs, model, states, [braking] * steps, limit)
    stated = [_column(certificate, key, steps) for key in ("line_input", "line_input_excess")]
    bounds = _column(certificate, "line_bound")
    covered = bounds >= composed_bounds(barrier, states, reserve, *inputs) * _TOLERANCE
    joined = np.isclose(stated, inputs).all(axis=(0, 2))
    require(certificate, joined & covered, "does not follow from the one ahead")
    return bounds


def _start(certificate: Certificate, barrier: Barrier) -> tuple[Floats, Floats]:
    """Each agent's state, and its reserve with tracking's error."""
    reserve = barrier.reserve + _column(certificate, "tracking_error")
    return _column(certificate, "initial_state", len(STATES)), reserve


def _assumed(settings: Settings) -> dict[str, Any]:
    """The settings that give a certificate's gaps and its limits their meaning."""
    shared = {key: getattr(settings, key) for key in ("profile", "braking", "length", "offset")}
    single = flatten(settings.vehicle, "vehicle.")
    return shared | {key: value for key, value in single.items() if key.endswith(_GEOMETRY)}


def _check_settings(certificate: Certificate, settings: Settings) -> None:
    timing, (step, steps, _) = Timing.of(settings), read_steps(certificate)
    here = {**_assumed(settings), "step": timing.step, "horizon_steps": timing.steps}
    there = {**certificate.extra["settings"], "step": step, "horizon_steps": steps}
    for key in here | there:
        if here.get(key) != there.get(key):
            raise InputError(
                f"certificate: it was made with {key} = {there.get(key)}, which is {here.get(key)} "
                "here; give the certifier and the monitor the same settings"
            )
