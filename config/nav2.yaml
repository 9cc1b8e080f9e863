# A fleet of Nav2 robots, each in a namespace of its name. docs/guides/nav2.md explains it.
# As it stands, it fits the three simulated robots of that guide.
/**:
  ros__parameters:
    vehicles: [v1, v2, v3]
    topic: "{vehicle}/odom"
    # What each controller asks for. The guard reads this too.
    command_topic: "{vehicle}/cmd_vel_in"
    plan_topic: "{vehicle}/plan"

    profile: robot
    # Copy it from the costmap's parameters. For `robot_radius: 0.22`, write `footprint: "0.22"`.
    footprint: "[[0.35, 0.25], [-0.35, 0.25], [-0.35, -0.25], [0.35, -0.25]]"
    # The braking that a loaded robot always achieves, m/s².
    braking: 1.0
    # From a robot's measurement until its brakes act on the limit that follows from it, s.
    reaction_time: 0.4
    stale_after: 0.5

    # Certificates are about vehicles in a line.
    certificate:
      enabled: false

    # To slow Nav2's controllers down as well:
    # speed_limit_topic: "{vehicle}/speed_limit"
    # nav2_max_speed: 0.5

    # To save the half minute before each CRITICAL:
    # record:
    #   directory: ~/incidents
