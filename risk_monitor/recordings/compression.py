"""Unpacking, within limits: a small file must not fill the memory or the disk."""

import bz2
import gzip
import io
import lzma
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from risk_monitor.errors import InputError
from risk_monitor.libraries import needed_for

MAX_RATIO = 500
ALWAYS_ALLOWED = 64 * 2**20
"""A file may unpack to this many bytes, whatever its size."""
MAX_BLOCK = 512 * 2**20
"""The most that is held in memory of one chunk or message of a bag."""

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAGICS = {ZSTD_MAGIC: "zstd", b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ": "xz"}
_STEP = 2**16


def check_ratio(path: Path, packed: int, unpacked: int) -> None:
    """Refuse a file that unpacks to too much. Sizes are in bytes."""
    if unpacked > max(ALWAYS_ALLOWED, MAX_RATIO * packed):
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_RATIO} times its size; "
            "if that is right, unpack it first"
        )


class _Unpacker(io.RawIOBase):
    """Ends where the packed data is cut or damaged, and then has `damaged` set."""

    def __init__(self, packed: IO[bytes], method: str) -> None:
        self.damaged = False
        self._errors: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error, lzma.LZMAError)
        self._stream: Any
        if method == "zstd":
            with needed_for("unpacking zstd"):
                import zstandard

            self._errors = (zstandard.ZstdError,)
            self._stream = zstandard.ZstdDecompressor().stream_reader(
                packed, read_across_frames=True, closefd=False
            )
        elif method == "lz4":
            with needed_for("unpacking lz4"):
                import lz4.frame

            self._errors = (RuntimeError, EOFError)
            self._stream = lz4.frame.open(packed)
        else:
            modules: dict[str, Any] = {"gzip": gzip, "bz2": bz2, "xz": lzma}
            self._stream = modules[method].open(packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.read_some(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def read_some(self, size: int) -> bytes:
        if not self.damaged:
            with suppress(*self._errors):
                return bytes(self._stream.read1(size))
        self.damaged = True
        return b""


class Contents(io.BufferedReader):
    """A file's bytes, unpacked if it is packed with gzip, zstd, bzip2 or xz."""

    def __init__(self, path: Path) -> None:
        self._file, self._size = path.open("rb", buffering=0), path.stat().st_size
        start = self._file.read(8)
        self._file.seek(0)
        method = next((name for magic, name in _MAGICS.items() if start.startswith(magic)), "")
        self._unpacker = _FileUnpacker(self._file, method, path) if method else None
        super().__init__(self._unpacker or self._file, _STEP)

    @property
    def packed(self) -> bool:
        """Whether the file is compressed."""
        return self._unpacker is not None

    @property
    def damaged(self) -> bool:
        """Whether reading ended early, at compressed data that is cut short or corrupt."""
        return self._unpacker is not None and self._unpacker.damaged

    def progress(self) -> float:
        """The share of the file that has been read, from 0 to 1."""
        return 1.0 if self._file.closed or not self._size else self._file.tell() / self._size

    def close(self) -> None:
        super().close()
        self._file.close()


class _FileUnpacker(_Unpacker):
    def __init__(self, packed: IO[bytes], method: str, path: Path) -> None:
        super().__init__(packed, method)
        self._packed, self._path, self._unpacked = packed, path, 0

    def read_some(self, size: int) -> bytes:
        data = super().read_some(size)
        self._unpacked += len(data)
        check_ratio(self._path, self._packed.tell(), self._unpacked)
        return data


def unpack_block(data: bytes, method: str, path: Path) -> bytes:
    """A chunk or a message of a bag. Of one that is cut short or damaged, the part before that."""
    if method in ("", "none"):
        return data
    if method not in ("zstd", "lz4", "bz2"):
        raise InputError(
            f"{path}: is compressed with {method!r}, but only zstd, lz4 and bz2 are read; "
            "convert the bag"
        )
    unpacker, whole = _Unpacker(io.BytesIO(data), method), io.BytesIO()
    while piece := unpacker.read_some(_STEP):
        whole.write(piece)
        check_block(whole.tell(), path)
    return whole.getvalue()


def check_block(size: int, path: Path) -> None:
    """Refuse a chunk or message of `size` bytes if it is too large to hold in memory."""
    if size > MAX_BLOCK:
        raise InputError(
            f"{path}: has a chunk or message beyond the limit of {MAX_BLOCK // 2**20} MiB; "
            "convert the bag, leaving out its largest topics"
        )
