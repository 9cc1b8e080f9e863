"""Nodes as processes: a command line or launch arguments in, running nodes and exit statuses out.

Start reading at `running.py`, the main loop of every node.
"""
