"""What the nodes are built from: ROS parameters and topics in, settings and timed ticks out.

Start reading at `platoon_node.py`, which joins the other modules.
"""
