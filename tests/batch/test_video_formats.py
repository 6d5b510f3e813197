"""Video from any camera: containers, codecs, colour, fields, orientation and projection."""

import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command, portrait, scenery, shows_astronaut, statuses

from anonymizer import Limits, UsageError, run_batch
from anonymizer.media.video import padding, priority
from anonymizer.media.video import sphere as video_sphere
from anonymizer.media.video.frames import Orientation
from anonymizer.media.video.reading import Video
from anonymizer.media.video.sphere import Sphere
from anonymizer.media.video.writing import Writer
from anonymizer.options import VideoCodec, VideoOptions

FACES = [np.roll(portrait(), 2 * step, 1) for step in range(3)]
# By name: container, codec, and the output's name.
CAMERAS = {
    "a.MTS": ("mpegts", "libx264", "a.MTS"),
    "a.ts": ("mpegts", "mpeg2video", "a.ts"),
    "a.avi": ("avi", "mpeg4", "a.avi"),
    "a.mpg": ("mpeg", "mpeg1video", "a.mpg"),
    "a.wmv": ("asf", "wmv2", "a.wmv"),
    "a.flv": ("flv", "flv", "a.flv"),
    "a.h264": ("h264", "libx264", "a.h264.mp4"),
    "a.nut": ("nut", "ffv1", "a.nut.mp4"),
    "a.fli": ("film_cpk", "cinepak", "a.fli.mp4"),  # known by no signature of ours
}


def film(path, *streams, container=None, codec="libx264", sound=None, prepare=None, options=None, rate=25):
    path.parent.mkdir(exist_ok=True)
    muxing = {"mpegts_m2ts_mode": "1"} if path.suffix == ".MTS" else {}
    with av.open(path, "w", format=container, options=muxing) as file:
        encoders = [file.add_stream(codec, rate=rate, options=options or {"b": "3M", "qmax": "4"}) for _ in streams]
        for encoder, frames in zip(encoders, streams, strict=True):
            encoder.height, encoder.width = frames[0].shape[:2]
            encoder.pix_fmt = {"png": "rgb24", "cinepak": "rgb24", "mjpeg": "yuvj420p"}.get(codec, "yuv420p")
            if prepare:
                prepare(encoder)
        audio = sound and file.add_stream(sound, rate=44100, layout="mono")
        with priority.kept():
            file.start_encoding()
        for encoder, frames in zip(encoders, streams, strict=True):
            for number, image in enumerate(frames):
                frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "rgb24")
                frame.pts = number
                file.mux(encoder.encode(frame))
            file.mux(encoder.encode())
        if audio:
            silence = av.AudioFrame.from_ndarray(np.zeros((1, 8820), np.float32), "flt", "mono")
            silence.sample_rate, silence.pts = 44100, 0
            file.mux([*audio.encode(silence), *audio.encode()])
    return path


def frames_of(path, index=None):
    return list(Video(path, Limits()).frames(index))


def done(source, **options):
    summary = run_batch(source, source.parent / "out", seed=0, **options)
    assert not summary.failed and not summary.skipped
    return source.parent / "out" / source.name


def test_every_camera_is_anonymized_with_its_sound_and_passes_the_gate(tmp_path):
    sounds = {"a.MTS": "ac3", "a.ts": "mp2", "a.avi": "pcm_s16le", "a.mpg": "mp2", "a.flv": "aac", "a.nut": "pcm_s16le"}
    for name, (container, codec, _) in CAMERAS.items():
        film(tmp_path / "in" / name, FACES, container=container, codec=codec, sound=sounds.get(name))
    assert run_batch(tmp_path / "in", tmp_path / "out", seed=0, audio=True).files == {"anonymized": len(CAMERAS)}
    for name, (container, _, output) in CAMERAS.items():
        frames = frames_of(tmp_path / "out" / output)
        assert len(frames) == 3, name
        assert not shows_astronaut(frames[1]), name
        assert np.abs(frames[0][:30].astype(int) - FACES[0][:30]).mean() < 6, name
        with av.open(tmp_path / "out" / output) as file:
            assert (container if name == output else "mp4") in file.format.name
            assert bool(file.streams.audio) == (name in sounds), name
    assert padding.has_times((tmp_path / "out/a.MTS").read_bytes())
    assert statuses(tmp_path / "out") == (0, {output: "clean" for *_, output in CAMERAS.values()})
    assert run_batch(tmp_path / "out", tmp_path / "again").faces == {"kept": len(CAMERAS)}
    assert statuses(tmp_path / "again")[0] == 0
    assert not run_batch(tmp_path / "in", tmp_path / "out", seed=0, audio=True, prune=True).pruned


