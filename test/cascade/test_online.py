import tracemalloc
from string import ascii_lowercase

import numpy as np
import pytest
from cascade_streams import CONTROL, Stream, lines, long_run
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor import InputError, Level, Monitor, load_settings
from risk_monitor.cascade import PlatoonModel
from risk_monitor.cascade.online import CascadeEstimator
from risk_monitor.recordings import open_recording
from risk_monitor.records import Line, Sample
from risk_monitor.scene import Scene
from risk_monitor.settings.cascade import CascadeSettings
from risk_monitor.simulation.consensus import ConsensusPlatoon
from risk_monitor.tracking import Tracker

NAN = np.nan
FOUR = Line(range(4), closed=False)


def twins(samples=200, sign=1, seed=0):
    """Gaps of 20 m, of which the first and the third move together, or against each other."""
    swings = np.random.default_rng(seed).standard_normal((samples, 4))
    swings[:, 2] = sign * swings[:, 0] + 0.2 * swings[:, 2]
    return 20 + swings


def taught(gaps=None, settings=None, **cascade):
    stream = Stream(settings, **cascade)
    stream.feed(twins() if gaps is None else gaps)
    return stream


def test_the_learned_law_converges_to_the_truth():
    model, gaps, _ = long_run()
    truth, errors = model.covariance(), []
    for count in (100, len(gaps)):
        law = taught(gaps[:count], memory=3000).estimator.learned
        learned = law.correlations(FOUR, np.arange(4))[0] * np.outer(law.std, law.std)
        errors.append(np.abs(learned - truth).max() / truth.max())
    assert errors[1] < min(0.08, errors[0] / 2)
    np.testing.assert_allclose(law.usual, 10, atol=0.03)


def test_the_noise_estimate_converges_and_the_true_model_always_fits():
    model, gaps, closing = long_run()
    stream = Stream(**CONTROL, memory=1000)
    for start in range(0, 4000, 10):
        stream.feed(gaps[start : start + 10], closing[start : start + 10])
        assert stream.estimator.status().level == Level.OK
    status = stream.estimator.status()
    assert status.message == "configured model"
    assert status.values["noise"] == pytest.approx(0.3, rel=0.03)
    assert status.values["spacing"] == pytest.approx(10, abs=0.03)
    risk = stream.tick([5, 0, 3, 7]).risk
    np.testing.assert_allclose(risk[[0, 2, 3]], model.risk([2]).risk[[0, 2, 3]], atol=0.05)


@pytest.mark.parametrize(
    "mistake",
    [{"graph": "complete"}, {"beta": 3.0, "delay": 0.05}, {"spacing": 11}, {"weight": 0.2}],
)
def test_a_model_that_does_not_fit_is_reported(mistake):
    _, gaps, closing = long_run()
    stream = Stream(**{**CONTROL, **mistake})
    stream.feed(gaps[:600], closing[:600])
    status = stream.estimator.status()
    assert status.level == Level.WARNING
    assert "the configured model does not fit the data" in status.message


def test_a_first_guess_gives_the_papers_risk_from_the_first_tick():
    model, _, _ = long_run()
    estimate = Stream(**CONTROL, noise=0.3, spacing=10).tick([10, -0.2, 10, 21])
    expected = model.risk({2: -0.2, 4: 21}).risk
    assert estimate.failed == (1, 3)
    np.testing.assert_allclose(estimate.risk, [expected[0], NAN, expected[2], NAN])


def test_there_is_no_value_until_enough_is_learned_nor_for_an_unseen_pair():
    stream = Stream()
    estimates = stream.feed(twins(20))
    assert np.isnan(estimates[-2].risk).all()
    np.testing.assert_array_equal(estimates[-1].risk, 0)
    np.testing.assert_array_equal(stream.tick([20, NAN, 20, 20]).risk, [0, NAN, 0, 0])
    assert stream.estimator.status().values["law"] == "learned"


