"""A message's bytes as its fields, by the definition that its bag carries or that ROS itself ships."""

import json
import re
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

from anonymizer.errors import PictureError
from anonymizer.media.bags import ZSTD
from anonymizer.media.bags.storage import Message, Topic

ROS_SERIALIZATIONS = ("ros1", "cdr")
# ROS 2 bags carry no definitions before Iron. Each of these releases changed some of the standard types.
ROS_2_RELEASES = ("ROS2_HUMBLE", "ROS2_FOXY", "ROS2_JAZZY")
# The most bytes that one compressed message may unpack to.
LARGEST_MESSAGE = 1 << 30
_IDL_SEPARATOR = re.compile(r"^=+\nIDL: .*\n", re.MULTILINE)


class Decoded(NamedTuple):
    fields: Any  # an object of rosbags or of Protobuf, or what JSON gives
    trailer: bytes = b""  # what follows the last field: the RealSense SDK appends a number to its images


@cache
def _standard_types(release: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[release])


@lru_cache(1024)
def _own_types(kind: str, definition: bytes) -> Any:
    """The types that a bag defines for one topic, or None if it has no definition that can be read."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    text, types = definition.decode(errors="replace"), get_typestore(Stores.EMPTY)
    if not text.strip():
        return None
    with suppress(Exception):  # its parser raises many kinds
        if re.search(r"^\s*module \w+\s*{", text, re.MULTILINE):
            files = [get_types_from_idl(one) for one in _IDL_SEPARATOR.split(text) if one.strip()]
            types.register({name: fields for file in files for name, fields in file.items()})
        else:
            types.register(get_types_from_msg(text, kind))
        return types
    return None


@lru_cache(1024)
def _protobuf_class(kind: str, definition: bytes) -> Any:
    from google.protobuf import descriptor_pb2, message_factory

    return message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(definition).file)[kind]


def _releases(topic: Topic) -> tuple[str, ...]:
    return ("ROS1_NOETIC",) if topic.serialization == "ros1" else ROS_2_RELEASES


def _is_compressed(message: Message) -> bool:
    return message.topic.serialization != "ros1" and message.data.startswith(ZSTD)


def unpacked(message: Message) -> bytes:
    """ROS 2 can compress each message by itself."""
    if not _is_compressed(message):
        return message.data
    import zstandard

    chunks, size = [], 0
    for chunk in zstandard.ZstdDecompressor().read_to_iter(message.data):
        chunks.append(chunk)
        if (size := size + len(chunk)) > LARGEST_MESSAGE:
            raise PictureError("a message unpacks to more than 1 GB")
    return b"".join(chunks)


def _read(types: Any, topic: Topic, data: bytes) -> Decoded:
    if topic.serialization == "cdr":
        return Decoded(types.deserialize_cdr(data, topic.kind))
    definition = types.get_msgdef(topic.kind)
    fields, end = definition.deserialize_ros1(data, 0, definition.cls, types)
    if end > len(data):
        raise ValueError("the message is cut short")
    return Decoded(fields, data[end:])


def standard(message: Message) -> Decoded | None:
    """By the definition that ROS ships for its type. None if there is none, or if it does not fit."""
    topic, data = message.topic, unpacked(message)
    for release in _releases(topic) if topic.serialization in ROS_SERIALIZATIONS else ():
        with suppress(Exception):  # the generated readers raise many kinds for bytes that do not fit
            return _read(_standard_types(release), topic, data)
    return None


def decoded(message: Message) -> Decoded | None:
    """By any definition. None if no definition is known that fits the message."""
    if found := standard(message):
        return found
    topic, data = message.topic, unpacked(message)
    with suppress(Exception):
        if topic.serialization in ROS_SERIALIZATIONS and (types := _own_types(topic.kind, topic.definition)):
            return _read(types, topic, data)
        if topic.serialization == "json":
            return Decoded(json.loads(data))
        if topic.serialization == "protobuf":
            fields = _protobuf_class(topic.kind, topic.definition).FromString(data)
            fields.DiscardUnknownFields()
            return Decoded(fields) if fields.ByteSize() >= len(data) else None
    return None


def encoded(message: Message, new: Decoded) -> bytes:
    """The bytes of `message` with new fields. The reverse of `standard`."""
    import zstandard

    types = _standard_types(_releases(message.topic)[0])
    serialize = types.serialize_ros1 if message.topic.serialization == "ros1" else types.serialize_cdr
    data = bytes(serialize(new.fields, message.topic.kind)) + new.trailer
    return zstandard.compress(data) if _is_compressed(message) else data


def members(value: Any) -> tuple[str, dict[str, Any]] | None:
    """The type's name and the fields of a decoded message or of a part of one. None for a plain value or a list."""
    if isinstance(value, dict):
        return "", value
    if hasattr(value, "__msgtype__"):
        names = (name for name in value.__dataclass_fields__ if name != "__msgtype__")
        return value.__msgtype__, {name: getattr(value, name) for name in names}
    if hasattr(value, "ListFields"):
        return value.DESCRIPTOR.full_name, {field.name: one for field, one in value.ListFields()}
    return None
