"""Settings for reading tables. A table with usual column names needs none of them."""

import codecs
import io
from dataclasses import dataclass
from typing import Literal

from risk_monitor.settings.schema import Section, SettingError, setting


@dataclass(frozen=True)
class VehicleColumns(Section):
    """The titles of one vehicle's columns."""

    x: str = setting("", "The column of the position along x, or along the road.")
    y: str = setting("", "The column of the position along y.")
    latitude: str = setting("", "The column of the latitude, in place of y.")
    longitude: str = setting("", "The column of the longitude, in place of x.")
    speed: str = setting("", "The column of the speed.")
    yaw: str = setting("", "The column of the direction that the vehicle points in.")
    length: str = setting("", "The column of the vehicle's length.")
    gap: str = setting("", "The column of the measured gap to the vehicle ahead.")
    width: str = setting("", "The column of the vehicle's width.")
    yaw_rate: str = setting("", "The column of the rate at which the vehicle turns.")


@dataclass(frozen=True)
class Columns(VehicleColumns):
    """The titles of a long table's columns, or patterns for those of a wide one."""

    time: str = setting("", "The column of the time.")
    vehicle: str = setting("", "The column of the vehicle's name, in a long table.")


@dataclass(frozen=True)
class Units(Section):
    """Units of columns. They override any that the header states."""

    time: str = setting("", "The unit of times: s, ms, us, ns, min, h, days; for frames, 25 Hz.")
    position: str = setting("", "The unit of x and y: m, cm, mm, km, ft.")
    speed: str = setting("", "The unit of speeds: m/s, km/h, mph, kn, ft/s, cm/s, mm/s.")
    yaw: str = setting(
        "",
        "The unit of yaws. From x: rad, deg, rad_clockwise, deg_clockwise. From north: compass.",
    )
    coordinates: str = setting("", "The unit of latitude and longitude: deg or rad.")
    length: str = setting("", "The unit of vehicle lengths and widths.")
    gap: str = setting("", "The unit of measured gaps.")
    yaw_rate: str = setting(
        "", "The unit of yaw rates: rad/s, deg/s, rad/s_clockwise, deg/s_clockwise."
    )


@dataclass(frozen=True)
class TableSettings(Section):
    """The section `table`."""

    columns: Columns = setting(
        Columns, "Names of columns. In a wide table they are patterns, such as pos_{vehicle}."
    )
    wide: dict[str, VehicleColumns] = setting(dict, "Each vehicle's columns in a wide table.")
    header: tuple[str, ...] = setting(
        (), "A title for each column of a table that has no header: [time, vehicle, _, x]."
    )
    units: Units = setting(Units, "Units that the header does not state.")
    encoding: str = setting("", "The text encoding, where the file does not mark it.")
    separator: str = setting("", "The character between cells. Empty: detect it.")
    decimal: Literal["", ".", ","] = setting("", "The decimal mark. Empty: detect it.")
    time_format: str = setting("", "How times are written, for strptime: %d/%m/%Y %H:%M:%S.%f.")
    sheet: str = setting("", "The sheet to read, in a workbook that has several tables.")

    def check(self) -> None:
        if self.separator in ("tab", "\\t"):
            object.__setattr__(self, "separator", "\t")
        if len(self.separator) > 1 or self.separator in ('"', "\n", "\r", "\0"):
            raise SettingError("separator", f"got {self.separator!r}; give one character, or tab")
        try:
            io.TextIOWrapper(io.BytesIO(), codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise SettingError(
                "encoding", f"got {self.encoding!r}, but it must be one such as cp1252 or shift_jis"
            ) from None
