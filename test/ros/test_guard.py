"""The guard as a process. The test plays the controller, the monitor and the base."""

import math
import signal

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from live_vehicles import Vehicles
from std_msgs.msg import Float64MultiArray

FREE = (math.inf,) * 4
STANDS = (0, 0, 0)


class Robot:
    def __init__(self, live, kind=Twist, limits="/risk_monitor/limits/r1", simulated=False):
        self._live, self._kind, self._limits = live, kind, limits
        self.sender = Vehicles(live, simulated)
        self.received = live.listen(kind, "/fleet/r1/cmd_vel")

    def start(self, **parameters):
        return self._live.start("guard_node", parameters, ["-r", "__ns:=/fleet/r1"])

    @property
    def moves(self):
        if not self.received:
            return None
        twist = getattr(self.received[-1], "twist", self.received[-1])
        return twist.linear.x, twist.linear.y, twist.angular.z

    def scene(self, command, limits):
        messages = {}
        if limits is not None:
            messages[self._limits] = Float64MultiArray(data=[*map(float, limits)])
        if command is not None:
            forward, left, turn = map(float, command)
            twist = Twist(linear=Vector3(x=forward, y=left), angular=Vector3(z=turn))
            stamped = self._kind is TwistStamped
            messages["/fleet/r1/cmd_vel_in"] = TwistStamped(twist=twist) if stamped else twist
        return lambda now: messages

    def expect(self, command, limits, moves):
        self.sender.drive(self.scene(command, limits), lambda: self.moves == pytest.approx(moves))


def test_it_scales_whole_commands_and_stops_when_anything_is_missing_or_wrong(live):
    robot = Robot(live)
    process, arc = robot.start(), (0.8, 0, 0.4)
    robot.expect(arc, None, STANDS)
    live.wait_for(lambda: "no limits on /risk_monitor/limits/r1" in live.log(process))
    robot.expect(arc, (0.2, 9, 9, 9), (0.2, 0, 0.1))
    robot.expect(arc, (9, 9, 9, 0.3), (0.6, 0, 0.3))
    robot.expect((-0.5, 0, 0.4), (0, 0.25, 0, 9), (-0.25, 0, 0.2))
    robot.expect((0.4, -0.2, 0), (9, 0, 0.05, 0), (0.1, -0.05, 0))
    for command, limits in [
        (arc, None),
        (None, FREE),
        ((math.nan, 0, 0), FREE),
        ((0.5, 0, math.inf), FREE),
        (arc, (math.nan, 9, 9, 9)),
        (arc, (-1, 9, 9, 9)),
        (arc, (9, 9)),
    ]:
        robot.expect(arc, FREE, arc)
        robot.expect(command, limits, STANDS)
    robot.expect(arc, FREE, arc)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    live.wait_for(lambda: robot.moves == STANDS)
    assert "Traceback" not in live.log(process)


def test_on_a_simulated_clock_it_stops_within_half_a_second_and_when_it_is_ended(live):
    robot = Robot(live, TwistStamped, "/site/watch/limits/v7", simulated=True)
    named = {"vehicle": "7", "monitor": "/site/watch", "command_timeout": 1e6}
    process = robot.start(use_sim_time=True, enable_stamped_cmd_vel=True, **named)
    robot.sender.drive(
        robot.scene((1, 0, 0), FREE),
        lambda: robot.moves == (1, 0, 0) and robot.received[-1].header.stamp.sec >= 100,
    )
    # The guard has the last limits before the clock moves on, and then the clock stands.
    robot.sender.publisher("/site/watch/limits/v7", Float64MultiArray).publish(
        Float64MultiArray(data=[0.5, 9.0, 9.0, 9.0])
    )
    live.wait_for(lambda: robot.moves != (1, 0, 0))
    robot.sender.set_clock(robot.sender.time + 0.45)
    live.wait_for(lambda: robot.moves == STANDS)
    robot.expect((1, 0, 0), FREE, (1, 0, 0))
    process.terminate()
    live.wait_for(lambda: robot.moves == STANDS)


def test_a_crawl_is_let_through_a_silence_but_not_through_a_limit(live):
    robot = Robot(live)
    robot.start(crawl_speed=0.1)
    robot.expect((0.8, 0, 0.4), None, (0.1, 0, 0.05))
    robot.expect((0, 0, -1), None, (0, 0, -0.3))
    robot.expect((0.8, 0, 0.4), (0, 0, 0, 0), STANDS)


def test_a_guard_that_has_no_vehicle_is_refused(live):
    process = live.start("guard_node")
    assert process.wait(60) == 2
    assert "start the guard in its robot's namespace" in live.log(process)
