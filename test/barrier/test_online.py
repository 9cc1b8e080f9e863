import json
import subprocess
import sys
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from certified import least_gaps, statements
from following import Drive, Driving, line, snapshot

from risk_monitor import Level, Monitor, Settings
from risk_monitor.errors import InputError
from risk_monitor.evaluation.replay import assessments
from risk_monitor.recordings import open_recording
from risk_monitor.scene import Scene
from risk_monitor.settings.files import load_settings
from risk_monitor.simulation.controllers import CONTROLLERS
from risk_monitor.simulation.platoon import run
from risk_monitor.simulation.scenarios import SimulatorSettings, simulate
from risk_monitor.tracking import Tracker


@pytest.fixture
def drive():
    drive = Drive(Settings())
    assert np.isfinite(drive.run(61)[-1]).all()
    return drive


def tracked(samples, settings):
    """Snapshots as in a replay, but quicker."""
    scene, tracker, tick = Scene(settings), Tracker(settings), None
    for sample in samples:
        tick = round(sample.time * settings.rate) if tick is None else tick
        while tick / settings.rate < sample.time - 1e-6:
            yield scene.update(tracker.tracks(tick / settings.rate))
            tick += 1
        tracker.push(sample)


def test_cruise_is_bounded_and_a_new_controller_withdraws_the_bound_while_its_surge_is_kept():
    platoon = simulate(SimulatorSettings(count=3))
    monitor = Monitor(Settings(vehicles=platoon.vehicles, certificate={"buffer": 50}))

    def samples():
        yield from run(platoon, 75, rate=10)
        platoon.controller = CONTROLLERS["cacc"]
        yield from run(platoon, 65, rate=10)

    bounds = []
    for assessment in assessments(samples(), monitor):
        bounds.append(assessment.column("barrier_bound"))
        if len(bounds) == 1000:
            waiting = monitor.barrier.reasons()
        if len(bounds) == 770:
            status = next(each for each in monitor.statuses() if each.name == "certificate")
            assert not [alert for alert in assessment.alerts if alert.source == "certificate"]
    bounds = np.array(bounds)
    assert np.isnan(bounds[:450]).all()
    assert (bounds[510:750] < 0.07).all()
    assert np.isnan(bounds[762:800]).all()
    assert status.level == Level.WARNING
    assert "withdrawn: a new overrun contradicts the certificate" in status.message
    assert waiting["v2", "v3"].endswith("after a large overrun")
    assert (bounds[-50:] < 0.07).all()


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
    settings = Settings(vehicles=platoon.vehicles, **values)
    assert (statements(tracked(samples, settings), settings).bound[-8:] < 0.1).all()


def test_on_a_real_platoon_the_statements_are_strong_and_later_driving_bears_them_out(shared):
    recording = open_recording(shared / "data" / "openacc" / "dynamic_part8.csv")
    settings = Settings(vehicles=recording.vehicles)
    made = statements(tracked(recording.messages(), settings), settings)
    assert (made.bound[1200:] < 0.05).mean() >= 0.9
    assert np.nanmedian(made.braking[1200:]) >= 2
    least = least_gaps(made, made.braking)
    assert (least[np.isfinite(least)] <= 0).mean() < settings.certificate.risk
    assert (least_gaps(made, made.braking + 1.5) <= 0).mean() > 0.5


@pytest.mark.parametrize(
    "driving",
    [
        Driving(spacing=12, wander=1, gap_gain=0.1, speed_gain=0.4),
        Driving(spacing=10, wander=0.6, speed_gain=0.4, tails=2.5),
        Driving(spacing=15, brakes=0.7),
        Driving(spacing=12, speed_gain=0.4, brakes=2, brakes_every=100),
        Driving(spacing=15, speed_gain=0.05),
    ],
    ids=["sluggish", "heavy tails", "weak brakes", "rare hard braking", "unstable"],
)
def test_a_leader_that_brakes_as_certified_is_hit_no_more_often_than_the_bound(driving):
    drive, random = Drive(Settings(), driving, pairs=12), np.random.default_rng(1)
    checked = contacts_beyond = 0
    for tick in range(1200):
        bounds = drive.tick()
        if tick > 500 and tick % 25 == 5:
            given = np.isfinite(bounds)
            state, braking = drive.state[:, given], drive.braking[given]
            assert (driving.contact_frequency(state, random, braking) <= bounds[given]).all()
            contacts_beyond += driving.contact_frequency(state, random, braking + 4).sum()
            checked += given.sum()
    assert checked > 100
    assert contacts_beyond > 10


