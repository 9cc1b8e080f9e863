"""The steady state of a platoon under delayed consensus control.

With L the graph's Laplacian, τ the delay, g the noise and r the evenly spaced positions:

    dx = v dt,    dv = -L v(t - τ) dt - β L (x(t - τ) - r) dt + g dξ

Vehicles do not push each other. A disconnected or unstable platoon is refused.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from risk_monitor.cascade.graphs import Graph, link_weights, spectrum
from risk_monitor.cascade.modes import mode_variance
from risk_monitor.cascade.risk import Conditioner, Criterion, RiskProfile, risk_profile
from risk_monitor.cascade.stability import Control, Stability, require_stable, stability_of
from risk_monitor.records import Floats, Indices
from risk_monitor.settings.schema import Section, SettingError, setting

Failed = Mapping[int, float] | Iterable[int]
"""The failed pairs, numbered from 1: with their gaps in m, or alone for gaps of 0."""


class Failures(NamedTuple):
    """(m,) The failed pairs, counted from 0, and their gaps in m."""

    rows: Indices
    gaps: Floats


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
    the first vehicle follows the last, which adds a pair.
    """

    def __init__(self, weights: Floats, control: Control, closed: bool = False) -> None:
        self.control = control
        self.eigenvalues, shapes = spectrum(weights)
        require_stable(float(self.eigenvalues.max()), control)
        self.shapes = shapes - np.roll(shapes, -1, axis=0) if closed else shapes[:-1] - shapes[1:]
        self.mode_variance = mode_variance(self.eigenvalues, control.delay, control.beta)
        self.variance: Floats = np.einsum(
            "pk,pk,k->p", self.shapes, self.shapes, self.mode_variance.position
        )

    def columns(self, rows: Indices) -> Floats:
        """(pairs, len(rows)) Σ[:, rows]."""
        return np.asarray(self.shapes @ (self.shapes[rows] * self.mode_variance.position).T)

    def conditioner(self, rows: Indices) -> Conditioner:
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
        eigenvalues = self.modes.eigenvalues
        return stability_of(float(eigenvalues.min()), float(eigenvalues.max()), self.modes.control)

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
            first, second = (numbered(end, self.vehicles, "links", "vehicle") for end in link)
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


def failures(failed: Failed, pairs: int) -> Failures:
    """`failed` as arrays, checked against a platoon of `pairs` pairs."""
    gaps = failed_gaps(failed)
    for pair, gap in gaps.items():
        if not (isinstance(gap, Real) and abs(gap) <= 1e9):
            raise SettingError("failed", f"pair {pair} has the gap {gap}; give a length in m")
    rows = [numbered(pair, pairs, "failed", "pair") for pair in gaps]
    return Failures(np.array(rows, dtype=np.intp), np.array(list(gaps.values()), dtype=float))


def numbered(number: int, count: int, key: str, noun: str) -> int:
    """The index of what the user counts from 1."""
    if not (isinstance(number, Integral) and 1 <= number <= count):
        raise SettingError(key, f"there is no {noun} {number}; they run from 1 to {count}")
    return int(number) - 1
