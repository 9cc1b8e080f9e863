import numpy as np
import pytest

from risk_monitor import Level, Monitor, Sample, Settings
from risk_monitor.records import Command, Intent, Plan, Transform

EAST = [(x, 0.0) for x in np.arange(0, 6, 0.1)]


def watch(*messages, until=1.0, speed=0.5, repeated=None, **settings):
    """The robot `a` drives east from the origin. Returns the monitor, and the intent of `a`."""
    monitor = Monitor(Settings(profile="robot", **settings))
    for now in np.arange(round(until * 10) + 1) / 10:
        monitor.push(Sample("a", now, speed * now, 0.0, speed, 0.0, frame="map", yaw_rate=0.0))
        monitor.push(Sample("b", now, 0.0, 9.0, 0.0, 0.0, frame="map"))
        for message in messages:
            if message.time == now:
                monitor.push(message)
        if repeated:
            monitor.push(repeated._replace(time=now))
        snapshot = monitor.assess(now).snapshot
    return monitor, snapshot.intents.get(snapshot.vehicles.index("a"), Intent())


def status(monitor):
    return next(each for each in monitor.statuses() if each.name == "intent")


def test_a_plan_is_cut_to_what_is_left_of_it():
    path = watch(Plan("a", 0.0, EAST, "map"), until=2.1)[1].path
    assert path[0] == pytest.approx(1.05, abs=0.01)
    assert path[1:] == pytest.approx(np.arange(1.1, 6, 0.1))


def test_a_plan_is_placed_by_the_transforms():
    turned = Transform("map", "site", 0.0, 3.0, 0.0, np.pi / 2)
    path = watch(turned, Plan("a", 0.5, [(0, 3), (0, -1), (2, -1)], "site"))[1].path
    assert path[1:] == pytest.approx([4, 4 + 2j])


def test_a_plan_in_an_unrelated_frame_is_not_used_and_the_status_says_so():
    monitor, intent = watch(Plan("a", 0.5, EAST, "site"))
    assert intent.path is None
    assert status(monitor).level == Level.WARNING
    assert "site" in status(monitor).message


def test_a_plan_that_returns_to_its_start_is_not_cut_short():
    loop = [(0, 0.02), (5, 0.02), (5, 1), (0, 1), (0, 0), (1, 0)]
    assert len(watch(Plan("a", 0.5, loop))[1].path) == len(loop)


def test_stale_intent_is_dropped():
    sent = Command("a", 1.0, 0.5), Plan("a", 1.0, EAST)
    held = [watch(*sent, until=until)[1] for until in (1.4, 1.6, 4.2)]
    assert [(each.command is not None, each.path is not None) for each in held] == [
        (True, True),
        (False, True),
        (False, False),
    ]


@pytest.mark.parametrize(
    "points",
    [
        [(0, 1), (6, 1)],
        [(0.5, 0), (0.5, 5)],
        [(3, 0), (-3, 0)],
        [(0.5, 0)],
        [(0, 0), (0.55, 0)],
        [],
    ],
    ids=["beside", "across", "against", "stays", "overshoots", "withdrawn"],
)
def test_a_plan_that_the_vehicle_does_not_follow_is_not_believed(points):
    assert watch(Plan("a", 0.0, EAST), Plan("a", 1.0, points))[1].path is None


def test_one_point_means_that_it_stays():
    assert len(watch(Plan("a", 0.5, [(0, 0)]), speed=0.0)[1].path) == 1


@pytest.mark.parametrize(
    ("asked", "believed"),
    [((0.5, 0), True), ((0.9, 0), True), ((0, 0), False), ((-0.5, 0), False), ((0, 1), False)],
)
def test_a_command_is_believed_while_the_vehicle_does_some_share_of_it(asked, believed):
    assert bool(watch(repeated=Command("a", 0, *asked), until=2)[1].command) == believed


def test_a_command_to_stop_is_believed_for_the_reaction_time():
    assert watch(Command("a", 0.8, 0.0))[1].command


def test_unusable_intent_is_counted_and_withdraws_the_last():
    good = Command("a", 0.8, 0.5), Plan("a", 0.8, EAST)
    bad = Command("a", 0.9, np.nan), Plan("a", 0.9, [(0, np.inf)]), Plan("a", 0.9, [(1, 2, 3)])
    monitor, intent = watch(*good, *bad)
    assert intent == Intent()
    assert status(monitor).values["invalid"] == 3
