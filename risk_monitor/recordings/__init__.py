"""Bags and tables in; messages for the monitor out, in the order of their arrival.

Start at `open_recording`, which gives a `Recording` from `bags.bag` or `tables.recording`.
`cdr` decodes messages and `topics` chooses them, for the node too. `guess` finds the vehicles
where the topics do not follow the settings.

Input beyond these limits is refused:

    vehicles        5,000; 300 where they must be ordered by their gaps
    a text table    1,048,576 characters in a line, and 131,072 in a cell
    any table       50,000 columns, 100 rows above the header, 1,100,000 empty rows together
    unpacked size   500 times the packed size, or 64 MiB if that is more
    in memory       256 MiB of a workbook's text; 512 MiB for a chunk of a bag

Sorting (100 bytes a row) and unpacking use TMPDIR. Memory holds a bag's overlapping chunks, and
320 bytes for each vehicle and second while ordering by gaps.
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
