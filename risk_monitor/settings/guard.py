"""The parameters of guard_node."""

from dataclasses import dataclass

from risk_monitor.settings.schema import Section, setting


@dataclass(frozen=True)
class GuardSettings(Section):
    """One robot's guard."""

    vehicle: str = setting("", "Its name at the monitor. Empty: the last part of the namespace.")
    monitor: str = setting("/risk_monitor", "The monitor's node.")
    enable_stamped_cmd_vel: bool = setting(False, "Read and write TwistStamped, not Twist.")
    monitor_timeout: float = setting(0.3, "Age at which limits no longer count, s.", above=0)
    command_timeout: float = setting(0.4, "Age at which a command no longer counts, s.", above=0)
    crawl_speed: float = setting(
        0.0, "Speed allowed while the monitor is silent, m/s. 0: stop.", at_least=0
    )
    crawl_turn: float = setting(0.3, "Turning rate allowed in that crawl, rad/s.", at_least=0)
