"""The certificate record, its JSON form, and the bound that it gives.

The JSON holds the fields of `Certificate`, with "inf" for an infinite `horizon_steps`. An agent's
B(x) is the sum over its `terms` of coefficient * prod(((x - center) / scale) ** power).
`from_json` checks only the form; each method's `verify` checks the content.

`risk-monitor certify` adds `assumptions`, the `composition` chosen among the `compositions`, and
the figures of its `searches` and `runs`. docs/methods/certificates.md lists what a live
certificate adds.
"""

import json
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from risk_monitor.barrier.polynomial import Polynomial
from risk_monitor.errors import InputError
from risk_monitor.files import strict_json
from risk_monitor.records import Floats

FORMATS = (1, 2, 3)
"""They share the fields of Certificate. Those from buffered data differ in their `extra`."""
MAX_CHARACTERS = 16_000_000
MAX_DEGREE = 32
Evidence = Literal["scenario", "fitted", "none"]

_CONSTANTS = ("gamma", "lambda", "alpha", "kappa", "rho", "psi")
_AGENT_KEYS = {"name", "domain", "interaction", "interaction_center", "center", "scale", "terms"}
_KEYS = {"evidence", "reason", "confidence", "horizon_steps", "any_collision_bound", "agents"}


def collision_bound(start: ArrayLike, kappa: ArrayLike, drift: ArrayLike, steps: float) -> Floats:
    """Bounds the chance that B reaches lambda within `steps`, if E[B(next)] <= kappa B + psi.

    B is non-negative, `start` is B(now) / lambda and `drift` is psi / lambda; they broadcast.
    With s = start, d = drift and T = steps (which may be infinite), Kushner's inequality gives

        1 - (1 - s) (1 - d)^T                        if d <= 1 - kappa,
        s kappa^T + d (1 - kappa^T) / (1 - kappa)    otherwise, which is s + d T at kappa = 1.
    """
    s, k, d = np.clip(start, 0.0, 1.0), np.asarray(kappa, float), np.clip(drift, 0.0, 1.0)
    with np.errstate(all="ignore"):
        contracting = s - (1 - s) * np.where(d == 0, 0.0, np.expm1(steps * np.log1p(-d)))
        series = np.where(k == 1, steps, (1 - k**steps) / (1 - k))
        drifting = np.where(s == 0, 0.0, s * k**steps) + np.where(d == 0, 0.0, d * series)
    bound: Floats = np.where(s >= 1, 1.0, np.where(d <= 1 - k, contracting, drifting))
    return np.minimum(bound, 1.0)


@dataclass(frozen=True, eq=False)
class AgentCertificate:
    """One agent's barrier B, and the constants of what it satisfies.

    For x in `domain`, (n, 2), and w in `interaction`, (p, 2):

        B(x) >= alpha |x - barrier.center|^2,
        B <= gamma on the initial set, and B >= lambda on the collision set and outside the domain,
        E[B(next)] <= kappa B(x) + rho |w - interaction_center|^2 + psi.

    `extra` holds further JSON fields, which are written beside these and read back unchecked.
    """

    name: str
    domain: Floats
    interaction: Floats
    interaction_center: Floats
    barrier: Polynomial
    gamma: float
    lambda_: float
    alpha: float
    kappa: float
    rho: float
    psi: float
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def drift(self) -> float:
        """rho |w - interaction_center|^2 + psi at the worst w."""
        reach = np.abs(self.interaction - self.interaction_center[:, None]).max(axis=1)
        return self.rho * float(reach @ reach) + self.psi

    def bound(self, steps: float) -> float:
        """Bounds the chance of failure within `steps` from the initial set, whatever w does."""
        start, drift = self.gamma / self.lambda_, self.drift / self.lambda_
        return float(collision_bound(start, self.kappa, drift, steps))

    def to_dict(self) -> dict[str, Any]:
        """Its fields as they stand in the JSON."""
        barrier = self.barrier
        terms = zip(barrier.powers.tolist(), barrier.coefficients.tolist(), strict=True)
        constants = (self.gamma, self.lambda_, self.alpha, self.kappa, self.rho, self.psi)
        return {
            "name": self.name,
            "domain": self.domain.tolist(),
            "interaction": self.interaction.tolist(),
            "interaction_center": self.interaction_center.tolist(),
            "center": barrier.center.tolist(),
            "scale": barrier.scale.tolist(),
            "terms": [list(term) for term in terms],
            **dict(zip(_CONSTANTS, constants, strict=True)),
            **self.extra,
        }


