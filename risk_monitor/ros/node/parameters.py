"""A section of settings as a node's ROS parameters."""

import re
import sys
from array import array
from collections.abc import Callable, Container
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from risk_monitor.errors import InputError
from risk_monitor.recordings.topics import resolve
from risk_monitor.ros.node.arguments import given_parameters
from risk_monitor.settings.parameter_files import without_ros
from risk_monitor.settings.schema import Section, SettingError, build, describe, flatten, nest

S = TypeVar("S", bound=Section)


class Parameters(Generic[S]):
    """Reads the settings from the command line and its files, declares them, and logs them."""

    def __init__(self, node: Node, section: type[S], also_for: str = "") -> None:
        self._node, self._section = node, section
        names = [
            resolve(name, node.get_namespace()) for name in (also_for, node.get_name()) if name
        ]
        given = given_parameters(sys.argv, names, section)
        simulated = given.values.get("use_sim_time", False)
        if not isinstance(simulated, bool):
            raise SettingError("use_sim_time", f"got {simulated!r}, but it must be true or false")
        self.settings = build(section, without_ros(given.values))
        for warning in filter(None, (*given.misaddressed, given.foreign_note())):
            node.get_logger().warning(warning)
        self.set("use_sim_time", simulated)
        self._declare()
        effect = ", ".join(f"{key}={value}" for key, value in flatten(self.settings).items())
        node.get_logger().info(f"settings in effect: use_sim_time={simulated}, {effect}")

    def set(self, key: str, value: Any) -> None:
        """Set a declared parameter, as `ros2 param set` would."""
        # rclpy would take an empty list for one of bytes.
        kind = Parameter.Type.STRING_ARRAY if value == [] else None
        self._node.set_parameters([Parameter(key, kind, value)])

    def _declare(self) -> None:
        docs = {
            key.replace("NAME", ".+"): item.metadata["doc"]
            for key, _, item in describe(self._section)
        }
        for key, value in flatten(self.settings).items():
            doc = next((doc for pattern, doc in docs.items() if re.fullmatch(pattern, key)), "")
            # Dynamic, so that 1 is as good as 1.0; the schema checks the types.
            descriptor = ParameterDescriptor(description=doc, dynamic_typing=True)
            self._node.declare_parameter(key, None, descriptor)
            self.set(key, value)

    def allow_changes(
        self, live: Container[str] = (), apply: Callable[[S], None] = lambda _: None
    ) -> None:
        """Hand valid changes of the `live` settings to `apply`, and refuse every other change."""

        def on_change(parameters: list[Parameter]) -> SetParametersResult:
            changes = without_ros({each.name: _plain(each.value) for each in parameters})
            try:
                self._change(changes, live, apply)
            except InputError as error:
                self._node.get_logger().warning(f"change refused: {error}")
                return SetParametersResult(successful=False, reason=str(error))
            return SetParametersResult(successful=True)

        self._node.add_on_set_parameters_callback(on_change)

    def _change(
        self, changes: dict[str, Any], live: Container[str], apply: Callable[[S], None]
    ) -> None:
        for key, value in changes.items():
            if value is None:
                raise SettingError(key, "cannot be unset; give it a value")
        before = flatten(self.settings)
        settings = build(self._section, nest(before, changes))
        changed = {key: new for key, new in flatten(settings).items() if new != before.get(key)}
        for key in changed:
            if key.partition(".")[0] not in live:
                raise SettingError(key, "cannot change while running; restart with the new value")
        if changed:
            apply(settings)
            self.settings = settings
            news = ", ".join(f"{key}={value}" for key, value in changed.items())
            self._node.get_logger().info(f"settings changed: {news}")


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, array) else value