def test_ticks_without_data_change_nothing():
    # The node ticks before the first sample comes, and a replay does not.
    prompt, waiting = Stream({"rate": 1}), Stream({"rate": 1})
    waiting.feed([[NAN] * 4] * 7)
    stream = [*twins(60), [0, 20, 20, 20]]
    for first, second in zip(prompt.feed(stream), waiting.feed(stream), strict=True):
        np.testing.assert_array_equal(first.risk, second.risk)
    assert second.concerns


def test_a_failure_before_anything_is_learned_does_not_look_clear():
    stream = taught(twins(5))
    assert np.isnan(stream.tick([0, 20, 20, 20]).risk).all()
    status = stream.estimator.status()
    assert status.level == Level.WARNING
    assert "failed before enough was learned" in status.message


@pytest.mark.parametrize(("profile", "scale"), [("car", 1), ("truck", 2), ("robot", 0.02)])
def test_a_contact_warns_the_pair_that_moves_with_it_and_names_the_failed_pair(profile, scale):
    stream = taught(scale * twins(), {"profile": profile})
    estimate = stream.tick(scale * np.array([-0.01, 20, 20, 20]))
    (concern,) = estimate.concerns
    assert (concern.pair, concern.level) == (2, Level.WARNING)
    assert concern.reason.startswith("v4 behind v3 may be next, given v2 in contact with v1")
    assert estimate.failed == (0,)
    assert estimate.risk[2] > 10
    np.testing.assert_array_equal(estimate.risk[[0, 1, 3]], [NAN, 0, 0])


def test_a_detachment_warns_once_the_endangered_gap_bears_it_out():
    stream = taught(twins(sign=-1))
    unconfirmed = stream.tick([45, 20, 20, 20])
    assert unconfirmed.risk[2] == np.inf
    assert not unconfirmed.concerns
    (concern,) = stream.tick([45, 20, 14, 20]).concerns
    assert "given v2 detached from v1: cascading risk infinite" in concern.reason


def test_by_default_only_the_configured_model_alerts_and_only_where_contact_is_likely():
    learned = taught(warning=CascadeSettings().warning).tick([-5, 20, 20, 20])
    assert (learned.risk[2], learned.concerns) == (np.inf, ())
    estimate = Stream(**CONTROL, noise=1.5, spacing=5, warning=CascadeSettings().warning).tick(
        [-1, 5, 5, 5]
    )
    assert estimate.risk[1] == np.inf > estimate.risk[2] > 0.5
    assert [concern.pair for concern in estimate.concerns] == [1]


def test_gaps_that_open_with_speed_are_not_detached():
    stream = Stream()
    stream.feed(twins() / 8, speed=0.0)
    assert stream.tick([40] * 4, speed=25.0).failed == ()
    assert stream.tick([40, 2, 2, 2], speed=0.0).failed == (0,)


def test_a_pair_that_was_at_risk_anyway_is_not_blamed_on_the_failure():
    gaps = twins()
    gaps[:, 3] = np.resize([1, 15], len(gaps))
    estimate = taught(gaps).tick([0, 20, 20, 8])
    assert estimate.risk[3] == np.inf
    assert [concern.pair for concern in estimate.concerns] == [2]


def test_chance_correlations_are_shrunk_and_near_ones_survive_in_a_long_platoon():
    noise = np.random.default_rng(0).standard_normal((120, 301))
    gaps = 20 + noise[:, 1:] + noise[:, :-1]
    rows = np.array([100, 200])
    learned = taught(gaps).estimator.learned.correlations(Line(range(300), False), rows)[0][:, 0]
    far = np.abs(np.arange(300) - 100) > 10
    assert np.abs(np.corrcoef(gaps.T)[100, far]).max() > 0.2
    assert np.abs(learned[far]).max() < 0.01
    assert learned[[99, 101]].min() > 0.3


