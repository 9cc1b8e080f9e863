import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.barrier import AgentCertificate, collision_bound
from risk_monitor.barrier.scenario.composition import safe_steps, small_gain


def published(rho=9e-7, alpha=1e-4):
    interaction, origin = np.array([[-3.55, 0.2]]), np.zeros(1)
    return AgentCertificate("v", None, interaction, origin, None, 0.1, 10, alpha, 0.99, rho, 1e-4)


def test_the_published_constants_bound_only_all_vehicles_colliding_at_once():
    start, kappa, drift = small_gain([published()] * 100, np.eye(100, k=-1), np.zeros(100))
    assert kappa == pytest.approx(0.999)
    assert collision_bound(start, kappa, drift, 100) == pytest.approx(1)
    all_at_once = collision_bound(start / 100, kappa, drift / 100, 100)
    assert all_at_once == pytest.approx(0.01099, abs=1e-5)
    assert 100 * published().bound(100) == pytest.approx(1.11, abs=0.005)


def test_small_gain_counts_every_reader_of_an_agent():
    star = np.zeros((3, 3))
    star[1:, 0] = 1
    assert small_gain([published()] * 3, star, np.zeros(3)) is None
    assert small_gain([published()] * 3, star.T, np.zeros(3)) is not None


def test_small_gain_needs_alpha_of_an_agent_that_is_read():
    assert small_gain([published(alpha=0), published()], np.eye(2, k=-1), np.zeros(2)) is None
    assert small_gain([published(), published(alpha=0)], np.eye(2, k=-1), np.zeros(2)) is not None


@given(st.floats(0, 0.99), st.sampled_from([0.3, 0.9, 0.99, 1.0]), st.floats(0.002, 1.5))
def test_the_safe_steps_are_those_of_the_recursion(start, kappa, drift):
    steps, levels = safe_steps(start, kappa, drift), [start]
    for _ in range(min(steps + 1, 2000)):
        levels.append(kappa * levels[-1] + drift)
    if steps == math.inf:
        assert max(levels) <= 1 + 1e-9
    else:
        assert max(levels[:-1]) < 1 + 1e-9
        assert levels[-1] >= 1 - 1e-9


def test_reaching_lambda_exactly_is_not_safe():
    assert safe_steps(0.5, 1.0, 0.125) == 3
    assert safe_steps(1.0, 0.5, 0.0) == 0
