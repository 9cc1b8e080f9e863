"""The vehicles together: `Tracks` in, a `Snapshot` out. Start reading at `Scene.update`.

    search      finds each leader and gap, or carries the last gap on by travel:
        neighbours  who is near whom, from a k-d tree
        trails      where each vehicle has driven, which is the only map of the road
        geometry    where a neighbour lies along and across a vehicle's path, and so the gap to it
        road        which sideways movement is a lane change, and which a bend
        leaders     which neighbour is the leader
    stale       who may be near a stale vehicle, and who has left
    unreported  leaders that are known only from a range (`watch_ahead`)
    lines       the leaders as lines and pairs
    gaps        replaces a gap by a fresh range, and says why a pair cannot be assessed

Points and directions of the plane are complex numbers. docs/methods/scene.md has the method.
"""

from risk_monitor.scene.scene import Scene

__all__ = ["Scene"]
