"""Finding the package's own files, and writing files whole or not at all."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from risk_monitor.errors import InputError


def config_path(name: str) -> Path:
    """A file of config/, whether the package is a checkout or was installed by pip or colcon."""
    package = Path(__file__).resolve().parent
    checkout = [package.parent] if (package.parent / "package.xml").exists() else []
    for root in [*checkout, *(prefix / "share" / "risk_monitor" for prefix in package.parents)]:
        if (root / "config" / name).exists():
            return root / "config" / name
    raise InputError(f"config/{name} is not installed with risk_monitor; install the package again")


def strict_json(value: Any, indent: int | None = None) -> str:
    """JSON that any parser reads: infinity is "inf", and NaN (no value) is null.

    `json` has no hook for floats, and would write Infinity and NaN, so they are replaced first.
    """
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def write_atomically(path: Path, text: str) -> None:
    """Replace `path`, so that a reader or a power failure finds the old text or the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