@dataclass(frozen=True, eq=False)
class Certificate:
    """What is proved about a group of agents, and what backs it.

    With `confidence`, the chance that any agent collides or leaves its domain within
    `horizon_steps` (which may be infinite) is at most `any_collision_bound`. A value that could
    not be computed is None. `extra` is as for an agent.
    """

    evidence: Evidence
    reason: str
    confidence: float | None = None
    horizon_steps: float | None = None
    any_collision_bound: float | None = None
    agents: tuple[AgentCertificate, ...] = ()
    extra: Mapping[str, Any] = field(default_factory=dict)
    format: int = 1

    def to_dict(self) -> dict[str, Any]:
        """Its fields as they stand in the JSON."""
        return {
            "format": self.format,
            "evidence": self.evidence,
            "reason": self.reason,
            "confidence": self.confidence,
            "horizon_steps": self.horizon_steps,
            "any_collision_bound": self.any_collision_bound,
            **self.extra,
            "agents": [agent.to_dict() for agent in self.agents],
        }

    def to_json(self) -> str:
        """Strict JSON, which `from_json` reads back."""
        return strict_json(self.to_dict())

    @classmethod
    def from_json(cls, text: str | bytes) -> "Certificate":
        """Read a certificate, or raise InputError. Checks its form, and not its proof."""
        if len(text) > MAX_CHARACTERS:
            raise _refusal("it", f"is longer than {MAX_CHARACTERS:,} characters")
        try:
            values = json.loads(text if isinstance(text, str) else text.decode("utf-8-sig"))
        except (ValueError, RecursionError) as error:
            raise _refusal("it", f"is not JSON ({error})") from None
        number = _field(values, "format", int)
        if number not in FORMATS:
            raise InputError(
                f"certificate: it has format {number}, and this version reads up to {FORMATS[-1]}; "
                "upgrade risk_monitor, or compute it again"
            )
        evidence: Any = _field(values, "evidence", str)
        if evidence not in get_args(Evidence):
            raise _refusal("evidence", f"must be one of {', '.join(get_args(Evidence))}")
        agents = [_read_agent(entry) for entry in _field(values, "agents", list)]
        if len({agent.name for agent in agents}) < len(agents):
            raise _refusal("agents", "must have different names")
        steps = values.get("horizon_steps")
        return cls(
            evidence,
            "" if values.get("reason") is None else _field(values, "reason", str),
            _optional(values, "confidence", 1),
            math.inf if steps == "inf" else _optional(values, "horizon_steps", math.inf),
            _optional(values, "any_collision_bound", 1),
            tuple(agents),
            {key: value for key, value in values.items() if key not in {"format", *_KEYS}},
            number,
        )


def _read_agent(values: Any) -> AgentCertificate:
    name = _field(values, "name", str)
    domain, interaction = _box(values, "domain"), _box(values, "interaction")
    gamma, level, alpha, kappa, rho, psi = (_number(values, key) for key in _CONSTANTS)
    if not level > 0:
        raise _refusal("lambda", "must be above 0")
    middle = _array(values.get("interaction_center"), "interaction_center", (len(interaction),))
    barrier = _read_barrier(values, len(domain))
    extra = {key: value for key, value in values.items() if key not in {*_AGENT_KEYS, *_CONSTANTS}}
    return AgentCertificate(
        name, domain, interaction, middle, barrier, gamma, level, alpha, kappa, rho, psi, extra
    )


def _read_barrier(values: Any, dimension: int) -> Polynomial:
    center, scale = (_array(values.get(key), key, (dimension,)) for key in ("center", "scale"))
    if not (dimension and (scale > 0).all()):
        raise _refusal("scale", "must be above 0, for at least one state")
    terms = _field(values, "terms", list)
    if not (terms and all(isinstance(term, list) and len(term) == 2 for term in terms)):
        raise _refusal("terms", "must be a list of [[power, ...], coefficient]")
    powers = _array([term[0] for term in terms], "terms", (len(terms), dimension))
    if not np.array_equal(powers, np.clip(powers.round(), 0, MAX_DEGREE)):
        raise _refusal("terms", f"must have whole powers from 0 to {MAX_DEGREE}")
    coefficients = _array([term[1] for term in terms], "terms", (len(terms),))
    return Polynomial(powers.astype(np.int64), coefficients, center, scale)


def _field(values: Any, key: str, kind: type) -> Any:
    value = values.get(key) if isinstance(values, dict) else None
    if type(value) is not kind:
        raise _refusal(key, f"is {reprlib.repr(value)}, but must be of type {kind.__name__}")
    return value


def _number(values: Any, key: str, at_most: float = math.inf) -> float:
    if not 0 <= _array(values.get(key), key, ()) <= at_most:
        raise _refusal(key, f"must be from 0 to {at_most:g}")
    number: float = values[key]
    return number


def _optional(values: Any, key: str, at_most: float) -> float | None:
    return None if values.get(key) is None else _number(values, key, at_most)


def _box(values: Any, key: str) -> Floats:
    sides = _field(values, key, list)
    box = _array(sides, key, (len(sides), 2)) if sides else np.empty((0, 2))
    if (box[:, 0] > box[:, 1]).any():
        raise _refusal(key, "must be a list of [low, high]")
    return box


def _array(value: Any, key: str, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "if" or array.shape != shape or not np.isfinite(array).all():
        raise _refusal(key, f"must hold {' by '.join(map(str, shape)) or 1} finite number(s)")
    return array.astype(float)


def _refusal(key: str, problem: str) -> InputError:
    return InputError(f"certificate: {key} {problem}; compute the certificate again")
