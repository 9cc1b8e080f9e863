"""What the camera of config/platoon.rviz sees, in drawn units, and a zoom to fit it."""

import math

HALF_WIDTH, HALF_HEIGHT = 88.0, 41.0
CENTRE = 1j
TEXT_SIZE = 3.2
"""A space in older releases of RViz 2 is 0.6 units wide whatever the size, which suits this one."""
_ZOOM_TIME = 2.5


def in_view(point: complex) -> bool:
    """Whether the camera sees this point of the ground."""
    return abs(point.real) < HALF_WIDTH and abs((point - CENTRE).imag) < HALF_HEIGHT


class Zoom:
    """Constant while the scene fits, so that a closing gap is seen to close. Zooms in slowly."""

    def __init__(self) -> None:
        self._scale = math.inf

    def update(self, fitting: float, closest: float, elapsed: float) -> float:
        """Drawn units per metre, given those at which the scene just fits and the most allowed."""
        if self._scale > min(fitting, closest):
            self._scale = min(0.95 * fitting if elapsed > _ZOOM_TIME else fitting, closest)
        elif self._scale < (wanted := min(0.8 * fitting, closest)):
            self._scale = wanted + (self._scale - wanted) * math.exp(-elapsed / _ZOOM_TIME)
        return self._scale
