"""Filling a folder of results with all of a replay's files or none, and harming no other file.

A replay writes into a hidden draft folder. Once all is written, the files that the earlier
summary.json lists are moved out and the new ones are moved in. If a move fails or is interrupted,
all are undone. summary.json goes first and comes last, so a folder that has one is whole.
"""

import json
import os
import shutil
import socket
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from risk_monitor.errors import InputError
from risk_monitor.evaluation.results.folders import (
    GENERATOR,
    SUMMARY,
    Summary,
    files_in,
    locked,
    not_ours,
    set_aside_name,
)


class Draft:
    """A context in which to write `outputs` under `path`. They reach `folder` only by `commit`."""

    def __init__(self, folder: Path, outputs: Iterable[str]) -> None:
        _refuse_foreign(folder, outputs)
        self._folder = folder
        # Within the folder if that exists, as it may be a mount or its parent read-only.
        home = folder if folder.is_dir() else folder.parent
        self.path = home / f"{_draft_prefix()}{os.getpid()}-{uuid.uuid4().hex}"

    def __enter__(self) -> "Draft":
        self.path.mkdir(parents=True)
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def commit(self, *, keep_others: bool) -> Path | None:
        """With `keep_others`, results of another input are set aside. Returns where they went."""
        folder, fresh = self._folder, files_in(self.path)
        for name in fresh:
            with (self.path / name).open("rb") as stream:
                os.fsync(stream.fileno())
        with locked(folder.parent):
            if not folder.exists():
                self.path.rename(folder)
                return None
            _refuse_foreign(folder, fresh)
            earlier = _our_summary(folder)
            if keep_others and earlier and not _same_input(earlier, _our_summary(self.path)):
                free = (folder.with_name(set_aside_name(folder.name, n)) for n in count(1))
                aside = next(path for path in free if not os.path.lexists(path))
                self._exchange(fresh, aside)
                return aside
            # Not within the draft: should this process be killed now, nothing may delete them.
            replaced = folder / f".replaced-{uuid.uuid4().hex}"
            self._exchange(fresh, replaced)
            shutil.rmtree(replaced, ignore_errors=True)
            return None

    def _exchange(self, fresh: list[str], aside: Path) -> None:
        folder = self._folder
        earlier = sorted(_our_files(folder), key=lambda name: name != SUMMARY)
        moves = [(folder / name, aside / name) for name in earlier]
        moves += [(self.path / n, folder / n) for n in sorted(fresh, key=lambda n: n == SUMMARY)]
        with _undone_on_failure(folder, [path for move in moves for path in move]) as begun:
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                begun.append((source, target))
                source.rename(target)


@contextmanager
def _undone_on_failure(folder: Path, paths: list[Path]) -> Iterator[list[tuple[Path, Path]]]:
    """A list for the moves that have begun. Folders that they leave empty are removed."""
    begun: list[tuple[Path, Path]] = []
    try:
        yield begun
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.rename(source)
        raise
    finally:
        for parent in sorted({path.parent for path in paths} - {folder}, reverse=True):
            with suppress(OSError):
                parent.rmdir()


def remove_abandoned_drafts(out: Path) -> None:
    """Delete what the killed replays of this computer left in the folders of `out`."""
    prefix = _draft_prefix()
    with suppress(OSError):
        for draft in [*out.glob(".draft-*"), *out.glob("*/.draft-*")]:
            process = draft.name.removeprefix(prefix).partition("-")[0]
            if process.isdecimal() and not _is_running(int(process)):
                shutil.rmtree(draft, ignore_errors=True)


def _draft_prefix() -> str:
    return f".draft-{socket.gethostname()}-"


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    except (OSError, OverflowError):
        pass  # It is another user's.
    return True


def _same_input(earlier: Summary, new: Summary) -> bool:
    if "input_path" in earlier:
        return bool(earlier["input_path"] == new["input_path"])
    # Early releases kept the path only as it was typed, perhaps in another working folder.
    same_path = os.path.realpath(str(earlier.get("input"))) == new["input_path"]
    return same_path and all(earlier.get(key) == new[key] for key in ("start", "end", "vehicles"))


def _our_summary(folder: Path) -> Summary:
    """Empty if no replay wrote one there."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if summary["generator"] == GENERATOR:
            return dict(summary)
    return {}


def _our_files(folder: Path) -> set[str]:
    """The files there that the summary of an earlier replay lists."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        root, listed = folder.resolve(), _our_summary(folder)["files"]
        inside = (name for name in listed if root in (folder / name).resolve().parents)
        return {name for name in inside if (folder / name).is_file()}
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
