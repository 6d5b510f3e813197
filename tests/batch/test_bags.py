import cv2
import numpy as np
import pytest
from mcap.reader import make_reader
from media.makers import saved, shown
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from support import portrait, shows_astronaut, statuses

from anonymizer import run_batch

IMAGE, COMPRESSED, TEXT = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage", "std_msgs/msg/String"
FRAMES = [np.roll(portrait(), 2 * step, 1) for step in range(3)]


def mosaic(image):
    result = image[..., 1].copy()
    result[::2, ::2], result[1::2, 1::2] = image[::2, ::2, 0], image[1::2, 1::2, 2]
    return result


# For each encoding: from RGB, and back.
ENCODINGS = {
    "rgb8": (np.copy, np.copy),
    "bgra8": (lambda one: cv2.cvtColor(one, cv2.COLOR_RGB2BGRA), lambda one: one[..., 2::-1]),
    "mono16": (lambda one: one[..., 1] * np.uint16(257), lambda one: one[..., 1:].repeat(3, 2)),
    "bayer_rggb8": (mosaic, lambda one: cv2.cvtColor(one, cv2.COLOR_BayerBG2RGB)),
    "yuv422": (
        lambda one: cv2.cvtColor(one, cv2.COLOR_RGB2YUV_UYVY),
        lambda one: cv2.cvtColor(one, cv2.COLOR_YUV2RGB_UYVY),
    ),
}


def raw(encoding, samples):
    fields = {"height": len(samples), "width": samples.shape[1], "step": samples[0].nbytes, "is_bigendian": 0}
    return IMAGE, fields | {"encoding": encoding, "data": np.frombuffer(samples.tobytes(), np.uint8)}


def compressed(name, data):
    return COMPRESSED, {"format": name, "data": np.frombuffer(data, np.uint8)}


def record(path, topics, plugin=rosbag2.StoragePlugin.SQLITE3):
    """`topics` gives each topic's type and fields for a frame."""
    ros_1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if ros_1 else Stores.ROS2_HUMBLE)
    path.parent.mkdir(exist_ok=True)
    with rosbag1.Writer(path) if ros_1 else rosbag2.Writer(path, version=9, storage_plugin=plugin) as writer:
        channels = {
            name: writer.add_connection(name, make(FRAMES[0])[0], typestore=store) for name, make in topics.items()
        }
        for number, frame in enumerate(FRAMES):
            stamp = store.types["builtin_interfaces/msg/Time"](7, number)
            header = store.types["std_msgs/msg/Header"](*[number] * ros_1, stamp, "camera")
            for place, (name, make) in enumerate(topics.items()):
                kind, fields = make(frame)
                message = store.types[kind](**fields | ({} if kind == TEXT else {"header": header}))
                data = (store.serialize_ros1 if ros_1 else store.serialize_cdr)(message, kind)
                writer.write(channels[name], number * 10**8 + place, data)
    return path


def messages(path):
    with AnyReader([path]) as reader:
        return [
            (one.topic, time, bytes(data), reader.deserialize(data, one.msgtype))
            for one, time, data in reader.messages()
        ]


USUAL = {
    "/note": lambda _: (TEXT, {"data": "hello"}),
    "/camera": lambda frame: compressed("jpeg", saved(frame, "JPEG")),
    "/depth": lambda frame: raw("16UC1", frame[..., 0] * np.uint16(9)),
}


@pytest.mark.parametrize("name", ["a.bag", "sqlite3", "mcap"])
def test_a_camera_gets_one_new_face_and_all_else_stays(tmp_path, name):
    source = record(tmp_path / "in" / name, USUAL, rosbag2.StoragePlugin["MCAP" if name == "mcap" else "SQLITE3"])
    assert statuses(source)[0] == 1
    results = []
    assert not run_batch(source.parent, tmp_path / "out", seed=0, progress=lambda one, _: results.append(one)).failed
    [face] = [face for result in results for face in result.faces]
    assert (face.action, face.frames, face.place) == ("synthesized", 3, "/camera")
    for before, after in zip(messages(source), messages(tmp_path / "out" / name), strict=True):
        assert before[:2] == after[:2]
        if before[0] == "/camera":
            assert repr(after[3].header) == repr(before[3].header)
            assert not shows_astronaut(shown(after[3].data.tobytes())[0][..., :3])
        else:
            assert before[2] == after[2]
    assert statuses(tmp_path / "out")[0] == 0
    for path in (tmp_path / "out").rglob("*.mcap"):
        with path.open("rb") as file:
            assert len(list(make_reader(file).iter_messages())) == 9


def test_raw_cameras_keep_their_encodings_and_their_other_pixels(tmp_path):
    topics = {f"/{name}": lambda frame, name=name: raw(name, ENCODINGS[name][0](frame)) for name in ENCODINGS}
    source = record(tmp_path / "a.bag", topics)
    assert not run_batch(source, tmp_path / "out", seed=0).failed
    for before, after in zip(messages(source)[:5], messages(tmp_path / "out/a.bag"), strict=False):
        old, new = (one[3].data.reshape(224, 256, -1) for one in (before, after))
        assert after[3].encoding == before[3].encoding and (old[:, :20] == new[:, :20]).all()
        image = ENCODINGS[after[3].encoding][1](new)
        assert not shows_astronaut(image)
        if after[3].encoding != "mono16":
            assert np.allclose(image[90:130, 110:150].mean((0, 1)), FRAMES[0][90:130, 110:150].mean((0, 1)), atol=25)


def test_pictures_that_cannot_be_rewritten_fail_the_bag_unless_they_are_left_out(tmp_path):
    source = record(tmp_path / "a.bag", USUAL | {"/film": lambda _: compressed("h264", bytes(99))})
    [failed] = run_batch(source, tmp_path / "out").failed
    assert "topic /film" in failed.reason and "--exclude" in failed.reason
    assert not (tmp_path / "out/a.bag").exists()
    assert not run_batch(source, tmp_path / "out", exclude="/film", method="solid").failed
    assert {message[0] for message in messages(tmp_path / "out/a.bag")} == set(USUAL)


def test_a_bag_that_is_cut_short_fails_by_name(tmp_path):
    source = record(tmp_path / "a.bag", USUAL)
    source.write_bytes(source.read_bytes()[:30_000])
    assert [row.input for row in run_batch(source, tmp_path / "out").failed] == [source]
    assert statuses(source) == (3, {"a.bag": "not-inspected"})
