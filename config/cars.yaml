# Passenger cars that each publish nav_msgs/Odometry in one shared frame.
# Use it with `params_file:=`, `--params-file` or `risk-monitor replay -c`.
# docs/reference/settings.md lists every setting.
/**:
  ros__parameters:
    # Length, braking, reaction time, noise and margins of a car. Each can be set by itself.
    profile: car
    length: 4.5

    # Front to back. Left out, vehicles are discovered and ordered by position; but then one that
    # never starts is not missed.
    # vehicles: [v1, v2, v3]

    # Odometry, PoseStamped, PoseWithCovarianceStamped, NavSatFix or TransformStamped.
    # Without a leading slash, the name is within the monitor's namespace.
    topic: "{vehicle}/odom"

    # How far the reported position lies ahead of the centre: about -1.4 for a rear axle.
    offset: 0.0

    rate: 10.0          # ticks a second
    horizon: 3.0        # how far the forecast looks ahead, s
    stale_after: 1.0    # silence that makes a vehicle's pairs UNKNOWN, s

    # Alerts can be changed while the node runs. To choose thresholds, replay your own recordings
    # and read the back-test.
    alerts:
      hold: 2.0         # how long a level stays after its cause has gone, s
