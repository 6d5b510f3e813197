"""Whether a message that is no camera's holds a picture. A bag copies such a message, so it must be shown to be safe.

There are three outcomes. A message has no room for a picture, or is of a type that is known to hold none. Or its
numbers can be shown as pictures, which the caller then searches. Or it holds bytes that cannot be inspected, and is
refused.
"""

import base64
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from anonymizer.errors import PictureError
from anonymizer.media import arrays, carving
from anonymizer.media.bags import clouds, decoding, images
from anonymizer.media.bags.storage import Message
from anonymizer.media.frame import Frame
from anonymizer.options import Limits

# A message with fewer bytes than this is not looked into.
SHORTEST = 200
# Bytes that compress to fewer than this many hold no recognisable face: a grey one of 32 x 32 pixels needs about 900.
ROOM_FOR_A_FACE = 640
# Only this many bytes are compressed at a time, as the answer is mostly known after the first.
CHUNK = 4096
# The frames of a video codec can be tiny, since each says only what has changed.
_VIDEO_TYPES = re.compile(r"theora|ffmpeg|h26[45]|video(?!_?(mode|status|info))", re.IGNORECASE)
# These types hold positions, maps, meshes, sound, or the packets of a lidar or a satellite receiver.
_NO_PICTURE_TYPES = re.compile(
    r"(geometry|tf2?|nav|map|trajectory|octomap|rtcm|audio_common|velodyne|pandar)(_msgs)?/msg/(?!\w*Cloud)\w+"
    r"|sensor_msgs/msg/(Imu|CameraInfo|JointState|(MultiEcho)?LaserScan)|visualization_msgs/msg/MeshFile"
    r"|(nav2_msgs|costmap_2d)/msg/(Costmap|CostmapUpdate|VoxelGrid)|mavros_msgs/msg/RTCM"
    r"|ouster_\w+/msg/PacketMsg|rslidar_msgs?/msg/[Rr]slidar(Scan|Packet)"
)
_BASE_64 = re.compile(f"[A-Za-z0-9+/]{{{ROOM_FOR_A_FACE * 4 // 3},}}")


def _has_room(data: bytes) -> bool:
    compressor, size = zlib.compressobj(), 0
    for start in range(0, len(data) if len(data) >= ROOM_FOR_A_FACE else 0, CHUNK):
        size += len(compressor.compress(data[start : start + CHUNK]))
        if size + len(compressor.copy().flush()) >= ROOM_FOR_A_FACE:
            return True
    return False


def _check_bytes(data: bytes, place: str) -> None:
    """Bytes of unknown meaning could be a picture in any codec."""
    if _has_room(data):
        raise PictureError(f"{place} holds {len(data):,} bytes of unknown meaning, which may be a picture")


def _in_array(array: np.ndarray, place: str) -> Iterator[Frame]:
    if array.itemsize == 1 and array.ndim == 1:
        _check_bytes(array.tobytes(), place)
    yield from arrays.pictures(array)


def _as_array(items: Sequence[Any]) -> np.ndarray | None:
    """Numbers, or rows of numbers, as one array. Rows of different lengths are joined. None for anything else."""
    if all(isinstance(item, np.ndarray) for item in items):
        is_table = len({item.shape for item in items}) == 1 and items[0].itemsize > 1
        return np.stack(items) if is_table else np.concatenate(items)
    if all(isinstance(item, bytes) for item in items):
        return np.frombuffer(b"".join(items), np.uint8)
    if all(isinstance(item, int | float | list | None) for item in items):
        with suppress(TypeError, ValueError, OverflowError):
            return np.array(items, float)
    return None


def _in_fields(fields: dict[str, Any], limits: Limits) -> Iterator[Frame]:
    clouds.check_colours({name: value for name, value in fields.items() if isinstance(value, np.ndarray)})
    for name, value in fields.items():
        yield from _in_value(value, f"its field {name}", limits)


