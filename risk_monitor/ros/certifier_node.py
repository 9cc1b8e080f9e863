"""The certifier as a ROS 2 node: a process of its own, so that it never delays the monitor."""

from pathlib import Path

from std_msgs.msg import Empty, String

from risk_monitor.barrier.fitted import store
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.errors import InputError
from risk_monitor.records import Message, Sample, Transform
from risk_monitor.ros.node.platoon_node import LATCHED, PlatoonNode
from risk_monitor.ros.process.running import run_node
from risk_monitor.scene import Scene
from risk_monitor.settings import Settings
from risk_monitor.tracking import Tracker


class CertifierNode(PlatoonNode):
    def __init__(self) -> None:
        super().__init__("certifier", follows="risk_monitor")
        own = self.settings.certificate
        self._tracker, self._refresher = Tracker(self.settings), Refresher(self.settings)
        self._scene = Scene(self.settings)
        self._logged = ""
        if not own.enabled:
            self.get_logger().info("idle, as certificate.enabled is false")
            return
        topic = f"{own.monitor}/certificate"
        self._publisher = self.create_publisher(String, topic, LATCHED)
        self.create_subscription(Empty, f"{own.monitor}/refresh_request", self._on_request, 1)
        default = store.default_path(self.resolve_topic_name(topic))
        self._path = Path(own.file).expanduser() if own.file else default
        self._take_up()

    def push(self, message: Message) -> None:
        if isinstance(message, Sample):
            self._tracker.push(message)
        elif isinstance(message, Transform):
            self._tracker.push_transform(message)

    def tick(self, now: float) -> None:
        if self.settings.certificate.enabled and (
            certificate := self._refresher.update(self._scene.update(self._tracker.tracks(now)))
        ):
            self._issue(certificate)

    def restart(self) -> None:
        self._tracker = Tracker(self.settings, self._tracker.frames)
        self._scene = Scene(self.settings)
        self._refresher = Refresher(self.settings)

    def reconfigure(self, settings: Settings) -> None:
        if settings.vehicles != self.settings.vehicles:
            self._tracker.set_vehicles(settings.vehicles)
            self._scene.set_vehicles(settings.vehicles)

    def _on_request(self, _: Empty) -> None:
        self._issue(self._refresher.refresh())

    def _take_up(self) -> None:
        try:
            if (saved := store.load(self._path)) is None:
                return
            self._refresher.take_up(saved)
        except InputError as error:
            self.get_logger().warning(f"not taking up {self._path}: {error}")
        else:
            self._publisher.publish(String(data=saved))
            self.get_logger().info(f"took up {self._path}")

    def _issue(self, certificate: str) -> None:
        # Saved first: a restart must not bring back one that listeners have seen replaced.
        try:
            store.save(self._path, certificate)
        except InputError as error:
            self.get_logger().error(str(error), throttle_duration_sec=60.0)
        self._publisher.publish(String(data=certificate))
        if self._refresher.summary != self._logged:
            self._logged = self._refresher.summary
            self.get_logger().info(self._logged)


def main() -> int:
    return run_node(CertifierNode)


if __name__ == "__main__":
    raise SystemExit(main())
