"""Writing and reading tables in tests."""

import csv

import numpy as np
import openpyxl

from risk_monitor.recordings import open_recording
from risk_monitor.settings import load_settings


def write(path, header, rows, **dialect):
    path.parent.mkdir(exist_ok=True)
    with path.open("w", newline="") as stream:
        csv.writer(stream, **dialect).writerows([header, *rows] if header else rows)
    return path


def write_workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, (header, rows) in sheets.items():
        sheet = book.create_sheet(name)
        for row in [header, *rows]:
            sheet.append(list(row))
    book.save(path)
    return path


def read(path, **settings):
    """The recording and its samples."""
    recording = open_recording(path, load_settings(overrides=settings))
    return recording, list(recording.messages())


def platoon(braking_times, seconds=12.0, speed=20.0, spacing=30.0):
    """Times, and each vehicle's position and speed, when each brakes at 6 m/s² from its time."""
    time = np.arange(round(seconds * 10)) / 10
    braked = np.clip(time - np.array(braking_times, float)[:, None], 0, speed / 6)
    cruised = np.minimum(time, np.array(braking_times)[:, None])
    start = 500 - spacing * np.arange(len(braking_times))[:, None]
    return time, start + speed * (cruised + braked) - 3 * braked**2, speed - 6 * braked
