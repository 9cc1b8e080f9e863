"""Replaying recordings, and what is written about them. docs/replay.md describes the results."""

from risk_monitor.evaluation.replay import assessments
from risk_monitor.evaluation.results import replay_file, replay_messages

__all__ = ["assessments", "replay_file", "replay_messages"]