@pytest.mark.parametrize("cascade", [{}, CONTROL])
def test_nothing_is_learned_from_a_failure_its_run_up_or_its_aftermath(cascade):
    stream = taught(**cascade)
    before = stream.estimator.usual, stream.estimator.std
    closing_in = np.full((40, 4), 20.0)
    closing_in[:, 0] = np.linspace(19, 0.5, 40)
    stream.feed(closing_in)
    during = stream.feed([[-0.1, 20, 5, 20]] * 400)
    np.testing.assert_array_equal(during[0].risk, during[-1].risk)
    assert "learning waits" in stream.estimator.status().message
    stream.feed(closing_in[::-1])
    stream.feed(twins(20, seed=1))
    assert "learning waits" not in stream.estimator.status().message
    np.testing.assert_allclose(stream.estimator.usual, before[0], atol=0.1)
    np.testing.assert_allclose(stream.estimator.std, before[1], rtol=0.05)


def test_old_habits_are_forgotten():
    stream = taught(memory=20)
    stream.feed(twins(400, sign=-1, seed=1) + 2)
    np.testing.assert_allclose(stream.estimator.usual, 22, atol=0.4)
    assert stream.estimator.learned.correlations(FOUR, np.array([0]))[0][2, 0] < -0.9


def test_a_lasting_detachment_becomes_the_usual_gap():
    stream = taught(memory=30)
    estimates = stream.feed(twins(120, seed=1) + np.array([40, 0, 0, 0]))
    assert estimates[55].failed == (0,)
    assert estimates[-1].failed == ()
    assert stream.estimator.usual[0] == pytest.approx(60, abs=0.5)


def test_a_failed_pair_that_goes_out_of_sight_still_counts():
    stream = taught()
    seen, hidden = stream.feed([[0, 20, 20, 20], [NAN, 20, 20, 20]])
    assert hidden.concerns == seen.concerns != ()
    assert not stream.tick([0, 20, NAN, 20]).concerns


def test_what_was_learned_follows_the_pairs_when_the_order_changes():
    stream = taught()
    names = ["new", "v3", "v4", "v5", "v1", "v2"]
    estimate = stream.tick([20, 20, 20, 20, 0], vehicles=names)
    assert [concern.pair for concern in estimate.concerns] == [1]
    assert np.isnan(estimate.risk).tolist() == [True, False, False, True, True]


def test_a_failure_touches_only_its_own_line():
    two = lines("abcde", "fghij", apart=["ef"])
    stream = Stream(memory=20)
    stream.feed(np.column_stack([twins(), twins(), np.full(200, 3.0)]), topology=two)
    estimate = stream.tick([20, 20, 20, 20, 0, 20, 20, 20, -1], topology=two)
    assert estimate.failed == (4,)
    assert estimate.risk[6] > 10
    np.testing.assert_array_equal(estimate.risk[[0, 1, 2, 3, 8]], [0, 0, 0, 0, NAN])

    # The other line goes on learning, and this one forgets nothing meanwhile.
    wreck = np.tile([0, 20, 20, 20, 3], (400, 1))
    later = stream.feed(np.hstack([twins(400) + 2, wreck]), topology=two)[-1]
    np.testing.assert_allclose(stream.estimator.usual[:8], [22] * 4 + [20] * 4, atol=0.5)
    assert later.risk[6] == estimate.risk[6]


def test_a_pair_that_a_cut_in_parted_resumes_with_what_it_had_learned():
    stream = Stream()
    stream.feed(twins(), topology=lines("abcde"))
    for guest in "klmnopqrstuvwxyz":
        parted = stream.tick([8, 8, 20, 20, 20], topology=lines(f"a{guest}bcde"))
    np.testing.assert_array_equal(parted.risk, [NAN, NAN, 0, 0, 0])
    assert stream.tick([0, 20, 20, 20], topology=lines("abcde")).risk[2] > 1


def test_on_a_ring_the_last_pair_is_next_to_the_first():
    noise = np.random.default_rng(0).standard_normal((240, 26))
    ring = lines(ascii_lowercase + "a")
    stream = Stream()
    stream.feed(20 + noise + np.roll(noise, 1, axis=1), topology=ring)
    risk = stream.tick([-10] + [20] * 25, topology=ring).risk
    assert min(risk[1], risk[25]) > 0.5
    assert risk[5:22].max() == 0


