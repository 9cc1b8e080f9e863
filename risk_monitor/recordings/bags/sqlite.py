"""sqlite3 storage, read without changing it.

Our own queries, because rosbags needs a right metadata.yaml and gives up on a damaged database.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path

from risk_monitor.errors import InputError
from risk_monitor.recordings.bags.sqlite_pages import PageStorage
from risk_monitor.recordings.bags.storage import CUT_SHORT, Channel, Entry, Survey, T

MAGIC = b"SQLite format 3\0"
_JOURNALS = ("-wal", "-journal")
_BROKEN = (sqlite3.DatabaseError, UnicodeDecodeError)


def open_sqlite(path: Path, name: Path) -> "SqliteStorage | PageStorage":
    """Through SQLite, or page by page if it refuses. `name` is what errors call the file."""
    try:
        return SqliteStorage(path, name)
    except _BROKEN:
        return PageStorage(path)


@contextmanager
def _connect(path: Path) -> Iterator[sqlite3.Connection]:
    with ExitStack() as stack:
        journals = [Path(f"{path}{suffix}") for suffix in _JOURNALS]
        journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
        if journals:
            # The last messages are in the journal, and taking them in writes to the database.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for source in (path, *journals):
                shutil.copyfile(source, folder / source.name)
            address = (folder / path.name).as_uri()
        else:
            # Even when only reading, SQLite would otherwise make -shm and -wal files.
            address = f"{path.resolve().as_uri()}?immutable=1"
        yield stack.enter_context(
            closing(sqlite3.connect(address, uri=True, check_same_thread=False))
        )


class SqliteStorage:
    """A Storage for a database that SQLite opens."""

    def __init__(self, path: Path, name: Path) -> None:
        self.survey = Survey()
        with _connect(path) as database:
            tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            if not {"topics", "messages"} <= {table for (table,) in tables}:
                raise InputError(f"{name}: is an SQLite database, but no bag; export it as CSV")
            cursor = database.execute("SELECT * FROM topics")
            columns = [column[0] for column in cursor.description]
            topics = [dict(zip(columns, row, strict=True)) for row in cursor]
            self._channels = {
                topic.get("id"): Channel.named(
                    *(str(topic.get(key) or "") for key in ("name", "type", "serialization_format"))
                )
                for topic in topics
            }
            self.survey.counts.update(dict.fromkeys(self._channels.values(), 0))
            for number, count, start, end in database.execute(
                "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages "
                "GROUP BY topic_id"
            ):
                if number not in self._channels or not type(start) is type(end) is int:
                    raise sqlite3.DatabaseError
                self.survey.counts[self._channels[number]] += count
                self.survey.cover(start, end)

    def entries(self, path: Path, wanted: Mapping[Channel, T]) -> Iterator[Entry[T]]:
        tags = {n: wanted[channel] for n, channel in self._channels.items() if channel in wanted}
        numbers = ",".join(str(number) for number in tags if isinstance(number, int))
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({numbers})"
        given = 0
        try:
            with _connect(path) as database:
                for time, number, data in database.execute(f"{query} ORDER BY timestamp, id"):
                    if type(data) is not bytes or type(time) is not int:
                        raise sqlite3.DatabaseError
                    given += 1
                    yield time, tags[number], data
            if given < sum(self.survey.counts[channel] for channel in wanted):
                self.survey.damage = "has an index that leaves out messages"
        except _BROKEN:
            self.survey.damage = CUT_SHORT
            yield from islice(PageStorage(path).entries(path, wanted), given, None)
