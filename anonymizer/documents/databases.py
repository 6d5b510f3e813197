"""The values of an SQLite file. It cuts long ones into pages, so its bytes hold pictures only in pieces."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing

from anonymizer.documents.parts import Allowance, Part
from anonymizer.media import carving


def parts(data: bytes, allowance: Allowance) -> Iterator[Part]:
    with closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(data[:18] + b"\1\1" + data[20:])  # in memory it can have no write-ahead log
        database.text_factory = bytes
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0").fetchall()
        for table in (name.decode(errors="replace").replace('"', '""') for (name,) in tables):
            for number, row in enumerate(database.execute(f'SELECT * FROM "{table}"'), 1):
                for value in (
                    one for one in row if isinstance(one, bytes) and len(one) > 200 and carving.holds_any(one)
                ):
                    allowance.spend(len(value))
                    yield Part(f"table {table}, row {number}", value)