def test_the_model_applies_to_each_line_at_its_own_length():
    stream = Stream(**CONTROL, noise=0.3, spacing=10)
    risk = stream.tick([10, 0, 10, 10, 0, 10, 10], topology=lines("abcde", "fghi")).risk
    five, four = (PlatoonModel(vehicles=n, **CONTROL, noise=0.3, spacing=10) for n in (5, 4))
    expected = np.append(five.risk([2]).risk, four.risk([1]).risk)
    expected[[1, 4]] = NAN
    np.testing.assert_allclose(risk, expected)


def test_on_a_modelled_ring_the_other_gaps_share_what_a_contact_frees():
    stream = Stream(**{**CONTROL, "graph": "complete"}, noise=1e-6, spacing=10, margin=1)
    # The two gaps next to the contact open to 15 m, and the opposite one stays at 10 m.
    ring = lines("abcda")
    assert stream.tick([0, 10, 10, 10], topology=ring).risk[1:] == pytest.approx(0, abs=1e-4)
    risk = stream.tick([22, 10, 10, 10], topology=ring).risk
    assert risk[1:] == pytest.approx([10 / 4 - 1, 0, 10 / 4 - 1], abs=1e-4)
    assert np.isnan(stream.tick([0, 0, 0, 0], topology=ring).risk).all()


@given(st.integers(0, 10**6), st.sampled_from([{}, CONTROL]))
def test_any_changes_of_leader_give_a_risk_only_to_pairs_that_follow(seed, cascade):
    random, stream = np.random.default_rng(seed), Stream(memory=4, warm_up=1, **cascade)
    for _ in range(6):
        order, cut = "".join(np.roll(list("abcdefg"), random.integers(2))), random.integers(2, 5)
        ring = order[:cut] + order[0] * random.integers(2)
        topology = lines(ring, order[cut:], apart=[order[cut - 1 : cut + 1]])
        for _ in range(random.integers(1, 8)):
            gap = random.normal(20, 1, len(topology.pairs))
            gap[random.random(len(gap)) < 0.05] = random.choice([0, 90, NAN])
            risk = stream.tick(gap, topology=topology).risk
            assert np.isnan(risk[~(topology.follows & (gap > 0))]).all()
            assert not (risk < 0).any()
        assert stream.estimator.status().values["ready_pairs"] < len(gap)


def test_the_noise_outlasts_a_change_in_the_number_of_vehicles():
    _, gaps, closing = long_run()
    stream = Stream(**CONTROL)
    stream.feed(gaps[:200], closing[:200])
    noise = stream.estimator.model.noise
    assert stream.tick([10, 0, 10, 10, 10]).risk[2] > 1
    assert stream.estimator.model.noise == noise


def test_a_model_that_a_grown_platoon_makes_unstable_gives_way_to_learning():
    stream = taught(graph="complete", delay=0.4, beta=1)
    status = stream.estimator.status()
    assert (status.level, status.values["law"]) == (Level.WARNING, "learned")
    assert "with 5 vehicles, cascade.delay: the platoon is unstable" in status.message
    assert stream.tick([0, 20, 20, 20]).concerns


@pytest.mark.parametrize(
    ("cascade", "error"),
    [
        ({"graph": "path"}, r"cascade\.delay: is required with cascade\.graph"),
        ({"delay": 0, "beta": 1}, r"cascade\.graph: is required with cascade\.delay"),
        ({**CONTROL, "graph": "ring"}, r"cascade\.graph: got 'ring'"),
        ({**CONTROL, "delay": 0.5}, r"cascade\.delay: .* the largest delay that works is 0\.4013"),
        ({"memory": 2}, r"cascade\.warm_up: must not be above"),
    ],
)
def test_a_bad_model_is_refused_at_the_start(cascade, error):
    with pytest.raises(InputError, match=error):
        Monitor(load_settings(None, {"vehicles": ["a", "b", "c"], "cascade": cascade}))


