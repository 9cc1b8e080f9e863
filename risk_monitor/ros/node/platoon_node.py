"""What the monitor and the certifier share: settings, the vehicles' topics, and the clock."""

import importlib
import json
import time
import traceback
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import String

from risk_monitor.messages.topics import SETTINGS
from risk_monitor.monitor import LIVE_SETTINGS
from risk_monitor.records import Message, Transform
from risk_monitor.ros.interfaces import LATCHED, Polled
from risk_monitor.ros.node.inputs import Inputs
from risk_monitor.ros.node.parameters import Parameters
from risk_monitor.ros.node.timing import Clocks, HoldUps, Schedule
from risk_monitor.ros.recorder.history import Raw
from risk_monitor.settings import Settings

_DISCOVERY_PERIOD = 0.5
_TICK_IMPORTS = ("scipy.spatial",)
"""Modules that a tick imports when it first needs them, which would take several periods."""


class PlatoonNode(Node):
    """Calls `push` with each message and `tick` at the set rate; subclasses override them.

    A node that `follows` the monitor of that name also takes the parameters written for it, and
    watches whichever vehicles it does.
    """

    def __init__(self, name: str, follows: str = "") -> None:
        for module in _TICK_IMPORTS:
            importlib.import_module(module)
        super().__init__(name)
        self._given = Parameters(self, Settings, also_for=follows)
        self.settings = self._given.settings
        self._given.allow_changes(LIVE_SETTINGS, self._change)
        self.inputs = Inputs(self, self.settings)
        steady = self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.schedule = Schedule(self.settings.rate, self.settings.stale_after, self.clocks())
        self.hold_ups = HoldUps(self.settings)
        # On the steady clock, so that the node still publishes while /clock is silent.
        self._timer = self.create_timer(1 / self.settings.rate, self._on_timer, clock=steady)
        self.create_timer(_DISCOVERY_PERIOD, self.inputs.discover, clock=steady)
        self.work_began = 0.0
        """When the work for the current tick began, on the steady clock."""
        self._tick_due = self.create_guard_condition(self._on_tick_due)
        any_step = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
        )
        self._jumps = self.get_clock().create_jump_callback(any_step, post_callback=self._on_clock)
        # rcl calls back into Python, so this must go before the interpreter does.
        self.context.on_shutdown(self._jumps.unregister)
        if follows:
            monitor = getattr(self.settings.certificate, "monitor", follows)
            self.create_subscription(String, SETTINGS.resolved(monitor), self._follow, LATCHED)

    @property
    def subscriptions(self) -> Iterator[Any]:
        """All but the inputs, each of which the executor would visit twice whenever it wakes."""
        return (each for each in super().subscriptions if type(each.callback_group) is not Polled)

    def pause_inputs(self, paused: bool) -> None:
        """Drop the vehicles' topics and tick only slowly, or return to both."""
        self.inputs.pause(paused)
        period = max(1 / self.settings.rate, _DISCOVERY_PERIOD if paused else 0.0)
        self._timer.timer_period_ns = round(period * 1e9)

    def took(self, raw: list[Raw], clocks: Clocks) -> None:
        """These messages have been taken from the topics, and will be pushed."""

    def push(self, message: Message) -> None:
        """Take one message, in the order of arrival."""

    def tick(self, now: float) -> None:
        """Every message that arrived by `now` has been pushed."""

    def restart(self) -> None:
        """Time has started again: forget what was seen."""

    def stalled(self, reason: str) -> None:
        """Called in place of `tick`, at the same rate, while there can be no tick."""

    def reconfigure(self, settings: Settings) -> None:
        """Take changed settings, or raise InputError and change nothing."""

    def clocks(self) -> Clocks:
        """Now, on the ROS, system and steady clocks."""
        clock = self.get_clock()
        now = clock.now().nanoseconds / 1e9
        return Clocks(now, time.time(), time.monotonic(), clock.ros_time_is_active)

    def _on_clock(self, _: object) -> None:
        if self.schedule.is_urgent(self.get_clock().now().nanoseconds / 1e9):
            self._tick_due.trigger()

    def _on_tick_due(self) -> None:
        self._advance_safely(self.clocks())

    def _on_timer(self) -> None:
        clocks = self.clocks()
        self._advance_safely(clocks)
        if reason := self.schedule.stall(clocks):
            # After a hold-up, /clock only seems to stand: its messages have yet to be read.
            self.stalled(self.hold_ups.reason(is_blind=False) or reason)

    def _advance_safely(self, clocks: Clocks) -> None:
        """An exception in a tick is published as UNKNOWN, and the node starts afresh."""
        self.hold_ups.note(clocks.steady)
        try:
            self._advance(clocks)
        except Exception as error:
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
            self.restart()
            self.stalled(f"the tick failed ({type(error).__name__}: {error}); see the log")

    def _advance(self, clocks: Clocks) -> None:
        def take() -> list[Message]:
            messages = self.inputs.take(clocks.system, self.schedule.to_ros_time(clocks))
            self.took(self.inputs.raw, clocks)
            return messages

        if self.schedule.jumped(clocks):
            self.get_logger().warning(
                "the clock went back, or was exchanged; starting afresh", throttle_duration_sec=1.0
            )
            # What is queued belongs to the time before, but a static transform comes only once.
            transforms = [message for message in take() if isinstance(message, Transform)]
            self.restart()
            self.schedule.collect(transforms, clocks)
        if ticks := self.schedule.ticks(clocks):
            self.work_began = clocks.steady
            self.schedule.collect(take(), clocks)
        for now in ticks:
            for message in self.schedule.release(now):
                self.push(message)
            self.tick(now)
            self.work_began = time.monotonic()

    def _change(self, settings: Settings) -> None:
        self.reconfigure(settings)
        self.settings = settings
        self.inputs.configure(settings)

    def _follow(self, message: String) -> None:
        try:
            vehicles = json.loads(message.data)["settings"]["vehicles"]
            settings = replace(self.settings, vehicles=vehicles)
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            self.get_logger().warning(f"cannot read the monitor's settings: {error!r}")
            return
        if settings != self.settings:
            self._given.set("vehicles", list(settings.vehicles))
