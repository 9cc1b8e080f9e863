"""The stability and the steady state of a platoon under delayed consensus control.

With L the graph's Laplacian, τ the delay, g the noise and r the evenly spaced positions:

    dx = v dt,    dv = -L v(t - τ) dt - β L (x(t - τ) - r) dt + g dξ

Vehicles do not push each other. A disconnected or unstable platoon is refused.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass
from decimal import ROUND_FLOOR, Context
from numbers import Integral, Real

import numpy as np

from risk_monitor.cascade.graphs import Graph, link_weights, spectrum
from risk_monitor.cascade.modes import delay_margin, largest_beta, mode_variance
from risk_monitor.cascade.risk import Conditioner, Criterion, RiskProfile, risk_profile
from risk_monitor.records import Floats, Indices
from risk_monitor.settings.schema import Section, SettingError, setting

Failed = Mapping[int, float] | Iterable[int]
"""The failed pairs, numbered from 1: with their gaps in m, or alone for gaps of 0."""


@dataclass(frozen=True)
class Control(Section):
    """The consensus controller's parameters."""

    delay: float = setting(MISSING, "Communication delay τ, s.", at_least=0, at_most=1e6)
    beta: float = setting(MISSING, "Gain β on positions, 1/s.", at_least=1e-9, at_most=1e9)
    weight: float = setting(1.0, "Factor on every link's weight.", at_least=1e-9, at_most=1e9)


@dataclass(frozen=True)
class Stability:
    """How far a platoon is from the edge of the stability region."""

    stable: bool
    delay_margin: float
    """The platoon is stable for every delay below this, s."""
    beta_limit: float
    """At the given delay, it is stable for every beta below this, 1/s."""
    smallest_eigenvalue: float
    """Of the Laplacian, apart from its 0."""
    largest_eigenvalue: float


def platoon_stability(
    graph: Graph, vehicles: int | None = None, *, delay: float, beta: float, weight: float = 1.0
) -> Stability:
    """Where a platoon stands in the stability region. The largest eigenvalue decides."""
    control = Control(delay, beta, weight)
    eigenvalues = control.weight * spectrum(link_weights(graph, vehicles)).eigenvalues
    return _stability(eigenvalues, control)


def _stability(eigenvalues: Floats, control: Control) -> Stability:
    smallest, largest = float(eigenvalues.min()), float(eigenvalues.max())
    margin = float(delay_margin(largest, control.beta))
    limit = largest_beta(largest, control.delay)
    return Stability(control.delay < margin, margin, limit, smallest, largest)


def rounded_down(limit: float, digits: int = 6) -> str:
    """A limit that still holds when the user types it in."""
    return f"{float(Context(prec=digits, rounding=ROUND_FLOOR).create_decimal(limit)):g}"


@dataclass(frozen=True)
class _Scale(Section):
    noise: float = setting(
        MISSING, "Noise g on each acceleration, m/s^1.5.", at_least=0, at_most=1e9
    )
    spacing: float = setting(
        MISSING, "The gap d that the controller keeps, m.", above=0, at_most=1e9
    )


class GapModes:
    """The gaps' covariance under unit noise (Lemma 1), kept as its factors:  Σ = G diag(v) Gᵀ.

    Column k of G is what mode k does to the gaps, and v holds the modes' variances. If `closed`,
    the first vehicle follows the last, which adds a pair. Raises SettingError if it is unstable.
    """

    def __init__(self, weights: Floats, control: Control, closed: bool = False) -> None:
        self.control = control
        self.eigenvalues, shapes = spectrum(weights)
        # The last digits of the margin are rounding, and there the variance is infinite.
        margin = float(delay_margin(self.eigenvalues.max(), control.beta)) * (1 - 1e-14)
        if control.delay >= margin:
            raise SettingError(
                "delay",
                f"the platoon is unstable at {control.delay:g} s; the largest delay that works is "
                f"{rounded_down(margin)} s, and weaker links or a smaller beta allow more",
            )
        self.shapes = shapes - np.roll(shapes, -1, axis=0) if closed else shapes[:-1] - shapes[1:]
        self.mode_variance = mode_variance(self.eigenvalues, control.delay, control.beta)
        self.variance: Floats = np.einsum(
            "pk,pk,k->p", self.shapes, self.shapes, self.mode_variance.position
        )

    def columns(self, rows: Indices) -> Floats:
        """(pairs, len(rows)) Σ[:, rows]."""
        return np.asarray(self.shapes @ (self.shapes[rows] * self.mode_variance.position).T)

    def conditioner(self, rows: Indices) -> Conditioner:
        """The law of the gaps under unit noise, given that the pairs `rows` have failed."""
        return Conditioner(self.variance, self.columns(rows), rows)