def test_smooth_waves_do_not_certify_a_quicker_onset_of_braking_than_they_show():
    def advance(state, pull):
        """An ACC whose acceleration changes by at most 1 m/s³, which the waves never ask for."""
        gap, leader, follower, own = state
        wish = 0.2 * (gap - 2 - follower) + 0.7 * (leader - follower)
        own = own + np.clip((wish - own) / 3, -0.1, 0.1)
        leader, follower = np.maximum(leader + pull / 10, 0), np.maximum(follower + own / 10, 0)
        return np.array([gap + (leader - follower) / 10, leader, follower, own])

    drive, phases = Drive(Settings()), np.arange(12) * np.pi / 6
    speed = 20 + 8 * np.sin(phases)
    state = np.array([2 + speed, speed, speed, 2 * np.cos(phases)])
    for tick in range(700):
        state = advance(state, 2 * np.cos(phases + tick / 40))
        seen = snapshot(tick / 10, state[:3] + drive.random.normal(0, 0.02, (3, 12)))
        braking, _ = drive.estimator.update(seen)
        if certificate := drive.refresher.update(seen):
            drive.estimator.accept(certificate)
    assert np.nanmedian(braking) > 2
    for _ in range(30):
        state = advance(state, -np.nan_to_num(braking))
        assert (state[0] > 0).all()


def test_the_monitors_values_are_the_certificates_at_its_state():
    drive, again = Drive(Settings()), Drive(Settings())
    drive.run(80.1), again.run(80, certify=False)
    again.estimator.accept(drive.certificates[-1])
    bounds = again.tick(certify=False)
    agents = json.loads(drive.certificates[-1])["agents"]
    assert again.braking == pytest.approx([agent["certified_braking"] for agent in agents])
    assert bounds == pytest.approx([agent["gamma"] for agent in agents])
    assert bounds == pytest.approx(1 / (76 / 3 + 1))
    assert "goes on driving as it has" in again.estimator.status().values["assumptions"]


def test_however_long_the_gap_no_bound_is_under_what_the_trials_support():
    drive = Drive(Settings(), Driving(spacing=500), pairs=1)
    assert drive.run(51)[-1] == pytest.approx(1 / (46 / 3 + 1), rel=0.02)
    assert drive.braking == Settings().leader_braking


def test_the_statement_covers_the_braking_of_the_moment_or_is_withdrawn(drive):
    twin = deepcopy(drive)
    twin.tick()
    usual = twin.braking[1]
    braking = np.array([[0, -usual - 0.1, -9], [0, 0, 0]])
    bounds = drive.tick(alter=lambda seen: replace(seen, pair_acceleration=braking))
    assert drive.braking[1] == pytest.approx(usual + 0.1)
    assert 0.04 < bounds[1] <= 0.1
    assert drive.estimator.reasons() == {
        ("v3", "v4"): "withdrawn: the leader brakes harder than can be certified"
    }


def test_a_weak_bound_is_withheld_unless_it_was_asked_for():
    close = Driving(spacing=11, wander=0.4)
    lenient = Drive(Settings(certificate={"risk": 0.5}), close)
    assert np.nanmedian(lenient.run(60)[-90:]) == pytest.approx(0.5)
    drive = Drive(Settings(certificate={"least_braking": float(lenient.braking.max())}), close)
    assert np.isnan(drive.run(60)[-1]).all()


def test_a_worse_track_of_either_vehicle_or_the_gap_certifies_less():
    drive = Drive(Settings(), pairs=4)
    drive.run(51)
    twin = deepcopy(drive)
    speed_std, gap_std = np.array([0.03, 0.33, 0.03, 0.03, 0.03]), np.array([0.03] * 3 + [0.93])
    drive.tick(alter=lambda seen: replace(seen, gap_std=gap_std, speed_std=speed_std))
    twin.tick()
    less = 0.9 * (3 / 0.01) ** 0.25 / 4.5
    assert twin.braking - drive.braking == pytest.approx([less, less, 0, less])


def test_a_gap_that_closes_slowly_is_never_called_safe():
    drive = Drive(Settings(), Driving(spacing=10, wander=0.2))
    bounds, gaps = [], []
    for tick in range(1300):
        drive.change(spacing=10 - tick / 100)
        bounds.append(drive.tick())
        gaps.append(drive.state[0].copy())
    for pair, tick in enumerate((np.array(gaps) <= 0).argmax(axis=0)):
        assert tick > 800
        assert np.isnan(np.array(bounds)[tick - 30 :, pair]).all()
    assert drive.estimator.status().message.startswith("the gap is too short to certify")


def test_a_follower_that_brakes_more_than_its_model_keeps_its_bound(drive):
    drive.change(spacing=22)
    assert np.isfinite(drive.run(2, certify=False)).all()


