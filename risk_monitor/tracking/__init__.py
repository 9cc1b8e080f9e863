"""Samples and transforms in, `Tracks` out: each vehicle's state alone, with that state's error.

Start at track.py, which takes one sample through four stages:

1. time (stamps.py): when it was measured, on the monitor's clock;
2. place (frames.py, earth.py): where that is, in the plane that all vehicles share;
3. checks (checks.py): accept, drop, or distrust the source. speeds.py and positions.py run them,
   on what source.py keeps;
4. filter (motion.py, on course.py and kalman.py): the state and its covariance.

The checks use signals.py (a signal's noise and repeats) and segments.py (reported speed against
distance travelled). In steady driving, fixed_gains.py stands in for the last two stages. A range
sensor's readings go to ranges.py instead.

At a tick, estimate.py carries each state forward, tracker.py gathers them into arrays, and
status.py says why a track is unusable.

Points and directions in the plane are complex numbers, x + iy. The work for each sample is done in
plain floats, which at this size is far quicker than arrays. Slots save a fifth on Python 3.10.
"""

from risk_monitor.tracking.tracker import Tracker

__all__ = ["Tracker"]
