"""Bags and tables in, messages for the monitor out."""

from pathlib import Path

from risk_monitor.errors import InputError
from risk_monitor.recordings.recording import Recording
from risk_monitor.settings import Settings

__all__ = ["Recording", "open_recording"]


def open_recording(path: str | Path, settings: Settings | None = None) -> Recording:
    """A bag or a table, whichever `path` is."""
    path, settings = Path(path), settings or Settings()
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the path")
    if path.is_dir() or path.suffix in (".db3", ".mcap", ".bag"):
        from risk_monitor.recordings.bag import Bag

        return Bag(path, settings)
    from risk_monitor.recordings.table import Table

    return Table(path, settings)
