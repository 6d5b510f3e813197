"""Messages and bags for tests."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from anonymizer.media.bags.storage import Message, Topic

IMAGE, COMPRESSED, CLOUD = (f"sensor_msgs/msg/{name}" for name in ("Image", "CompressedImage", "PointCloud2"))
OWN_TYPES = {
    "own/msg/Bytes": "uint8[] data",
    "own/msg/Floats": "float32[] data",
    "own/msg/Rows": "own/Bytes[] rows",
    "own/msg/Views": "string name\nsensor_msgs/Image[] views",
    "own/msg/Preview": "sensor_msgs/CompressedImage preview",
    "velodyne_msgs/msg/VelodynePacket": "uint8[1206] data",
}
STORES = {"ros1": get_typestore(Stores.ROS1_NOETIC), "cdr": get_typestore(Stores.ROS2_HUMBLE)}
for store in STORES.values():
    for kind, text in OWN_TYPES.items():
        store.register(get_types_from_msg(text, kind))


def as_bytes(data):
    return np.frombuffer(data if isinstance(data, bytes) else data.tobytes(), np.uint8)


def raw(encoding, samples, **changes):
    fields = {"height": len(samples), "width": samples.shape[1], "step": samples[0].nbytes}
    return IMAGE, fields | {"encoding": encoding, "data": as_bytes(samples)} | changes


def compressed(name, data):
    return COMPRESSED, {"format": name, "data": as_bytes(data)}


def cloud(rows=1, **columns):
    """Every field is stored as a float."""
    points = np.stack([np.ravel(values).astype("<f4") for values in columns.values()], 1)
    fields = [
        ("sensor_msgs/msg/PointField", {"name": name, "offset": 4 * number, "datatype": 7, "count": 1})
        for number, name in enumerate(columns)
    ]
    sizes = {"height": rows, "width": len(points) // rows, "point_step": points[0].nbytes}
    return CLOUD, sizes | {"row_step": points.nbytes // rows, "fields": fields, "data": as_bytes(points)}


def _built(store, kind, fields):
    """Fields that are not given are empty. A nested message is given as its type and its fields."""

    def value(node, given):
        form, detail = node
        if form.name == "NAME":
            return _built(store, detail, given[1] if given else {})
        if form.name == "BASE":
            return given if given is not None else "" if detail[0] == "string" else 0
        if detail[0][0].name == "NAME":
            return [value(detail[0], item) for item in given or ()]
        return np.zeros(0, np.uint8) if given is None else given

    return store.types[kind](*(value(node, fields.get(name)) for name, node in store.fielddefs[kind][1]))


def serialized(content, serialization="cdr"):
    store, (kind, fields) = STORES[serialization], content
    serialize = store.serialize_ros1 if serialization == "ros1" else store.serialize_cdr
    return bytes(serialize(_built(store, kind, fields), kind))


def message(content, serialization="cdr", *, defined=True):
    version = 1 if serialization == "ros1" else 2
    definition = STORES[serialization].generate_msgdef(content[0], ros_version=version)[0] * defined
    return Message(Topic("/a", content[0], serialization, definition.encode()), 0, serialized(content, serialization))


def record(path, topics, plugin="SQLITE3", trailer=b""):
    """`topics` has a list for each topic, with the type and the fields of each message."""
    serialization = "ros1" if path.suffix == ".bag" else "cdr"
    path.parent.mkdir(exist_ok=True)
    storage = {"version": 9, "storage_plugin": rosbag2.StoragePlugin[plugin]}
    with rosbag1.Writer(path) if serialization == "ros1" else rosbag2.Writer(path, **storage) as writer:
        store = STORES[serialization]
        channels = [writer.add_connection(name, some[0][0], typestore=store) for name, some in topics.items()]
        for number, contents in enumerate(zip(*topics.values(), strict=True)):
            for place, (channel, content) in enumerate(zip(channels, contents, strict=True)):
                writer.write(channel, number * 10**8 + place, serialized(content, serialization) + trailer)
    return path


def messages(path, trailer=0):
    """Each message's topic, time, bytes and fields. `trailer` bytes follow its fields."""
    with AnyReader([path]) as reader:
        return [
            (one.topic, time, bytes(data), reader.deserialize(data[: len(data) - trailer], one.msgtype))
            for one, time, data in reader.messages()
        ]
