import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from following import Drive, Driving, snapshot
from numpy.lib.stride_tricks import sliding_window_view

from risk_monitor import Level, Monitor, Settings
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.errors import InputError
from risk_monitor.evaluation.replay import assessments
from risk_monitor.recordings import open_recording
from risk_monitor.scene import Scene
from risk_monitor.settings.files import load_settings
from risk_monitor.simulation.controllers import Cacc
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate
from risk_monitor.tracking import Tracker


@pytest.fixture
def drive():
    drive = Drive(Settings())
    assert np.isfinite(drive.run(61)[-1]).all()
    return drive


def tracked_bounds(samples, settings):
    """(ticks, pairs) As in a replay, without the cost of the other estimators."""
    scene = Scene(settings)
    tracker, estimator = Tracker(settings), BarrierEstimator(settings)
    refresher, bounds, tick = Refresher(settings), [], None
    for sample in samples:
        tick = round(sample.time * settings.rate) if tick is None else tick
        while tick / settings.rate < sample.time - 1e-6:
            seen = scene.update(tracker.tracks(tick / settings.rate))
            bounds.append(estimator.update(seen))
            if certificate := refresher.update(seen):
                estimator.accept(certificate)
            tick += 1
        tracker.push(sample)
    return np.array(bounds)


def test_cruise_is_bounded_and_a_new_controller_withdraws_the_bound_until_a_later_refresh():
    platoon = simulate(SimulatorSettings(count=3))
    monitor = Monitor(Settings(vehicles=platoon.vehicles))

    def samples():
        yield from run(platoon, 75, rate=10)
        platoon.controller = Cacc()
        yield from run(platoon, 45, rate=10)

    bounds = []
    for assessment in assessments(samples(), monitor):
        bounds.append(assessment.column("barrier_bound"))
        if len(bounds) == 770:
            status = next(each for each in monitor.statuses() if each.name == "certificate")
            assert not [alert for alert in assessment.alerts if alert.source == "certificate"]
    bounds = np.array(bounds)
    assert np.isnan(bounds[:450]).all()
    assert (bounds[510:750] < 0.05).all()
    assert np.isnan(bounds[760:850]).all()
    assert status.level == Level.WARNING
    assert "withdrawn: new transitions contradict the model" in status.message
    assert (bounds[-50:] < 0.5).all()


@pytest.mark.parametrize(
    ("values", "shrink", "seconds"),
    [
        ({"profile": "robot", "length": 0.15}, 30, 45),
        ({"profile": "truck", "length": 4.5}, 1, 95),
        ({"rate": 2}, 1, 65),
    ],
    ids=["robots", "trucks", "slow ticks"],
)
def test_the_defaults_follow_the_profile_and_the_rate(values, shrink, seconds):
    platoon = simulate(SimulatorSettings(count=2))
    samples = (
        each._replace(x=each.x / shrink, y=each.y / shrink, speed=each.speed / shrink)
        for each in run(platoon, seconds, rate=10)
    )
    bounds = tracked_bounds(samples, Settings(vehicles=platoon.vehicles, **values))
    assert (bounds[-8:] < 0.1).all()


@pytest.mark.parametrize("name", ["dynamic_part1.csv", "dynamic_part8.csv"])
def test_real_platoons_are_bounded_on_most_ticks(shared, name):
    recording = open_recording(shared / "data" / "openacc" / name)
    bounds = tracked_bounds(recording.messages(), Settings(vehicles=recording.vehicles))
    assert (bounds[1200:] < 0.5).mean() >= 0.5


@pytest.mark.parametrize(
    "driving",
    [
        Driving(spacing=8, wander=1, gap_gain=0.1, speed_gain=0.4),
        Driving(spacing=5, wander=0.6, speed_gain=0.4, tails=2.5),
        Driving(spacing=5, speed_gain=0.4, brakes=2, brakes_every=60),
        Driving(spacing=12, speed_gain=0.05),
    ],
    ids=["sluggish", "heavy tails", "weak brakes", "unstable"],
)
def test_the_bound_is_not_below_the_frequency_of_contact(driving):
    drive, random = Drive(Settings(), driving, pairs=12), np.random.default_rng(1)
    bounds, gaps = [], []
    for tick in range(2000):
        bounds.append(drive.tick())
        gaps.append(drive.state[0].copy())
        if tick > 500 and tick % 100 == 5:
            assert not (bounds[-1] < driving.contact_frequency(drive.state, random, 200)).any()
    contact = sliding_window_view(np.array(gaps), 31, axis=0).min(axis=2) <= 0
    bounds = np.array(bounds)[: len(contact)]
    assert contact.any()
    assert (bounds < 1).sum() > 500
    for limit in (0.1, 0.3, 1):
        assert contact[bounds < limit].sum() <= bounds[bounds < limit].sum()


