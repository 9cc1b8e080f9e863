"""The monitor as a ROS 2 node."""

import os
import time
import traceback
from dataclasses import replace

import numpy as np
from std_msgs.msg import String
from std_srvs.srv import Trigger

from risk_monitor.errors import InputError
from risk_monitor.files import strict_json
from risk_monitor.messages import TOPICS, Outputs, TickTimes, Topic, topics
from risk_monitor.messages.diagnostics import risk_status
from risk_monitor.messages.limits import STOP
from risk_monitor.monitor import Monitor
from risk_monitor.records import Alert, Assessment, Level, Message, Status
from risk_monitor.ros.interfaces import NO_SUBSCRIPTION_EVENTS, TYPES, advertise
from risk_monitor.ros.nav2.speed_limit import SpeedLimits
from risk_monitor.ros.node.certificates import CertificateFeed
from risk_monitor.ros.node.lifecycle import ManagedNode
from risk_monitor.ros.node.limit_topics import LimitTopics
from risk_monitor.ros.node.timing import Clocks
from risk_monitor.ros.process.running import run_node
from risk_monitor.ros.recorder.history import Raw
from risk_monitor.ros.recorder.recorder import Recorder
from risk_monitor.settings import Settings
from risk_monitor.settings.schema import flatten

_NOT_ACTIVE = "the monitor is not active; activate it, or unset managed"
_DIAGNOSTICS_PERIOD = 1.0
_LAST_DELIVERY = 0.2
"""Time that the middleware's thread gets to send the last messages, s."""


