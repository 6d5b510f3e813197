"""ROS bags. This file recognises one, and loads no library."""

import re
import sqlite3
from pathlib import Path

from anonymizer.media import sqlite

ROS_1 = b"#ROSBAG V2.0\n"
MCAP = b"\x89MCAP0\r\n"
ZSTD = b"\x28\xb5\x2f\xfd"
NAMES = re.compile(r".*\.(bag|mcap|db3)(\.zstd)?|metadata\.yaml", re.IGNORECASE)
INDEX = "metadata.yaml"


def is_bag(name: str, head: bytes) -> bool:
    """Whether its start shows that it holds messages. For an SQLite file, only `has_bag_tables` can tell."""
    return head.startswith((ROS_1, MCAP)) or (head.startswith(ZSTD) and bool(NAMES.fullmatch(name)))


def has_bag_tables(database: Path) -> bool:
    """Whether an SQLite file has the tables of a ROS 2 bag. One that cannot be read may have them."""
    try:
        with sqlite.connected(database) as connection:
            columns = connection.execute("SELECT name FROM pragma_table_info('topics')").fetchall()
            return ("serialization_format",) in columns
    except sqlite3.DatabaseError:
        return bool(NAMES.fullmatch(database.name))


def _is_sqlite_bag(database: Path) -> bool:
    """A recorder that was stopped early may have left even its tables in the log."""
    logs = sqlite.logs_of(database).values()
    return has_bag_tables(database) or any(b"serialization_format" in _start(log, 1 << 20) for log in logs)


def _start(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def is_part(path: Path) -> bool:
    """Whether it is a bag, or the index of a ROS 2 folder, which has one or more bags."""
    head = _start(path, 256)
    if head.startswith(sqlite.SIGNATURE):
        return _is_sqlite_bag(path)
    return is_bag(path.name, head) or (path.name == INDEX and b"rosbag2_bagfile_information" in head)
