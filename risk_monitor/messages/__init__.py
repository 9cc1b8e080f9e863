"""An Assessment in, the published messages out. Start at outputs.py.

They are built without ROS, so that the node and a replayed bag agree.
"""

from risk_monitor.messages.diagnostics import TickTimes
from risk_monitor.messages.outputs import Outputs
from risk_monitor.messages.topics import TOPICS, Topic
from risk_monitor.messages.types import MessageTypes

__all__ = ["TOPICS", "MessageTypes", "Outputs", "TickTimes", "Topic"]
