# Three small indoor robots with wheel odometry.
# Use it with `params_file:=`, `--params-file` or `risk-monitor replay -c`.
# docs/reference/settings.md lists every setting.
/**:
  ros__parameters:
    profile: robot
    length: 0.3
    width: 0.3

    # Front to back.
    vehicles: [robot1, robot2, robot3]
    topic: "{vehicle}/odom"

    # Each robot's odometry starts at zero wherever it was switched on, though all call their frame
    # `odom`. Say where that was: x (m), y (m), yaw (rad). Leave this out if /tf relates the frames,
    # or if the poses are already in one map.
    vehicle:
      robot1:
        origin: [2.0, 0.0, 0.0]
      robot2:
        origin: [1.0, 0.0, 0.0]
      robot3:
        origin: [0.0, 0.0, 0.0]
        # Wheel odometry drifts. Motion capture or a localiser does not:
        # topic: /mocap/robot3/pose

    # Robots are close together, so notice a silent one sooner, s.
    stale_after: 0.5
