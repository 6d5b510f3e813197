"""The values of an SQLite file. It cuts long ones into pages, so its bytes hold pictures only in pieces."""

from collections.abc import Iterator
from pathlib import Path

from anonymizer.documents.parts import Allowance, Part
from anonymizer.media import carving, sqlite

# A value with fewer bytes than this is no picture.
SHORTEST = 200


def parts(path: Path, allowance: Allowance) -> Iterator[Part]:
    """The values that hold a picture."""
    with sqlite.connected(path) as database:
        database.text_factory = bytes
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0").fetchall()
        for table in (name.decode(errors="replace").replace('"', '""') for (name,) in tables):
            for number, row in enumerate(database.execute(f'SELECT * FROM "{table}"'), 1):
                for value in row:
                    if isinstance(value, bytes) and len(value) > SHORTEST and carving.holds_any(value):
                        allowance.spend(len(value))
                        yield Part(f"table {table}, row {number}", value)
