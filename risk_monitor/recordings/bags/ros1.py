"""ROS 1 bags (format 2.0), whole or not.

Our own reader, because rosbags holds an index entry for each message in memory, and
refuses a bag that was not closed.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from risk_monitor.errors import InputError
from risk_monitor.recordings.bags.storage import (
    BLOCK_SIZE,
    CUT_SHORT,
    Block,
    BlockStorage,
    Channel,
    Entry,
    read_at,
    written_size,
)
from risk_monitor.recordings.compression import MAX_BLOCK, check_block, unpack_block

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\5", b"\6", b"\7"
_MALFORMED = (struct.error, KeyError, UnicodeDecodeError, EOFError)
_LENGTH = struct.Struct("<I").unpack_from
_Fields = dict[bytes, bytes]


def _fields(data: bytes) -> _Fields:
    """A header is a run of name=value, each behind its length."""
    found, at = {}, 0
    while at < len(data):
        start = at + 4
        at = start + _LENGTH(data, at)[0]
        name, _, value = data[start:at].partition(b"=")
        found[name] = value
    return found


def _record(data: bytes, at: int) -> tuple[_Fields, bytes, int]:
    """A record's header and data, and where it ends: beyond `data` if it is not whole."""
    middle = at + 4 + _LENGTH(data, at)[0]
    end = middle + 4 + _LENGTH(data, middle)[0]
    header = _fields(data[at + 4 : middle])
    if _is_open_chunk(header, end - middle - 4):
        end = len(data) + 1
    return header, data[middle + 4 : end], end


def _is_open_chunk(header: _Fields, length: int) -> bool:
    """A chunk's length is filled in last. Until then, compressed data runs to the file's end."""
    return not length and header.get(b"compression", b"none") != b"none"


def _nanoseconds(time: bytes) -> int:
    seconds, nanoseconds = struct.unpack("<II", time)
    return int(seconds * 10**9 + nanoseconds)


def _number(value: bytes) -> int:
    return int.from_bytes(value, "little")


class Ros1Storage(BlockStorage):
    """A Storage. `path` is the unpacked file, and `name` is what errors call it."""

    def __init__(self, path: Path, name: Path) -> None:
        super().__init__()
        self._name = name
        with path.open("rb") as file:
            size = written_size(file)
            if not self._read_index(file, size):
                self.survey.damage = CUT_SHORT
                self._scan(file, _spans(file, size))
        self._count()

    def _read_index(self, file: IO[bytes], size: int) -> bool:
        """False if the bag has none that is whole."""
        try:
            header, _, _ = _record(read_at(file, len(MAGIC), BLOCK_SIZE), 0)
            if header.get(b"encryptor"):
                raise InputError(f"{self._name}: is encrypted; run `rosbag decrypt` on it")
            index = _number(header[b"index_pos"])
            if not 0 < index <= size or size - index > MAX_BLOCK:
                return False
            chunks, data, at = [], read_at(file, index, size - index), 0
            while at < len(data):
                fields, body, at = _record(data, at)
                if at > len(data):
                    return False
                if fields[b"op"] == _CONNECTION:
                    self._connect(fields, body)
                elif fields[b"op"] == _CHUNK_INFO:
                    start, end = map(_nanoseconds, (fields[b"start_time"], fields[b"end_time"]))
                    chunks.append((_number(fields[b"chunk_pos"]), start, end))
                    self._counts.update(dict(struct.iter_unpack("<II", body)))
            if len(chunks) != _number(header[b"chunk_count"]) or any(c[0] > index for c in chunks):
                return False
        except _MALFORMED:
            return False
        chunks.sort()
        ends = [*(chunk[0] for chunk in chunks), index][1:]
        for (offset, start, end), following in zip(chunks, ends, strict=True):
            self._blocks.append(Block(start, offset, following - offset))
            self.survey.cover(start, end)
        return True

    def _read(self, file: IO[bytes], offset: int, size: int) -> list[Entry[int]]:
        check_block(size, self._name)
        return self._messages(read_at(file, offset, size), top=True)

    def _messages(self, data: bytes, top: bool = False) -> list[Entry[int]]:
        found: list[Entry[int]] = []
        at = 0
        try:
            while at < len(data):
                header, body, at = _record(data, at)
                kind = header[b"op"]
                if kind == _CHUNK and top:
                    chunk = unpack_block(body, header[b"compression"].decode(), self._name)
                    found += self._messages(chunk)
                    if len(chunk) != _number(header[b"size"]):
                        self.survey.damage = CUT_SHORT
                elif at > len(data):
                    raise EOFError
                elif kind == _MESSAGE:
                    found.append((_nanoseconds(header[b"time"]), _number(header[b"conn"]), body))
                elif kind == _CONNECTION:
                    self._connect(header, body)
        except _MALFORMED:
            self.survey.damage = CUT_SHORT
        return found

    def _connect(self, header: _Fields, body: bytes) -> None:
        channel = Channel.named(header[b"topic"].decode(), _fields(body)[b"type"].decode(), "ros1")
        self._channels[_number(header[b"conn"])] = channel


def _spans(file: IO[bytes], size: int) -> Iterator[tuple[int, int]]:
    """The file, cut between records."""
    start = at = len(MAGIC)
    while at < size:
        try:
            (length,) = _LENGTH(read_at(file, at, 4))
            if not 0 < length < BLOCK_SIZE:
                break
            header = _fields(file.read(length))
            (data_length,) = _LENGTH(file.read(4))
        except struct.error:
            break
        if header.get(b"op") == _CHUNK or at - start > BLOCK_SIZE:
            yield start, at - start
            start = at
        at = size if _is_open_chunk(header, data_length) else at + 8 + length + data_length
    yield start, min(at, size) - start
