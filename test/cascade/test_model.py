import json
import math
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import solve_continuous_lyapunov

from risk_monitor import InputError
from risk_monitor.cascade import PlatoonModel, mode_variance, platoon_stability

PATH = {"delay": 0.03, "beta": 2, "noise": 0.1, "spacing": 3}
failure_sets = st.dictionaries(st.integers(1, 11), st.floats(-1, 7), max_size=11)


def random_graph(seed, count):
    random = np.random.default_rng(seed)
    weights = np.triu(random.uniform(0.2, 2, (count, count)), 1)
    weights *= (random.random((count, count)) < 0.3) | np.eye(count, k=1, dtype=bool)
    return nx.from_numpy_array(weights + weights.T)


def test_every_reference_case_is_matched(shared):
    for case in json.loads((shared / "reference/cascade.json").read_text())["cases"]:
        control = {key: case[key] for key in ("noise", "delay", "beta")}
        model = PlatoonModel(case["graph"], 50, spacing=3, **control)
        profile = model.risk(range(23, 28), epsilon=0.1, margin=2)
        for name in ("mean", "std", "risk"):
            expected = np.array(case[name], dtype=float)
            np.testing.assert_allclose(getattr(profile, name), expected, rtol=1e-8)


@given(st.integers(0, 1000), st.integers(2, 9), st.floats(0.1, 5))
def test_without_delay_the_covariance_solves_the_lyapunov_equation(seed, count, beta):
    graph = random_graph(seed, count)
    to_gaps = -np.diff(np.eye(count), axis=0)
    coupling = to_gaps @ nx.laplacian_matrix(graph).toarray() @ np.linalg.pinv(to_gaps)
    drift = np.block([[0 * coupling, np.eye(count - 1)], [-beta * coupling, -coupling]])
    noise = np.vstack([0 * to_gaps, 0.3 * to_gaps])
    expected = solve_continuous_lyapunov(drift, -noise @ noise.T)[: count - 1, : count - 1]
    model = PlatoonModel(graph, delay=0, beta=beta, noise=0.3, spacing=3)
    np.testing.assert_allclose(model.covariance(), expected, atol=1e-11)


def run_of_failures(failed, pair, step):
    """The gaps of the unbroken run of failed pairs beside `pair`, nearest first."""
    return (
        [failed[pair + step], *run_of_failures(failed, pair + step, step)]
        if pair + step in failed
        else []
    )


@given(failure_sets, st.floats(0, 0.1))
def test_theorem_2s_corrected_closed_forms_agree_with_lemma_2(failed, delay):
    model = PlatoonModel("complete", 12, delay=delay, beta=0.5, noise=2, spacing=3)
    profile = model.risk(failed)
    sigma_c = 2 * 2**2 * float(mode_variance(12, delay, 0.5).position)
    for pair in set(range(1, 12)) - set(failed):
        mean, variance = 3.0, sigma_c
        for gaps in (run_of_failures(failed, pair, -1), run_of_failures(failed, pair, 1)):
            m = len(gaps)
            alpha = [2 * (m - k) / (sigma_c * (m + 1)) for k in range(m)]
            mean -= sigma_c / 2 * sum(a * (gap - 3) for a, gap in zip(alpha, gaps, strict=True))
            variance -= sigma_c * m / (2 * (m + 1))
        assert profile.mean[pair - 1] == pytest.approx(mean, abs=1e-9)
        assert profile.std[pair - 1] ** 2 == pytest.approx(variance)


@given(st.integers(0, 1000), failure_sets)
def test_conditioning_agrees_with_the_precision_matrix(seed, failed):
    model = PlatoonModel(random_graph(seed, 12), **PATH)
    profile, precision = model.risk(failed), np.linalg.inv(model.covariance())
    rows, gaps = [pair - 1 for pair in failed], np.array(list(failed.values()))
    rest = [row for row in range(11) if row not in rows]
    covariance = np.linalg.inv(precision[np.ix_(rest, rest)])
    shift = -covariance @ precision[np.ix_(rest, rows)] @ (gaps - 3)
    np.testing.assert_allclose(profile.mean[rest], 3 + shift, atol=1e-8)
    np.testing.assert_allclose(profile.std[rest] ** 2, covariance.diagonal(), rtol=1e-8)
    np.testing.assert_array_equal(profile.gap_at_risk[rows], gaps)
    assert not profile.risk[rows].any()
    assert np.flatnonzero(profile.failed).tolist() == sorted(rows)


