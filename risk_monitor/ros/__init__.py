"""The ROS 2 nodes: vehicle topics and parameters in, the monitor's topics out.

This is the only package that imports rclpy. Start reading at `monitor_node.py`.

    *_node.py     the three executables: monitor, certifier and simulator
    node/         what they are built from: parameters, input topics and the tick's schedule
    process/      starting, launching and ending nodes
    playback/     `risk-monitor play`
    demo/         `risk-monitor demo`
"""
