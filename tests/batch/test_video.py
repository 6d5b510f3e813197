import sys
from fractions import Fraction

import av
import numpy as np
import pytest
from media.makers import animated, shown
from support import command, embedding_of, hopper, portrait, read, save, scaled, scenery, shows_astronaut

from anonymizer import Limits, run_batch
from anonymizer.errors import PictureError
from anonymizer.media.video.reading import Video

KINDS = {"a.mp4": "libx264", "a.mov": "mpeg4", "a.mkv": "libx264", "a.webm": "libvpx-vp9"}


def walk(count=8):
    return [np.roll(portrait(), 3 * step, 1) for step in range(count)]


def write(path, frames, codec="libx264", rotation=0):
    """At an uneven pace, with sound, a name and a place."""
    path.parent.mkdir(exist_ok=True)
    with av.open(path, "w") as file:
        file.metadata.update(title="Eileen Private", location="+51.5000-000.1000/")
        stream = file.add_stream(codec, rate=25, options={"crf": "16", "b": "2M"})
        stream.height, stream.width = np.rot90(frames[0], -rotation // 90).shape[:2]
        if rotation:
            stream.set_display_rotation(rotation)
        sound = file.add_stream("libopus" if path.suffix == ".webm" else "aac", rate=48000, layout="mono")
        for number, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(np.rot90(image, -rotation // 90).copy(), "rgb24")
            frame.pts, frame.time_base = number + 2 * (number > 3), Fraction(1, 25)
            file.mux(stream.encode(frame))
        noise = av.AudioFrame.from_ndarray(np.zeros((1, 9600), np.float32), "flt", "mono")
        noise.sample_rate = 48000
        file.mux([*stream.encode(), *sound.encode(noise), *sound.encode()])
    return path


def facts(path):
    with av.open(path) as file:
        frames = list(file.decode(video=0))
        start = frames[0].time
        return file.format.name, [(round(one.time - start, 2), one.rotation, one.width) for one in frames]


def has_sound(path):
    with av.open(path) as file:
        return bool(file.streams.audio)


def spread(images):
    embeddings = np.array([embedding_of(np.ascontiguousarray(image)) for image in images])
    return np.linalg.norm(embeddings[:, None] - embeddings, axis=2).max()


@pytest.mark.parametrize("name", KINDS)
def test_a_video_gets_one_new_person_and_keeps_its_timing(tmp_path, name):
    source = write(tmp_path / "in" / name, walk(), KINDS[name], rotation=90 * (name == "a.mp4"))
    results = []
    run_batch(source, tmp_path / "out", seed=0, progress=lambda result, _: results.append(result))
    output = tmp_path / "out" / name
    assert (results[0].faces[0].action, results[0].faces[0].frames, results[0].gps_removed) == ("synthesized", 8, True)
    assert facts(output) == facts(source)
    frames = list(Video(output, Limits()).frames())
    assert np.abs(frames[0][:40].astype(int) - portrait()[:40]).mean() < 6
    assert not any(map(shows_astronaut, frames))
    assert spread(frames) < 0.4
    assert not has_sound(output)
    assert b"Eileen" not in output.read_bytes()
    assert b"51.5" not in output.read_bytes()
    assert [command("check", path).returncode for path in (source, output)] == [1, 0]


def test_sound_and_place_stay_on_request_and_a_seed_gives_the_same_bytes(tmp_path):
    source = write(tmp_path / "a.mkv", walk(5))
    for folder in ("one", "two"):
        run_batch(source, tmp_path / folder, audio=True, metadata="mapping", seed=0)
    assert has_sound(tmp_path / "one/a.mkv")
    assert Video(tmp_path / "one/a.mkv", Limits()).metadata["location"] == "+51.5000-000.1000/"
    assert (tmp_path / "one/a.mkv").read_bytes() == (tmp_path / "two/a.mkv").read_bytes()
    assert run_batch(tmp_path / "one", tmp_path / "again").faces == {"kept": 1}


def test_a_video_that_is_cut_short_fails_with_no_output(tmp_path):
    data = write(tmp_path / "whole.mp4", walk()).read_bytes()
    (tmp_path / "cut.mp4").write_bytes(data[: len(data) // 2])
    assert len(run_batch(tmp_path / "cut.mp4", tmp_path / "out").failed) == 1
    assert not (tmp_path / "out/cut.mp4").exists()


def test_without_pyav_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    source = write(tmp_path / "a.mp4", walk(2))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(PictureError, match="pip install av"):
        Video(source, Limits())


def test_an_animation_keeps_one_person(tmp_path):
    (tmp_path / "a.png").write_bytes(animated(portrait(), "PNG"))
    run_batch(tmp_path / "a.png", tmp_path / "out", seed=0)
    assert spread([frame[..., :3] for frame in shown((tmp_path / "out/a.png").read_bytes())[1:]]) < 0.3


def test_consistent_gives_a_person_one_new_face_and_another_person_another(tmp_path):
    photos = {"a.png": portrait(), "b.png": scaled(portrait()[:, ::-1], 1.4), "c.png": hopper(), "d.png": scenery()}
    for name, image in photos.items():
        save(tmp_path / "in" / name, image)
    assert command("run", "in", "-o", "out", "--consistent", "--seed", 1, cwd=tmp_path).returncode == 0
    first, second, other = (read(tmp_path / "out" / name) for name in ("a.png", "b.png", "c.png"))
    assert spread([first, second]) < 0.4 < 0.55 < spread([first, other])
    assert not shows_astronaut(first)
    assert not shows_astronaut(second)
