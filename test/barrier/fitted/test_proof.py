"""Barriers against plain simulations of the models that they are proved for."""

import itertools

import numpy as np
import pytest

from risk_monitor.barrier.fitted.composition import composed_bounds, leader_inputs
from risk_monitor.barrier.fitted.model import Model
from risk_monitor.barrier.fitted.proof import Barrier, contact_bound, hardest_braking, margin

STEP, STEPS, LIMIT = 0.8, 4, 6.0
DIP = LIMIT * STEP**2 / 4
"""A gap with a second derivative of 2 LIMIT is this much lower halfway through a step."""
STATE = np.array([25.0, 20.0, 20.5, 0.2, 0.1])
ACC = [0.1, 0.4, -0.45, 0.2, 0.3, -1.5, 0.1]


def model_of(gains, seen=1.5, noise=(0.1, 0.05, 0.1), relay=(0.4, 0.5, 0.2), count=1, onset=1.0):
    fields = gains, seen, onset, relay, noise
    return Model(*(np.array([each] * count, dtype=float) for each in fields))


def advance(state, leader, follower, slip=0.0):
    gap, ahead, own = state[:3]
    gap += (ahead - own) * STEP + (leader - follower) * STEP**2 / 2 + slip
    return [gap, ahead + leader * STEP, own + follower * STEP, leader, follower]


def highest(model, state, leader):
    seen = state[4] - model.onset[0] * (state[4] + model.seen_braking[0])
    return max(model.gains[0] @ [*state, 1, leader], seen)


def least_gap(model, leaders, brakes=(False,) * STEPS, excess=0.0, slips=(0.0,) * STEPS):
    states = [STATE]
    for leader, brake, slip in zip(leaders, brakes, slips, strict=True):
        follower = -LIMIT if brake else highest(model, states[-1], leader) + excess
        states.append(advance(states[-1], leader, follower, slip))
    return min(state[0] for state in states)


def margin_of(model, braking):
    barrier = Barrier.of(model, STEP, STEPS, LIMIT)
    return margin(barrier.gaps(STATE[None]), barrier.slopes, np.array([braking]))[0]


@pytest.mark.parametrize("braking", [0.0, 1.0, 3.0, 8.0])
@pytest.mark.parametrize("seen", [0.0, 1.5, 6.0])
@pytest.mark.parametrize("onset", [0.3, 1.0])
def test_the_margin_is_the_least_gap_behind_a_leader_that_brakes_throughout(braking, seen, onset):
    model = model_of(ACC, seen, onset=onset)
    assert margin_of(model, braking) == pytest.approx(least_gap(model, [-braking] * STEPS) - DIP)


@pytest.mark.parametrize("seed", range(12))
def test_no_inputs_beat_the_margin_and_reserve_even_if_the_follower_overreacts(seed):
    random = np.random.default_rng(seed)
    gap, speed, last, own, present = random.uniform(0, [2.5, 2, 1, 1, 1.5])
    gains = [gap, speed, -speed, last, own, -25 * gap, present]
    model = model_of(gains, noise=(0.5, 0.5, 0.1), onset=0.4 if seed % 2 else 1.0)
    barrier, proved = Barrier.of(model, STEP, STEPS, LIMIT), margin_of(model, 1.0)
    for leaders in itertools.product([-1.0, LIMIT], repeat=STEPS):
        for brakes in itertools.product([False, True], repeat=STEPS):
            assert least_gap(model, leaders, brakes) - DIP >= proved - 1e-9
            noisy = least_gap(model, leaders, brakes, 0.5, random.choice([-0.5, 0.5], STEPS))
            assert noisy - DIP >= proved - barrier.reserve[0] - 1e-9


def test_a_slip_either_way_is_reserved_for():
    # This follower speeds up so eagerly that a wider gap now is a shorter one a step later.
    model = model_of([20, 0, 0, 0, 0, -500, 0], noise=(0, 0.1, 0))
    barrier = Barrier.of(model, STEP, 2, LIMIT)
    gaps = []
    for slip in (0.0, 0.1):
        state = advance([25, 20, 20, 0, 0], 0.0, 0.0, slip)
        gaps.append(advance(state, 0.0, highest(model, state, 0.0), -slip)[0])
    assert barrier.reserve[0] == pytest.approx(gaps[0] - gaps[1])


