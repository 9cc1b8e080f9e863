"""The gaps' normal law given the failed pairs (Lemma 2), and its value at risk (Theorem 1)."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from risk_monitor.records import Flags, Floats, Indices
from risk_monitor.settings.schema import Section, setting

_NORMAL = NormalDist()
_NO_ROOM = 1e-200
"""Dividing by less could overflow."""


@dataclass(frozen=True)
class Criterion(Section):
    """What counts as a risk."""

    epsilon: float = setting(0.05, "The tail's probability ε.", above=0, below=1)
    margin: float = setting(2.0, "c: risk begins at a gap of spacing / c.", at_least=1)
    detached: float | None = setting(
        None, "Judge detachment, at this multiple of the spacing, in place of collision.", above=1
    )


@dataclass(frozen=True)
class RiskProfile:
    """Arrays of shape (pairs,), front to back: pair k is at index k - 1."""

    mean: Floats
    std: Floats
    gap_at_risk: Floats
    """The gap's epsilon quantile, m; for detachment, its 1 - epsilon quantile."""
    gap_cvar: Floats
    """The gap's mean beyond that quantile, m."""
    risk: Floats
    """From 0 to infinity; 0 for a pair that has already failed."""
    failed: Flags


class Conditioner:
    """The part of the conditional law that depends on which pairs failed, but not on their gaps.

    With F the m failed pairs:  mean = μ + Σ[:, F] Σ[F, F]⁻¹ (gaps - μ[F]), and
    variance = diag(Σ - Σ[:, F] Σ[F, F]⁻¹ Σ[F, :]). Only the m by m block Σ[F, F] is factored.
    """

    def __init__(
        self, variance: Floats, columns: Floats, failed: Indices, errors: Floats | None = None
    ) -> None:
        """`variance` (pairs,) is the diagonal of Σ, m², and `columns` (pairs, m) is Σ[:, F].

        `errors` are the standard errors of `columns`, if those were estimated.
        """
        self.failed = failed
        self._squared_errors = np.zeros_like(columns) if errors is None else errors**2
        self._whiten = np.linalg.inv(np.linalg.cholesky(columns[failed]))
        self._response = columns @ self._whiten.T
        remaining = variance - np.einsum("pm,pm->p", self._response, self._response)
        remaining[failed] = 0.0
        self.std: Floats = np.sqrt(np.maximum(remaining, 0.0))

    def mean(self, usual: Floats, gaps: Floats) -> Floats:
        """(pairs,) From every pair's `usual` gap μ and the failed pairs' `gaps`, m."""
        mean: Floats = usual + self._response @ (self._whiten @ (gaps - usual[self.failed]))
        mean[self.failed] = gaps
        return mean

    def mean_error(self, usual: Floats, gaps: Floats) -> Floats:
        """(pairs,) The standard error of `mean`, m. It grows with the failure's distance from μ."""
        leverage = self._whiten.T @ (self._whiten @ (gaps - usual[self.failed]))
        return np.asarray(np.sqrt(self._squared_errors @ leverage**2))


def value_at_risk(room: Floats, usual_room: Floats | float, margin: float) -> Floats:
    """max(d / q - c, 0), and infinite for q <= 0. NaN stays NaN.

    q is the `room` left at the quantile before the pair fails, and d the room that it usually has.
    """
    risk = np.maximum(usual_room / np.maximum(room, _NO_ROOM) - margin, 0.0)
    risk[room <= _NO_ROOM] = np.inf
    return risk


def risk_profile(
    mean: Floats, std: Floats, failed: Flags, spacing: Floats | float, criterion: Criterion
) -> RiskProfile:
    """With z = Φ⁻¹(ε), the quantile is mean + z std, and the CVaR is mean - std φ(z) / ε.

    Detachment is the mirror image: the upper tail, and the room left below the detached gap.
    """
    z = _NORMAL.inv_cdf(criterion.epsilon)
    side, limit = (1, 0.0) if criterion.detached is None else (-1, criterion.detached * spacing)
    quantile = mean + side * z * std
    tail_mean = mean - side * _NORMAL.pdf(z) / criterion.epsilon * std
    risk = value_at_risk(side * (quantile - limit), side * (spacing - limit), criterion.margin)
    risk[failed] = 0.0
    return RiskProfile(mean, std, quantile, tail_mean, risk, failed)