def test_an_overrun_beyond_the_limit_certifies_less_and_a_large_one_withdraws_the_bound(drive):
    twin, agents = deepcopy(drive), json.loads(drive.certificates[-1])["agents"]
    jumps = np.array([0, 1.6, 3]) * [agent["overrun_limit"] for agent in agents]
    drive.run(0.3, alter=lambda seen: replace(seen, gap=seen.gap - jumps))
    drive.run(1), twin.run(1.3)
    assert drive.braking[0] == twin.braking[0]
    assert drive.braking[1] < twin.braking[1] - 0.1
    assert drive.estimator.reasons() == {
        ("v3", "v4"): "withdrawn: a new overrun contradicts the certificate"
    }


def test_a_new_largest_overrun_counts_at_once_as_it_will_in_the_next_certificate(drive):
    agents = json.loads(drive.certificates[-1])["agents"]
    jumps = 1.5 * np.array([agent["overrun_limit"] for agent in agents])
    drive.run(0.3, alter=lambda seen: replace(seen, gap=seen.gap - jumps))
    drive.run(1)
    twin = deepcopy(drive)
    twin.estimator.accept(twin.refresher.refresh())
    drive.tick(), twin.tick()
    assert drive.braking == pytest.approx(twin.braking, abs=0.02)


def test_a_contradicted_certificate_does_not_come_back_when_it_is_sent_again(drive):
    drive.change(spacing=8)
    assert np.isnan(drive.run(3, certify=False)[-1]).all()
    for certificate in drive.certificates[-2:]:
        drive.estimator.accept(certificate)
        assert np.isnan(drive.tick(certify=False)).all()
    assert "contradicts the certificate" in drive.estimator.status().message
    assert drive.estimator.status().values["contradictions"] == 3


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


def test_a_blind_pair_has_no_bound_until_it_has_been_seen_for_a_step(drive):
    usable = np.array([False, True, True])
    blind = drive.run(3, alter=lambda seen: replace(seen, usable=usable))
    assert (np.isfinite(blind) == usable).all()
    assert np.isfinite(drive.run(3)[:, 0]).tolist() == [False] * 10 + [True] * 20


def test_each_pair_keeps_its_own_certificate_and_data_when_the_platoon_changes():
    def shortened(seen):
        readings = np.vstack((seen.gap, seen.pair_speed))[:, [2, 0, 0]]
        return snapshot(seen.time, readings, vehicles=("v3", "v4", "v1", "v2"))

    plain, changed = Drive(Settings()), Drive(Settings())
    plain.run(55), changed.run(55)
    expected, bounds = plain.run(10), changed.run(10, alter=shortened)
    assert bounds[:, [0, 2]] == pytest.approx(expected[:, [2, 0]])
    assert np.isnan(bounds[:, 1]).all()


def test_a_follower_keeps_its_certificate_and_data_behind_a_new_leader(drive):
    renamed = line(("newcomer", "v2", "v3", "v4"))
    bounds = drive.run(12, alter=lambda seen: replace(seen, topology=renamed))
    assert np.isfinite(bounds[:, 0]).tolist() == [False] * 10 + [True] * 110
    assert json.loads(drive.certificates[-1])["agents"][0]["leader"] == "newcomer"


def test_a_refused_certificate_leaves_the_last_one_in_force(drive):
    with pytest.raises(InputError, match="is not JSON"):
        drive.estimator.accept("{")
    assert drive.estimator.certificate == drive.certificates[-1]
    assert np.isfinite(drive.tick()).all()


def test_the_monitor_imports_no_solver():
    script = "import sys, risk_monitor; risk_monitor.Monitor().assess(0); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "risk_monitor.barrier.online" in modules
    assert not {"clarabel", "scipy.optimize"} & set(modules)


def test_a_certificate_taken_in_parts_counts_only_once_all_of_it_holds():
    drive = Drive(Settings(), pairs=200)
    drive.run(48, certify=False, alter=lambda seen: (drive.refresher.update(seen), seen)[1])
    text = drive.refresher.refresh()
    damaged = json.loads(text)
    damaged["agents"][-1]["gamma"] = 0
    with pytest.raises(InputError, match="v200,v201 fails its conditions"):
        list(drive.estimator.accept_in_parts(json.dumps(damaged)))
    for _ in drive.estimator.accept_in_parts(text):
        assert drive.estimator.certificate is None
    assert np.isfinite(drive.tick(certify=False)).mean() > 0.9


def test_the_manuals_example_certifies_a_little_less_than_would_close_its_gap():
    page = Path(__file__).parents[2] / "docs" / "methods" / "certificates.md"
    names = {}
    exec(page.read_text("utf-8").split("```python\n")[1].split("```")[0], names)
    assert 3.5 < names["assessment"].column("certified_braking")[0] < 20 / 4.5
