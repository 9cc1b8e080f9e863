"""The normal law of all gaps, given some of them (Lemma 2)."""

import numpy as np

from risk_monitor.records import Floats, Indices


class Conditioner:
    """All that depends on which pairs failed, but not on their gaps.

    With F the m failed pairs:  mean = μ + Σ[:, F] Σ[F, F]⁻¹ (gaps - μ[F]), and
    variance = diag(Σ - Σ[:, F] Σ[F, F]⁻¹ Σ[F, :]). Only the m by m block Σ[F, F] is factored.
    """

    def __init__(self, variance: Floats, columns: Floats, failed: Indices) -> None:
        """`variance` (pairs,) is the diagonal of Σ, and `columns` (pairs, m) is Σ[:, failed]."""
        self.failed = failed
        self._whiten = np.linalg.inv(np.linalg.cholesky(columns[failed]))
        self._response = columns @ self._whiten.T
        remaining = variance - np.einsum("pm,pm->p", self._response, self._response)
        remaining[failed] = 0.0
        self.std: Floats = np.sqrt(np.maximum(remaining, 0.0))

    def mean(self, usual: Floats, gaps: Floats) -> Floats:
        """(pairs,) from every pair's `usual` gap μ and the failed pairs' `gaps`."""
        mean: Floats = usual + self._response @ (self._whiten @ (gaps - usual[self.failed]))
        mean[self.failed] = gaps
        return mean

    def leverage(self, usual: Floats, gaps: Floats) -> Floats:
        """(m,) Σ[F, F]⁻¹ (gaps - μ[F]): how far an error in each column of Σ moves the mean."""
        return np.asarray(self._whiten.T @ (self._whiten @ (gaps - usual[self.failed])))
