# Three articulated trucks, located by GNSS, with a forward radar on each follower.
# Use it with `params_file:=`, `--params-file` or `risk-monitor replay -c`.
# docs/reference/settings.md lists every setting.
/**:
  ros__parameters:
    profile: truck

    # Front to back. A listed truck that is silent makes its pairs UNKNOWN.
    vehicles: [truck1, truck2, truck3]

    # sensor_msgs/NavSatFix. Speed and heading are estimated from the positions.
    topic: "{vehicle}/fix"

    # sensor_msgs/Range from the front bumper. While it has a target, it is taken as the gap.
    range_topic: "{vehicle}/radar"

    # The antenna is on the cab: this far ahead of the centre of tractor and trailer together, m.
    offset: 6.5

    # Trucks need longer to stop, so look further ahead, s.
    horizon: 4.0

    # What differs for single vehicles.
    vehicle:
      truck3:
        length: 18.75
        offset: 7.6
