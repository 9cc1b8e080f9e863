"""The safest policy, against Storm's exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from risk_monitor.crossing import MarkovChain, Mdp, induced_chain, outcome, product, safest_policy

ALONE = MarkovChain([[1.0]])


def random_weights(random, states, actions, waits):
    """Whole-number weights, (states, actions, states). With `waits`, action 0 only circles."""
    weights = np.zeros((states, actions, states), dtype=int)
    for state, action in np.ndindex(states, actions):
        if action == 0 or random.random() < 0.8:
            # Mostly forwards, which gives many layers.
            reach = np.arange(max(state - random.integers(4), 0), min(state + 6, states))
            targets = random.choice(reach, random.integers(1, 4))
            weights[state, action, targets] = random.integers(1, 10, len(targets))
    if waits:
        weights[:, 0] = np.eye(states, dtype=int)[np.arange(states) ^ (random.random(states) < 0.5)]
    return weights


def as_mdp(weights):
    rows = weights.reshape(-1, len(weights))
    return Mdp(rows / np.maximum(rows.sum(axis=1, keepdims=True), 1), weights.shape[1])


def storm_safety(weights, goal, crash, folder):
    stormpy = pytest.importorskip("stormpy")
    lines = ["@type: MDP", "@parameters", "", "@reward_models", "", "@nr_states", str(len(weights))]
    lines += ["@nr_choices", str(weights.any(axis=2).sum()), "@model"]
    for state, rows in enumerate(weights):
        lines.append(
            f"state {state} init{' goal' * int(goal[state])}{' crash' * int(crash[state])}"
        )
        for action in np.flatnonzero(rows.any(axis=1)):
            row = rows[action].tolist()
            lines.append(f"\taction {action}")
            lines += [f"\t\t{to} : {Fraction(n, sum(row))}" for to, n in enumerate(row) if n]
    (folder / "model.drn").write_text("\n".join(lines) + "\n")
    model = stormpy.build_model_from_drn[stormpy.Rational](folder / "model.drn")
    result = stormpy.model_checking(model, stormpy.parse_property('Pmax=? [!"crash" U "goal"]'))
    return np.array([float(result.get_value(state)) for state in range(len(weights))])


def attained(mdp, action, goal, crash, start):
    final = (goal | crash)[:, None]
    induced = induced_chain(mdp, ALONE, action[:, None], final, [(start, 0)])
    return outcome(induced.chain, goal[induced.state], crash[induced.state]).safe


def random_labels(random, shape):
    goal, crash = random.random(shape) < 0.06, random.random(shape) < 0.2
    goal.flat[-1] = crash.flat[len(crash.flat) // 2] = True
    return goal, crash


@pytest.mark.parametrize("waits", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_random_processes_agree_with_storm_and_the_policy_attains_it(seed, waits, tmp_path):
    random = np.random.default_rng(seed)
    states = 400 if seed == 0 else 2 * int(random.integers(5, 30))
    weights = random_weights(random, states, int(random.integers(2, 5)), waits)
    goal, crash = random_labels(random, states)
    mdp = as_mdp(weights)
    policy = safest_policy(mdp, goal, crash)
    assert policy.safety == pytest.approx(storm_safety(weights, goal, crash, tmp_path), abs=1e-11)
    open_states = np.flatnonzero(~goal & ~crash & (policy.safety > 0))
    for start in open_states[:: len(open_states) // 4 + 1]:
        reached = attained(mdp, policy.action, goal, crash, start)
        assert reached == pytest.approx(policy.safety[start], abs=1e-9)
    if waits:
        # The trap is real: somewhere, looping for ever is the first optimal action.
        assert (weights[open_states, 0, open_states] == 1).any()


@pytest.mark.parametrize("seed", range(6))
def test_an_environment_kept_apart_agrees_with_storm_on_the_whole_product(seed, tmp_path):
    random = np.random.default_rng(seed)
    weights, outside = random_weights(random, 40, 3, seed % 2), random_weights(random, 9, 1, False)
    goal, crash = random_labels(random, (40, 9))
    whole = np.einsum("iax,jy->ijaxy", weights, outside[:, 0]).reshape(360, 3, 360)
    expected = storm_safety(whole, goal.ravel(), crash.ravel(), tmp_path)
    mdp, chain = as_mdp(weights), MarkovChain(as_mdp(outside).transitions)
    assert safest_policy(mdp, goal, crash, chain).safety.ravel() == pytest.approx(
        expected, abs=1e-11
    )
    joint = product([mdp, chain], [0, 0])
    where = tuple(joint.parts.T)
    safety = safest_policy(joint.mdp, goal[where], crash[where]).safety
    assert safety == pytest.approx(expected.reshape(40, 9)[where], abs=1e-11)


def test_of_equal_actions_it_takes_the_first_that_arrives():
    wait, gamble, worse = [1, 0, 0], [0, 0.7, 0.3], [0, 0.6, 0.4]
    mdp = Mdp([wait, worse, gamble, gamble, *np.zeros((8, 3))], actions=4)
    policy = safest_policy(mdp, np.arange(3) == 1, np.arange(3) == 2)
    assert policy.safety == pytest.approx([0.7, 1, 0])
    assert policy.action[0] == 2


def test_a_slow_sure_way_beats_a_quick_gamble():
    gamble, creep = [0, 0.999, 0.001], [1 - 1e-7, 1e-7, 0]
    mdp = Mdp([gamble, creep, *np.zeros((4, 3))], actions=2)
    policy = safest_policy(mdp, np.arange(3) == 1, np.arange(3) == 2)
    assert (policy.safety[0], policy.action[0]) == (pytest.approx(1, abs=1e-8), 1)
