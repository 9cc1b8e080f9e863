"""One recording's result folder."""

import csv
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from risk_monitor.evaluation.replay import assessments
from risk_monitor.files import strict_json, write_atomically
from risk_monitor.monitor import Monitor
from risk_monitor.recordings import open_recording
from risk_monitor.records import RISK_COLUMNS, Level
from risk_monitor.settings import Settings


def replay_to_folder(
    path: Path, folder: Path, settings: Settings, on_progress: Callable[[float], None]
) -> dict[str, Any]:
    """Write risk.csv, alerts.csv and summary.json, and return the summary."""
    recording = open_recording(path, settings)
    monitor = Monitor(replace(settings, vehicles=settings.vehicles or recording.vehicles))
    folder.mkdir(parents=True, exist_ok=True)
    episodes: dict[tuple[Any, ...], list[Any]] = {}
    ticks = 0
    with (folder / "risk.csv").open("w", newline="") as stream:
        rows = csv.writer(stream)
        rows.writerow(["time", "leader", "follower", *RISK_COLUMNS, "level"])
        for now in assessments(recording.messages(), monitor):
            ticks += 1
            on_progress(recording.progress())
            for pair, values, level in zip(now.pairs, now.risk.tolist(), now.levels, strict=True):
                cells = [f"{value:.6g}" if value == value else "" for value in values]
                rows.writerow([now.time, *pair, *cells, Level(level).name])
            for alert in now.alerts:
                first = [alert.since, 0, alert.leader, alert.follower, alert.level.name]
                key = alert.since, alert.follower
                episodes.setdefault(key, [*first, alert.reason])[1] = now.time
    with (folder / "alerts.csv").open("w", newline="") as stream:
        header = ["start", "end", "leader", "follower", "level", "reason"]
        csv.writer(stream).writerows([header, *episodes.values()])
    summary = {"format": 1, "input": path.name, "ticks": ticks, "episodes": len(episodes)}
    write_atomically(folder / "summary.json", strict_json(summary, indent=1))
    return summary
