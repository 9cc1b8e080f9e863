"""The settings inside an incident that the node saved.

They are JSON in an MCAP metadata record, which follows the file's header.
"""

import io
import json
import struct
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.libraries import needed_for
from risk_monitor.settings import Settings
from risk_monitor.settings.schema import build, flatten

METADATA_NAME, METADATA_KEY = "risk_monitor", "incident"
FORMAT = 1
_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
_METADATA_OPCODE = 0x0C
_LONGEST_START = 2**24


def stored_settings(path: Path) -> dict[str, Any]:
    """Those that are not today's defaults, by dotted key. Empty if the input is no incident."""
    file = min(path.glob("*.mcap"), default=path) if path.is_dir() else path
    try:
        if not (text := _metadata(file)):
            return {}
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            raise InputError(f"its format is {stored['format']}, and this release reads {FORMAT}")
        settings = build(Settings, stored["settings"])
    except (InputError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: its settings cannot be read: {error}") from None
    defaults = flatten(Settings(profile=settings.profile)) | {"profile": Settings.profile}
    return {key: value for key, value in flatten(settings).items() if value != defaults.get(key)}


def _metadata(file: Path) -> str:
    """Empty if there is none. Whatever else is wrong with the file, its reader will say."""
    if not file.is_file():
        return ""
    try:
        with file.open("rb") as stream:
            if stream.read(len(_MAGIC)) != _MAGIC:
                return ""
            _, header_size = _RECORD.unpack(stream.read(_RECORD.size))
            stream.seek(min(header_size, _LONGEST_START), io.SEEK_CUR)
            opcode, size = _RECORD.unpack(stream.read(_RECORD.size))
            body = stream.read(min(size, _LONGEST_START)) if opcode == _METADATA_OPCODE else b""
    except (OSError, struct.error):
        return ""
    if not body[4:].startswith(METADATA_NAME.encode()) or len(body) < size:
        return ""
    with needed_for("reading an MCAP bag"):
        from mcap.data_stream import ReadDataStream
        from mcap.exceptions import McapError
        from mcap.records import Metadata
    try:
        return str(Metadata.read(ReadDataStream(io.BytesIO(body))).metadata.get(METADATA_KEY, ""))
    except (McapError, struct.error):
        raise ValueError("their record is damaged") from None
