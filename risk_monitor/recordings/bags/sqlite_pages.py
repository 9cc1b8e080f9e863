"""Recovering the rows of a bag that SQLite refuses.

A B-tree's interior pages lie among its leaves, so a truncated file can lose the path to every row.
Each leaf page holds whole rows, so this scans the leaves. Python's sqlite3 has no recovery of its
own. The layout is that of "Database File Format" in the SQLite documentation.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from risk_monitor.recordings.bags.storage import (
    BLOCK_SIZE,
    CUT_SHORT,
    BlockStorage,
    Channel,
    Entry,
    read_at,
    written_size,
)
from risk_monitor.recordings.compression import MAX_BLOCK

_TABLE_LEAF = 0x0D
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)
_Value = int | str | bytes | None


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number at `at`, and where it ends."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9


def _values(record: bytes) -> Iterator[_Value]:
    start, at = _varint(record, 0)
    header_end = start
    while at < header_end:
        kind, at = _varint(record, at)
        end = start + (_INTEGER_SIZES[kind] if kind < 12 else (kind - 12) // 2)
        data, start = record[start:end], end
        if kind >= 12:
            yield data.decode(errors="replace") if kind % 2 else data
        elif kind in (8, 9):
            yield kind - 8
        else:
            yield int.from_bytes(data, "big", signed=True) if kind else None
    if start != len(record):
        raise IndexError


class PageStorage(BlockStorage):
    """A Storage that reads every leaf page of a damaged database."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.survey.damage = CUT_SHORT
        with path.open("rb") as file:
            header = read_at(file, 0, 100).ljust(100, b"\0")
            (stated,) = struct.unpack_from(">H", header, 16)
            self._page_size = 65536 if stated == 1 else stated
            self._usable = self._page_size - header[20]
            if self._usable >= 480 and not BLOCK_SIZE % self._page_size:
                self._pages = written_size(file) // self._page_size
                size = self._pages * self._page_size
                starts = range(0, size, BLOCK_SIZE)
                self._scan(file, ((at, min(BLOCK_SIZE, size - at)) for at in starts))
        self._count()

    def _read(self, file: IO[bytes], offset: int, size: int) -> Iterator[Entry[int]]:
        for at in range(offset, offset + size, self._page_size):
            page = read_at(file, at, self._page_size)
            if page[0] != _TABLE_LEAF:
                continue
            cells = min(int.from_bytes(page[3:5], "big"), (len(page) - 8) // 2)
            for cell in struct.unpack_from(f">{cells}H", page, 8):
                try:
                    number, record = self._cell(file, page, cell)
                    row = tuple(_values(record))
                except IndexError:
                    continue
                # A page does not say which table it is of, but the shape of its rows does.
                match row:
                    case (None, int(topic), int(time), bytes(data)):
                        yield time, topic, data
                    case (None, str(topic), str(kind), str(encoding), *_) if "/" in kind:
                        self._channels[number] = Channel.named(topic, kind, encoding)

    def _cell(self, file: IO[bytes], page: bytes, at: int) -> tuple[int, bytes]:
        """A row's id and record. Raises IndexError if a part of it is missing."""
        size, at = _varint(page, at)
        number, at = _varint(page, at)
        most = self._usable - 35
        if size <= most:
            return number, page[at : at + size]
        if size > min(MAX_BLOCK, self._pages * self._page_size):
            raise IndexError
        least = (self._usable - 12) * 32 // 255 - 23
        local = least + (size - least) % (self._usable - 4)
        end = at + (local if local <= most else least)
        record, link = bytearray(page[at:end]), page[end : end + 4]
        while len(record) < size:
            following = int.from_bytes(link, "big")
            if not 0 < following <= self._pages:
                raise IndexError
            page = read_at(file, (following - 1) * self._page_size, self._usable)
            link = page[:4]
            record += page[4:]
        return number, bytes(record[:size])
