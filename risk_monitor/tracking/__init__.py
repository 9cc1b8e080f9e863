"""Samples and transforms in, `Tracks` out: each vehicle's state alone, with that state's error.

Start at track.py, which takes one sample through four stages:

1. time (stamps.py): when it was measured, on the monitor's clock;
2. place (frames.py, earth.py): where that is, in the plane that all vehicles share;
3. checks (checks.py, on what source.py and signals.py keep): accept, drop, or distrust the source;
4. filter (motion.py, kalman.py): the state and its covariance.

Points and directions in the plane are complex numbers, x + iy. The work for each sample is done in
plain floats, which at this size is far quicker than arrays.
"""

from risk_monitor.tracking.tracker import Tracker

__all__ = ["Tracker"]
