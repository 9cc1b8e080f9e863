"""Commands and plans, serialised by rosbags."""

import pytest
from bag_files import Messages, cruising, write_messages

from risk_monitor import Command, Plan, Sample, Settings
from risk_monitor.recordings import open_recording
from risk_monitor.recordings.cdr import DecodeError
from risk_monitor.recordings.intents import INTENT_DECODERS, ROS1_INTENT_DECODERS

POINTS = [(1.0, 2.0), (1.5, -2.5), (3.0, 0.0)]


def twist(make, forward, left, turn):
    linear = make.new("geometry_msgs/Vector3", forward, left, 9.0)
    return make.new("geometry_msgs/Twist", linear, make.new("geometry_msgs/Vector3", 8, 7, turn))


def path(make, frame, frames):
    poses = [
        make.pose_stamped(Sample("", 1.0, x, y, frame=own))
        for (x, y), own in zip(POINTS, frames, strict=False)
    ]
    return make.new("nav_msgs/Path", make.header(1.0, frame), poses)


@pytest.mark.parametrize("wire", ["little-endian", "big-endian", "ros1"])
@pytest.mark.parametrize("frame", ["", "m", "map", "odom", "robot/map"])
def test_each_type_is_read_whatever_its_padding_and_refused_when_cut_short(wire, frame):
    make = Messages(ros1=wire == "ros1")
    command, moving = Command("v", 5.0, 0.4, -0.3, 0.1), twist(make, 0.4, 0.1, -0.3)
    cases = [
        (moving, command),
        (make.new("geometry_msgs/TwistStamped", make.header(1.0, frame), moving), command),
        (path(make, frame, ["", "", ""]), Plan("v", 5.0, POINTS, frame)),
        (path(make, "", [frame] * 3), Plan("v", 5.0, POINTS, frame)),
        (path(make, frame, []), Plan("v", 5.0, [], frame)),
    ]
    for message, expected in cases:
        decode = (ROS1_INTENT_DECODERS if make.ros1 else INTENT_DECODERS)[message.__msgtype__]
        data = make.serialize(message, little_endian=wire != "big-endian")
        assert decode(data, "v", 5.0) == [expected]
        for size in range(len(data)):
            with pytest.raises(DecodeError):
                decode(data[:size], "v", 5.0)


def test_a_bag_gives_the_commands_and_plans_that_the_settings_name(tmp_path):
    make = Messages()
    entries = [(s.time, f"/{s.vehicle}/odom", make.odometry(s)) for s in cruising(2, 1.0)]
    entries.append((101.0, "/v1/cmd_vel_nav", twist(make, 0.5, 0.0, 0.25)))
    entries.append((101.5, "/v2/plan", path(make, "map", ["map"] * 3)))
    bag = write_messages(tmp_path / "bag", entries)

    def intents(**settings):
        messages = open_recording(bag, Settings(**settings)).messages()
        return [each for each in messages if not isinstance(each, Sample)]

    assert intents() == []
    assert intents(command_topic="/{vehicle}/cmd_vel_nav", plan_topic="{vehicle}/plan") == [
        Command("v1", 101.0, 0.5, 0.25),
        Plan("v2", 101.5, POINTS, "map"),
    ]
