"""The three kinds of file that hold messages. Each is read as a stream, and written again with other messages."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from anonymizer.media import sqlite
from anonymizer.media.bags import ROS_1

MARK_NAME = "anonymizer_mark"


class Topic(NamedTuple):
    name: str
    kind: str  # its messages' type, as "sensor_msgs/msg/Image"
    serialization: str  # "ros1", "cdr", or another
    definition: bytes = b""  # of that type, if the bag has one


class Message(NamedTuple):
    topic: Topic
    time: int  # in nanoseconds
    data: bytes


# Gives a message's new bytes.
Change = Callable[[Message], bytes]


def _topic(name: str, kind: str, serialization: str, definition: bytes) -> Topic:
    return Topic(name, kind.replace("/", "/msg/") if kind.count("/") == 1 else kind, serialization, definition)


class Bag(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def messages(self, topic: str | None = None) -> Iterator[Message]:
        """Of one topic or of all, in the order in which `write` asks for them."""

    @abstractmethod
    def mark(self) -> str: ...

    @abstractmethod
    def write(self, target: Path, change: Change, left_out: Callable[[str], bool], mark: str) -> None:
        """With all else as it is: topics, types, times and order."""

    def attachments(self) -> Iterator[tuple[str, bytes]]:
        """All that `write` copies besides messages, each with its kind and name, as in "attachment map.png"."""
        return iter(())


class Ros1(Bag):
    """The mark lies in the padding of its header, where no topic is needed for it."""

    PADDING = slice(len(ROS_1) + 256, len(ROS_1) + 1024)

    def _read(self, reader: Any, topic: str | None) -> Iterator[tuple[Any, Message]]:
        topics = {
            one.id: _topic(one.topic, one.msgtype, "ros1", one.msgdef.data.encode()) for one in reader.connections
        }
        wanted: Collection[Any] = [one for one in reader.connections if topic in (None, one.topic)]
        for connection, time, data in reader.messages(wanted) if wanted else ():
            yield connection, Message(topics[connection.id], time, bytes(data))

    def messages(self, topic: str | None = None) -> Iterator[Message]:
        from rosbags.rosbag1 import Reader

        with Reader(self.path) as reader:
            yield from (message for _, message in self._read(reader, topic))

    def mark(self) -> str:
        with self.path.open("rb") as file:
            return file.read(self.PADDING.stop)[self.PADDING].decode("latin-1").strip()

    def write(self, target: Path, change: Change, left_out: Callable[[str], bool], mark: str) -> None:
        from rosbags.rosbag1 import Reader, Writer

        writer = Writer(target)
        with self.path.open("rb") as file:
            head = file.read(8192)
        for name in ("bz2", "lz4"):
            if f"compression={name}".encode() in head:
                writer.set_compression(Writer.CompressionFormat[name.upper()])
        with Reader(self.path) as reader, writer:
            added, new = dict[tuple, Any](), {}
            for one in (one for one in reader.connections if not left_out(one.topic)):
                if (key := (one.topic, one.msgtype, one.msgdef, one.digest, one.ext)) not in added:
                    details = {"msgdef": one.msgdef.data, "md5sum": one.digest, **one.ext._asdict()}
                    added[key] = writer.add_connection(one.topic, one.msgtype, **details)
                new[one.id] = added[key]
            for connection, message in self._read(reader, None):
                if connection.id in new:
                    writer.write(new[connection.id], message.time, change(message))
        with target.open("r+b") as file:
            file.seek(self.PADDING.start)
            file.write(mark.encode())


class Mcap(Bag):
    def _records(self) -> Iterator[tuple[Any, Message | None]]:
        """Those before the summary, which only repeats them."""
        from mcap import records
        from mcap.stream_reader import StreamReader

        schemas, topics = {0: ("", b"")}, {}
        with self.path.open("rb") as file:
            for one in StreamReader(file, validate_crcs=True).records:
                if isinstance(one, records.DataEnd):
                    return
                if isinstance(one, records.Schema):
                    schemas[one.id] = one.name, one.data
                elif isinstance(one, records.Channel):
                    kind, definition = schemas[one.schema_id]
                    topics[one.id] = _topic(one.topic, kind, one.message_encoding, definition)
                if isinstance(one, records.Message):
                    yield one, Message(topics[one.channel_id], one.log_time, one.data)
                else:
                    yield one, None

    def messages(self, topic: str | None = None) -> Iterator[Message]:
        return (message for _, message in self._records() if message and topic in (None, message.topic.name))

    def _of_kind(self, name: str) -> Iterator[Any]:
        return (one for one, _ in self._records() if type(one).__name__ == name)

    def attachments(self) -> Iterator[tuple[str, bytes]]:
        from mcap import records

        for one, _ in self._records():
            if isinstance(one, records.Attachment):
                yield f"attachment {one.name}", one.data
            elif isinstance(one, records.Metadata):
                yield f"metadata {one.name}", "\n".join(one.metadata.values()).encode()

    def mark(self) -> str:
        return next((one.metadata.get("mark", "") for one in self._of_kind("Metadata") if one.name == MARK_NAME), "")

    def write(self, target: Path, change: Change, left_out: Callable[[str], bool], mark: str) -> None:
        from mcap import records
        from mcap.writer import Writer

        with target.open("wb") as file:
            writer, schemas, channels = Writer(file), {0: 0}, dict[int, int]()
            for one, message in self._records():
                if message and one.channel_id in channels:
                    times = one.log_time, change(message), one.publish_time, one.sequence
                    writer.add_message(channels[one.channel_id], *times)
                elif isinstance(one, records.Header):
                    writer.start(one.profile)
                    writer.add_metadata(MARK_NAME, {"mark": mark})
                elif isinstance(one, records.Schema) and one.id not in schemas:
                    schemas[one.id] = writer.register_schema(one.name, one.encoding, one.data)
                elif isinstance(one, records.Channel) and one.id not in channels and not left_out(one.topic):
                    details = one.topic, one.message_encoding, schemas[one.schema_id], one.metadata
                    channels[one.id] = writer.register_channel(*details)
                elif isinstance(one, records.Attachment) and not left_out(one.name):
                    writer.add_attachment(one.create_time, one.log_time, one.name, one.media_type, one.data)
                elif isinstance(one, records.Metadata) and one.name != MARK_NAME and not left_out(one.name):
                    writer.add_metadata(one.name, one.metadata)
            writer.finish()


class Sqlite(Bag):
    """A new database is written, so that no free page has an old picture."""

    def _read(self, database: sqlite3.Connection, topic: str | None) -> Iterator[tuple[int, int, Message]]:
        definitions = {}
        with suppress(sqlite3.OperationalError):  # older bags have none
            definitions = dict(
                database.execute("SELECT topic_type, CAST(encoded_message_definition AS BLOB) FROM message_definitions")
            )
        rows = database.execute("SELECT id, name, type, serialization_format FROM topics").fetchall()
        topics = {
            key: _topic(name, kind, serialization, definitions.get(kind) or b"")
            for key, name, kind, serialization in rows
            if topic in (None, name)
        }
        query = f"SELECT id, topic_id, timestamp, data FROM messages WHERE topic_id IN ({','.join('?' * len(topics))})"
        for number, key, time, data in database.execute(f"{query} ORDER BY id", list(topics)):
            yield number, key, Message(topics[key], time, data)

    def messages(self, topic: str | None = None) -> Iterator[Message]:
        with sqlite.connected(self.path) as database:
            yield from (message for _, _, message in self._read(database, topic))

    def mark(self) -> str:
        with sqlite.connected(self.path) as database, suppress(sqlite3.OperationalError, TypeError):
            return str(database.execute(f"SELECT mark FROM {MARK_NAME}").fetchone()[0])
        return ""

    def write(self, target: Path, change: Change, left_out: Callable[[str], bool], mark: str) -> None:
        with sqlite.connected(self.path) as old, closing(sqlite3.connect(target)) as new, new:
            new.execute("PRAGMA journal_mode = OFF")
            own = "SELECT type, name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%' AND name != ?"
            for kind, name, statement in old.execute(own, [MARK_NAME]).fetchall():
                if kind in ("table", "index"):
                    new.execute(statement)
                if kind == "table" and name in ("schema", "metadata", "topics", "message_definitions"):
                    for row in old.execute(f"SELECT * FROM {name}"):
                        if name != "topics" or not left_out(row[1]):
                            new.execute(f"INSERT INTO {name} VALUES ({','.join('?' * len(row))})", row)
            insert = "INSERT INTO messages (id, topic_id, timestamp, data) VALUES (?, ?, ?, ?)"
            for number, key, message in self._read(old, None):
                if not left_out(message.topic.name):
                    new.execute(insert, (number, key, message.time, change(message)))
            new.execute(f"CREATE TABLE {MARK_NAME} (mark TEXT)")
            new.execute(f"INSERT INTO {MARK_NAME} VALUES (?)", [mark])