class MonitorNode(ManagedNode):
    """Drives a `Monitor`, and publishes each assessment and the diagnostics."""

    def __init__(self) -> None:
        super().__init__("risk_monitor")
        self._monitor = Monitor(self.settings, background=True)
        self._outputs = Outputs(self.settings, TYPES, self.get_fully_qualified_name())
        self._assessment: Assessment | None = None
        self._blind: Alert | None = None
        """Why the last tick gave no assessment."""
        self._tick_times = TickTimes(self.settings.rate)
        self._logged: dict[str, object] = {}

        unused = topics.CERTIFICATE, None if self.settings.crossing.enabled else topics.CROSSING
        used = [topic for topic in (*TOPICS, topics.SETTINGS) if topic not in unused]
        self._out = {topic: advertise(self, topic) for topic in used}
        self._speed_limits = SpeedLimits(self, self.settings)
        self._limits = LimitTopics(self, self._speed_limits)
        self._publish_settings(self.settings)
        self._certificates = CertificateFeed(self, self._monitor)
        recording = self.settings.record.directory
        self._recorder = Recorder(self.settings, self.get_namespace()) if recording else None
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/save", self._on_save)
        # A topic, since no standard service takes a name.
        self.create_subscription(
            String, "~/remove", self._on_remove, 10, event_callbacks=NO_SUBSCRIPTION_EVENTS
        )
        self.create_timer(_DIAGNOSTICS_PERIOD, self._diagnose, clock=self.steady_clock)
        self.start()

    def took(self, raw: list[Raw], clocks: Clocks) -> None:
        if self._recorder:
            self._recorder.add(clocks.ros, raw, simulated=clocks.simulated)

    def push(self, message: Message) -> None:
        self._monitor.push(message)

    def tick(self, now: float) -> None:
        if not self.is_active:
            self.stalled(_NOT_ACTIVE)
            return
        assessment = self._assessment = self._monitor.assess(now)
        # The node may have been held up within this very tick.
        self.hold_ups.note(time.monotonic())
        held_up = self.hold_ups.reason(is_blind=assessment.level == Level.UNKNOWN)
        if held_up and assessment.level != Level.CRITICAL:
            self.stalled(held_up)
            return
        self._blind = None
        self._publish(assessment)
        self._certificates.send(assessment.snapshot)
        if self._recorder:
            self._recorder.watch(assessment)
        self._tick_times.add(time.monotonic() - self.work_began)
        self._certificates.take_newest()

    def stalled(self, reason: str) -> None:
        now = self.clocks().ros
        if not self._blind or self._blind.reason != reason:
            self._blind = Alert(Level.UNKNOWN, reason, now, "node")
            if not self._assessment:
                self._out[topics.ALERTS].publish(self._outputs.alerts(now, (self._blind,)))
        if self._assessment:
            self._assessment = _blinded(self._assessment, self._blind)
            self._publish(self._assessment)
        else:
            self._out[topics.LEVEL].publish(self._outputs.level(Level.UNKNOWN))
        self._certificates.take_newest()

    def restart(self) -> None:
        self._monitor.reset()
        self._certificates.reinstall()
        if self._recorder:
            self._recorder.restart()

    def reconfigure(self, settings: Settings) -> None:
        self._monitor.reconfigure(settings)
        self._publish_settings(settings)
        if self._recorder:
            self._recorder.settings = settings

    def close(self) -> None:
        """Publish UNKNOWN: listeners keep the last level and alerts, which must not stay OK."""
        self.stalled("the monitor has shut down")
        self.end_bond()
        self._monitor.close()
        if self._recorder:
            self._log_news(self._recorder.close())
        time.sleep(_LAST_DELIVERY)

    def _publish(self, assessment: Assessment) -> None:
        try:
            self._limits.publish(assessment)
            for topic, message in self._outputs.tick(assessment, self._is_listened_to):
                self._out[topic].publish(message)
        except Exception:
            # Limits, level and alerts go first. A fault in the markers must not reset the monitor.
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
        if self._logged.get("level") != assessment.level:
            self._logged["level"] = assessment.level
            self._log(
                assessment.level, f"{assessment.level.name}: {risk_status(assessment).message}"
            )

    def _is_listened_to(self, topic: Topic) -> bool:
        return bool(self._out[topic].get_subscription_count())

    def _publish_settings(self, settings: Settings) -> None:
        text = strict_json({"format": 1, "settings": flatten(settings)})
        self._out[topics.SETTINGS].publish(String(data=text))

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.restart()
        response.success, response.message = True, "forgot every track and all that was learned"
        return response

    def _on_remove(self, name: String) -> None:
        try:
            self._monitor.remove(name.data)
        except InputError as error:
            self.get_logger().warning(f"{error!s:.300}")
        else:
            self.get_logger().info(f"removed {name.data}, until it reports again")

    def _on_save(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._recorder:
            response.success, response.message = True, str(self._recorder.save("a call to ~/save"))
        else:
            response.message = "nothing is recorded; set record.directory"
        return response

    def _diagnose(self) -> None:
        clocks = self.clocks()
        if self.hold_ups.is_under_way(clocks.steady):
            return
        tick = self._tick_times.report()
        tick = tick._replace(values={**tick.values, "missed": self.schedule.missed})
        stall = self.schedule.stall(clocks)
        running = "following /clock" if clocks.simulated else "following the system clock"
        own = [
            Status("clock", Level.UNKNOWN if stall else Level.OK, stall or running, {}),
            self.inputs.status(),
            *self._certificates.statuses(),
            *self._speed_limits.statuses(),
            *([self._recorder.status()] if self._recorder else []),
        ]
        for status in own:
            self._log_news(status)
        if self._assessment:
            statuses = [risk_status(self._assessment), *self._monitor.statuses()]
        else:
            reason = self._blind.reason if self._blind else "waiting for the first tick"
            statuses = [Status("risk", Level.UNKNOWN, reason, {"level": Level.UNKNOWN.name})]
        health = self._outputs.health(clocks.ros, [*statuses, tick, *own])
        self._out[topics.DIAGNOSTICS].publish(health)

    def _log_news(self, status: Status) -> None:
        is_news = status.level != Level.OK or status.values.get("last_saved")
        news = status.message if is_news else ""
        if news and news != self._logged.get(status.name):
            self._log(status.level, news)
        self._logged[status.name] = news

    def _log(self, level: Level, text: str) -> None:
        # rclpy ties a severity to each line that logs.
        if level == Level.OK:
            self.get_logger().info(text)
        elif level == Level.CRITICAL:
            self.get_logger().error(text)
        else:
            self.get_logger().warning(text)


def _blinded(last: Assessment, alert: Alert) -> Assessment:
    """The same vehicles where they were last seen, with nothing known of their risk."""
    pairs = len(last.levels)
    snapshot = replace(
        last.snapshot,
        usable=np.zeros(pairs, dtype=bool),
        blind=dict.fromkeys(range(pairs), alert.reason),
    )
    beliefs = replace(last.beliefs, probability=np.full_like(last.beliefs.probability, np.nan))
    levels = np.full_like(last.levels, Level.UNKNOWN)
    risk = np.full_like(last.risk, np.nan)
    limits = dict.fromkeys(last.vehicles, STOP._replace(reason=alert.reason))
    return Assessment(
        snapshot, Level.UNKNOWN, levels, (alert,), risk, beliefs, None, None, limits=limits
    )


def main() -> int:
    """The `monitor_node` executable."""
    # Fast DDS can hold up a synchronous publish for several ticks when another process is killed.
    os.environ.setdefault("RMW_FASTRTPS_PUBLICATION_MODE", "ASYNCHRONOUS")
    return run_node(MonitorNode)


if __name__ == "__main__":
    raise SystemExit(main())
