import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from risk_monitor.forecast.emergency import Line, smallest_gaps
from risk_monitor.forecast.kinematics import needed_braking


def travel(speed, braking, time):
    moving = np.minimum(time, speed / braking)
    return speed * moving - braking * moving**2 / 2


@given(st.floats(3, 60), st.floats(0, 30), st.floats(5, 30), st.floats(0.5, 9))
def test_the_needed_braking_just_keeps_the_margin(gap, leader_speed, speed, leader_braking):
    need = needed_braking(*np.array([gap, leader_speed, speed, leader_braking]), margin=1.0)
    time = np.linspace(0, speed / need, 20_000)
    gaps = gap + travel(leader_speed, leader_braking, time) - travel(speed, need, time)
    assert gaps.min() == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize(("ability", "delay"), [(4.0, 0.0), (5.0, 0.6), (6.0, 1.0)])
def test_the_simulated_emergency_agrees_with_an_ode_solver(ability, delay):
    def change(time, state):
        gap, leader, follower, braking = state
        need = needed_braking(gap, max(leader, 0), follower, 8.0, 0.5)
        response = 2.5 * (need - braking) * (time > delay) * (braking < ability)
        return [leader - follower, -8.0 * (leader > 0), -braking, response]

    exact = solve_ivp(change, (0, 3), [20, 22, 25, 0], max_step=0.005).y[0].min()
    edges = 3 * np.linspace(0, 1, 11) ** 1.3
    impulse = np.tile([[8.0], [0.0]], (10, 1, 1))
    line = Line([[20]], [[ability]], [[2.5]], [[1]], [[delay]], [[22], [25]], [[8], [0]], impulse)
    assert smallest_gaps(line, edges, 0.5)[0, 0] == pytest.approx(exact, abs=0.8)
