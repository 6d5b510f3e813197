"""Ordinary files that a format's corners make unusual: each must come out right, or be refused for what it is."""

import io
import struct

import cv2
import imagecodecs
import numpy as np
import pytest
import tifffile
from media.carriers import FACE, exif_with_thumbnail
from media.makers import animated, inked, saved, shown, tiff
from PIL import Image
from support import portrait, scenery, shows_astronaut, statuses, verdicts, write_all

from anonymizer import Limits, run_batch
from anonymizer.errors import PictureError
from anonymizer.media import formats, mark, picture, png
from anonymizer.media.animation import Stream
from anonymizer.media.jpeg import segments
from anonymizer.media.jpeg.segments import segment
from anonymizer.options import Metadata
from anonymizer.pipeline.search import RunningSearch, Search
from anonymizer.vision.detect import detector

MIDDLE = np.s_[85:165, 95:160]  # of the face in `portrait`


def through_run(tmp_path, files, **options):
    summary = run_batch(write_all(tmp_path / "in", files), tmp_path / "out", seed=0, **options)
    assert not summary.failed
    return summary, {name: (tmp_path / "out" / name).read_bytes() for name in files}


def cleaned(data, level="minimal"):
    parsed = formats.parse(data, Limits())
    return parsed.encode(parsed.tags.keeping(Metadata(level)))


def beside_light(where, brightness):
    samples = portrait() / np.float32(255)
    samples[where] = brightness
    return tiff(samples, photometric="rgb")


