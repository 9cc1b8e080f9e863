"""Replaying recordings, and what is written about them; see docs/guides/replay.md."""

from risk_monitor.evaluation.replay import assessments
from risk_monitor.evaluation.results import replay_file, replay_messages

__all__ = ["assessments", "replay_file", "replay_messages"]
