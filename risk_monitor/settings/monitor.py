"""The monitor's settings. ROS parameters, YAML files, --set and the manual all come from here."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from risk_monitor.settings.belief import BeliefSettings
from risk_monitor.settings.cascade import CascadeSettings
from risk_monitor.settings.certificate import CertificateSettings
from risk_monitor.settings.crossing import CrossingSettings
from risk_monitor.settings.footprint import Footprint, as_text, parse
from risk_monitor.settings.profiles import PROFILES
from risk_monitor.settings.record import RecordSettings
from risk_monitor.settings.schema import FROM_PROFILE, Section, SettingError, setting
from risk_monitor.settings.table import TableSettings

MAX_VEHICLES = 5000
TOPIC_PATTERNS = ("topic", "range_topic", "command_topic", "plan_topic", "speed_limit_topic")


@dataclass(frozen=True)
class VehicleSettings(Section):
    """The section `vehicle.NAME`. What is unset follows the setting for all vehicles."""

    topic: str | None = setting(None, "This vehicle's state topic, in place of `topic`.")
    range_topic: str | None = setting(None, "Its range topic, in place of `range_topic`.")
    length: float | None = setting(None, "Its length, m; overrides the recording's.", above=0)
    width: float | None = setting(None, "Its width, m.", above=0)
    footprint: str = setting("", "Its own `footprint`; overrides its length and width.")
    offset: float | None = setting(None, "Its own `offset`, m.")
    origin: tuple[float, float, float] | None = setting(
        None, "The pose of its frame's origin in the shared frame: x (m), y (m), yaw (rad)."
    )
    twist_frame: Literal["child", "world"] | None = setting(None, "Its own `twist_frame`.")
    braking: float | None = setting(None, "Its own `braking`, m/s².", above=0)
    reaction_time: float | None = setting(None, "Its own `reaction_time`, s.", above=0)
    nav2_max_speed: float | None = setting(None, "Its own `nav2_max_speed`, m/s.", above=0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "footprint", as_text(self.footprint))
        super().__post_init__()


@dataclass(frozen=True)
class AlertSettings(Section):
    """The section `alerts`."""

    warning: float = setting(0.3, "Collision probability that is a WARNING.", above=0, at_most=1)
    critical: float = setting(0.7, "Collision probability that is CRITICAL.", above=0, at_most=1)
    hold: float = setting(2.0, "Time that a level stays after its cause has gone, s.", at_least=0)
    stopping_margin: float | None = setting(
        None, "A `stopping_margin` under this is a WARNING, m. Unset: it raises no alert."
    )
    urgency: float = setting(
        0.45, "Urgency that is a WARNING: the share of the gap about to be lost.", above=0
    )

    def check(self) -> None:
        # A file that sets only `critical` was valid down to 0.2, the earlier default of `warning`.
        if 0.2 <= self.critical < self.warning == AlertSettings.warning:
            object.__setattr__(self, "warning", self.critical)
        if self.warning > self.critical:
            raise SettingError("warning", f"must not be above alerts.critical ({self.critical:g})")


@dataclass(frozen=True)
class Settings(Section):
    """Every setting of the monitor, checked and frozen. Units are SI."""

    vehicles: tuple[str, ...] = setting(
        (), "Their names, front to back if in one line. Empty: discover them."
    )
    topic: str = setting("/{vehicle}/odom", "Pattern of each vehicle's state topic.")
    range_topic: str = setting("", "Pattern of each vehicle's forward sensor_msgs/Range, if any.")
    command_topic: str = setting(
        "", "Pattern of each vehicle's Twist or TwistStamped before any limit, if any."
    )
    plan_topic: str = setting("", "Pattern of each vehicle's nav_msgs/Path, if any.")
    speed_limit_topic: str = setting(
        "", "Pattern of the topics on which the node publishes Nav2's SpeedLimit, if any."
    )
    nav2_max_speed: float | None = setting(
        None, "For SpeedLimit: the controller's own maximum, m/s. Unset: `top_speed`.", above=0
    )
    managed: bool = setting(False, "The node waits for a lifecycle manager to activate it.")
    watch_ahead: bool = setting(
        False, "Treat a range reading that matches no known vehicle as a leader."
    )
    open_scene: bool = setting(False, "Vehicles enter and leave the view, as on a filmed road.")
    twist_frame: Literal["child", "world"] = setting("child", "The frame of Odometry's twist.")
    offset: float = setting(0.0, "How far the reported position lies ahead of the centre, m.")

    rate: float = setting(10.0, "Ticks a second.", at_least=0.1, at_most=200)
    horizon: float = setting(3.0, "How far the forecast looks ahead, s.", at_least=0.1, at_most=60)
    epsilon: float = setting(
        0.05, "Chance that the gap falls below `gap_at_risk`.", above=0, below=1
    )
    stale_after: float = setting(1.0, "Age at which a vehicle's data is stale, s.", above=0)
    settle_time: float = setting(0.5, "Time that a new track stays UNKNOWN, s.", at_least=0)
    forget_after: float = setting(
        30.0, "Silence after which a discovered vehicle counts as having left, s.", above=0
    )

    profile: Literal["car", "truck", "robot"] = setting("car", "Sets the defaults below.")
    length: float = setting(FROM_PROFILE, "Vehicle length, unless the input gives it, m.", above=0)
    width: float = setting(FROM_PROFILE, "Vehicle width, m.", above=0)
    footprint: str = setting(
        "",
        "An outline in place of the rectangle: [[x, y], ...] as in Nav2, or a radius, m.",
    )
    top_speed: float = setting(FROM_PROFILE, "A speed that no vehicle reaches, m/s.", above=0)
    braking: float = setting(FROM_PROFILE, "Typical full braking, m/s².", above=0)
    reaction_time: float = setting(FROM_PROFILE, "Typical time to start braking, s.", above=0)
    leader_braking: float = setting(
        FROM_PROFILE, "A leader's hardest braking, unless its `braking` is more, m/s².", above=0
    )
    position_noise: float = setting(FROM_PROFILE, "First guess of position noise, m.", above=0)
    speed_noise: float = setting(FROM_PROFILE, "First guess of speed noise, m/s.", above=0)
    standstill_speed: float = setting(FROM_PROFILE, "Slower than this is stopped, m/s.", above=0)
    margin: float = setting(
        FROM_PROFILE, "The least gap that a follower tries to keep, m.", at_least=0
    )

    vehicle: dict[str, VehicleSettings] = setting(dict, "Settings of single vehicles.")
    alerts: AlertSettings = setting(AlertSettings, "Alert thresholds.")
    belief: BeliefSettings = setting(BeliefSettings, "The behaviour belief.")
    cascade: CascadeSettings = setting(CascadeSettings, "Cascading risk.")
    certificate: CertificateSettings = setting(CertificateSettings, "Barrier certificates.")
    crossing: CrossingSettings = setting(CrossingSettings, "A crossing ahead.")
    record: RecordSettings = setting(RecordSettings, "Saving incidents.")
    table: TableSettings = setting(TableSettings, "Reading tables.")

    def __post_init__(self) -> None:
        object.__setattr__(self, "footprint", as_text(self.footprint))
        super().__post_init__()
        defaults = PROFILES[self.profile]
        if self.footprint:
            shape = parse(self.footprint)
            defaults = defaults | {"length": shape.length, "width": shape.width}
        for key, value in defaults.items():
            if getattr(self, key) is FROM_PROFILE:
                object.__setattr__(self, key, value)

    def check(self) -> None:
        if len(self.vehicles) > MAX_VEHICLES:
            raise SettingError("vehicles", f"lists more than the limit of {MAX_VEHICLES}")
        for name, count in Counter(self.vehicles).items():
            if count > 1:
                raise SettingError("vehicles", f"lists {name} {count} times; list each once")
            if not name or "," in name:
                raise SettingError("vehicles", f"{name!r} is no name: it is empty or has a comma")
        for key in TOPIC_PATTERNS:
            pattern = getattr(self, key)
            if (pattern or key == "topic") and "{vehicle}" not in pattern:
                raise SettingError(key, f"got {pattern!r}, but it must hold {{vehicle}}")
        if self.forget_after < self.stale_after:
            raise SettingError("forget_after", "must not be below stale_after")

    def of(self, name: str) -> VehicleSettings:
        """What is set for one vehicle alone."""
        return self.vehicle.get(name, _NOTHING_SET)

    def footprint_of(self, name: str) -> Footprint | None:
        """None if it is a rectangle, as it is when only its own length or width is set."""
        own = self.of(name)
        text = own.footprint or ("" if own.length or own.width else self.footprint)
        return parse(text) if text else None

    def per_vehicle(
        self, key: Literal["braking", "reaction_time", "offset"], names: Iterable[str]
    ) -> NDArray[np.float64]:
        """(names,) Each vehicle's own value of `key`, or the common one if it has none."""
        own = (getattr(self.of(name), key) for name in names)
        return np.array([getattr(self, key) if each is None else each for each in own], dtype=float)

    def state_topic(self, name: str) -> str:
        """The topic of its pose or odometry."""
        return self.of(name).topic or self.topic.replace("{vehicle}", name)

    def gap_topic(self, name: str) -> str:
        """Empty if the vehicle has no range sensor."""
        return self.of(name).range_topic or self.range_topic.replace("{vehicle}", name)


_NOTHING_SET = VehicleSettings()
