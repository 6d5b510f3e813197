import av
import numpy as np
from media.carriers import FACE, XMP
from support import portrait, scenery, statuses, verdicts, write_all

from anonymizer import run_batch
from anonymizer.media.heif import isobmff

PLAIN = scenery(224, 256)
CONTAINERS = {
    "a.MTS": ("mpegts", "libx264", {"mpegts_m2ts_mode": "1"}),
    "a.ts": ("mpegts", "mpeg2video", {}),
    "no ending": ("flv", "flv", {}),
    "a.avi": ("avi", "mpeg4", {}),
    "a.mpg": ("mpeg", "mpeg1video", {}),
    "a.wmv": ("asf", "wmv2", {}),
    "a.h264": ("h264", "libx264", {}),
}


def clip(path, frames, container="mp4", codec="libx264", options=None, first=0):
    """Frames before time zero are cut by an edit list."""
    path.parent.mkdir(exist_ok=True)
    with av.open(path, "w", format=container, options=options) as file:
        stream = file.add_stream(codec, rate=25, width=256, height=224, options={"g": "2", "bf": "0"})
        for number, image in enumerate(frames, first):
            frame = av.VideoFrame.from_ndarray(image, "rgb24")
            frame.pts = number
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path.read_bytes()


def test_every_container_is_looked_into(tmp_path):
    for name, settings in CONTAINERS.items():
        clip(tmp_path / "faces" / name, [PLAIN] * 3 + [portrait()] * 3, *settings)
        clip(tmp_path / "plain" / name, [PLAIN] * 6, *settings)
    write_all(tmp_path / "plain", {"code.ts": b"Go".ljust(188) * 9})
    assert statuses(tmp_path / "faces") == (1, dict.fromkeys(CONTAINERS, "face"))
    assert statuses(tmp_path / "plain") == (0, dict.fromkeys(CONTAINERS, "clean"))


def test_what_a_player_does_not_show_fails_until_run_has_removed_it(tmp_path):
    clip(tmp_path / "in/trimmed.mp4", [portrait()] * 4 + [PLAIN] * 6, first=-6)
    mp4, mkv = clip(tmp_path / "a.mp4", [PLAIN] * 3), clip(tmp_path / "a.mkv", [PLAIN] * 3, "matroska")
    faces = {
        "xmp.mp4": mp4 + isobmff.box(b"uuid", bytes(16), XMP),
        "trailer.mp4": mp4 + FACE,
        "trailer.mkv": mkv + FACE,
    }
    write_all(tmp_path / "in", faces | {"unknown.mp4": mp4 + b"PK\3\4" * 999})
    wanted = dict.fromkeys([*faces, "trimmed.mp4"], "face") | {"unknown.mp4": "not-inspected"}
    assert statuses(tmp_path / "in") == (1, wanted)
    assert not run_batch(tmp_path / "in", tmp_path / "out").failed
    assert statuses(tmp_path / "out") == (0, dict.fromkeys(wanted, "clean"))


def test_a_mark_vouches_for_the_frames_and_not_for_what_is_added(tmp_path):
    clip(tmp_path / "a.mp4", [portrait()] * 2)
    run_batch(tmp_path / "a.mp4", tmp_path / "out")
    with (tmp_path / "out/a.mp4").open("ab") as file:
        file.write(FACE)
    assert [face["place"] for face in verdicts(tmp_path / "out")[1]["a.mp4"]["faces"]] == ["trailer"]


def test_sound_alone_passes_the_gate_and_is_skipped_by_run(tmp_path):
    for name, container in (("memo.m4a", "mp4"), ("memo.mka", "matroska")):
        with av.open(tmp_path / name, "w", format=container) as file:
            stream = file.add_stream("aac", rate=48000, layout="mono")
            sound = av.AudioFrame.from_ndarray(np.zeros((1, 9600), np.float32), "flt", "mono")
            sound.sample_rate = 48000
            file.mux([*stream.encode(sound), *stream.encode()])
    assert statuses(tmp_path) == (0, {"memo.m4a": "clean", "memo.mka": "clean"})
    assert run_batch(tmp_path, tmp_path / "out").files == {"skipped": 2}
