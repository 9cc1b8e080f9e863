"""The ROS 2 nodes: vehicle topics and parameters in, the monitor's topics out.

This is the only package that imports rclpy. Start reading at `monitor_node.py`.

    *_node.py     the executables: monitor, guard, certifier and simulator
    node/         what they are built from: parameters, input topics and the tick's schedule
    nav2/         Nav2's SpeedLimit and bond
    recorder/     saving incidents as bags
    process/      starting, launching and ending nodes
    playback/     `risk-monitor play`
    demo/         `risk-monitor demo`
"""
