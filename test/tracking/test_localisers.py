"""Robots as they are localised: steps, dead and moving frames, mountings, bursts and silence."""

import cmath
import math

import numpy as np
import pytest
from drives import after, braking, changed, circle, drive, monitor_for, status_of, steady, tracked

from risk_monitor import InputError, Level, Sample, Transform
from risk_monitor.records import GEODETIC, arrival
from risk_monitor.simulation.warehouse import MONITOR_SETTINGS, warehouse
from risk_monitor.tracking import tracker

ROBOT = {"profile": "robot"}
POSES_ONLY = ("speed", "yaw_rate")


def velocities(ticks, row=0):
    return np.array([tick.heading[row] * tick.speed[row] for tick in ticks])


def in_order(*messages):
    return sorted(messages, key=arrival)


def in_odom(motion, duration, **options):
    return [s._replace(frame="odom") for s in drive([motion], duration, rate=10, **options)]


@pytest.mark.parametrize(
    ("omit", "speed_error", "turn_error"), [((), 0.01, 0.02), (POSES_ONLY, 0.06, 0.1)]
)
def test_a_localisers_steps_are_an_error_of_position_and_no_motion(omit, speed_error, turn_error):
    world, messages, truth = warehouse("docks", seed=5, localiser_step=0.03), [], []
    for _ in range(300):
        messages += [s._replace(**dict.fromkeys(omit, math.nan)) for s in world.advance(0.05)]
        robots = world.robots.values()
        truth.append([(r.position, r.nose * r.speed, r.yaw_rate) for r in robots])
    ticks, truth = tracked(messages, **MONITOR_SETTINGS)[60:], np.array(truth[60:])
    found = np.array([[t.position, t.heading * t.speed, t.yaw_rate] for t in ticks])
    errors = np.abs(found.swapaxes(1, 2) - truth)
    assert np.sqrt((errors[..., 1] ** 2).mean()) < speed_error
    assert np.sqrt((errors[..., 2] ** 2).mean()) < turn_error
    assert np.median([tick.position_std for tick in ticks]) == pytest.approx(0.03, rel=0.4)


def test_steps_in_a_yaw_are_no_turning():
    steps = np.random.default_rng(0).choice([-0.04, 0.04], 30)
    samples = drive([steady(1, 0.5)], 8, noise=0.001, omit=["speed"])
    samples = [s._replace(yaw=float(steps[int(2 * s.time)])) for s in samples]
    assert max(abs(tick.yaw_rate[0]) for tick in after(tracked(samples, **ROBOT), 2)) < 0.05


