"""Latitude, longitude and Earth-centred coordinates on WGS 84, mapped to a local plane.

pyproj does this too, but these few formulas do not justify loading PROJ and its database in
every node, and pymap3d has no rosdep key.
"""

from math import atan2, cos, degrees, hypot, radians, sin, sqrt

Vector = tuple[float, float, float]

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
_POLAR_RADIUS = _EQUATOR_RADIUS * sqrt(1 - _ECCENTRICITY_SQUARED)
_HIGHEST = 20_000.0


class LocalMap:
    """A stereographic map, east and north of a point; its scale is 0.15% off at 500 km."""

    def __init__(self, longitude: float, latitude: float) -> None:
        self._origin = earth_centred(longitude, latitude)
        east, north = radians(longitude), radians(latitude)
        self._axes = (
            (-sin(east), cos(east), 0.0),
            (-sin(north) * cos(east), -sin(north) * sin(east), cos(north)),
            (cos(north) * cos(east), cos(north) * sin(east), sin(north)),
        )

    def project(self, longitude: float, latitude: float) -> complex:
        """Degrees in; metres east + i north out."""
        (x, y, z), (x0, y0, z0) = earth_centred(longitude, latitude), self._origin
        east, north, up = [a * (x - x0) + b * (y - y0) + c * (z - z0) for a, b, c in self._axes]
        return complex(east, north) / max(1 + up / (2 * _EQUATOR_RADIUS), 1e-3)


def earth_centred(longitude: float, latitude: float) -> Vector:
    """The point of the ellipsoid at these degrees, m."""
    east, north = radians(longitude), radians(latitude)
    radius = _EQUATOR_RADIUS / sqrt(1 - _ECCENTRICITY_SQUARED * sin(north) ** 2)
    return (
        radius * cos(north) * cos(east),
        radius * cos(north) * sin(east),
        radius * (1 - _ECCENTRICITY_SQUARED) * sin(north),
    )


def geodetic(x: float, y: float, z: float) -> Vector:
    """Longitude and latitude in degrees, and height in metres, by Bowring's formula."""
    off_axis = hypot(x, y)
    reduced = atan2(z * _EQUATOR_RADIUS, off_axis * _POLAR_RADIUS)
    focus = _ECCENTRICITY_SQUARED * _EQUATOR_RADIUS
    north = atan2(
        z + focus * _EQUATOR_RADIUS / _POLAR_RADIUS * sin(reduced) ** 3,
        off_axis - focus * cos(reduced) ** 3,
    )
    surface = _EQUATOR_RADIUS * sqrt(1 - _ECCENTRICITY_SQUARED * sin(north) ** 2)
    return degrees(atan2(y, x)), degrees(north), off_axis * cos(north) + z * sin(north) - surface


def is_earth_centred(frame: str, x: float, y: float, z: float) -> bool:
    """Whether a point is on the Earth's surface, in a frame at the Earth's centre.

    A UTM northing can have the same size, so a point near z = 0 needs the frame's name too.
    """
    named = frame.lower() in ("earth", "ecef")
    on_surface = _POLAR_RADIUS - _HIGHEST < hypot(x, y, z) < _EQUATOR_RADIUS + _HIGHEST
    return on_surface and (named or abs(z) > _HIGHEST)