@pytest.mark.parametrize("cascade", [{}, CONTROL])
def test_the_risks_follow_the_failed_gaps_whatever_the_last_tick_held(cascade):
    gaps = np.where(np.arange(40) % 4 == 0, 0.0, 20.0)

    def after(earlier):
        stream = taught(np.tile(twins(60), 10), **cascade)
        return stream.tick(earlier), stream.tick(gaps)

    first, expected = after(gaps)
    assert "and 2 more failed pairs" in first.concerns[0].reason
    same_pairs_detached, one_pair = np.where(gaps, gaps, 60.0), np.append(0.0, np.full(39, 20.0))
    for earlier in (same_pairs_detached, one_pair):
        before, found = after(earlier)
        assert before.risk != pytest.approx(expected.risk, nan_ok=True)
        assert found.risk == pytest.approx(expected.risk, nan_ok=True)


def test_memory_is_linear_in_the_vehicles_and_flat_in_time():
    stream, gaps = Stream(memory=10), np.tile(twins(100), 1250)[:, :4999]
    names = tuple(map(str, range(5000)))
    stream.tick(gaps[0], vehicles=names)
    tracemalloc.start()
    for row in gaps:
        stream.tick(row, vehicles=names)
    held = tracemalloc.get_traced_memory()[0]
    stream.tick(np.append(0.0, gaps[0, 1:]), vehicles=names)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert held < 2e6
    assert peak < 20e6


gap_values = st.one_of(st.floats(-5, 100), st.sampled_from([NAN, 0.0, 20.0, 1e9]))


@given(
    st.lists(st.tuples(st.lists(gap_values, max_size=5), st.integers(1, 8)), max_size=15),
    st.sampled_from([{}, CONTROL]),
)
def test_any_stream_gives_a_risk_that_is_empty_or_not_negative(steps, cascade):
    stream = Stream(memory=2, warm_up=1, lead_in=0.5, **cascade)
    stream.feed(twins(8))
    for gap, ticks in steps:
        estimate = stream.feed([gap] * ticks)[-1]
        assert not (estimate.risk < 0).any()
        assert np.isnan(estimate.risk[~(np.array(gap) > 0)]).all()
        assert bool(estimate.failed) or not estimate.concerns
        assert stream.estimator.status().values["failed_pairs"] == len(estimate.failed)


@pytest.mark.parametrize("cascade", [{}, {"graph": "path", "delay": 0.05, "beta": 1.0}])
def test_the_monitor_publishes_the_cascade_of_a_simulated_failure(cascade):
    platoon = ConsensusPlatoon(6, 0, failure_time=100.0)
    monitor = Monitor(
        load_settings(
            None, {"rate": 2, "cascade": {**cascade, "warning": 0.5}, "certificate.enabled": False}
        )
    )
    while platoon.time < 107:
        for sample in platoon.advance(0.5):
            monitor.push(sample)
        assessment = monitor.assess(platoon.time)
        assert platoon.time > 105 or not assessment.cascade.concerns
    risk = assessment.column("cascade_risk")
    assert np.isnan(risk[2])
    # Learning from 100 s gives the trend; the model gives each pair's value.
    assert risk[[1, 3]].mean() > risk[[0, 4]].mean() + 0.5
    assert not cascade or risk[[1, 3]] == pytest.approx(platoon.model.risk([3]).risk[1], abs=0.1)
    reasons = [concern.reason for concern in assessment.cascade.concerns]
    assert reasons
    assert all("given v4 in contact with v3" in reason for reason in reasons)
    assert (assessment.levels[[concern.pair for concern in assessment.cascade.concerns]] > 0).all()


def test_real_cars_that_fall_behind_raise_no_alert(shared):
    recording = open_recording(shared / "data/openacc/dynamic_part4.csv")
    settings = load_settings(None, {"vehicles": recording.vehicles, "cascade.warning": 0.5})
    scene = Scene(settings)
    tracker, estimator = Tracker(settings), CascadeEstimator(settings)
    estimates, time = [], 0.0
    for sample in recording.messages():
        if isinstance(sample, Sample):
            if sample.time > time:
                estimates.append(estimator.update(scene.update(tracker.tracks(time))))
                time = sample.time
            tracker.push(sample)
    assert any(estimate.failed for estimate in estimates)
    assert not any(estimate.concerns for estimate in estimates)
