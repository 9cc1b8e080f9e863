"""The node's raw inputs in; an MCAP bag of each incident out. Nothing here imports ROS.

Start at recorder.py, which decides what to save. history.py holds the recent inputs, and writer.py
is the process that writes them.
"""
