"""A video comes out as it went in: its timing, its mastering, its alpha and its shapes."""

import av
import numpy as np
import pytest
from batch.test_video_formats import FACES, done, film, frames_of
from support import portrait, scenery, shows_astronaut, statuses

from anonymizer import Limits, run_batch
from anonymizer.media.video.frames import side_data
from anonymizer.media.video.reading import Video

PLAIN = scenery(224, 256)


def with_alpha(path, image, alpha, codec, layout):
    with av.open(path, "w") as file:
        stream = file.add_stream(codec, rate=25, width=256, height=224, pix_fmt=layout)
        for number in range(2):
            frame = av.VideoFrame.from_ndarray(np.dstack([image, alpha]), "rgba")
            frame.pts = number
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def lengths(path):
    with av.open(path) as file:
        return [float(stream.duration * stream.time_base) for stream in file.streams]


def test_an_avi_with_b_frames_keeps_its_length_and_its_sound_s(tmp_path):
    source = film(tmp_path / "a.avi", [PLAIN] * 12, sound="mp3", options={"bf": "3", "b_strategy": "0"})
    video, sound = lengths(done(source, audio=True))
    assert video == pytest.approx(12 / 25, abs=0.05)
    assert sound == pytest.approx(0.2, abs=0.06)


def test_hdr10_keeps_its_mastering_data(tmp_path):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
    options = {"x265-params": f"log-level=none:master-display={display}:max-cll=1000,400"}
    source = film(tmp_path / "a.mp4", FACES, codec="libx265", options=options)
    before, after = (Video(path, Limits()).stream(0).first for path in (source, done(source)))
    assert side_data(after, "CONTENT_LIGHT_LEVEL") == [1000, 400]
    assert side_data(after, "MASTERING_DISPLAY_METADATA") == side_data(before, "MASTERING_DISPLAY_METADATA")


def test_alpha_is_kept_or_else_what_was_transparent_is_black_and_that_is_said(tmp_path, caplog):
    alpha = np.full((224, 256), 255, np.uint8)
    alpha[:, :128] = 0
    source = with_alpha(tmp_path / "a.webm", PLAIN, alpha, "libvpx-vp9", "yuva420p")
    kept = next(Video(done(source), Limits()).coded_frames(0)).samples[..., 3]
    assert kept[:, :120].max() < 9 and kept[:, 136:].min() > 245
    run_batch(source, tmp_path / "flat", video_codec="h264")
    [flat] = (tmp_path / "flat").glob("a.*")
    assert frames_of(flat)[0][:, :120].max() < 9
    assert "its transparency is lost" in caplog.text


def test_a_face_in_the_alpha_channel_fails_the_gate_until_run_has_covered_it(tmp_path):
    source = with_alpha(tmp_path / "a.mov", PLAIN, portrait()[..., 1], "prores_ks", "yuva444p10le")
    assert statuses(source) == (1, {"a.mov": "face"})
    alpha = next(Video(done(source), Limits()).coded_frames(0)).stencil().shown()
    assert not shows_astronaut(alpha)


def test_a_face_in_rows_that_the_stream_crops_away_fails_the_gate(tmp_path):
    options = {"x264-params": "crop-rect=0,0,0,224"}
    source = film(tmp_path / "a.h264", [np.vstack([PLAIN, portrait()])] * 2, container="h264", options=options)
    assert frames_of(source)[0].shape == PLAIN.shape
    assert statuses(source) == (1, {"a.h264": "face"})


def test_a_change_of_shape_gets_bars_and_the_gate_reads_past_the_join(tmp_path):
    wide = film(tmp_path / "wide.ts", [scenery(224, 400)] * 3)
    tall = film(tmp_path / "tall.ts", [portrait()[:, 48:208]] * 3)
    (source := tmp_path / "a.ts").write_bytes(wide.read_bytes() + tall.read_bytes())
    assert statuses(source) == (1, {"a.ts": "face"})
    last = frames_of(done(source))[-1]
    assert last[:, :110].max() < 20 and last[:, 290:].max() < 20 < last[:, 130:270].mean()


def test_the_gate_takes_a_video_that_only_ffmpeg_knows(tmp_path):
    film(tmp_path / "a.fli", FACES, container="film_cpk", codec="cinepak")
    film(tmp_path / "a.obu", FACES, container="obu", codec="libsvtav1", options={"preset": "12"})
    assert statuses(tmp_path) == (1, {"a.fli": "face", "a.obu": "face"})
