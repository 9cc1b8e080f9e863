"""How the risk depends on the number of failures, on their spread, and on new links."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from risk_monitor.cascade.model import (
    Failed,
    PlatoonModel,
    checked_index,
    failed_gaps,
    new_link_weight,
    profile_given,
)
from risk_monitor.cascade.risk import Conditioner, Criterion
from risk_monitor.records import Floats, Indices
from risk_monitor.settings.schema import SettingError

_MOST_PATTERNS = 300
_MOST_SPARSITIES = 60
_MOST_TARGETS = 60


@dataclass(frozen=True)
class ScaleStudy:
    """Every pair's risk, for each number of failures."""

    failures: Indices
    """(k,) How many pairs have failed, counting from the front."""
    risk: Floats
    """(k, pairs)"""


@dataclass(frozen=True)
class SparsityStudy:
    """Each array has an entry for each sparsity."""

    failures: int
    sparsity: Indices
    """How many sound pairs lie between the first failure and the last."""
    mean_risk: Floats
    """Over the patterns and their sound pairs, where the risk is finite; NaN if it never is."""
    infinite_share: Floats
    """The share of those pairs whose risk is infinite."""
    patterns: Indices
    """How many patterns were evaluated: all, or 300 drawn evenly from them."""


@dataclass(frozen=True)
class LinkStudy:
    """One pair's risk, for each third vehicle that it may be linked to."""

    pair: int
    before: float
    """The pair's risk without new links."""
    vehicle: Indices
    risk: Floats
    """The pair's risk with both its vehicles linked to each `vehicle`; NaN where unstable."""


def scale_study(
    model: PlatoonModel,
    failures: int | None = None,
    *,
    epsilon: float = 0.05,
    margin: float = 2.0,
    detached: float | None = None,
) -> ScaleStudy:
    """The risk profile when the first 1, 2... `failures` (20) pairs have collided, or detached."""
    criterion = Criterion(epsilon, margin, detached)
    counts = np.arange(1, _failure_count(model, failures, 20) + 1)
    columns = model.modes.columns(counts - 1)
    risk = [_risk(model, columns[:, :count], np.arange(count), criterion) for count in counts]
    return ScaleStudy(counts, np.array(risk))


def sparsity_study(
    model: PlatoonModel,
    failures: int | None = None,
    *,
    epsilon: float = 0.05,
    margin: float = 2.0,
    detached: float | None = None,
) -> SparsityStudy:
    """The mean risk that `failures` (5) failed pairs cause, by how far they are spread."""
    criterion = Criterion(epsilon, margin, detached)
    count, pairs = _failure_count(model, failures, 5), model.vehicles - 1
    covariance = model.modes.columns(np.arange(pairs))
    sparsities = _spread(0, pairs - count if count > 1 else 0, _MOST_SPARSITIES)
    random = np.random.default_rng(0)
    mean_risk, infinite_share, evaluated = [], [], []
    for sparsity in sparsities.tolist():
        patterns = _patterns(pairs, count, sparsity, random)
        risk = np.array(
            [
                np.delete(_risk(model, covariance[rows].T, rows, criterion), rows)
                for rows in patterns
            ]
        )
        finite = risk[np.isfinite(risk)]
        mean_risk.append(finite.mean() if finite.size else np.nan)
        infinite_share.append(1 - finite.size / risk.size)
        evaluated.append(len(patterns))
    return SparsityStudy(
        count, sparsities, np.array(mean_risk), np.array(infinite_share), np.array(evaluated)
    )


def link_study(
    model: PlatoonModel,
    failed: Failed,
    pair: int,
    *,
    link_weight: float | None = None,
    epsilon: float = 0.05,
    margin: float = 2.0,
    detached: float | None = None,
) -> LinkStudy:
    """One pair's risk when both its vehicles are linked to a third, for each choice of that."""
    row = checked_index(pair, model.vehicles - 1, "pair", "pair")
    failed = failed_gaps(failed)
    if pair in failed:
        raise SettingError("pair", f"pair {pair} has already failed; choose another")
    weight = new_link_weight(model, link_weight)

    def risk_with(links: list[tuple[int, int]]) -> float:
        try:
            linked = model.with_links(links, weight) if links else model
        except SettingError:
            return math.nan
        return float(
            linked.risk(failed, epsilon=epsilon, margin=margin, detached=detached).risk[row]
        )

    targets = np.setdiff1d(_spread(1, model.vehicles, _MOST_TARGETS), (pair, pair + 1))
    risk = [
        risk_with([(end, far) for end in (pair, pair + 1) if not model.weights[end - 1, far - 1]])
        for far in targets.tolist()
    ]
    return LinkStudy(pair, risk_with([]), targets, np.array(risk))


def _failure_count(model: PlatoonModel, failures: int | None, default: int) -> int:
    most = model.vehicles - 2
    if most < 1:
        raise SettingError("vehicles", "a study needs at least 3")
    if failures is None:
        return min(default, most)
    if not 1 <= failures <= most:
        raise SettingError("failures", f"got {failures}, but it must be from 1 to {most}")
    return failures


def _spread(first: int, last: int, most: int) -> Indices:
    """Every whole number from `first` to `last`, or `most` of them evenly apart."""
    return np.unique(np.linspace(first, last, most).round().astype(np.intp))


def _risk(model: PlatoonModel, columns: Floats, rows: Indices, criterion: Criterion) -> Floats:
    gaps = np.full(len(rows), (criterion.detached or 0.0) * model.spacing)
    conditioner = Conditioner(model.modes.variance, columns, rows)
    return profile_given(model, conditioner, gaps, criterion).risk


def _patterns(pairs: int, count: int, sparsity: int, random: np.random.Generator) -> Indices:
    """(patterns, count) Sets of failed pairs that enclose `sparsity` sound ones."""
    if count == 1:
        return _spread(0, pairs - 1, _MOST_PATTERNS)[:, None]
    last = count + sparsity - 1
    starts, between = pairs - last, np.arange(1, last)
    if starts * math.comb(len(between), count - 2) <= _MOST_PATTERNS:
        shapes = np.array([(0, *inner, last) for inner in combinations(between, count - 2)])
        return np.concatenate([shapes + start for start in range(starts)])
    inner = random.permuted(np.tile(between, (_MOST_PATTERNS, 1)), axis=1)[:, : count - 2]
    ends = np.tile((0, last), (_MOST_PATTERNS, 1))
    return np.asarray(np.hstack([ends, inner]) + random.integers(starts, size=(_MOST_PATTERNS, 1)))