def test_deep_pictures_are_searched_at_their_own_levels_and_keep_them(tmp_path):
    wide = portrait().astype(np.uint16)
    files = {
        "ten.tif": tiff(wide * 4),
        "twelve.png": cv2.imencode(".png", wide[..., ::-1] * 16)[1].tobytes(),
        "offset.tif": tiff(wide[..., 1] * 2 + 30_000),
        "lamp.tif": beside_light(np.s_[0, 0], 30),
        "window.tif": beside_light(np.s_[:, 215:], 60),
    }
    summary, outputs = through_run(tmp_path, files)
    assert summary.faces == {"synthesized": 5}
    assert statuses(tmp_path / "in") == (1, dict.fromkeys(files, "face"))
    assert statuses(tmp_path / "out") == (0, dict.fromkeys(files, "clean"))
    for name in files:
        before, after = (imagecodecs.imread(data).astype(float) for data in (files[name], outputs[name]))
        assert (before[:30] == after[:30]).all()
        assert abs(np.median(after[MIDDLE]) - np.median(before[MIDDLE])) < 0.15 * np.ptp(before[MIDDLE]), name
    assert not shows_astronaut((imagecodecs.imread(outputs["ten.tif"]) // 4).clip(0, 255).astype(np.uint8))


def with_chroma_table_in_slot_2(data):
    result = bytearray(data)
    for part in segments.segments(data):
        if part.marker == segments.QUANTISATION and data[part.start + 4] == 1:
            result[part.start + 4] = 2
        elif part.marker in segments.FRAMES:
            result[part.start + 15] = result[part.start + 18] = 2
    return bytes(result)


def rgb_by_adobe_s_word(data):
    """With components named 1, 2 and 3, so that only Adobe's segment says that they are RGB."""
    data = data.replace(b"R\x11\0G\x11\0B\x11\0", b"\1\x11\0\2\x11\0\3\x11\0")
    return data.replace(b"\3R\0G\0B\0", b"\3\1\0\2\0\3\0")


def test_a_new_face_has_the_right_colour_however_a_jpeg_codes_it(tmp_path):
    stored_ink = 255 - np.array(inked(portrait()))
    files = {
        "ycck.jpg": bytes(imagecodecs.jpeg8_encode(stored_ink, 92, colorspace="CMYK", outcolorspace="YCCK")),
        "rgb.jpg": rgb_by_adobe_s_word(saved(portrait(), "JPEG", keep_rgb=True)),
        "slot.jpg": with_chroma_table_in_slot_2(saved(portrait(), "JPEG")),
    }
    _, outputs = through_run(tmp_path, files)
    for name, output in outputs.items():
        before, after = (shown(data)[0][..., :3] for data in (files[name], output))
        assert np.allclose(np.median(after[MIDDLE], (0, 1)), np.median(before[MIDDLE], (0, 1)), atol=16), name
        assert (after[:16] == before[:16]).all()
        assert not shows_astronaut(after)
    assert statuses(tmp_path / "out")[0] == 0


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
@pytest.mark.parametrize("trailer", [b"", b"\0\0\x01\x0a\x0e\0\0\0Image_UTC_Data1234SEFT", FACE], ids=len)
def test_a_whole_jpeg_needs_no_end_marker(options, trailer):
    whole = saved(scenery(), "JPEG", **options)
    parsed = formats.parse(whole[:-2] + trailer, Limits())
    assert (parsed.frames[0].shown() == shown(whole)[0][..., :3]).all()
    assert dict(parsed.extras())["trailer"].endswith(trailer)
    assert len(cleaned(whole)) - 2 <= len(parsed.encode(parsed.tags)) <= len(cleaned(whole))


@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}])
def test_a_jpeg_with_too_few_blocks_is_cut_short_though_it_has_an_end_marker(options):
    whole = saved(portrait(), "JPEG", **options)
    with pytest.raises(PictureError, match="cut short"):
        formats.parse(whole.replace(struct.pack(">HH", 224, 256), struct.pack(">HH", 17_000, 17_000)), Limits())
    for end in (len(whole) // 2, whole.rfind(b"\xff\xd3")):
        with pytest.raises(PictureError, match="cut short"):
            len(formats.parse(whole[: end if end > 0 else -400] + segments.END, Limits()).frames)
    assert formats.parse(saved(np.full((16, 16, 3), 128, np.uint8), "JPEG"), Limits()).frames


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_accents_and_the_adobe_rgb_signal_stay(kind):
    notice, exif = "© 2024 Société Øl".encode(), Image.Exif()
    exif.update({33432: notice, 318: (0.313, 0.329), 319: (0.64, 0.33, 0.21, 0.71, 0.15, 0.06)})
    exif[0x8769] = {0xA001: 0xFFFF, 0xA005: {1: "R03"}}
    data = saved(scenery(), kind, **({"tiffinfo": dict(exif)} if kind == "TIFF" else {"exif": exif.tobytes()}))
    assert notice in cleaned(data, "mapping")
    with Image.open(io.BytesIO(cleaned(data))) as image:
        kept = image.getexif()
        assert np.allclose(np.array(kept[319], float), (0.64, 0.33, 0.21, 0.71, 0.15, 0.06))
        assert kept.get_ifd(0xA005) == {1: "R03"}
        assert 33432 not in kept


def test_georeferencing_stays_with_mapping_and_counts_as_gps_without(tmp_path):
    tags = {33550: (0.1, 0.1, 0.0), 33922: (0, 0, 0, 500_000.125, 4e6, 0), 34735: (1, 1, 0, 1, 3072, 0, 1, 32633)}
    extra = [(code, "H" if code == 34735 else "d", len(value), value) for code, value in tags.items()]
    data = tiff(portrait(), tile=(64, 64), extratags=[*extra, (34737, "s", 0, "UTM 33N|"), (42113, "s", 0, "0")])
    _, outputs = through_run(tmp_path, {"a.tif": data}, metadata="mapping")
    kept = tifffile.TiffFile(io.BytesIO(outputs["a.tif"])).pages[0].tags
    assert {code: kept.valueof(code) for code in (*tags, 34737, 42113)} == tags | {34737: "UTM 33N|", 42113: "0"}
    assert run_batch(tmp_path / "in", tmp_path / "minimal").gps_removed == 1
    assert 33922 not in tifffile.TiffFile(tmp_path / "minimal/a.tif").pages[0].tags


def wrapping(strip, compression):
    return tiff(iter([strip]), shape=(96, 128, 3), dtype="uint8", compression=compression, rowsperstrip=96)


def test_what_hides_in_a_tiff_s_strips_and_private_tags_fails_the_gate_until_run_removes_it(tmp_path):
    plain, raw = saved(scenery(), "JPEG"), portrait().tobytes()
    with_mask = io.BytesIO()
    with tifffile.TiffWriter(with_mask) as writer:
        writer.write(scenery(), metadata=None)
        writer.write(np.ones((96, 128), bool), photometric="mask", subfiletype=4, metadata=None)
    whole_png = saved(scenery(), "PNG")
    faces = {
        "jpeg.tif": wrapping(plain[:2] + segment(0xE1, exif_with_thumbnail()) + plain[2:], "jpeg"),
        "deflate.tif": wrapping(imagecodecs.zlib_encode(scenery().tobytes()) + FACE, "zlib"),
        "webp.tif": wrapping(saved(scenery(), "WEBP", exif=exif_with_thumbnail()), "webp"),
    }
    unknown = {
        "layers.tif": tiff(scenery(), extratags=[(37724, 7, 99, raw[:99])]),
        "private.tif": tiff(scenery(), extratags=[(65000, 7, len(raw), raw)]),
        "layers.png": whole_png[:-12] + png.chunk(b"mkBT", raw) + whole_png[-12:],
    }
    _, outputs = through_run(tmp_path, faces | unknown | {"mask.tif": with_mask.getvalue()})
    wanted = dict.fromkeys(faces, "face") | dict.fromkeys(unknown, "not-inspected") | {"mask.tif": "clean"}
    assert statuses(tmp_path / "in") == (1, wanted)
    assert statuses(tmp_path / "out") == (0, dict.fromkeys(wanted, "clean"))
    for name in faces:
        assert FACE[700:760] not in outputs[name]
        assert (imagecodecs.imread(outputs[name]) == imagecodecs.imread(faces[name])).all()


def test_a_gif_frame_may_hang_over_the_edge_and_is_searched_there(tmp_path):
    data = saved(portrait(), "GIF")
    summary, outputs = through_run(tmp_path, {"a.gif": data[:6] + struct.pack("<HH", 60, 224) + data[10:]})
    assert summary.faces == {"synthesized": 1}
    assert not shows_astronaut(shown(outputs["a.gif"])[0][..., :3])


@pytest.mark.parametrize(("kind", "options"), [("GIF", {}), ("PNG", {}), ("WEBP", {"lossless": True})])
def test_a_streamed_animation_comes_out_as_one_held_in_memory(monkeypatch, kind, options):
    data, outputs = animated(portrait(), kind, **options), []
    for held in (1e9, 0):
        monkeypatch.setattr(picture, "HELD_PIXELS", held)
        parsed = formats.parse(data, Limits())
        for frame in parsed.frames:
            after = frame.shown().copy()
            after[MIDDLE] //= 2
            frame.replace(frame.shown().copy(), after)
        outputs.append(mark.encode(parsed, parsed.tags, [mark.Area(number, (90, 80, 70, 90)) for number in range(3)]))
    assert isinstance(parsed.frames, Stream)
    assert outputs[0] == outputs[1]
    assert len(mark.valid(formats.parse(outputs[1], Limits()))) == 3


def test_an_animation_s_limit_is_on_each_frame_and_a_refusal_states_its_true_size():
    frames = [Image.fromarray(scenery(100, 100, seed)) for seed in range(40)]
    data = saved(frames[0], "GIF", save_all=True, append_images=frames[1:])
    assert len(formats.parse(data, Limits(megapixels=0.05)).frames) == 40
    with pytest.raises(PictureError, match="has 40 frames, over the limit of 5"):
        formats.parse(data, Limits(frames=5))
    with pytest.raises(PictureError, match=r"has 0\.4 megapixels in 40 frames"):
        formats.parse(data, Limits(megapixels=0.02))


def test_only_what_changed_in_a_frame_is_searched_and_no_face_is_lost(monkeypatch):
    searched, detect = [], detector.detect
    monkeypatch.setattr(
        detector,
        "detect",
        lambda image, *more, **options: searched.append(image.size) or detect(image, *more, **options),
    )
    screen, search = scenery(1000, 1600), RunningSearch(Search(0.5))
    screen[:224, :256] = portrait()
    counts = [len(search.faces(screen)), len(search.faces(screen))]
    screen[900:910, 900:910] = 0
    counts.append(len(search.faces(screen)))
    screen[776:, 800:1056] = portrait()
    faces = search.faces(screen)
    assert counts == [1, 1, 1]
    assert np.allclose([face.centre for face in faces], [(128, 122), (928, 898)], atol=12)
    assert len(searched) == 3
    assert sum(searched[1:]) < searched[0] / 2


def test_a_file_named_like_ours_is_checked_and_anonymized(tmp_path):
    files = {".anonymizer-me.jpg": FACE, ".anonymizer-ledger.jsonl": FACE}
    assert verdicts(write_all(tmp_path / "in", files))[1].keys() == files.keys()
    assert run_batch(tmp_path / "in", tmp_path / "out").files == {"anonymized": 1}


def test_a_tiff_whose_directories_go_round_is_damaged():
    directory = struct.pack("<H HHII I", 1, 274, 3, 1, 1, 8)
    with pytest.raises(PictureError, match="circle"):
        formats.parse(b"II*\0\x08\0\0\0" + directory, Limits())
