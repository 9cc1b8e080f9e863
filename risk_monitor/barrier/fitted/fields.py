"""Reading the fields that a certificate from buffered data has in every format."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from risk_monitor.barrier.certificate import Certificate
from risk_monitor.barrier.fitted.transitions import Pair
from risk_monitor.errors import InputError
from risk_monitor.records import Flags, Floats
from risk_monitor.settings.certificate import MAX_STEPS


def read_steps(certificate: Certificate) -> tuple[float, int, float]:
    """The step, s, how many of them the horizon has, and the setting `braking`, m/s²."""
    steps, settings = certificate.horizon_steps, certificate.extra.get("settings")
    if not (isinstance(steps, int) and 1 <= steps <= MAX_STEPS):
        raise refusal(f"horizon_steps must be a whole number from 1 to {MAX_STEPS}")
    if not isinstance(settings, dict):
        raise refusal("it does not say which settings it was made for")
    step, braking = read_number(certificate.extra, "step"), read_number(settings, "braking")
    if not (1e-6 < step < 1e6 and braking > 0):
        raise refusal("step and braking must be above 0")
    return step, steps, braking


def read_pair(values: Mapping[str, Any]) -> Pair:
    """The names under `leader` and `follower`."""
    if not all(key in values and isinstance(values[key], str) for key in ("leader", "follower")):
        raise refusal("each pair must name its leader and its follower")
    return values["leader"], values["follower"]


def read_number(values: Mapping[str, Any], key: str) -> float:
    """The finite number under `key`."""
    return float(read_numbers([values], key, ())[0])


def read_numbers(records: Sequence[Mapping[str, Any]], key: str, shape: tuple[int, ...]) -> Floats:
    """(records, *shape) The finite numbers under `key`."""
    try:
        array = np.array([record[key] for record in records], dtype=float)
    except (KeyError, TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if array.shape != (len(records), *shape) or not np.isfinite(array).all():
        raise refusal(f"{key} must hold {' by '.join(map(str, shape)) or 1} finite number(s)")
    return array


def require(certificate: Certificate, holds: Flags, problem: str) -> None:
    """Refuse the first agent for which `holds` is false."""
    if not holds.all():
        raise refusal(f"the barrier of {certificate.agents[int(holds.argmin())].name} {problem}")


def refusal(problem: str) -> InputError:
    """The error for a certificate that has this problem."""
    return InputError(f"certificate: {problem}; let certifier_node compute it again")
