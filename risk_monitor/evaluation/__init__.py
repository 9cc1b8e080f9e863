"""A recording in, a folder of results out; see docs/guides/replay.md.

`replay` drives the monitor on the recording's `clock`, `batches` stacks its ticks into arrays,
`scoring` judges them, and `results` and `report` write the files. Start at results/run.py.
`gate` passes or fails those results, and `comparison` sets two folders of them side by side.
"""

from risk_monitor.evaluation.replay import assessments
from risk_monitor.evaluation.results.run import replay_file, replay_messages

__all__ = ["assessments", "replay_file", "replay_messages"]