def _in_list(items: Sequence[Any], place: str, limits: Limits) -> Iterator[Frame]:
    """A long list of records, such as points, pixels or rows, is searched one field at a time."""
    if (array := _as_array(items)) is not None:
        yield from _in_array(array, place)
        return
    columns = defaultdict[str, list[Any]](list)
    for item in items:
        record = decoding.members(item) if len(items) >= arrays.SMALLEST_SIDE else None
        if record and not _is_known(record[0]):
            for name, value in record[1].items():
                columns[name].append(value)
        else:
            yield from _in_value(item, place, limits)
    numbers = {
        name: np.array(values, float).reshape(1, -1, 1)
        for name, values in columns.items()
        if len(values) == len(items) and all(isinstance(value, int | float) for value in values)
    }
    yield from clouds.pictures(numbers)
    yield from _in_fields({name: values for name, values in columns.items() if name not in numbers}, limits)


def _is_known(kind: str) -> bool:
    return kind in (*images.PHOTOS, clouds.CLOUD) or bool(_NO_PICTURE_TYPES.fullmatch(kind))


def _in_known(kind: str, value: Any, place: str, limits: Limits) -> Iterator[Frame]:
    if kind == clouds.CLOUD:
        columns, rest = clouds.columns_of(value)
        _check_bytes(rest.tobytes(), place)
        yield from clouds.pictures(columns)
    elif kind in images.PHOTOS and len(value.data):
        photo = images.PHOTOS[kind](value, limits)
        frame = photo.decode()
        if frame.samples.shape[2] > 1 or frame.samples.itemsize == 1 or any(photo.hidden()):
            raise PictureError(f"{place} holds a picture inside another type")
        yield frame  # it may be depth or disparity
        yield from beside_photo(photo)


def _in_value(value: Any, place: str, limits: Limits) -> Iterator[Frame]:
    if record := decoding.members(value):
        kind, fields = record
        if _is_known(kind):
            yield from _in_known(kind, value, place, limits)
        elif kind == "sensor_msgs/msg/PointCloud":
            columns = {axis: [getattr(point, axis) for point in value.points] for axis in "xyz"}
            columns |= {channel.name: channel.values for channel in value.channels}
            yield from clouds.pictures({name: np.reshape(values, (1, -1, 1)) for name, values in columns.items()})
        else:
            yield from _in_fields(fields, limits)
    elif isinstance(value, np.ndarray):
        yield from _in_array(value, place)
    elif isinstance(value, bytes):
        _check_bytes(value, place)
    elif isinstance(value, str):
        for run in _BASE_64.findall(value):  # which is how JSON holds bytes
            _check_bytes(base64.b64decode(run[: len(run) // 4 * 4]), place)
    elif isinstance(value, Mapping | Sequence) and value:
        yield from _in_list(list(value.values() if isinstance(value, Mapping) else value), place, limits)


def beside_photo(photo: images.Photo, trailer: bytes = b"") -> Iterator[Frame]:
    """As `pictures`, for all that a camera's message holds besides its photo."""
    _check_bytes(trailer, "the end of a message")
    for spare in photo.spare():
        yield from _in_array(spare, "the end of its field data")


def pictures(message: Message, limits: Limits) -> Iterator[Frame]:
    """What a message's numbers show. Raises `PictureError` if it holds, or may hold, a picture in any other way."""
    if _VIDEO_TYPES.search(message.topic.kind):
        raise PictureError("it holds video")
    data = decoding.unpacked(message)
    if len(data) < SHORTEST:
        return
    if _NO_PICTURE_TYPES.fullmatch(message.topic.kind):
        pass
    elif decoded := decoding.decoded(message):
        _check_bytes(decoded.trailer, "the end of a message")
        try:
            yield from _in_value(decoded.fields, "it", limits)
        except AttributeError:
            raise PictureError("the bag gives a standard type of picture or cloud other fields") from None
    elif _has_room(data):
        raise PictureError("the bag has no definition that fits its messages, which are long enough for a picture")
    if carving.holds_any(data):
        raise PictureError("its messages hold picture files")
