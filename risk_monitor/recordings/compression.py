"""Unpacking, within limits: a small file must not fill the memory or the disk."""

import bz2
import gzip
import io
import lzma
import shutil
import zlib
from collections.abc import Callable
from functools import partial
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
_MAGICS = {ZSTD_MAGIC: "zstd", b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "xz"}
_STEP = 2**16


def check_ratio(path: Path, packed: int, unpacked: int) -> None:
    """Refuse a file that unpacks to too much. Sizes are in bytes."""
    if unpacked > max(ALWAYS_ALLOWED, MAX_RATIO * packed):
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_RATIO} times its size; "
            "if that is right, unpack it first"
        )


class _Decompressor(io.RawIOBase):
    """Ends where the compressed data is cut or corrupt, and then has `damaged` set.

    `check` is called with the number of bytes given out so far, and raises if that is too many.
    """

    def __init__(self, packed: IO[bytes], method: str, check: Callable[[int], None]) -> None:
        self.damaged, self._check, self._size = False, check, 0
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
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def read(self, size: int = _STEP) -> bytes:
        try:
            data = b"" if self.damaged else bytes(self._stream.read1(size))
        except self._errors:
            data, self.damaged = b"", True
        self._size += len(data)
        self._check(self._size)
        return data


class UnpackedFile(io.BufferedReader):
    """A file's bytes, decompressed if it is packed with gzip, zstd, bzip2 or xz."""

    def __init__(self, path: Path) -> None:
        file = self._file = path.open("rb", buffering=0)
        start, self._size = file.read(8), path.stat().st_size
        file.seek(0)
        method = next((name for magic, name in _MAGICS.items() if start.startswith(magic)), "")
        self.packed = bool(method)

        def check(size: int) -> None:
            check_ratio(path, file.tell(), size)

        self._source = _Decompressor(file, method, check) if method else file
        super().__init__(self._source, _STEP)

    @property
    def damaged(self) -> bool:
        """Whether reading ended early, at compressed data that is cut short or corrupt."""
        return isinstance(self._source, _Decompressor) and self._source.damaged

    def progress(self) -> float:
        """The share of the file that has been read, from 0 to 1."""
        return 1.0 if self._file.closed or not self._size else self._file.tell() / self._size

    def close(self) -> None:
        super().close()
        self._file.close()


def unpack_block(data: bytes, method: str, path: Path) -> bytes:
    """A chunk or a message of a bag. Of one that is cut short or damaged, the part before that."""
    if method in ("", "none"):
        return data
    if method not in ("zstd", "lz4", "bz2"):
        raise InputError(
            f"{path}: is compressed with {method!r}, but only zstd, lz4 and bz2 are read; "
            "convert the bag"
        )
    stream = _Decompressor(io.BytesIO(data), method, partial(check_block, path=path))
    whole = io.BytesIO()
    shutil.copyfileobj(stream, whole, _STEP)
    return whole.getvalue()


def check_block(size: int, path: Path) -> None:
    """Refuse a chunk or message of `size` bytes if it is too large to hold in memory."""
    if size > MAX_BLOCK:
        raise InputError(
            f"{path}: has a chunk or message beyond the limit of {MAX_BLOCK // 2**20} MiB; "
            "convert the bag, leaving out its largest topics"
        )
