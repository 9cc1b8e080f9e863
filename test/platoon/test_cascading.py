import numpy as np
import pytest
from scipy.signal import butter, lfilter
from stated_models import POORLY_DAMPED, stated

from risk_monitor import InputError
from risk_monitor.cascade import PlatoonModel
from risk_monitor.platoon import Changes, cascading_risk
from risk_monitor.platoon.cascading import Spectra
from risk_monitor.platoon.line import DISTURBED, line_of
from risk_monitor.platoon.linear import Linear
from risk_monitor.platoon.model import Disturbance, Leader

MODEL = stated({}, {"speed_gain": 0.4}, {"feedforward": 0.5}, noise=0.15, manoeuvre=0.2)


@pytest.mark.parametrize(("delay", "beta"), [(0.0, 1.0), (0.2, 0.5), (0.4, 0.3)])
def test_two_vehicles_have_the_papers_variance(delay, beta):
    paper = PlatoonModel("path", 2, delay=delay, beta=beta, noise=0.1, spacing=3)
    # Both of its vehicles steer, and both are disturbed: one follower with twice each does as well.
    law, time = Linear(3.0, 0.0, 2 * beta, 2.0, 0.0, delay, 0.0), 1e-4
    white = Disturbance(0.1 / np.sqrt(time), time, 0.0, 3.0)
    ours = Spectra(Leader("a", 10.0, 0.0, 0.0), [law], [white]).covariance()
    assert ours == pytest.approx(paper.covariance(), rel=1e-3)


@pytest.fixture(scope="module")
def gaps():
    """(steps, runs, pairs) Behind a leader with the model's spreads of speed and acceleration."""
    noise = np.random.default_rng(99).standard_normal((3600, 1, 260))
    wander = lfilter(*butter(2, 0.3 / (2 * np.pi), fs=10), noise, axis=0)
    ahead, found = 22 + wander / wander[600:].std(), []
    for member in line_of(MODEL, Changes(braking=8)):
        gap, ahead = member.drive(ahead)
        found.append(gap[600:, 0, DISTURBED])
    return np.stack(found, axis=-1)


def test_the_covariance_is_that_of_a_simulation(gaps):
    simulated = np.cov(gaps.reshape(-1, 3).T)
    assert cascading_risk(MODEL).spectra.covariance() == pytest.approx(simulated, rel=0.06)


def test_the_gaps_after_a_failure_are_those_of_a_simulation(gaps):
    found = cascading_risk(MODEL, {1: 33.5})
    steps, runs = np.nonzero(abs(gaps[:-300, :, 0] - 33.5) < 0.3)
    assert found.at_once.mean == pytest.approx(gaps[steps, runs].mean(axis=0), abs=0.2)
    assert 0 < found.worst_after[1] < found.worst_after[2]
    for pair in (1, 2):
        later = gaps[steps + round(10 * found.worst_after[pair]), runs, pair]
        assert found.at_worst.gap_at_risk[pair] == pytest.approx(np.quantile(later, 0.05), abs=0.3)


def test_a_remedy_gives_what_it_promises():
    model = stated({}, POORLY_DAMPED, {}, noise=0.1)
    found = cascading_risk(model, {1: 25.0})
    assert found.line[found.next_pair].name == "c"
    assert {each.follower for each in found.remedies[:2]} == {"c"}
    promised = next(each for each in found.remedies if each[:2] == ("c", "headway"))
    changed = cascading_risk(model, {1: 25.0}, Changes(vehicle={"c": {"headway": 1.2}}))
    assert changed.at_worst.gap_at_risk[1:].min() == pytest.approx(promised.gap_at_risk)


def test_an_unstable_follower_is_named():
    with pytest.raises(InputError, match="c is unstable behind b"):
        cascading_risk(stated({}, {"speed_gain": 4, "delay": 0.6}))
