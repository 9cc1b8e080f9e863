"""ROS 2 and ROS 1 bags in; decoded messages out, in the order in which they were logged.

Start at `bag.Bag`. `files` finds a bag's storage files, and `mcap`, `sqlite` and `ros1` read one
each, behind `storage.Storage`. They are our own because a crash often ends a recording, and the
libraries refuse a file that was not closed.

A broken file is scanned, and an SQLite `-wal` journal is applied to a copy. The file loses
its corrupt chunks, and a compressed block that was not finished: up to 128 KiB with zstd, and
900 kB with bz2.
"""
