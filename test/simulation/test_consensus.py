import numpy as np
import pytest
from cascade_streams import long_run

from risk_monitor import InputError
from risk_monitor.cascade import PlatoonModel
from risk_monitor.simulation.consensus import ConsensusPlatoon


def test_the_simulated_gaps_have_the_models_covariance():
    model, gaps, _ = long_run()
    undelayed = PlatoonModel("path", 5, delay=0, beta=1, noise=0.3, spacing=10).covariance()
    measured, tolerance = np.cov(gaps.T), 0.07 * model.covariance().max()
    np.testing.assert_allclose(gaps.mean(axis=0), 10, atol=0.03)
    np.testing.assert_allclose(measured, model.covariance(), atol=tolerance)
    assert np.abs(measured - undelayed).max() > 2 * tolerance


def test_the_simulated_gaps_fall_below_the_gap_at_risk_as_often_as_epsilon_says():
    model, gaps, _ = long_run()
    alone = model.risk(epsilon=0.1)
    below = gaps < alone.gap_at_risk
    assert below.mean() == pytest.approx(0.1, abs=0.012)
    assert (gaps - alone.gap_cvar)[below].mean() == pytest.approx(0, abs=0.02)
    # The quantile is linear in the given gap, so two of them fix it for every sample.
    at_0, at_1 = (model.risk({2: gap}, epsilon=0.1).gap_at_risk for gap in (0, 1))
    below = gaps < at_0 + np.outer(gaps[:, 1], at_1 - at_0)
    np.testing.assert_allclose(below[:, [0, 2, 3]].mean(axis=0), 0.1, atol=0.015)


@pytest.mark.parametrize("delay", [0.0, 0.002, 0.035])
def test_short_delays_are_simulated_as_well(delay):
    platoon = ConsensusPlatoon(30, 2, graph="complete", delay=delay, beta=5, noise=3)
    gaps = []
    for _ in range(400):
        platoon.move(0.1)
        gaps.append(platoon.gap)
    assert np.var(gaps[10:]) == pytest.approx(platoon.model.covariance()[0, 0], rel=0.07)


def test_the_motion_depends_on_the_seed_and_not_on_when_it_is_sampled():
    coarse, fine, other = (ConsensusPlatoon(200, seed) for seed in (1, 1, 2))
    samples = coarse.advance(1.0)
    other.advance(1.0)
    for _ in range(125):
        fine.advance(0.008)
    np.testing.assert_allclose(fine.gap, coarse.gap)
    assert np.abs(other.gap - coarse.gap).max() > 0.1
    assert [sample.vehicle for sample in samples] == list(coarse.vehicles)
    np.testing.assert_allclose([sample.x for sample in samples], coarse.position, atol=0.05)


def test_a_staged_failure_ends_in_contact_with_speeds_that_match_the_motion():
    platoon = ConsensusPlatoon(6, 0, failure_time=2.0, failed_pair=2)
    travelled = platoon.position.copy()
    for _ in range(400):
        travelled += 0.0125 * platoon.speed
        platoon.move(0.025)
        travelled += 0.0125 * platoon.speed
    assert 7 < platoon.contact_time <= 8
    np.testing.assert_allclose(platoon.gap, platoon.model.risk({2: -0.1}).mean, atol=0.5)
    np.testing.assert_allclose(travelled, platoon.position, atol=0.005)


def test_an_unstable_platoon_is_not_simulated():
    with pytest.raises(InputError, match="largest delay that works"):
        ConsensusPlatoon(5, 0, delay=1.0)