def test_recordings_that_were_joined_and_cut_off_are_taken(tmp_path):
    data = film(tmp_path / "one.ts", [scenery(seed=seed) for seed in range(6)], sound="aac").read_bytes()
    (tmp_path / "a.ts").write_bytes((data * 2)[:-100])
    with av.open(done(tmp_path / "a.ts", audio=True)) as file:
        times = [frame.time for frame in file.decode(video=0)]
    assert len(times) >= 11
    assert np.allclose(np.diff(times)[:10], 1 / 25)


def test_hevc_stays_hevc_under_the_tag_that_apple_plays(tmp_path):
    source = film(tmp_path / "a.mp4", FACES, codec="libx265", options={"x265-params": "log-level=none"})
    with av.open(done(source)) as file:
        assert (file.streams.video[0].codec_context.name, file.streams.video[0].codec_tag) == ("hevc", "hvc1")


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("mirrored", [False, True])
def test_all_eight_orientations_are_shown_as_a_player_shows_them(tmp_path, degrees, mirrored):
    stored = scenery()
    source = film(tmp_path / "a.mp4", [stored], prepare=lambda one: one.set_display_rotation(degrees, hflip=mirrored))
    wanted = np.rot90(stored, degrees // 90)[:, :: -1 if mirrored else 1]
    for path in (source, done(source)):
        assert np.abs(frames_of(path)[0].astype(int) - wanted).mean() < 4


@given(st.booleans(), st.sampled_from([1, -1]), st.sampled_from([1, -1]))
def test_storing_undoes_showing(swapped, across, down):
    orientation = Orientation(swapped, across, down)
    assert np.array_equal(orientation.stored(orientation.shown(scenery())), scenery())


@pytest.mark.parametrize("codec", ["png", "mjpeg"])
def test_full_range_colour_keeps_its_darkest_and_brightest(tmp_path, codec):
    image = portrait()
    image[192:] = np.repeat([(5, 5, 5), (250, 250, 250), (200, 30, 30), (30, 60, 220)], 64, axis=0)
    result = frames_of(done(film(tmp_path / "a.mov", [image] * 2, codec=codec)))[0]
    assert np.abs(result[208, 32::64].astype(int) - image[208, 32::64]).max() <= 4


def test_an_interlaced_clip_comes_out_uncombed_and_with_its_wide_pixels(tmp_path):
    def woven(step):
        image = np.roll(portrait(), 16 * step, 1)
        image[1::2] = np.roll(portrait(), 16 * step + 8, 1)[1::2]
        return cv2.resize(image, (192, 224), interpolation=cv2.INTER_AREA)

    def combing(image):
        rows = image.astype(int)
        return np.abs(rows[1:-1] - (rows[:-2] + rows[2:]) / 2).mean()

    def widen(encoder):
        encoder.codec_context.sample_aspect_ratio = Fraction(4, 3)

    options = {"flags": "+ildct+ilme", "crf": "12"}
    source = film(tmp_path / "a.mp4", list(map(woven, range(4))), options=options, prepare=widen)
    frames = frames_of(output := done(source))
    assert len(frames) == 4
    assert combing(frames[2]) < combing(frames_of(source)[2]) / 3
    assert not shows_astronaut(cv2.resize(frames[2], (256, 224)))
    with av.open(output) as file:
        assert file.streams.video[0].sample_aspect_ratio == Fraction(4, 3)


def test_both_lenses_are_anonymized_and_vouched_for(tmp_path):
    output = done(film(tmp_path / "a.mp4", FACES, [image[:, ::-1] for image in FACES]))
    assert [shows_astronaut(frames_of(output, index)[0]) for index in (0, 1)] == [False, False]
    assert statuses(output) == (0, {"a.mp4": "clean"})


def test_slides_keep_their_times(tmp_path):
    output = done(film(tmp_path / "a.mkv", [scenery(224, 256), portrait(), scenery(224, 256)], rate=Fraction(1, 5)))
    with av.open(output) as file:
        assert file.duration / av.time_base == pytest.approx(15, abs=0.1)
        assert [frame.time for frame in file.decode(video=0)] == [0, 5, 10]
    first, second, _ = frames_of(output)
    assert not shows_astronaut(second)
    assert np.abs(first.astype(int) - scenery(224, 256)).max() < 12


def test_a_sphere_keeps_its_tags_and_is_searched_across_its_seam(tmp_path):
    wide = scenery(512, 1024)
    wide[144:368, :256] = portrait()
    source = film(tmp_path / "a.mp4", [np.roll(wide, -128, 1)] * 2)
    sphere = Sphere(video_sphere.EQUIRECTANGULAR, (90 << 16, 0, 0), (0, 0, 0, 0), 0, 0)
    video_sphere.add_to_mp4(source, [sphere])
    output = done(source)
    assert Video(output, Limits()).stream(0).sphere == sphere
    assert "equirectangular" in subprocess.run(["exiftool", output], capture_output=True, text=True).stdout
    assert not shows_astronaut(np.roll(frames_of(output)[0], 128, 1)[144:368, :256])


def test_a_sphere_in_matroska_keeps_its_tags(tmp_path):
    sphere = Sphere(video_sphere.CUBEMAP, (0, 0, 0), (0, 0, 0, 0), 2, 2)
    video_sphere.add_to_mp4(film(tmp_path / "a.mp4", [scenery()] * 2), [sphere])
    with av.open(tmp_path / "a.mp4") as file, av.open(tmp_path / "a.mkv", "w") as out:
        copy = out.add_stream_from_template(file.streams[0])
        for packet in filter(lambda one: one.size, file.demux()):
            packet.stream = copy
            out.mux(packet)
    assert Video(done(tmp_path / "a.mkv"), Limits()).stream(0).sphere == sphere


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="the encoder only does that for root")
def test_av1_leaves_no_thread_at_real_time_priority(tmp_path):
    source = film(tmp_path / "a.mkv", FACES)
    video, usual, policies = Video(source, Limits()), os.sched_getscheduler(0), set()

    def frames():
        with av.open(source) as file:
            for frame in file.decode(video=0):
                yield frame
                policies.update(os.sched_getscheduler(int(task.name)) for task in Path("/proc/self/task").iterdir())

    with priority.kept():  # so that a failure does not stall the other tests
        Writer(video, VideoOptions(codec=VideoCodec.AV1)).encode(video.stream(0), frames(), tmp_path / "b.mkv")
    assert policies == {usual}


