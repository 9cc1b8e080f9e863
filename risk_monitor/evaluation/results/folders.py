"""Naming result folders, and filling them without harm to files that are not ours.

Only the files that the last summary.json lists are replaced, and only once all new ones are
written. A replay that is killed leaves a `.draft-*` folder, which can be deleted.
"""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from risk_monitor.errors import InputError

GENERATOR = "risk_monitor"
SUMMARY = "summary.json"
INDEX_FILES = ("index.csv", "index.html")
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


@contextmanager
def drafting(folder: Path, outputs: Iterable[str]) -> Iterator[Path]:
    """An empty folder to write `outputs` in. They reach `folder` only if all goes well."""
    _refuse_foreign(folder, outputs)
    # Within the folder if that exists, as it may be a mount or its parent read-only.
    home = folder if folder.is_dir() else folder.parent
    draft = home / f".draft-{uuid.uuid4().hex}"
    draft.mkdir(parents=True)
    try:
        yield draft
        for name in files_in(draft):
            with (draft / name).open("rb") as stream:
                os.fsync(stream.fileno())
        if folder.exists():
            _replace_results(draft, folder)
        else:
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def files_in(folder: Path) -> list[str]:
    """The paths of all files under `folder`, relative to it."""
    found = (path for path in folder.rglob("*") if not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in found)


def _our_files(folder: Path) -> set[str]:
    """The files there that the summary of an earlier replay lists."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if summary["generator"] == GENERATOR:
            root = folder.resolve()
            return {name for name in summary["files"] if root in (folder / name).resolve().parents}
    return set()


def _refuse_foreign(folder: Path, outputs: Iterable[str]) -> None:
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is in the way, as it is no folder; choose another --out")
    ours = _our_files(folder)
    for output in outputs:
        path = folder / output
        names = [f"{output}/{name}" for name in files_in(path)] if path.is_dir() else [output]
        for name in names:
            if os.path.lexists(folder / name) and name not in ours:
                raise not_ours(folder / name)


def not_ours(path: Path) -> InputError:
    """The error for a file that a replay must not replace."""
    return InputError(f"{path}: exists and is no result of a replay; move it or change --out")


def _replace_results(draft: Path, folder: Path) -> None:
    fresh = files_in(draft)
    _refuse_foreign(folder, fresh)
    for name in _our_files(folder).difference(fresh):
        (folder / name).unlink(missing_ok=True)
        if (parent := (folder / name).parent) != folder:
            with suppress(OSError):
                parent.rmdir()
    for name in sorted(fresh, key=lambda name: name == SUMMARY):
        (folder / name).parent.mkdir(exist_ok=True)
        (draft / name).replace(folder / name)
