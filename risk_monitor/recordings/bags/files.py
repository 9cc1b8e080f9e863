"""Which files make up a bag. The folder decides, as metadata.yaml is often missing or wrong."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from risk_monitor.errors import InputError
from risk_monitor.libraries import needed_for
from risk_monitor.recordings.bags import ros1, sqlite, storage
from risk_monitor.recordings.bags.storage import Channel, Entry, Storage, Survey, T
from risk_monitor.recordings.compression import UnpackedFile
from risk_monitor.recordings.tables.recording import table_files
from risk_monitor.recordings.topics import natural_order
from risk_monitor.settings.yaml_reader import read_yaml

METADATA = "metadata.yaml"
_STORAGE_NAME = re.compile(
    r"(?P<series>.*?)(_(?P<number>\d{1,6}))?\.(db3|mcap|bag(\.active)?)(?P<packed>\.zstd?)?", re.I
)


def _open_mcap(path: Path, name: Path) -> Storage:
    with needed_for("reading an MCAP bag"):
        from risk_monitor.recordings.bags.mcap import McapStorage
    return McapStorage(path, name)


_FORMATS = {
    storage.MCAP_MAGIC: ("MCAP", _open_mcap),
    sqlite.MAGIC: ("sqlite3", sqlite.open_sqlite),
    ros1.MAGIC: ("ROS 1", ros1.Ros1Storage),
}


def is_bag(path: Path) -> bool:
    """Whether `path` is to be read as a bag. A folder is, unless it holds tables and no bag."""
    if path.is_dir():
        return not table_files(path) or any(_STORAGE_NAME.fullmatch(f.name) for f in path.iterdir())
    if path.name == METADATA or _STORAGE_NAME.fullmatch(path.name):
        return True
    with UnpackedFile(path) as file:
        return file.read(16).startswith(tuple(_FORMATS))


class StorageFile:
    """One file of a bag, of any format, packed or not."""

    def __init__(self, path: Path) -> None:
        self.path, self.format = path, ""
        """`format` is empty if the file is of none that we know."""
        self._storage: Storage | None = None
        with UnpackedFile(path) as file:
            start = file.read(16)
        for magic, (name, open_storage) in _FORMATS.items():
            if start.startswith(magic):
                with self._unpacked() as plain:
                    self.format, self._storage = name, open_storage(plain, path)
        self.survey = self._storage.survey if self._storage else Survey(damage=storage.CUT_SHORT)

    def entries(self, wanted: Mapping[Channel, T]) -> Iterator[Entry[T]]:
        """The messages of the wanted channels, in order of time."""
        if self._storage and any(self.survey.counts[channel] for channel in wanted):
            with self._unpacked() as plain:
                yield from self._storage.entries(plain, wanted)

    @contextmanager
    def _unpacked(self) -> Iterator[Path]:
        """Unpacked afresh for each use, so that a split bag needs disk for only one file."""
        with UnpackedFile(self.path) as file:
            if not file.packed:
                yield self.path
                return
            with tempfile.TemporaryDirectory() as folder:
                plain = Path(folder, "storage")
                try:
                    with plain.open("wb") as target:
                        shutil.copyfileobj(file, target)
                except OSError as error:
                    raise InputError(
                        f"{self.path}: cannot be unpacked into {Path(folder).parent}: "
                        f"{error.strerror}; set TMPDIR to a folder with more room"
                    ) from None
                yield plain


class Listing(NamedTuple):
    """A bag's storage files, and the names of those that should be there too."""

    paths: list[Path]
    missing: list[str]
    notes: list[str]
    stated_count: int | None = None
    """The number of messages according to metadata.yaml."""


def list_files(path: Path) -> Listing:
    """The storage files of a folder, or the one file that `path` is."""
    if path.name == METADATA:
        path = path.parent
    if not path.is_dir():
        return Listing([path], [], [])
    found = _storage_files(path)
    ros2 = any(not name.endswith(".bag") for name in found)
    listed, count, notes = _read_metadata(path / METADATA) if ros2 else ([], None, [])
    missing = [name for name in listed if name not in found]
    if len(missing) < len(listed):
        series = {_series(name)[0] for name in listed}
        if unlisted := [name for name in found if _series(name)[0] not in series]:
            notes.append(f"not read, as {METADATA} does not list them: {', '.join(unlisted)}")
        found = {name: file for name, file in found.items() if name not in unlisted}
    else:
        if listed:
            notes.append(f"{METADATA} lists other files than there are; read those that there are")
        if len({_series(name)[0] for name in found}) > 1:
            notes.append(f"read as one recording: {', '.join(found)}")
        missing = _missing_numbers(list(found))
    return Listing(list(found.values()), missing, notes, count)


def _storage_files(folder: Path) -> dict[str, Path]:
    """By their names when unpacked. Of a file and its packed copy, the file."""
    found: dict[str, Path] = {}
    for name in natural_order(file.name for file in folder.iterdir() if file.is_file()):
        # macOS leaves a ._name beside each file on a foreign disk.
        if _STORAGE_NAME.fullmatch(name) and not name.startswith("._"):
            found.setdefault(_plain_name(name), folder / name)
    if not found:
        raise InputError(
            f"{folder}: is a folder with no table, and no .mcap, .db3 or .bag file; "
            f"for the recordings inside it, give {folder}/*"
        )
    return found


def _read_metadata(path: Path) -> tuple[list[str], int | None, list[str]]:
    """The files that it lists, its count of messages, and notes."""
    if not path.is_file():
        return [], None, [f"it has no {METADATA}; read the storage files themselves"]
    try:
        stated = read_yaml(path)["rosbag2_bagfile_information"]
        # Early versions put the folder's name in front.
        names = [re.split(r"[/\\]", name)[-1] for name in stated["relative_file_paths"]]
        return [*map(_plain_name, names)], stated.get("message_count"), []
    except (InputError, KeyError, TypeError):
        return [], None, [f"its {METADATA} cannot be used; read the storage files themselves"]


def _plain_name(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name, flags=re.I)


def _series(name: str) -> tuple[str, int | None]:
    """run_3.mcap is number 3 of the series run."""
    match = _STORAGE_NAME.fullmatch(name)
    if not match:
        return name, None
    return match["series"], int(match["number"]) if match["number"] else None


def _missing_numbers(names: list[str]) -> list[str]:
    present = {(series, n) for series, n in map(_series, names) if n is not None}
    return [
        f"{series}_{n + 1}"
        for series, n in sorted(present)
        if (series, n + 1) not in present and any(s == series and m > n for s, m in present)
    ]