@pytest.mark.parametrize("risk", [0.01, 0.2])
def test_noise_that_stakes_all_on_one_rare_run_just_reaches_the_bound(risk):
    # With a chance of `risk`, every e is noise / sqrt(risk); otherwise all are 0.
    model = model_of([0, 0, 0, 0, 0.5, 0, 0])
    barrier = Barrier.of(model, STEP, STEPS, LIMIT)
    (braking,) = hardest_braking(barrier.gaps(STATE[None]), barrier.slopes, barrier.reserve, risk)
    excess, slip, _ = model.noise[0] / np.sqrt(risk)
    gap = least_gap(model, [-braking] * STEPS, excess=excess, slips=[-slip] * STEPS)
    assert gap == pytest.approx(DIP)
    assert contact_bound(margin_of(model, braking), barrier.reserve) == pytest.approx(risk)


def test_a_margin_under_the_reserve_proves_nothing():
    assert contact_bound(np.array([-30.0, 0.0, 1.0]), np.full(3, 2.0)).tolist() == [1, 1, 1]


BRAKING = STATE * [1, 1, 1, -1, -1]


def line_inputs(pairs, model, state=BRAKING):
    return leader_inputs(pairs, model, np.tile(state, (len(pairs), 1)), [1.0] * STEPS, LIMIT)


def test_each_input_is_the_hardest_braking_that_the_followers_ahead_can_pass_on():
    model = model_of(ACC, count=3)
    limits, excesses = line_inputs([("a", "b"), ("b", "c"), ("c", "a")], model)
    for size in (0.0, 7.0):
        ahead = [-1.0] * STEPS
        for pair in range(3):
            assert ahead == pytest.approx(-limits[pair] - size * excesses[pair])
            state, own = BRAKING, []
            for leader in ahead:
                own.append(0.4 * state[4] + 0.5 * state[3] + 0.2 * leader - 0.1 * size)
                state = advance(state, leader, own[-1])
            ahead = own


def test_no_input_gains_from_speeding_up_or_grows_beyond_full_braking():
    pairs = list(itertools.pairwise(map(str, range(1001))))
    limits, excesses = line_inputs(pairs, model_of(ACC, relay=(1, 4, 4), count=1000), STATE)
    assert limits[1, 0] == 4
    assert (limits[-1] == LIMIT).all()
    assert (excesses[-1] == LIMIT).all()


def test_a_new_line_begins_with_the_assumed_braking():
    limits, excesses = line_inputs([("a", "b"), ("c", "d")], model_of(ACC, count=2))
    assert (limits == 1).all()
    assert not excesses.any()


def test_a_leaders_input_comes_from_the_pair_ahead_in_any_order_and_on_each_branch():
    line = line_inputs([("a", "b"), ("b", "c"), ("c", "d")], model_of(ACC, count=3))
    forked = line_inputs([("c", "d"), ("b", "c"), ("a", "b"), ("b", "e")], model_of(ACC, count=4))
    assert np.array(forked) == pytest.approx(np.array(line)[:, [2, 1, 0, 1]])


def test_a_leader_that_stakes_all_its_excess_on_one_run_just_reaches_the_composed_bound():
    model = model_of([0] * 7, seen=0, noise=(1e-9, 1e-9, 1))
    barrier, excesses = Barrier.of(model, STEP, STEPS, LIMIT), np.array([[0.1, 0.2, 0.4, 0.8]])
    limits = np.array([[0.0, 1.0, 0.5, 1.0]])
    (bound,) = composed_bounds(barrier, STATE[None], barrier.reserve, limits, excesses)
    assert least_gap(model, -1 - excesses[0] / np.sqrt(bound)) == pytest.approx(DIP)
