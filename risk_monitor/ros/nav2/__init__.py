"""What the monitor speaks to Nav2: its controller's SpeedLimit, and its lifecycle manager's bond.

The packages nav2_msgs and bond are optional, so their messages are looked up when first needed.
"""
