"""Where a frame lies in the plane that all vehicles share: for tracking, plans and playback.

transforms.py keeps the tree of transforms, earth.py maps latitudes and longitudes, and
placements.py uses both to place a pose.
"""

from risk_monitor.frames.placements import Frames, Mount, Placement
from risk_monitor.frames.transforms import FARTHEST, is_odometry

__all__ = ["FARTHEST", "Frames", "Mount", "Placement", "is_odometry"]
