"""One vehicle's speed over time, from a table in any of the forms that a recording may have."""

from math import isnan
from pathlib import Path

from risk_monitor.errors import InputError
from risk_monitor.recordings.recording import reading
from risk_monitor.recordings.tables.sheets import sheets
from risk_monitor.recordings.tables.table import NoHeaderError, Table, errors_of, find_table
from risk_monitor.settings import Settings

_NEEDED = "needs one vehicle's rows, under the titles time and speed"


def read_speeds(path: Path) -> tuple[list[float], list[float]]:
    """The times, s, in order, and the speeds, m/s. Rows with no speed are left out.

    Such a table may be a few corners of a curve, so one unreadable row gets it refused.
    """
    with reading(path), errors_of(str(path)):
        table = _open(path)
        if len(table.extent.vehicles) > 1 or not table.extent.in_order:
            raise InputError("time must rise; give one vehicle's speeds, in order")
        samples = [sample for sample in table.samples() if not isnan(sample.speed)]
        if problem := table.damage or "; ".join(table.faults):
            raise InputError(f"{problem}; correct or remove that")
    return [sample.time for sample in samples], [sample.speed for sample in samples]


def _open(path: Path) -> Table:
    settings = Settings()
    try:
        found = find_table(sheets(path, settings.table), settings, one_vehicle=True)
    except NoHeaderError:
        raise InputError(_NEEDED) from None
    source, *others = found.layout.sources
    if others or "speed" not in source.columns:
        raise InputError(_NEEDED)
    if not source.message_type:
        found.layout.sources = [source._replace(columns={"speed": source.columns["speed"]})]
    try:
        return Table(found, path.stem, str(path), settings)
    except InputError:
        # Steps of 10 s or more are no recording's, but usual between the corners of a curve.
        found.layout.time = found.layout.time._replace(unit=found.layout.time.unit or "s")
        return Table(found, path.stem, str(path), settings)
