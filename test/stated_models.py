"""Identified platoons that are stated rather than fitted, so that their answers are known."""

from risk_monitor.platoon.model import Disturbance, Driving, Follower, IdentifiedPlatoon, Leader

WELL_DAMPED = {
    "family": "linear",
    "time_gap": 1.5,
    "standstill_gap": 3.0,
    "gap_gain": 0.2,
    "speed_gain": 0.8,
    "feedforward": 0.0,
    "delay": 0.1,
    "lag": 0.3,
    "throttle": 2.5,
}
POORLY_DAMPED = {"time_gap": 0.7, "gap_gain": 0.3, "speed_gain": 0.35, "delay": 0.3, "lag": 0.5}


def stated(*laws, noise=0.0, time=1.0, manoeuvre=0.0, explained=1.0, spread=(1.0, 0.3)):
    """A follower for each law, which replaces keys of WELL_DAMPED. The vehicles are a, b, c, ..."""
    names = "abcdefghij"
    driving = Driving(22.0, 36.0, 1.0, 0.0, 30.0, braking=2.0, acceleration=1.0)
    disturbance = Disturbance(noise, time, manoeuvre, worst=3.0)
    followers = [
        Follower(name, ahead, driving, None, disturbance, explained, 0, 0, (WELL_DAMPED | law,))
        for ahead, name, law in zip(names, names[1:], laws, strict=False)
    ]
    return IdentifiedPlatoon(Leader("a", 22.0, *spread), followers, 9.5)
