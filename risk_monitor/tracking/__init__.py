"""Samples and transforms in, `Tracks` out: each vehicle's body alone, with its errors.

Start at track.py, which takes one sample through four stages:

1. time (stamps.py): when it was measured, on the monitor's clock;
2. place (readings.py, on the package frames): where that is, in the plane that all share;
3. checks (checks.py): accept, drop, or distrust the source. They read source.py, whose parts are
   positions.py, speeds.py, yaws.py and travel.py;
4. filter (motion.py, on kalman.py): the state and its covariance, for all vehicles at once.

At a tick, tracker.py runs the last two stages on what is waiting, quality.py and estimates.py
give the result, and status.py says why a track is unusable. A range goes to ranges.py instead.

Points and directions in the plane are complex numbers, x + iy.
"""

from risk_monitor.tracking.tracker import Tracker

__all__ = ["Tracker"]
