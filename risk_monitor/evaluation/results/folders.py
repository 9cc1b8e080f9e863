"""The layout of a folder of results: what its parts are called, and reading their summaries."""

import fcntl
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError

FORMAT = 1
GENERATOR = "risk_monitor"
SUMMARY = "summary.json"
INDEX_FILES = ("index.csv", "index.html")
Summary = dict[str, Any]
"""The content of a summary.json, or a `failure`."""

_NUMBER = (int, float)
_KEY_TYPES: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("contacts", "blind_time", "duration", "assessed_share"), _NUMBER),
    **dict.fromkeys(("peak_probability", "min_gap"), (*_NUMBER, str, type(None))),
    **dict.fromkeys(("input", "verdict", "headline"), str),
    **dict.fromkeys(("episodes", "backtest", "settings"), dict),
    **dict.fromkeys(("vehicles", "files"), list),
    "partial": bool,
}
"""What the index and the comparison need, and every release has written."""
_SET_ASIDE = re.compile(r".+\.earlier-\d+")
_PACKED = (".gz", ".zstd", ".zst", ".bz2", ".xz")
_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\ud800-\udfff]|^\.')
_LONGEST_NAME = 200


def folder_names(inputs: Iterable[Path]) -> list[str]:
    """Each input's name without extension; a name that is taken gets -2, -3 and so on."""
    wanted = [_plain_name(path) for path in inputs]
    # Letter case does not count, as on some file systems.
    own = {name.casefold() for name in wanted}
    taken, names = set(INDEX_FILES), []
    for stem in wanted:
        name, number = stem, 1
        while name.casefold() in taken or (number > 1 and name.casefold() in own):
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _plain_name(path: Path) -> str:
    path = Path(os.path.normpath(path.absolute()))
    name = path.name
    if not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises where access is denied
        name = Path(path.stem).stem if path.suffix.lower() in _PACKED else path.stem
    safe = _UNSAFE.sub("_", name).encode()[:_LONGEST_NAME].decode(errors="ignore")
    return safe or "recording"


def set_aside_name(name: str, number: int) -> str:
    """For the results that another input of the same name has displaced."""
    return f"{name}.earlier-{number}"


def is_set_aside(folder: Path) -> bool:
    """Whether its name is a `set_aside_name`."""
    return bool(_SET_ASIDE.fullmatch(folder.name))


def files_in(folder: Path) -> list[str]:
    """The paths of all files under `folder`, relative to it."""
    found = (path for path in folder.rglob("*") if not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in found)


def result_folders(out: Path) -> list[Path]:
    """The folders in `out` that hold a summary.json which no other program wrote."""
    found = []
    for folder in sorted(out.iterdir()) if out.is_dir() else ():
        with suppress(OSError), (folder / SUMMARY).open("rb") as stream:
            if not folder.name.startswith(".") and _may_be_ours(folder, stream.read(200)):
                found.append(folder)
    return found


def _may_be_ours(folder: Path, start: bytes) -> bool:
    """A summary that is damaged must be reported, not passed over."""
    return f'"{GENERATOR}"'.encode() in start or (folder / "risk.csv").exists()


def read_summary(folder: Path) -> Summary:
    """Of any release. Raises InputError if it is damaged, or of a later release."""
    path = folder / SUMMARY
    try:
        summary = dict(json.loads(path.read_bytes()))
        if summary["format"] > FORMAT:
            raise InputError(f"{path}: has format {summary['format']}; upgrade risk_monitor")
        for key, kind in _KEY_TYPES.items():
            if not isinstance(summary[key], kind):
                raise TypeError(key)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{path}: is damaged; delete its folder, and replay it again") from None
    return summary


def failure(name: str, label: str, error: str) -> Summary:
    """What stands in for the summary of an input that could not be replayed."""
    line = " ".join(error.splitlines())
    return {"name": name, "input": label, "verdict": "UNKNOWN", "error": line}


def not_ours(path: Path) -> InputError:
    """The error for a file that a replay must not replace."""
    return InputError(f"{path}: exists and is no result of a replay; move it or change --out")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other replays from changing what is in the folder, where the file system can."""
    with ExitStack() as stack:
        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