def test_the_risk_is_the_smallest_delta_whose_set_is_rarer_than_epsilon():
    profile = PlatoonModel("path", 20, **{**PATH, "noise": 0.4}).risk([4], epsilon=0.1, margin=1.5)
    branches = set()
    for row in np.flatnonzero(~profile.failed):
        law, risk = stats.norm(profile.mean[row], profile.std[row]), profile.risk[row]
        chance = law.cdf(3 / (risk + 1.5))
        branches.add(np.sign(round(chance - 0.1, 9)))
        assert chance >= 0.1 if risk == math.inf else chance <= 0.1 + 1e-9
        assert risk in (0, math.inf) or chance == pytest.approx(0.1)
        assert profile.gap_at_risk[row] == pytest.approx(law.ppf(0.1))
    assert branches >= {-1, 0}
    assert PlatoonModel("path", 20, **PATH).risk([4, 6]).risk[4] == math.inf


def test_the_cvar_is_the_mean_beyond_the_quantile_on_either_side():
    model = PlatoonModel("path", 6, **PATH)
    low, high = model.risk({2: 5.5}), model.risk({2: 5.5}, detached=2.5)
    law = stats.norm(low.mean[2], low.std[2])
    assert low.gap_cvar[2] == pytest.approx(law.expect(ub=law.ppf(0.05), conditional=True))
    assert high.gap_cvar[2] == pytest.approx(law.expect(lb=law.isf(0.05), conditional=True))
    assert high.gap_at_risk[2] == pytest.approx(law.isf(0.05))
    assert high.risk[2] == max(4.5 / (7.5 - high.gap_at_risk[2]) - 2, 0)


@given(failure_sets)
def test_detachment_at_twice_the_spacing_mirrors_collision(failed):
    model = PlatoonModel("cycle:2", 12, **PATH)
    mirrored = model.risk({pair: 6 - gap for pair, gap in failed.items()}, detached=2)
    np.testing.assert_allclose(mirrored.risk, model.risk(failed).risk, rtol=1e-6, atol=1e-9)


def test_a_long_path_is_as_exact_as_a_short_one():
    # Without delay, a path's gaps are a Brownian bridge.
    profile = PlatoonModel("path", 1000, **{**PATH, "delay": 0}).risk([1])
    steps = np.arange(999)
    np.testing.assert_allclose(profile.mean, 3 * steps / 999, atol=1e-9)
    np.testing.assert_allclose(profile.std**2, 0.01 / 4 * steps * (999 - steps) / 999, rtol=1e-9)


def test_an_unstable_platoon_is_refused_with_a_delay_that_works():
    with pytest.raises(InputError, match=r"unstable at 0\.05 s") as refusal:
        PlatoonModel("complete", 50, **{**PATH, "delay": 0.05})
    offered = float(re.search(r"largest delay that works is (\S+) s", str(refusal.value))[1])
    stability = PlatoonModel("complete", 50, **{**PATH, "delay": offered}).stability()
    assert stability.stable
    assert stability.delay_margin == pytest.approx(offered, rel=1e-5)
    assert stability.largest_eigenvalue == pytest.approx(50)
    assert not platoon_stability("complete", 50, delay=offered * 1.0001, beta=2).stable


@pytest.mark.parametrize(
    ("change", "question", "error"),
    [
        ({"delay": -1}, {}, "delay: got -1"),
        ({"beta": 0}, {}, "beta: got 0"),
        ({"noise": math.nan}, {}, "noise: got nan"),
        ({"spacing": 0}, {}, "spacing: got 0"),
        ({}, {"epsilon": 1}, "epsilon: got 1"),
        ({}, {"margin": 0.5}, "margin: got 0.5"),
        ({}, {"detached": 1}, "detached: got 1"),
        ({}, {"failed": [5]}, "no pair 5; they run from 1 to 4"),
        ({}, {"failed": [0]}, "no pair 0"),
        ({}, {"failed": {1: math.inf}}, "pair 1 has the gap inf"),
    ],
)
def test_a_bad_number_is_refused_by_name(change, question, error):
    with pytest.raises(InputError, match=error):
        PlatoonModel("path", 5, **{**PATH, **change}).risk(**question)
