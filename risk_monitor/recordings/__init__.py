"""Bags and tables in; messages for the monitor out, in the order of their arrival.

Start at `open_recording`, which gives a `Recording` from `bags.bag` or `tables.recording`.
`cdr` decodes messages and `topics` chooses them, for the node too. `guess` finds the vehicles
where the topics do not follow the settings.
"""

from pathlib import Path

from risk_monitor.recordings.recording import Recording, reading
from risk_monitor.settings import Settings

__all__ = ["Recording", "open_recording"]


def open_recording(path: str | Path, settings: Settings | None = None) -> Recording:
    """A bag, a table or a folder of tables. Raises InputError if it holds no vehicle."""
    # The node imports this package for its decoders, and must not pay for the readers.
    from risk_monitor.recordings.bags.bag import Bag, BagContents
    from risk_monitor.recordings.bags.files import is_bag
    from risk_monitor.recordings.tables.recording import Tables

    path, settings = Path(path), settings or Settings()
    with reading(path):
        return Bag(BagContents(path), settings) if is_bag(path) else Tables(path, settings)
