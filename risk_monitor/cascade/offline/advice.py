"""Which new link would lower the cascading risk most."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from risk_monitor.cascade.model import (
    Failed,
    PlatoonModel,
    checked_index,
    failures,
    new_link_weight,
    profile_given,
)
from risk_monitor.cascade.modes import delay_margin, largest_eigenvalue
from risk_monitor.cascade.risk import Conditioner, Criterion, RiskProfile
from risk_monitor.records import Flags, Floats, Indices
from risk_monitor.settings.schema import SettingError

_EVERY_LINK_UP_TO = 80
"""Vehicles. A link costs an eigendecomposition, so trying all grows with the fifth power."""
_SCREENED_VEHICLES = 120
_SHORTLIST = 20


@dataclass(frozen=True)
class LinkAdvice:
    """What one new link would leave, among the pairs that were asked about."""

    link: tuple[int, int]
    weight: float
    infinite_pairs: int
    total_risk: float
    """The sum of the finite risks."""
    worst_risk: float
    delay_margin: float
    profile: RiskProfile


class _Score(NamedTuple):
    """Lower is better, field by field."""

    infinite_pairs: int
    total_risk: float
    overshoot: float
    """How far the quantiles of the infinite risks lie from the spacing, m."""


def rank_links(
    model: PlatoonModel,
    failed: Failed = (),
    *,
    count: int = 5,
    pair: int | None = None,
    link_weight: float | None = None,
    epsilon: float = 0.05,
    margin: float = 2.0,
    detached: float | None = None,
) -> list[LinkAdvice]:
    """The `count` best single new links, best first, for the whole platoon or for one `pair`.

    Best is fewest pairs at infinite risk, then the lowest sum of the others' risks. Only links
    that lower the risk and keep the platoon stable are listed. Up to 80 vehicles every link is
    tried; beyond, a shortlist is, so a better link may exist, but the figures are still exact.
    """
    if count < 1:
        raise SettingError("count", f"got {count}, but it must be at least 1")
    criterion, weight = Criterion(epsilon, margin, detached), new_link_weight(model, link_weight)
    pairs = model.vehicles - 1
    rows, gaps = failures(failed, pairs)
    scored_pairs = (
        np.arange(pairs) if pair is None else np.array([checked_index(pair, pairs, "pair", "pair")])
    )

    def profile_of(conditioner: Conditioner) -> RiskProfile:
        return profile_given(model, conditioner, gaps, criterion)

    def score(profile: RiskProfile) -> _Score:
        return _score(profile.risk[scored_pairs], profile.gap_at_risk[scored_pairs] - model.spacing)

    current = profile_of(model.modes.conditioner(rows))
    if not current.risk[scored_pairs].any():
        return []
    shapes = _vehicle_shapes(model)
    candidates = np.argwhere(
        np.triu(_stable_links(model, shapes, weight) & (model.weights == 0), 1)
    )
    if model.vehicles > _EVERY_LINK_UP_TO:
        worst = scored_pairs[np.argsort(-current.risk[scored_pairs], kind="stable")[:4]]
        candidates = _near(candidates, np.append(rows, worst), model.vehicles)
        estimate = _without_delay(model, shapes, rows, weight)
        scores = [score(profile_of(estimate(*link))) for link in candidates]
        best = sorted(range(len(scores)), key=scores.__getitem__)[: count + _SHORTLIST]
        candidates = candidates[best]

    ranked = []
    for first, second in (candidates + 1).tolist():
        modes = model.with_links([(first, second)], weight).modes
        profile = profile_of(modes.conditioner(rows))
        after = score(profile)
        if after < score(current):
            limit = float(delay_margin(modes.eigenvalues.max(), modes.control.beta))
            highest = float(profile.risk[scored_pairs].max())
            advice = LinkAdvice((first, second), weight, *after[:2], highest, limit, profile)
            ranked.append((after, advice))
    return [advice for _, advice in sorted(ranked, key=lambda entry: entry[0])[:count]]


def _score(risk: Floats, deviation: Floats) -> _Score:
    infinite = np.isinf(risk)
    # Rounding must not pass for an improvement, nor decide between mirror images.
    total, overshoot = (
        float(f"{part.sum():.9g}") for part in (risk[~infinite], np.abs(deviation[infinite]))
    )
    return _Score(int(infinite.sum()), total, overshoot)


def _vehicle_shapes(model: PlatoonModel) -> Floats:
    """(n, n - 1) The eigenvectors, each up to a constant, which no link can feel."""
    return np.vstack([np.zeros(model.vehicles - 1), -np.cumsum(model.modes.shapes, axis=0)])


def _stable_links(model: PlatoonModel, shapes: Floats, weight: float) -> Flags:
    """(n, n) Adding w b bᵀ to L keeps its eigenvalues below λ* exactly if w bᵀ (λ* - L)⁻¹ b < 1."""
    control = model.modes.control
    headroom = largest_eigenvalue(control.beta, control.delay) - model.modes.eigenvalues
    resolvent = (shapes / np.maximum(headroom, 1e-12)) @ shapes.T
    own = resolvent.diagonal()
    return np.asarray(weight * (own[:, None] + own - 2 * resolvent) < 1 - 1e-6)


def _near(links: Indices, pairs: Indices, vehicles: int) -> Indices:
    """The links among some of the vehicles: half nearest to `pairs`, half spread over all."""
    if vehicles <= _SCREENED_VEHICLES:
        return links
    distance = np.abs(np.arange(vehicles)[:, None] - (pairs + 0.5)).min(axis=1)
    chosen = np.zeros(vehicles, dtype=bool)
    chosen[np.argsort(distance, kind="stable")[: _SCREENED_VEHICLES // 2]] = True
    chosen[np.linspace(0, vehicles - 1, _SCREENED_VEHICLES // 2).astype(int)] = True
    return np.asarray(links[chosen[links].all(axis=1)])


def _without_delay(
    model: PlatoonModel, shapes: Floats, rows: Indices, weight: float
) -> Callable[[int, int], Conditioner]:
    """A delay-free approximation of the platoon with one more link, to shortlist links by.

    Without delay Σ = D L⁺² Dᵀ / 2β, where D takes the gaps. By Sherman and Morrison, a link b
    lowers L⁺ by s u uᵀ, with u = L⁺ b and s = w / (1 + w bᵀ u): a change of rank 2 in Σ.
    """
    eigenvalues, twice_beta = model.modes.eigenvalues, 2 * model.modes.control.beta
    response = model.modes.shapes / eigenvalues
    variance, columns = (response**2).sum(axis=1), response @ response[rows].T
    once, twice = shapes @ response.T, (shapes / eigenvalues) @ response.T

    def linked(first: int, second: int) -> Conditioner:
        link = shapes[first] - shapes[second]
        pull = link / eigenvalues
        moved = weight / (1 + weight * link @ pull) * (once[first] - once[second])
        partner = twice[first] - twice[second] - pull @ pull / 2 * moved
        change = np.outer(moved, partner[rows]) + np.outer(partner, moved[rows])
        remaining = variance - 2 * moved * partner
        return Conditioner(remaining / twice_beta, (columns - change) / twice_beta, rows)

    return linked
