"""MCAP files, whole or not.

The mcap library parses the rare records. Messages are sliced out here, as it takes several times
as long for each and gives up on a chunk that is cut short.
"""

import io
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode

from risk_monitor.recordings.bags.storage import (
    BLOCK_SIZE,
    CUT_SHORT,
    MCAP_MAGIC,
    Block,
    BlockStorage,
    Channel,
    Entry,
    read_at,
    written_size,
)
from risk_monitor.recordings.compression import MAX_BLOCK, check_block, unpack_block

_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<BQH4xQ8x")
_CHUNK = struct.Struct("<16xQII")
_FOOTER = struct.Struct("<BQQQI8s")
_MALFORMED = (McapError, struct.error, UnicodeDecodeError)


class McapStorage(BlockStorage):
    """A Storage. `path` is the unpacked file, and `name` is what errors call it."""

    def __init__(self, path: Path, name: Path) -> None:
        super().__init__()
        self._name = name
        self._schemas: dict[int, str] = {}
        with path.open("rb") as file:
            size = written_size(file)
            closed = (
                size >= len(MCAP_MAGIC) + _FOOTER.size and read_at(file, size - 8, 8) == MCAP_MAGIC
            )
            if not closed:
                self.survey.damage = CUT_SHORT
            if not (closed and self._read_summary(file, size)):
                self._scan(file, self._spans(file, size))
        self._count()

    def _read_summary(self, file: IO[bytes], size: int) -> bool:
        """False if there is none, or if it does not tell all that a scan would."""
        footer = read_at(file, size - _FOOTER.size, _FOOTER.size)
        _, _, start, _, checksum, _ = _FOOTER.unpack(footer)
        if not 0 < start < size or size - start > MAX_BLOCK:
            return False
        data = read_at(file, start, size - start - len(MCAP_MAGIC) - 4)
        if checksum not in (0, zlib.crc32(data)):
            return False
        at, statistics = 0, None
        try:
            while at < len(data) - _FOOTER.size:
                opcode, length = _RECORD.unpack_from(data, at)
                at += _RECORD.size + length
                body = data[at - length : at]
                if opcode == Opcode.CHUNK_INDEX:
                    self._blocks.append(Block(*struct.unpack_from("<Q8xQQ", body)))
                elif opcode == Opcode.STATISTICS:
                    statistics = records.Statistics.read(_stream(body))
                else:
                    self._define(opcode, body)
        except _MALFORMED:
            return False
        if not statistics or not 0 < statistics.chunk_count == len(self._blocks):
            return False
        self._counts = Counter(statistics.channel_message_counts)
        known = sum(self._counts[number] for number in self._channels)
        inside = all(block.offset + block.size <= start for block in self._blocks)
        if known != statistics.message_count or not inside or not self._schemas:
            return False
        self._blocks.sort(key=lambda block: block.offset)
        self.survey.cover(statistics.message_start_time, statistics.message_end_time)
        return True

    def _spans(self, file: IO[bytes], size: int) -> Iterator[tuple[int, int]]:
        """The data section, cut between records."""
        start = at = len(MCAP_MAGIC)
        while at + _RECORD.size <= size:
            opcode, length = _RECORD.unpack(read_at(file, at, _RECORD.size))
            if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                break
            end = at + _RECORD.size + length
            if not opcode or end > size:
                self.survey.damage = CUT_SHORT
                if opcode != Opcode.CHUNK:
                    break
                end = size
            if opcode in (Opcode.CHUNK, Opcode.ATTACHMENT) or at - start > BLOCK_SIZE:
                yield start, at - start
                start = end if opcode == Opcode.ATTACHMENT else at
            at = end
        yield start, at - start

    def _read(self, file: IO[bytes], offset: int, size: int) -> list[Entry[int]]:
        check_block(size, self._name)
        return self._messages(read_at(file, offset, size), top=True)

    def _messages(self, data: bytes, top: bool = False) -> list[Entry[int]]:
        found: list[Entry[int]] = []
        at, size = 0, len(data)
        message, head, fields = int(Opcode.MESSAGE), _MESSAGE.size, _MESSAGE.unpack_from
        try:
            while at < size:
                if data[at] == message:
                    _, length, channel, time = fields(data, at)
                    start, at = at + head, at + 9 + length
                    if not start <= at <= size:
                        raise McapError
                    found.append((time, channel, data[start:at]))
                    continue
                opcode, length = _RECORD.unpack_from(data, at)
                start, at = at + 9, at + 9 + length
                if opcode == Opcode.CHUNK and top:
                    found += self._messages(self._unpack(memoryview(data)[start:at], at <= size))
                elif opcode and at <= size:
                    self._define(opcode, data[start:at])
                else:
                    raise McapError
        except _MALFORMED:
            self.survey.damage = CUT_SHORT
        return found

    def _unpack(self, chunk: memoryview, whole: bool) -> bytes:
        size, checksum, name_length = _CHUNK.unpack_from(chunk)
        at = _CHUNK.size + name_length
        (length,) = struct.unpack_from("<Q", chunk, at)
        method = str(chunk[_CHUNK.size : at], "utf-8")
        data = unpack_block(bytes(chunk[at + 8 : at + 8 + length]), method, self._name)
        if not whole:
            self.survey.damage = CUT_SHORT
        elif len(data) != size or (checksum and checksum != zlib.crc32(data)):
            self.survey.damage = "has a damaged chunk"
            return b""
        return data

    def _define(self, opcode: int, body: bytes) -> None:
        if opcode == Opcode.SCHEMA:
            schema = records.Schema.read(_stream(body))
            self._schemas[schema.id] = schema.name
        elif opcode == Opcode.CHANNEL:
            channel = records.Channel.read(_stream(body))
            kind = self._schemas.get(channel.schema_id, "unknown type")
            self._channels[channel.id] = Channel.named(
                channel.topic, kind, channel.message_encoding
            )


def _stream(body: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))