@pytest.mark.parametrize("by_transform", [True, False])
@pytest.mark.parametrize("period", [0.3, 0.8])
def test_corrections_that_keep_pulling_a_stuck_robot_back_cancel_its_speed(period, by_transform):
    def pulled(time):
        return -0.3 * period * (max(time - 4, 0) // period)

    samples = in_odom(steady(0.5, 0.3), 10, noise=0.001)
    if by_transform:
        samples = in_order(
            *(Transform("map", "odom", s.time, pulled(s.time), 0, 0) for s in samples), *samples
        )
    else:
        samples = [s._replace(x=s.x + pulled(s.time), frame="map") for s in samples]
    ticks = tracked(samples, profile="robot", length=0.6)
    assert velocities(ticks[10:41]) == pytest.approx(0.3, abs=0.01)
    assert velocities(after(ticks, 4.3 + 3 * period)) == pytest.approx(0, abs=0.06)


@pytest.mark.parametrize("ahead", [0, 1])
def test_a_transform_that_came_regularly_is_stale_until_it_comes_again(ahead):
    times = [step / 5 for step in range(45) if not 15 < step < 35]
    sent = [Transform("map", "odom", t, 2, 0, 0, stamp=t + ahead) for t in times]
    ticks = tracked(in_order(*sent, *in_odom(steady(0, 0.3), 9)), **ROBOT)
    assert all(tick.settled[0] for tick in ticks[10:40] + ticks[80:])
    assert all("transform that has stopped" in t.unknown_reason(0) for t in ticks[42:70])


def test_a_static_transform_that_is_sent_again_never_goes_stale():
    sent = [Transform("map", "odom", step / 10, 2, 0, 0, stamp=0.0) for step in range(9)]
    assert tracked(in_order(*sent, *in_odom(steady(0, 0.3), 9)), **ROBOT)[-1].settled[0]


@pytest.mark.parametrize(("latency", "owner"), [(0.0, ""), (0.23, ""), (0.1, "f")])
def test_a_pose_in_a_moving_frame_is_composed_at_its_stamp(latency, owner):
    path, messages = circle(3), []
    for time in (np.arange(120) / 20).tolist():
        point, yaw = path(0.6 * time)
        base = "base_link" if owner else "f/base_link"
        messages.append(Transform("map", base, time, point.real, point.imag, yaw, vehicle=owner))
        seen = (path(0.6 * (time + 0.02) + 1)[0] - path(0.6 * (time + 0.02))[0]) / cmath.rect(
            1, yaw + 0.004
        )
        stamps = {"time": time + 0.02, "received": time + 0.02 + latency}
        messages.append(
            Sample("v", x=round(seen.real, 6), y=round(seen.imag, 6), frame="f/base_link", **stamps)
        )
    for tick in after(tracked(in_order(*messages), **ROBOT), 2)[:-20]:
        assert (tick.settled[0], tick.frames) == (True, ("map",))
        assert tick.position[0] == pytest.approx(path(0.6 * tick.time + 1)[0], abs=0.01)


def spinning(time):
    """The yaw and yaw rate of a robot that starts to turn on the spot at 2 s."""
    ramp = min(max(time - 2, 0), 0.5)
    return ramp**2 + max(time - 2.5, 0), 2 * ramp


@pytest.mark.parametrize("omit", [(), POSES_ONLY])
@pytest.mark.parametrize(("turned", "roll"), [(0, 0), (2.0, 0), (0.5, math.pi)])
def test_a_mounted_sensor_draws_a_circle_while_its_robot_turns_on_the_spot(turned, roll, omit):
    lever, messages = 0.3 - 0.1j, [Transform("base_link", "imu", 0, 0.3, -0.1, turned, 0.4, roll)]
    for time in (np.arange(120) / 20).tolist():
        (yaw, rate), up = spinning(time), math.cos(roll)
        point, twist = 5 + lever * cmath.rect(1, yaw), 1j * rate * lever / cmath.rect(1, turned)
        sample = Sample("v", time, point.real, point.imag, twist.real, yaw + turned, z=0.4)
        sample = sample._replace(
            lateral_speed=up * twist.imag, yaw_rate=up * rate, sensor_frame="imu"
        )
        messages.append(sample._replace(**dict.fromkeys(omit, math.nan)))
    for tick in after(tracked(messages, **ROBOT), 3.5):
        assert tick.position[0] == pytest.approx(5, abs=0.01)
        assert tick.nose[0] == pytest.approx(cmath.rect(1, spinning(tick.time)[0]), abs=0.02)
        assert (tick.speed[0], tick.yaw_rate[0], tick.z[0]) == pytest.approx((0, 1, 0), abs=0.05)


def ranging(gap, *transforms, **settings):
    ranges = [Sample("v1", k / 10, gap=gap, min_range=0.1, sensor_frame="sonar") for k in range(30)]
    return tracked(
        in_order(*transforms, *ranges, *drive([steady(1, 0.3)], 3)), **ROBOT, **settings
    )[-1]


@pytest.mark.parametrize(
    ("settings", "gap"),
    [
        ({}, 0.8),
        ({"offset": -0.1}, 0.7),
        ({"footprint": "[[0.5, 0], [-0.2, 0.2], [-0.2, -0.2]]"}, 0.45),
    ],
)
def test_a_range_counts_from_the_front_of_the_outline(settings, gap):
    mast = Transform("base_link", "mast", 0, -0.1, 0, 0), Transform("mast", "sonar", 0, 0.05, 0, 0)
    assert ranging(1.0, *mast, **settings).range[0] == pytest.approx(gap)


@pytest.mark.parametrize(("gap", "yaw"), [(math.nan, 0), (2.0, math.pi)])
def test_a_faulty_or_backward_range_is_stale_and_no_clear_road(gap, yaw):
    last = ranging(gap, Transform("base_link", "sonar", 0, 0, 0, yaw))
    assert math.isnan(last.range[0])
    assert 1 < last.range_age[0] < math.inf


@pytest.mark.parametrize(
    ("wander", "rate", "limit"),
    # Without a rate to compare it with, the first few yaws may pass for the start of a turn.
    [
        (0.5, 0.002, 0.1),
        (0.03, 0.002, 0.1),
        (0.5, 0.0, 0.25),
        (0.15, 0.0, 0.5),
        (0.15, math.nan, 0.5),
    ],
)
def test_a_yaw_that_wanders_at_rest_is_not_believed(wander, rate, limit):
    random = np.random.default_rng(1)
    yaws = iter(np.cumsum(random.normal(0, wander, 200)).tolist())
    samples = drive([braking(0, 6, 1, 3)], 15, rate=10, noise=0.02)
    samples = [s._replace(yaw_rate=rate * random.normal(), yaw=0.01) for s in samples]
    ticks = after(tracked(changed(samples, "v1", lambda s: {"yaw": next(yaws)}, 3)), 3)
    assert max(abs(cmath.phase(tick.nose[0])) for tick in ticks) < limit


def test_a_robot_that_is_given_a_new_yaw_at_rest_has_it_once_that_keeps():
    samples = [s._replace(yaw_rate=0.001, yaw=1.5 * (s.time > 2)) for s in drive([steady(1, 0)], 5)]
    ticks = tracked(samples, **ROBOT)
    assert ticks[-1].nose[0] == pytest.approx(cmath.rect(1, 1.5), abs=0.01)
    assert max(abs(tick.yaw_rate[0]) for tick in ticks) < 0.02


@pytest.mark.parametrize("factor", [0.0, -1.0, 57.3])
def test_a_yaw_rate_that_is_unfilled_or_wrong_gives_way_to_the_yaw(factor):
    turns = [(k / 20, *spinning(k / 20)) for k in range(140)]
    samples = [Sample("v", t, 1.0, 0.0, 0.0, yaw, yaw_rate=factor * rate) for t, yaw, rate in turns]
    last = tracked(samples, **ROBOT)[-1]
    assert last.yaw_rate[0] == pytest.approx(1, abs=0.05)
    assert last.nose[0] == pytest.approx(cmath.rect(1, turns[-1][1]), abs=0.02)


@pytest.mark.parametrize(("stall", "spacing"), [(0.2, 1e-4), (0.6, 0.002)])
def test_samples_that_come_in_bursts_stamped_on_arrival_are_no_speed(stall, spacing):
    def stamped(sample):
        into = sample.time % 2 - 1
        return sample.time + (stall - into) * (1 - spacing * 30) * (0 <= into < stall)

    monitor, speeds = monitor_for(**ROBOT), []
    samples = [
        s._replace(time=stamped(s)) for s in drive([steady(1, 0.8)], 8, None, 30, 0.001, ["speed"])
    ]
    for tick in range(80):
        while samples and samples[0].time <= tick / 10 + 0.011:
            monitor.push(samples.pop(0))
        speeds.append(monitor.assess(tick / 10 + 0.011).snapshot.speed[0])
    assert speeds[8:] == pytest.approx([0.8] * 72, abs=0.15)


def test_no_estimate_exceeds_the_top_speed():
    ticks = tracked(drive([steady(1, 9)], 2, omit=["speed"]), **ROBOT)
    assert max(np.abs(velocities(ticks))) == pytest.approx(5)


def test_a_height_is_kept_unless_it_is_an_altitude_or_noisy():
    noise = np.random.default_rng(0).normal(0, 1.5, 60).tolist()
    samples = [
        sample
        for step, error in enumerate(noise)
        for sample in (
            Sample("floor", step / 10, 1.0, z=3.0),
            Sample("fix", step / 10, 8.0, 47.0, z=400.0, frame=GEODETIC),
            Sample("noisy", step / 10, 9.0, z=error),
        )
    ]
    assert tracked(samples)[-1].z == pytest.approx([3, math.nan, math.nan], nan_ok=True)


def test_a_robot_in_a_lift_stays_trusted():
    samples = [s._replace(z=max(s.time - 2, 0)) for s in drive([steady(1, 0)], 6, noise=0.001)]
    assert all(tick.settled[0] for tick in after(tracked(samples, **ROBOT), 1))


def falling_silent(duration, **settings):
    """v1 stands and v2 drives, until both fall silent at 2 s. v3 goes on."""
    samples = drive([steady(900, 0), steady(500, 10), steady(0, 10)], duration, rate=10, noise=0.02)
    return tracked([s for s in samples if s.time <= 2 or s.vehicle == "v3"], **settings)


def test_only_a_vehicle_that_fell_silent_as_it_moved_is_forgotten():
    ticks = falling_silent(8, forget_after=3)
    assert (ticks[45].vehicles, ticks[-1].vehicles) == (("v1", "v2", "v3"), ("v1", "v3"))
    assert not ticks[-1].located[0]


def test_in_an_open_scene_one_that_moved_has_left_before_it_is_stale():
    ticks = falling_silent(4, open_scene=True)
    assert ticks[0].settled.all()
    assert {tick.vehicles for tick in ticks[23:]} == {("v1", "v3")}
    assert all(tick.settled.all() for tick in ticks[:30])


def test_in_an_open_scene_nobody_has_left_if_all_fall_silent_together():
    monitor = monitor_for(open_scene=True)
    for sample in drive([steady(50, 10), steady(0, 10)], 2):
        monitor.push(sample)
    last = monitor.assess(4.0)
    assert (last.vehicles, last.level) == (("v1", "v2"), Level.UNKNOWN)


def test_a_silent_vehicle_can_be_removed_and_comes_back_when_it_speaks():
    monitor = monitor_for()
    for name, x in (("a", 50.0), ("b", 0.0)):
        monitor.push(Sample(name, 0.0, x, speed=0.0))
    assert set(monitor.assess(100.0).vehicles) == {"a", "b"}
    monitor.remove("a")
    assert monitor.assess(100.1).vehicles == ("b",)
    with pytest.raises(InputError, match="no such vehicle"):
        monitor.remove("a")
    monitor.push(Sample("a", 100.2, 50.0, speed=0.0))
    assert set(monitor.assess(100.2).vehicles) == {"a", "b"}


def test_an_unlisted_vehicle_is_a_warning_while_it_is_heard():
    monitor = monitor_for(vehicles=["a"])
    monitor.push(Sample("stranger", 0.0, 5.0))
    monitor.assess(0.0)
    status = status_of(monitor, "inputs")
    assert (status.level, "ignoring stranger" in status.message) == (Level.WARNING, True)
    monitor.assess(40.0)
    assert status_of(monitor, "inputs").level == Level.OK


def test_the_limit_on_vehicles_counts_those_that_are_present(monkeypatch):
    monkeypatch.setattr(tracker, "MAX_VEHICLES", 2)
    samples = drive([steady(100, 9), steady(50, 9), steady(0, 9)], 4, rate=10)
    ticks = tracked(changed(samples, "v1", lambda s: None, 1))
    assert (ticks[15].vehicles, ticks[-1].vehicles) == (("v1", "v2"), ("v2", "v3"))
