"""The tracks as `Bodies`. A vehicle that is no longer located stays as it was last seen."""

from dataclasses import replace

import numpy as np

from risk_monitor.records import Bodies, Tracks
from risk_monitor.rows import RowMap

_STRAIGHT = 0.1
"""An angle (rad) between nose and travel that may be mere noise."""
_REMEMBERED = ("position", "position_std", "z", "nose", "velocity")


def along_travel(tracks: Tracks) -> Tracks:
    """With each `length` taken along the travel, and `width` across it, as a lane sees them."""
    turn = tracks.nose * tracks.heading.conj()
    if not np.count_nonzero(np.abs(turn.imag) > _STRAIGHT):
        return tracks
    corners = tracks.outline * np.where(np.abs(turn.imag) > _STRAIGHT, turn, 1)[:, None]
    length, width = (
        np.ptp(each, axis=1) + 2 * tracks.radius for each in (corners.real, corners.imag)
    )
    return replace(tracks, length=length, width=width)


class LastSeen:
    """Remembers each vehicle's last body."""

    def __init__(self) -> None:
        self._vehicles: tuple[str, ...] = ()
        self._frames: tuple[str, ...] = ()
        self._space = np.zeros(0, dtype=np.intp)
        self._last: Bodies | None = None
        self._time = -np.inf

    def update(self, tracks: Tracks) -> Bodies:
        """Call this once a tick."""
        bodies = self.present(tracks)
        if self._last and not tracks.located.all():
            bodies = self._with_the_lost(bodies, self._last, tracks)
        self._last, self._vehicles, self._time = bodies, tracks.vehicles, tracks.time
        return bodies

    def present(self, tracks: Tracks) -> Bodies:
        """The bodies with nothing remembered."""
        if tracks.frames != self._frames:
            number = {frame: row for row, frame in enumerate(sorted({"", *tracks.frames}))}
            self._space = np.array([number[frame] for frame in tracks.frames], dtype=np.intp)
            self._frames = tracks.frames
        forwards = np.where(tracks.speed < 0, -1.0, 1.0)
        return Bodies(
            outline=tracks.outline,
            radius=tracks.radius,
            position=tracks.position,
            position_std=tracks.position_std,
            z=tracks.z,
            nose=tracks.nose,
            yaw_std=tracks.yaw_std,
            yaw_rate=tracks.yaw_rate,
            yaw_rate_std=tracks.yaw_rate_std,
            velocity=tracks.heading * tracks.speed,
            speed_std=tracks.speed_std,
            course_std=tracks.heading_std,
            acceleration=tracks.acceleration * forwards,
            curvature=tracks.curvature * forwards,
            located=tracks.located,
            settled=tracks.settled,
            age=np.zeros(len(forwards)),
            space=self._space,
        )

    def _with_the_lost(self, bodies: Bodies, last: Bodies, tracks: Tracks) -> Bodies:
        rows = RowMap(self._vehicles, tracks.vehicles)
        # An infinite age means that its track began anew, perhaps in another frame.
        lost = ~tracks.located & rows.kept & np.isfinite(tracks.age)
        kept = {name: getattr(bodies, name).copy() for name in _REMEMBERED}
        for name, values in kept.items():
            values[lost] = getattr(last, name)[rows.source[lost]]
        # Until it went stale, its position was carried forward. Go back to the last one measured.
        just_lost = lost & rows.carry(last.located, False)
        carried = np.maximum(tracks.age - (tracks.time - self._time), 0.0)
        kept["position"][just_lost] -= kept["velocity"][just_lost] * carried[just_lost]
        return bodies._replace(age=np.where(tracks.located, 0.0, tracks.age), **kept)
