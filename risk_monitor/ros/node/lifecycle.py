"""A PlatoonNode with the states of a ROS 2 managed node."""

from rclpy.lifecycle import LifecycleNodeMixin, LifecycleState, TransitionCallbackReturn

from risk_monitor.ros.nav2.bond import Bond
from risk_monitor.ros.node.platoon_node import PlatoonNode


class ManagedNode(LifecycleNodeMixin, PlatoonNode):
    """Reads its inputs only while it is active. Call `start` once the subclass is ready."""

    def __init__(self, name: str) -> None:
        PlatoonNode.__init__(self, name)
        LifecycleNodeMixin.__init__(self)
        self.is_active = False
        self._bond: Bond | None = None

    def start(self) -> None:
        """Activate the node, or with the setting `managed` leave that to a lifecycle manager."""
        if not self.settings.managed:
            self.trigger_configure()
            self.trigger_activate()
            return
        self.inputs.pause(True)
        try:
            self._bond = Bond(self, self.steady_clock)
        except ImportError:
            self.get_logger().warning(
                "the package bond is not installed; give the lifecycle manager bond_timeout: 0.0"
            )

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.is_active = True
        self.inputs.pause(False)
        if self._bond:
            self._bond.form()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.is_active = False
        self.inputs.pause(True)
        self.restart()
        self.end_bond()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self.on_deactivate(state)

    def end_bond(self) -> None:
        """Tell the manager, if there is one, that this node no longer works."""
        if self._bond:
            self._bond.end()