def test_codec_and_quality_can_be_chosen(tmp_path):
    film(tmp_path / "in/a.mkv", FACES)
    film(tmp_path / "in/b.avi", FACES, codec="mpeg4")
    sizes = []
    for codec, quality in (("av1", 75), ("vp9", 10), ("vp9", 100)):
        out = tmp_path / f"{codec}{quality}"
        result = command("run", tmp_path / "in", "-o", out, "--video-codec", codec, "--video-quality", quality)
        assert (result.returncode, result.stderr) == (0, "")
        for name in ("a.mkv", "b.avi.mp4"):
            with av.open(out / name) as file:
                assert file.streams.video[0].codec_context.codec.canonical_name == codec
        assert statuses(out)[0] == 0
        sizes.append((out / "a.mkv").stat().st_size)
    assert sizes[2] > 2 * sizes[1]
    with pytest.raises(UsageError, match="between 1 and 100"):
        run_batch(tmp_path / "in", tmp_path / "out", video_quality=0)


def test_progress_is_told_in_frames(tmp_path):
    source, told = film(tmp_path / "a.mp4", FACES * 4), []
    done(source, steps=lambda *step: told.append(step))
    frames = [(count, total) for name, count, total in told if name == str(source)]
    assert frames == sorted(frames)
    assert frames[0][0] < 12
    assert frames[-1] == (12, 12)
