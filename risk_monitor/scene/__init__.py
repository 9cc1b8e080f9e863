"""The vehicles together: `Tracks` in, a `Snapshot` out. Start reading at `Scene.update`.

    survey      runs neighbours, trails, geometry, road, leaders and encounters for one tick
    neighbours  who is near whom, from a spatial index
    trails      where each vehicle has driven, which is the only map of the road
    road        which sideways movement is a lane change, and which a bend
    geometry    where a neighbour lies along and across a vehicle's path, and so the gap to it
    leaders     which neighbour is its leader
    lines       the leaders as lines and pairs
    gaps        replaces a gap by a fresh range, and says why a pair cannot be assessed
    encounters  which other neighbours could touch
    meetings    the chance that they do
    silence     stale and departed vehicles
    starts      vehicles that start on top of each other, so that their frames cannot be right
    unreported  leaders that are known only from a range (`watch_ahead`)

Neighbours come from a k-d tree, around each vehicle and along its course. Each vehicle leaves a
trail of 64 waypoints, and the road's direction is the median of the nearby trails. While all drive
straight on in single file, the search runs once a second, and each vehicle's travel carries the
gaps on. A gap is the distance along the path, less the overhangs.

Points and directions of the plane are complex numbers. docs/methods/scene.md has the method.
"""

from risk_monitor.scene.scene import Scene

__all__ = ["Scene"]