class PlatoonModel:
    """dv = -L v(t - τ) dt - β L (x(t - τ) - r) dt + g dξ, once it has settled.

    L is the Laplacian of `graph`, its weights times `weight`; τ is `delay` (s), β is `beta` (1/s),
    g is `noise` (m/s^1.5), and r keeps every gap at `spacing` (m). Vehicles and pairs are numbered
    from 1, front to back. A platoon that would not settle raises InputError.
    """

    def __init__(
        self,
        graph: Graph,
        vehicles: int | None = None,
        *,
        delay: float,
        beta: float,
        noise: float,
        spacing: float,
        weight: float = 1.0,
    ) -> None:
        control, scale = Control(delay, beta, weight), _Scale(noise, spacing)
        self.noise, self.spacing = scale.noise, scale.spacing
        self.weights = link_weights(graph, vehicles)
        self.weights *= control.weight
        self.vehicles = len(self.weights)
        self.modes = GapModes(self.weights, control)

    def stability(self) -> Stability:
        """The delay margin, s, and the largest stable beta, 1/s."""
        return _stability(self.modes.eigenvalues, self.modes.control)

    def covariance(self) -> Floats:
        """(pairs, pairs) Of the gaps, m²."""
        return self.noise**2 * self.modes.columns(np.arange(self.vehicles - 1))

    def risk(
        self,
        failed: Failed = (),
        *,
        epsilon: float = 0.05,
        margin: float = 2.0,
        detached: float | None = None,
    ) -> RiskProfile:
        """Every pair's risk of collision, given the failed pairs.

        With `detached`, the risk that its gap grows to that multiple of the spacing instead.
        """
        criterion = Criterion(epsilon, margin, detached)
        rows, gaps = failures(failed, self.vehicles - 1)
        return profile_given(self, self.modes.conditioner(rows), gaps, criterion)

    def with_links(
        self, links: Iterable[tuple[int, int]], weight: float | None = None
    ) -> "PlatoonModel":
        """The same platoon with more links, of `weight` or else of the usual weight."""
        model = copy.copy(self)
        model.weights = self.weights.copy()
        added = new_link_weight(self, weight)
        for link in links:
            first, second = (checked_index(end, self.vehicles, "links", "vehicle") for end in link)
            if first == second:
                raise SettingError("links", f"vehicle {first + 1} cannot be linked to itself")
            model.weights[[first, second], [second, first]] += added
        model.modes = GapModes(model.weights, self.modes.control)
        return model


def new_link_weight(model: PlatoonModel, weight: float | None) -> float:
    """`weight`, or else the median of the weights that the platoon's links have."""
    if weight is None:
        return float(np.median(model.weights[model.weights > 0]))
    if not 0 < weight < math.inf:
        raise SettingError("link_weight", f"got {weight}, but it must be a finite number above 0")
    return weight


def profile_given(
    model: PlatoonModel, conditioner: Conditioner, gaps: Floats, criterion: Criterion
) -> RiskProfile:
    """`conditioner` is for unit noise: the noise scales the spread, and leaves the mean alone."""
    failed = np.zeros(model.vehicles - 1, dtype=bool)
    failed[conditioner.failed] = True
    mean = conditioner.mean(np.full(len(failed), model.spacing), gaps)
    return risk_profile(mean, model.noise * conditioner.std, failed, model.spacing, criterion)


def failed_gaps(failed: Failed) -> Mapping[int, float]:
    """Each failed pair's gap, m."""
    return failed if isinstance(failed, Mapping) else dict.fromkeys(failed, 0.0)


def failures(failed: Failed, pairs: int) -> tuple[Indices, Floats]:
    """(m,) twice: the failed pairs, counted from 0, and their gaps, m. There are `pairs` in all."""
    gaps = failed_gaps(failed)
    for pair, gap in gaps.items():
        if not (isinstance(gap, Real) and abs(gap) <= 1e9):
            raise SettingError("failed", f"pair {pair} has the gap {gap}; give a length in m")
    rows = [checked_index(pair, pairs, "failed", "pair") for pair in gaps]
    return np.array(rows, dtype=np.intp), np.array(list(gaps.values()), dtype=float)


def checked_index(number: int, count: int, key: str, noun: str) -> int:
    """The index of what the user counts from 1."""
    if not (isinstance(number, Integral) and 1 <= number <= count):
        raise SettingError(key, f"there is no {noun} {number}; they run from 1 to {count}")
    return int(number) - 1
