"""What the monitor has tracked, as a message for the certifier, which then need not track."""

from functools import lru_cache

import numpy as np
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, MultiArrayLayout

from risk_monitor.barrier.fitted.transitions import Pair, Reading
from risk_monitor.ros.interfaces import TYPES

_COLUMNS = "gap,leader_speed,follower_speed,error,follows"
_WIDTH = len(_COLUMNS.split(","))


def to_message(reading: Reading) -> Float64MultiArray:
    """The data are the time, and then a row for each pair."""
    rows = np.column_stack((reading.motion, reading.error, reading.follows))
    data = TYPES.floats(np.append(reading.time, rows))
    return Float64MultiArray(layout=_layout(reading.pairs), data=data)


def from_message(message: Float64MultiArray) -> Reading:
    """Raises ValueError if it is not what `to_message` gives."""
    names, columns = (dimension.label for dimension in message.layout.dim)
    pairs, data = _pairs(names), np.array(message.data)
    if columns != _COLUMNS or len(data) != 1 + _WIDTH * len(pairs) or not np.isfinite(data[0]):
        raise ValueError("its data do not fit its labels")
    rows = data[1:].reshape(-1, _WIDTH)
    return Reading(float(data[0]), pairs, rows[:, 4] == 1, rows[:, :3], rows[:, 3])


@lru_cache(maxsize=1)
def _layout(pairs: tuple[Pair, ...]) -> MultiArrayLayout:
    names = ",".join(name for pair in pairs for name in pair)
    dimensions = [
        MultiArrayDimension(label=names, size=len(pairs), stride=_WIDTH * len(pairs)),
        MultiArrayDimension(label=_COLUMNS, size=_WIDTH, stride=_WIDTH),
    ]
    return MultiArrayLayout(dim=dimensions, data_offset=1)


@lru_cache(maxsize=1)
def _pairs(label: str) -> tuple[Pair, ...]:
    """The same object while the label stays, as a Buffer expects."""
    names = label.split(",") if label else []
    return tuple(zip(names[::2], names[1::2], strict=True))
