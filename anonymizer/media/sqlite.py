"""Reading an SQLite file whole, with the changes that still lie in the log beside it."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

SIGNATURE = b"SQLite format 3\0"
# SQLite adds these to a database's name for its write-ahead log and for its rollback journal.
LOG_ENDINGS = ("-wal", "-journal")
LOG_SIGNATURE = re.compile(rb"\x37\x7f\x06[\x82\x83]|\xd9\xd5\x05\xf9\x20\xa1\x63\xd7")


def is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def uses_write_ahead_log(database: Path) -> bool:
    with database.open("rb") as file:
        return file.read(20)[18:] == b"\2\2"


def logs_of(path: Path) -> dict[str, Path]:
    """The logs beside a database that are not empty, by their endings."""
    beside = {ending: Path(os.path.realpath(path) + ending) for ending in LOG_ENDINGS}
    return {ending: log for ending, log in beside.items() if os.path.isfile(log) and log.stat().st_size}  # noqa: PTH113


def database_of(log: Path) -> Path | None:
    """The database that a log belongs to, if it lies beside the log."""
    database = log.with_name(log.name.rpartition("-")[0] or log.name)
    return database if log.name.endswith(LOG_ENDINGS) and database.is_file() and is_database(database) else None


@contextmanager
def with_logs_applied(path: Path, scratch: Path) -> Iterator[Path]:
    """The database as one file. Applying a log changes the database, so that is done to a copy in `scratch`."""
    logs = logs_of(path)
    if not logs:
        yield path
        return
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        copy = Path(folder, "database")
        for ending, source in {"": path, **logs}.items():
            shutil.copyfile(source, f"{copy}{ending}")
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")  # moves the log's pages into the file
        yield copy


def connected(path: Path) -> "closing[sqlite3.Connection]":
    """A connection that reads this one file, ignores any log, and writes nothing beside it."""
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True))
