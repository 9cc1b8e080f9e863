"""Messages in, one Assessment a tick out, as the node would give them. Start at playback.py."""

from risk_monitor.evaluation.replay.playback import Playback, assessments

__all__ = ["Playback", "assessments"]
