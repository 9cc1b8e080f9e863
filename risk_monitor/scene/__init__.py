"""The vehicles together: `Tracks` in, a `Snapshot` out. Start reading at `Scene.update`.

    survey      the geometry of one tick, from the next five
    neighbours  who is near whom, from a spatial index
    trails      where each vehicle has driven, which is the only map of the road
    road        which sideways movement is a lane change, and which a bend
    geometry    where a neighbour lies along and across a vehicle's path
    leaders     which neighbour is its leader
    lines       the leaders as lines and pairs
    gaps        each pair's gap, from positions or from a range
    encounters, meetings
                which other neighbours could touch, and the chance that they do
    silence, starts, unreported
                stale and departed vehicles; frames that cannot be right; `watch_ahead`

Points and directions of the plane are complex numbers. docs/methods/scene.md has the method.
"""

from risk_monitor.scene.scene import Scene

__all__ = ["Scene"]