def test_a_gap_that_closes_slowly_is_never_called_safe():
    drive = Drive(Settings(), Driving(spacing=10, wander=0.2))
    bounds, gaps = [], []
    for tick in range(1300):
        drive.change(spacing=10 - tick / 100)
        bounds.append(drive.tick())
        gaps.append(drive.state[0].copy())
    first_contact = (np.array(gaps) <= 0).argmax(axis=0)
    for pair, tick in enumerate(first_contact):
        assert tick > 800
        assert np.isnan(np.array(bounds)[tick - 30 :, pair]).all()


def test_a_contradicted_certificate_does_not_come_back_when_it_is_sent_again(drive):
    drive.change(spacing=26)
    assert np.isnan(drive.run(3, certify=False)[-1]).all()
    for certificate in drive.certificates[-2:]:
        drive.estimator.accept(certificate)
        assert np.isnan(drive.tick(certify=False)).all()
    assert "contradict the model, in the follower's" in drive.estimator.status().message
    assert drive.estimator.status().values["contradictions"] == 3


def test_a_state_outside_the_domain_has_no_bound(drive):
    bounds = drive.tick(alter=lambda seen: replace(seen, gap=seen.gap + np.array([0, 30, 0])))
    assert np.isnan(bounds).tolist() == [False, True, False]
    assert drive.estimator.reasons() == {
        ("v2", "v3"): "withdrawn: gap has left the certified domain"
    }


def test_without_a_certifier_the_certificate_grows_too_old():
    drive = Drive(load_settings(None, {"certificate.max_age": 12}))
    drive.run(60.1)
    bounds = drive.run(13, certify=False)
    assert np.isfinite(bounds[:119]).all()
    assert np.isnan(bounds[121:]).all()
    assert drive.estimator.status().message == "withdrawn: the certificate is too old (over 12 s)"


def test_a_certificate_from_a_later_time_is_not_used(drive):
    early = Drive(Settings())
    early.estimator.accept(drive.certificates[-1])
    assert np.isnan(early.run(3, certify=False)).all()
    assert "same clock" in early.estimator.status().message


def test_a_blind_pair_has_no_bound_until_it_has_been_seen_for_two_steps(drive):
    usable = np.array([False, True, True])
    blind = drive.run(3, alter=lambda seen: replace(seen, usable=usable))
    assert (np.isfinite(blind) == usable).all()
    assert np.isfinite(drive.run(3)[:, 0]).tolist() == [False] * 20 + [True] * 10


def test_each_pair_keeps_its_own_certificate_and_data_when_the_platoon_changes():
    def shortened(seen):
        readings = np.vstack((seen.gap, seen.pair_speed))[:, [2, 0, 0]]
        return snapshot(seen.time, readings, vehicles=("v3", "v4", "v1", "v2"))

    plain, changed = Drive(Settings()), Drive(Settings())
    plain.run(55), changed.run(55)
    expected, bounds = plain.run(10), changed.run(10, alter=shortened)
    assert bounds[:, [0, 2]] == pytest.approx(expected[:, [2, 0]])
    assert np.isnan(bounds[:, 1]).all()


def test_a_refused_certificate_leaves_the_last_one_in_force(drive):
    with pytest.raises(InputError, match="is not JSON"):
        drive.estimator.accept("{")
    assert drive.estimator.certificate == drive.certificates[-1]
    assert np.isfinite(drive.tick()).all()


def test_the_monitor_imports_nothing_that_fits_or_solves():
    script = "import sys, risk_monitor; risk_monitor.Monitor().assess(0); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "risk_monitor.barrier.online" in modules
    assert not {"cvxpy", "risk_monitor.barrier.fitted.fit"} & set(modules)


def test_a_long_certificate_is_read_between_ticks_and_counts_only_once_all_of_it_holds():
    drive = Drive(Settings(), pairs=20)
    drive.run(48)
    text = drive.refresher.refresh()
    damaged = json.loads(text)
    damaged["agents"][-1]["gamma"] = 0
    with pytest.raises(InputError, match="v20,v21 fails its conditions"):
        drive.estimator.accept(json.dumps(damaged))

    parts = drive.estimator.accept_in_parts(text)
    for _ in range(40):
        next(parts)
    assert np.isnan(drive.tick(certify=False)).all()
    list(parts)
    assert np.isfinite(drive.tick(certify=False)).all()
